"""The endings by which a name is taken for a recording's, in a folder or in a table."""

import os

_EXTENSIONS = {
    ".3g2", ".3gp", ".aac", ".ac3", ".aif", ".aifc", ".aiff", ".amr", ".ape", ".asf", ".au", ".avi", ".bwf",
    ".caf", ".dff", ".dsf", ".dts", ".dv", ".eac3", ".f4v", ".flac", ".flv", ".m2t", ".m2ts", ".m4a", ".m4b",
    ".m4r", ".m4v", ".mka", ".mkv", ".mov", ".mp2", ".mp3", ".mp4", ".mpa", ".mpc", ".mpeg", ".mpg", ".mts",
    ".mxf", ".oga", ".ogg", ".ogv", ".opus", ".rf64", ".snd", ".sph", ".spx", ".ts", ".tta", ".vob", ".w64",
    ".wav", ".wave", ".weba", ".webm", ".wma", ".wmv", ".wv",
}  # fmt: skip


def names_a_recording(name: str) -> bool:
    return os.path.splitext(name)[1].lower() in _EXTENSIONS
