"""Draws partials, and the resonances of source/filter NMF, over the spectrogram of a stream of any length."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..separate.outputs.plots import row_frequencies

_MOST_POINTS = 100_000
_SPECTROGRAM_DB, _PARTIALS_DB, _RESONANCES_DB = 80, 55, 35  # shown below the loudest
_KNEE_HZ = 400.0  # the scale of frequency is linear well below this, and logarithmic well above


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
    """Collects the tables as they come, and draws them at the end."""

    def __init__(self, samplerate: int, sources: Sequence[str]) -> None:
        self._sources, self._hertz = sources, row_frequencies(samplerate)
        self._partials, self._resonances = _Sample(), _Sample()

    def add(self, partials: np.ndarray, resonances: np.ndarray) -> None:
        self._partials.add(partials)
        self._resonances.add(resonances)

    def draw(self, path: Path, title: str, power: np.ndarray, span: tuple[float, float]) -> None:
        """`power` is `plots.spectrogram` of the input, which runs over the seconds of `span`."""
        from matplotlib.collections import LineCollection
        from matplotlib.figure import Figure
        from matplotlib.lines import Line2D

        partials, resonances = self._partials.table(), self._resonances.table()
        rows = 1 + (resonances is not None)
        figure = Figure(figsize=(12, 2 + 3.5 * rows), layout="constrained")
        panels = figure.subplots(rows, sharex=True, squeeze=False)[:, 0]
        decibels = 10 * np.log10(power / max(power.max(), 1e-30) + 1e-12)
        extent = (*span, *np.log(self._hertz[[0, -1]] + _KNEE_HZ))
        ticks = np.array([100, 200, 500, 1000, 2000, 3000, 5000, 10_000])
        for axes in panels:
            shades = {"cmap": "Greys", "vmin": -_SPECTROGRAM_DB, "vmax": _SPECTROGRAM_DB / 2}
            axes.imshow(decibels, origin="lower", aspect="auto", extent=extent, **shades)
            axes.set_yticks(np.log(ticks + _KNEE_HZ), ticks)
            axes.set(xlim=span, ylim=extent[2:], ylabel="Hz")
        if partials is not None:
            partials = partials[np.argsort(partials["track"], kind="stable")]
            colours = _colours(partials, partials["amplitude"].astype(float) ** 2, _PARTIALS_DB)
            points = np.c_[partials["time"], np.log(partials["frequency"] + _KNEE_HZ)]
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
            heights = np.log(resonances["frequency"] + _KNEE_HZ)
            panels[1].scatter(resonances["time"], heights, s=8, c=colours, linewidths=0)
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
