"""SDR against the share of bins annotated from the true stems (Lefèvre, section 4.4)."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ....stream.engine.framer import Framer
from ....stream.engine.stage import Frames, Guide, Hints
from ....stream.files.audio.reader import open_audio
from ....stream.separator import new_engine
from ...evaluate.scores import bss_eval
from ..table import print_table
from ..timing import song
from . import annotator

_SECONDS = 20
_THESIS = {0.1: 6.7, 1.0: 10.4}
_SETTINGS = {"guides": [], **annotator.NMF_ALONE}


class _Oracle(Guide):
    def __init__(self, share: np.ndarray, part: float) -> None:
        self.share = share
        self.revealed = np.random.default_rng(0).random((len(share), 1, share.shape[2])) < part

    def hint(self, frames: Frames, hints: Hints) -> None:
        hops = slice(frames.first, frames.first + len(frames))
        hints.add(self.share[hops], self.revealed[hops].astype(np.float32))


def _songs(audio: Path | None) -> Iterator[tuple[int, np.ndarray]]:
    """The rate and the stems (2, samples), at equal power."""
    if not audio:
        yield 16_000, np.stack(list(song(16_000).values()))
        return
    for band in sorted(audio.glob("music/*/accompaniment.flac"))[::2]:
        stems = []
        for path in (band.with_stem("vocals"), band):
            with open_audio(path) as reader:
                stems.append(reader.read().mean(axis=1)[: _SECONDS * reader.samplerate])
        yield reader.samplerate, np.stack([stem / stem.std() for stem in stems])


def _sdr(samplerate: int, stems: np.ndarray, part: float) -> float:
    separator = new_engine(samplerate, 1, "lead", settings=_SETTINGS)
    padded = np.pad(stems, ((0, 0), (0, separator.latency)))
    grid = separator.context.grid
    power = np.stack([np.concatenate([f.power for f in Framer(grid).push(x[:, None])]) for x in padded], 1)
    separator.pipelines[0].chain.append(
        _Oracle((power + 1e-20) / (power + 1e-20).sum(axis=1, keepdims=True), part)
    )
    estimates = np.stack(list(separator.process(padded.sum(axis=0)).values()))[:, separator.latency :]
    return float(np.mean(bss_eval(estimates, stems)[0]))


def run(audio: Path | None, out: Path | None) -> None:
    songs = list(_songs(audio))
    rows = (
        [f"{part:.0%}", _THESIS.get(part, ""), float(np.mean([_sdr(*each, part) for each in songs]))]
        for part in (0, 0.01, 0.03, 0.1, 0.3, 1.0)
    )
    title = (
        f"Annotated online IS-NMF on {len(songs) if audio else 'the demo'} song(s); masks from the NMF alone"
    )
    print_table(title, ["Bins annotated", "Thesis, SDR dB", "Ours"], rows)
    if len(songs) > 1:
        annotator.compare(songs)
