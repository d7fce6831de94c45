"""Draws partials, and the resonances of source/filter NMF, over the spectrogram of a stream of any length."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..stream.framer import Framer
from ..stream.grid import plan
from ..stream.settings import EngineSettings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_COLUMNS = 1600
_MOST_POINTS = 100_000
_SPECTROGRAM_DB, _PARTIALS_DB, _RESONANCES_DB = 80, 55, 35  # shown below the loudest
_LOWEST_HZ = 50.0


class _Sample:
    """Keeps every second hop of a table, then every fourth, and so on, to stay within `_MOST_POINTS` rows."""

    def __init__(self) -> None:
        self._tables: list[np.ndarray] = []
        self._hops: list[np.ndarray] = []
        self._seen, self._rows, self._stride = 0, 0, 1

    def add(self, table: np.ndarray) -> None:
        if not len(table):
            return
        hops = self._seen + np.unique(table["time"], return_inverse=True)[1]
        self._seen = hops[-1] + 1
        self._keep(table, hops)
        while self._rows > _MOST_POINTS:
            table, hops = np.concatenate(self._tables), np.concatenate(self._hops)
            self._tables, self._hops, self._rows, self._stride = [], [], 0, 2 * self._stride
            self._keep(table, hops)

    def _keep(self, table: np.ndarray, hops: np.ndarray) -> None:
        if (kept := hops % self._stride == 0).any():
            self._tables.append(table[kept])
            self._hops.append(hops[kept])
            self._rows += int(kept.sum())

    def table(self) -> np.ndarray | None:
        return np.concatenate(self._tables) if self._tables else None


def _colours(table: np.ndarray, power: np.ndarray, shown_db: float) -> np.ndarray:
    """Each row in its source's colour, and the fainter the weaker it is."""
    from matplotlib import colormaps

    colours = colormaps["tab10"](np.where(table["source"] < 0, 3, table["source"] % 10))
    colours[:, 3] = np.clip(1.5 * (1 + 10 * np.log10(power / power.max() + 1e-30) / shown_db), 0, 1)
    return np.asarray(colours)


class PartialPicture:
    """`start` is the time of the first sample."""

    def __init__(self, samplerate: int, channels: int, sources: Sequence[str], start: float) -> None:
        self._sources, self._start = sources, start
        self._grid = plan(samplerate, 1, EngineSettings())[0]
        self._framers = [Framer(self._grid) for _ in range(channels)]
        self._columns = np.zeros((_MOST_COLUMNS, self._grid.bands), np.float32)
        self._stride, self._frames = 1, 0
        self._partials, self._resonances = _Sample(), _Sample()

    def add(self, audio: np.ndarray, partials: np.ndarray, resonances: np.ndarray) -> None:
        """`audio` is (frames, channels)."""
        self._partials.add(partials)
        self._resonances.add(resonances)
        self._frames += len(audio)
        self._add_audio(audio)

    def _add_audio(self, audio: np.ndarray) -> None:
        for channel, framer in enumerate(self._framers):
            for frames in framer.push(audio[:, channel, None]):
                while (frames.first + len(frames) - 1) // self._stride >= _MOST_COLUMNS:
                    halved = np.maximum(self._columns[::2], self._columns[1::2])
                    self._columns, self._stride = np.concatenate([halved, 0 * halved]), 2 * self._stride
                for hop, power in enumerate(frames.power, frames.first):
                    np.maximum(column := self._columns[hop // self._stride], power, out=column)

    def _draw_spectrogram(self, axes: "Axes", top: float) -> None:
        grid, hops = self._grid, self._framers[0].hops
        power = self._columns[: (hops - 1) // self._stride + 1]
        decibels = 10 * np.log10(power.T / max(power.max(), np.float32(1e-30)) + np.float32(1e-12))
        times = (
            self._start
            + grid.times(0, 1)
            + (np.arange(len(power) + 1) * self._stride - 0.5) * grid.hop_seconds
        )
        hertz = np.maximum(grid.edges - 0.5, 0.1) * grid.bin_hz
        axes.pcolormesh(
            times, hertz, decibels, cmap="Greys", vmin=-_SPECTROGRAM_DB, vmax=0.5 * _SPECTROGRAM_DB
        )
        axes.set_yscale("log")
        ticks = [tick for tick in (50, 100, 200, 500, 1000, 2000, 5000, 10_000, 20_000) if tick <= top]
        axes.set_yticks(ticks, list(map(str, ticks)))
        axes.minorticks_off()
        axes.set(
            xlim=(self._start, self._start + max(self._frames, 1) / grid.samplerate),
            ylim=(_LOWEST_HZ, top),
            ylabel="Hz",
        )

    def draw(self, path: Path, title: str) -> None:
        from matplotlib.collections import LineCollection
        from matplotlib.figure import Figure
        from matplotlib.lines import Line2D

        self._add_audio(np.zeros((self._grid.window, len(self._framers)), np.float32))
        partials, resonances = self._partials.table(), self._resonances.table()
        rows = 1 + (resonances is not None)
        figure = Figure(figsize=(12, 2 + 3.5 * rows), layout="constrained")
        panels = figure.subplots(rows, sharex=True, squeeze=False)[:, 0]
        for axes in panels:
            self._draw_spectrogram(axes, min(self._grid.samplerate / 2, 16_000))
        if partials is not None:
            partials = partials[np.argsort(partials["track"], kind="stable")]
            colours = _colours(partials, partials["amplitude"].astype(float) ** 2, _PARTIALS_DB)
            points = np.c_[partials["time"], partials["frequency"]]
            linked, shown = np.diff(partials["track"]) == 0, colours[:, 3] > 0
            links = np.flatnonzero(linked & shown[1:])
            lines = np.stack([points[links], points[links + 1]], axis=1)
            panels[0].add_collection(
                LineCollection(list(lines), colors=colours[links], linewidths=1), autolim=False
            )
            alone = shown & ~np.r_[linked, False] & ~np.r_[False, linked]
            panels[0].scatter(*points[alone].T, s=1, c=colours[alone], linewidths=0)
        if resonances is not None:
            colours = _colours(resonances, resonances["power"].astype(float), _RESONANCES_DB)
            panels[1].scatter(resonances["time"], resonances["frequency"], s=8, c=colours, linewidths=0)
            panels[1].set_title("Resonance of each atom's filter")
        if self._sources:
            handles = [Line2D([], [], color=f"C{source}") for source in range(len(self._sources))]
            legend = panels[0].legend(handles, [f" {name}" for name in self._sources], loc="upper right")
            for text in legend.get_texts():
                text.set_parse_math(False)
        panels[0].set_title(f"Partials of {title.encode(errors='replace').decode()}", parse_math=False)
        panels[-1].set_xlabel("seconds")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
            figure.savefig(path, dpi=110)
