"""Restores what a microphone near a talker hears, and collections of speech cut away.

A network that never hears a breath, or a voice's highest treble, removes them as noise.
"""

import numpy as np

from ..data.store import RATE
from . import effects
from .effects import Framing, Random, gain

_PAUSE = 2e-3  # of the voice's mean energy
_RUMBLE = 60.0  # Hz below which a voice has no pitch
_BREATH_STEPS = (12, 38)
# Centre and width in Hz, and height in dB, of the resonances of an open mouth.
_BREATH_FORMANTS = np.array([(550, 250, -4), (1550, 250, 2), (2650, 350, -2), (3900, 600, -6)])


def remove_rumble(spectrum: np.ndarray, hertz: np.ndarray) -> None:
    """What is steady in the deep bass is the room. The bursts there are the talker's breath, and stay."""
    deep = spectrum[:, : hertz.searchsorted(2 * _RUMBLE)]
    energy = (np.abs(deep[:, : hertz.searchsorted(_RUMBLE)]) ** 2).sum(axis=1)
    excess = np.minimum(energy / (8 * np.median(energy) + 1e-20), 1e4) ** 2
    bursts = (excess / (1 + excess))[:, None]
    deep *= np.maximum(effects.high_pass(hertz[: deep.shape[1]], _RUMBLE, 5), bursts)


def add_treble(rng: Random, spectra: np.ndarray, hertz: np.ndarray) -> None:
    """Copies of a recording's highest bands stand in for what lay above them.

    `spectra` (parts, steps, bins) are the voice and any echo of it.
    """
    mean, steps = np.abs(spectra[0, ::8]).mean(axis=0), spectra.shape[1]
    usual = mean[(hertz > 3000) & (hertz < 6000)].mean()
    top = max(hertz[mean >= 0.04 * usual].max(), 5000)
    low, high = np.searchsorted(hertz, [0.56 * top, 0.94 * top])
    above = hertz[high:]
    slope = gain(rng.uniform(-6, 2)) * (above / hertz[high]) ** rng.uniform(-2.6, -0.3)
    copies = spectra[..., low + np.arange(len(above)) % (high - low)] * slope.astype(np.float32)
    # Each sound gets its own slope, or the treble could be read from the bands below.
    knots = rng.normal(0, 0.7, steps // 6 + 2)
    tilts = np.interp(np.arange(steps) / 6, np.arange(len(knots)), knots).astype(np.float32)
    spectra[..., high:] += copies * np.exp(np.outer(tilts, np.log(1.2 * above / hertz[high], dtype="f4")))


def late_start(rng: Random, energy: np.ndarray, steps: int) -> np.ndarray:
    """Gains (steps, 1): many streams open before anyone speaks. The voice enters at a dip in `energy`."""
    earliest = min(int(rng.integers(8, 70)), len(energy) - 1)
    entry = earliest + energy[earliest : earliest + 24].argmin()
    return np.clip((np.arange(steps) - entry) / 3, 0, 1, dtype="f4")[:, None]


def _breath_colour(rng: Random, hertz: np.ndarray) -> np.ndarray:
    centres, widths, heights = _BREATH_FORMANTS.T[..., None]
    centres = centres * np.exp(rng.normal(0, 0.08) + rng.normal(0, 0.1, centres.shape))
    peaks = 10 ** (rng.normal(heights, 4) / 20) / np.hypot(1, (hertz - centres) / widths)
    tilt = effects.high_pass(hertz, rng.uniform(100, 600), 2)
    return np.asarray(peaks.sum(axis=0) * tilt * effects.colour(rng, hertz, 3, 1.5), np.float32)


def _parting_lips(rng: Random, framing: Framing) -> np.ndarray:
    """A few faint, bright clicks, at a mean energy of 1 a step."""
    sound = np.zeros(framing.samples, np.float32)
    for start in len(framing.window) + rng.integers(RATE // 30, size=rng.integers(1, 5)):
        ring = RATE * 3e-4 * 12 ** rng.random()
        click = rng.standard_normal(int(5 * ring)) * np.exp(-np.arange(int(5 * ring)) / ring)
        sound[start : start + len(click)] += click * rng.lognormal(0, 0.7)
    colour = effects.high_pass(framing.hertz, 800 * 10 ** rng.random(), 1) * effects.colour(
        rng, framing.hertz, 5, 2
    )
    spectrum = framing.spectrum(sound) * colour.astype(np.float32)
    effects.set_level(spectrum)
    return np.asarray(spectrum)


def add_breaths(rng: Random, voice: np.ndarray, framing: Framing) -> None:
    """Before most of the phrases that follow a pause. The mean energy of a step of speech must be about 1."""
    speaking = np.flatnonzero(effects.energies(voice[:, framing.hertz.searchsorted(100) :]) > _PAUSE)
    colour, usual = _breath_colour(rng, framing.hertz), rng.uniform(-42, -24)
    pauses = np.diff(speaking, prepend=0)
    for onset, pause in zip(speaking[pauses > 16], pauses[pauses > 16], strict=True):
        gap = int(rng.integers(1, 11))
        steps = min(int(rng.integers(*_BREATH_STEPS)), pause - gap)
        if rng.random() < 0.8:
            brief = framing._replace(steps=steps + 2)
            breath = brief.spectrum(rng.standard_normal(brief.samples, "f4"))[2:] * colour
            shape = np.sin(np.pi * np.linspace(0.03, 0.97, steps, dtype="f4") ** rng.uniform(0.6, 1.8))
            breath *= shape[:, None] ** rng.uniform(0.5, 1.5)
            effects.set_level(breath, usual + rng.normal(0, 2.5))
            if rng.random() < 0.45:
                lips = _parting_lips(rng, brief._replace(steps=8))
                breath[:6] += lips[2:][: len(breath)] * gain(usual + rng.normal(-1, 4))
            voice[onset - gap - steps : onset - gap] += breath
