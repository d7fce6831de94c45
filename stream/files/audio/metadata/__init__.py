"""Tags, cover art and markers, from a recording to its stems.

`record` holds them apart from any format, `files` finds them, and `excerpt` shifts the times in them.
`wav`, `id3`, `flac` and `vorbis` each read and write one format, and `ogg` writes one. FFmpeg does the rest.
"""
