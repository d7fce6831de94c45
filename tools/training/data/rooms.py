"""Synthetic responses of bare rooms, of which recorded collections have few."""

import numpy as np

from .midi import Random

_SPEED_OF_SOUND = 343.0  # m/s


def bare_room(rng: Random, rate: int) -> np.ndarray:
    """Distinct early echoes that thicken into a tail, whose treble dies first."""
    seconds, volume = 0.25 * 5 ** rng.random(), 20 * 40 ** rng.random()
    time = np.arange(rate) / rate
    density = 4 * np.pi * _SPEED_OF_SOUND**3 * (time + rng.uniform(0.003, 0.015)) ** 2 / volume / rate
    echoes = rng.normal(size=rate) * (rng.random(rate) < density) / np.sqrt(np.minimum(density, 1))
    spectrum, octaves = (
        np.fft.rfft(echoes),
        np.log2(np.clip(np.fft.rfftfreq(rate, 1 / rate), 250, 16000) / 1000),
    )
    damping, response = rng.uniform(0, 0.4), np.zeros(rate)
    for centre in (-2, 0, 2, 4):
        band = np.fft.irfft(spectrum * np.maximum(1 - np.abs(octaves - centre) / 2, 0))
        response += band * np.exp(-6.9 * time / seconds * 2 ** (damping * centre + rng.normal(0, 0.1)))
    response[0] = 2 * np.abs(response).max()
    return response
