"""One self-contained page, on which each job's mixture and stems can be seen and heard."""

import base64
import io
import struct
import zlib
from collections.abc import Iterable
from html import escape
from pathlib import Path

import numpy as np
import soundfile

from ...stream import separate
from ...stream.files.atomic import replacing
from ...stream.files.audio.wav import WavWriter
from ..evaluate.scores import si_sdr
from ..separate.outputs import plots
from .scenes import Scene
from .song import SAMPLERATE

_TEMPLATE = Path(__file__).with_name("page.html")
_SHADES = 32


def _address(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


def _mp3(sound: np.ndarray) -> str:
    file = io.BytesIO()
    soundfile.write(file, np.clip(sound, -1, 1), SAMPLERATE, format="MP3")
    return _address("audio/mpeg", file.getvalue())


def _png(levels: np.ndarray, hue: str) -> str:
    """`levels` are from 0 to 1, the lowest row first."""

    def chunk(kind: bytes, data: bytes) -> bytes:
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    palette = plots.paint(np.linspace(0, 1, _SHADES), plots.rgb(hue))
    rows = np.pad(np.rint(levels[::-1] * (_SHADES - 1)).astype(np.uint8), ((0, 0), (1, 0)))
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", levels.shape[1], len(levels), 8, 3, 0, 0, 0),
        b"PLTE": (255 * palette).astype(np.uint8).tobytes(),
        b"IDAT": zlib.compress(rows.tobytes()),
        b"IEND": b"",
    }
    return _address("image/png", b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, chunks, chunks.values())))


def _section(scene: Scene, folder: Path) -> str:
    """It also writes the files that its command reads."""
    mixture = np.sum(list(scene.truths.values()), axis=0)
    for name, sound in {scene.file: mixture, **(scene.examples or {})}.items():
        with WavWriter(folder / f"{name}.wav", SAMPLERATE, 1) as writer:
            writer.write(sound)
    stems = separate(mixture, SAMPLERATE, scene.preset, examples=scene.examples)
    tilt, loudest, tracks = plots.row_frequencies(SAMPLERATE)[:, None] / 1000, 0.0, []
    for (name, sound), hue in zip(
        {"mixture": mixture, **stems}.items(), (plots.INK, *plots.HUES), strict=False
    ):
        power = plots.spectrogram([sound[:, None]], SAMPLERATE, 1, len(sound)) * tilt
        loudest, truth = loudest or float(np.percentile(power, 99.9)), scene.truths.get(name)
        gain = "" if truth is None else f"{si_sdr(sound, truth) - si_sdr(mixture, truth):+.1f} dB"
        tracks.append(
            f'<figure style="--hue: {hue}">'
            f"<figcaption><button>{name}</button> <span>{gain}</span></figcaption>"
            f'<div><img alt="Spectrogram of {name}" src="{_png(plots.levels(power, loudest), hue)}"></div>'
            f'<audio src="{_mp3(sound)}"></audio></figure>'
        )
    command = escape(f"unbraid separate {folder.name}/{scene.file}.wav {scene.flags}".strip())
    heading = f"<h2>{escape(scene.title)}</h2><p>{escape(scene.story)} <code>{command}</code></p>"
    return "\n".join(["<section>", heading, *tracks, "</section>"])


def write_page(path: Path, scenes: Iterable[Scene]) -> None:
    (folder := path.with_name("mixtures")).mkdir(exist_ok=True)
    sections = "\n".join(_section(scene, folder) for scene in scenes)
    page = _TEMPLATE.read_text(encoding="utf-8").replace("<!-- jobs -->", sections)
    with replacing(path) as file:
        file.write(page.encode())
