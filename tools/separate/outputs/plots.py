"""Draws a recording and its stems as spectrograms, in memory that does not depend on their length."""

import itertools
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....core.signal import stft
from ....stream.files.atomic import replacing
from ....stream.files.audio.reader import Reader, open_audio
from ....stream.files.audio.resampling import resample
from ....stream.online_nmf import OnlineNMF
from ...terminal.progress import clock

_COLUMNS, _ROWS = 1100, 240
_WINDOW_SECONDS = 0.05
_LOWEST_HZ, _HIGHEST_HZ = 30.0, 11_000.0
_KNEE_HZ = 400.0  # the scale of frequency is linear well below this, and logarithmic well above
_RANGE_DB = 62.0
_BATCH_VALUES = 2**19
_BACKGROUND, INK, _FAINT = "#0e1117", "#e6e9ef", "#8b93a5"
HUES = ("#ff9f2e", "#2eb8ff", "#ff5c9e", "#5ce08a", "#b48cff", "#f2e24b", "#3fe0d0", "#ff6b57")
_MOST_ATOMS = 12  # drawn for each stem


class Factors(NamedTuple):
    """An NMF's atoms (count, bands) of each stem, its bands' frequencies, and its settings."""

    atoms: list[np.ndarray]
    hertz: np.ndarray
    beta: float
    exponent: float


def row_frequencies(samplerate: int, rows: int = _ROWS) -> np.ndarray:
    edges = np.geomspace(_LOWEST_HZ + _KNEE_HZ, min(_HIGHEST_HZ, samplerate / 2) + _KNEE_HZ, rows + 1)
    return np.sqrt(edges[:-1] * edges[1:]) - _KNEE_HZ


def spectrogram(blocks: Iterable[np.ndarray], samplerate: int, channels: int, frames: int) -> np.ndarray:
    """Mean power (rows, columns) of `frames` frames of audio, at `row_frequencies`."""
    size = stft.fast_length(_WINDOW_SECONDS * samplerate)
    hop = int(np.clip(frames // _COLUMNS, 1, size // 2))
    hops = max(1, -(-frames // hop))
    padded = 2 * size if hops < 8 * _COLUMNS else size  # smoother, where single partials can be seen
    hertz = np.fft.rfftfreq(padded, 1 / samplerate)
    bins = int(np.searchsorted(hertz, _HIGHEST_HZ)) + 1
    power = np.zeros((min(_COLUMNS, hops), len(hertz[:bins])), np.float32)
    counts = np.zeros(len(power))
    window = np.hanning(size).astype(np.float32) * padded / size
    batch = max(1, _BATCH_VALUES // (padded * channels))
    held, done = np.zeros((size // 2, channels), np.float32), 0
    for block in itertools.chain(blocks, [np.zeros((size, channels), np.float32)]):
        held = np.concatenate([held, np.clip(block, -1e12, 1e12)])
        while (count := min((len(held) - size) // hop + 1, batch, hops - done)) > 0:
            cut = sliding_window_view(held, size, axis=0)[::hop][:count] * window
            spectrum = np.fft.rfft(cut, padded, norm="forward")[..., :bins]
            columns = np.arange(done, done + count) * len(power) // hops
            for column, frame in zip(columns, (spectrum.real**2 + spectrum.imag**2).sum(1), strict=True):
                power[column] += frame
                counts[column] += 1
            held, done = held[count * hop :], done + count
        if done == hops:
            break
    fine = row_frequencies(samplerate, 4 * _ROWS)
    rows = [np.interp(fine, hertz[:bins], column).reshape(_ROWS, 4).mean(1) for column in power]
    return np.array(rows).T / np.maximum(counts, 1)


def rgb(colour: str) -> np.ndarray:
    return np.array(list(bytes.fromhex(colour[1:]))) / 255


def levels(power: np.ndarray, loudest: float) -> np.ndarray:
    """From 0 to 1, in decibels."""
    return np.asarray(np.clip(1 + 10 * np.log10(power / loudest + 1e-30) / _RANGE_DB, 0, 1))


def paint(levels: np.ndarray, hue: np.ndarray) -> np.ndarray:
    """From the background through `hue`, which may vary from place to place, to nearly white."""
    level, dark = levels[..., None], rgb(_BACKGROUND) * 0.55
    colour = dark + (hue - dark) * np.minimum(level / 0.8, 1) ** 1.7
    return colour + (1 - colour) * 0.75 * np.maximum(level - 0.7, 0) / 0.3


def _label_axes(axes: Any, title: str, colour: Any, highest: float) -> None:
    ticks = [hertz for hertz in (100, 500, 1000, 2000, 4000, 8000) if hertz < highest]
    axes.set_yticks(
        np.log(np.add(ticks, _KNEE_HZ)), [f"{t // 1000} kHz" if t >= 1000 else f"{t} Hz" for t in ticks]
    )
    axes.tick_params(colors=_FAINT, labelsize=8, length=2)
    axes.spines[:].set_visible(False)
    printable = title.encode(errors="replace").decode()
    axes.set_title(printable, loc="left", color=colour, fontsize=11, weight="bold", pad=5, parse_math=False)


def _label_time(axes: Any, start: float, stop: float) -> None:
    steps = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600)
    if stop - start < 4:
        axes.set_xlabel("seconds", color=_FAINT, fontsize=8)
        return
    step = next((s for s in steps if (stop - start) / s <= 12), 3600 * np.ceil((stop - start) / 43200))
    ticks = np.arange(np.ceil(start / step) * step, stop, step)
    axes.set_xticks(ticks, [clock(tick) for tick in ticks])


def _draw_atoms(figure: Any, factors: Factors, power: np.ndarray, hertz: np.ndarray, times: Any) -> None:
    """The activations are those of the finished atoms in the drawn spectrogram, `power`."""
    spectra = [
        (hue, np.interp(hertz, factors.hertz, atom) + 1e-12)
        for hue, atoms in zip(itertools.cycle(HUES), factors.atoms)
        for atom in atoms[atoms.any(axis=1)][:_MOST_ATOMS]
    ]
    nmf = OnlineNMF(len(spectra), beta_loss=factors.beta, floor=1e-4)
    nmf.components_ = np.array([spectrum / spectrum.sum() for _, spectrum in spectra])
    activations = nmf.transform(power.T ** (factors.exponent / 2)).T
    left, right = figure.subplots(1, 2, width_ratios=(1, 3), sharey=True)
    for row, ((hue, spectrum), activation) in enumerate(zip(spectra, activations, strict=True)):
        curves = levels(spectrum, spectrum.max()), np.sqrt(activation / (activation.max() + 1e-30))
        for axes, x, curve in zip(
            (left, right), (hertz, np.linspace(times[0], times[1], len(activation))), curves, strict=True
        ):
            axes.fill_between(x, row, row + 0.9 * curve, color=hue, linewidth=0)
    for axes, name in (left, "atoms, by Hz"), (right, "activations"):
        _label_axes(axes, name, INK, 0)
        axes.set_facecolor(_BACKGROUND)
    left.set_xscale("log")
    _label_time(right, *times)


def draw_stems(
    target: Path,
    mixture: Reader,
    stems: Mapping[str, Path],
    span: tuple[int, int],
    title: str,
    factors: Factors | None = None,
) -> None:
    """The stems hold a `span` of `mixture`: its first frame, and their number."""
    from matplotlib.figure import Figure

    powers, rate, (first, frames) = {}, mixture.samplerate, span
    for name, path in stems.items():
        with open_audio(path) as stem:
            blocks = resample(stem.blocks(), stem.samplerate, rate, stem.channels)  # Opus has its own rates
            powers[name] = spectrogram(blocks, rate, stem.channels, frames)
    hues = {name: rgb(hue) for name, hue in zip(stems, itertools.cycle(HUES))}
    whole = explained = np.sum(list(powers.values()), axis=0)
    if not mixture.is_pipe:
        whole = spectrogram(mixture.blocks(first, first + frames), rate, mixture.channels, frames)
    hertz = row_frequencies(rate)
    tilt = hertz[:, None] / 1000  # 3 dB an octave, or the upper partials would be lost
    loudest = max(float(np.percentile(whole * tilt, 99.9)), float(np.max(whole * tilt)) / 100, 1e-30)
    unkept = np.maximum(whole - 2 * explained, 0) + 1e-35
    tint = sum((powers[name][..., None] * hues[name] for name in stems), unkept[..., None] * 0.6)
    panels = [(title, rgb(INK), paint(levels(whole * tilt, loudest), tint / (explained + unkept)[..., None]))]
    panels += [(name, hues[name], paint(levels(powers[name] * tilt, loudest), hues[name])) for name in stems]

    figure = Figure(
        (11, 0.4 + 2.2 * len(panels) + 3 * bool(factors)),
        dpi=100,
        facecolor=_BACKGROUND,
        layout="constrained",
    )
    figure.get_layout_engine().set(w_pad=0.12, h_pad=0.06)  # type: ignore[union-attr, call-arg]
    start, stop = first / rate, (first + max(frames, 1)) / rate
    extent = (start, stop, *np.log(hertz[[0, -1]] + _KNEE_HZ))
    above: Any = figure
    if factors:
        ratios = 2.2 * len(panels), 3
        above, below = np.ravel(np.array(figure.subfigures(2, height_ratios=ratios, facecolor=_BACKGROUND)))
        _draw_atoms(below, factors, whole, hertz, (start, stop))
    for axes, (name, colour, image) in zip(above.subplots(len(panels), sharex=True), panels, strict=True):
        axes.imshow(np.clip(image, 0, 1), origin="lower", aspect="auto", extent=extent)
        _label_axes(axes, name, colour, hertz[-1])
    _label_time(axes, start, stop)
    with replacing(target) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(file, format="png", metadata={"Software": None})
