"""When each source sounds, judged from its stem against the whole recording."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..engine.state import Ranges, Stateful
from ..label import Label

_FRAME_SECONDS = 0.05
_SLOTS = 2**17  # levels kept for each source; when they run out, neighbours merge
_PAUSE_SECONDS = 0.3  # shorter pauses do not end a label
_SHORTEST_SECONDS = 0.1

# Ratios of power. A stretch begins where the strict test holds, and extends while the lax one does.
_STRICT_SHARE, _LAX_SHARE = 0.3, 0.1  # of the mixture; less is usually another source's leak
_STRICT_RANGE, _LAX_RANGE = 1e-3, 1e-4  # below the source's loudest second
_STANDING_OUT = 30.0


class Activity(Stateful):
    """Keeps each stem's level in a table of fixed size, so time is resolved more coarsely as hours pass."""

    STATE = ("_pending", "_held", "_levels", "_frames", "_stride")

    def __init__(self, samplerate: int, channels: int, sources: Sequence[str]) -> None:
        self._samplerate, self._sources = samplerate, tuple(sources)
        self._frame = round(_FRAME_SECONDS * samplerate)
        self._pending = np.zeros((len(sources), channels, self._frame), np.float32)
        self._held = 0  # samples in `_pending`
        self._levels = np.zeros((len(sources), _SLOTS), np.float32)  # RMS of each slot's loudest frame
        self._frames = 0
        self._stride = 1  # frames in a slot

    def state_ranges(self) -> Ranges:
        slots = self._levels.shape[1]
        return {"_held": (0, self._frame - 1), "_stride": (1, 2**32), "_frames": (0, slots * self._stride)}

    def add(self, stems: Mapping[str, np.ndarray]) -> None:
        """The next block of every stem, aligned with the recording."""
        sources, channels, _ = self._pending.shape
        audio = np.empty((sources, channels, self._held + len(stems[self._sources[0]])), np.float32)
        audio[..., : self._held] = self._pending[..., : self._held]
        for row, name in zip(audio, self._sources, strict=True):
            row[:, self._held :] = stems[name].T
        count, self._held = divmod(audio.shape[2], self._frame)
        self._pending[..., : self._held] = audio[..., count * self._frame :]
        frames = audio[..., : count * self._frame].reshape(sources, channels, count, self._frame)
        power = sum(frames[:, channel].var(axis=-1, dtype=np.float64) for channel in range(channels))
        while self._frames + count > _SLOTS * self._stride:
            self._levels[:, : _SLOTS // 2] = np.maximum(self._levels[:, 0::2], self._levels[:, 1::2])
            self._levels[:, _SLOTS // 2 :] = 0
            self._stride *= 2
        slots = (self._frames + np.arange(count)) // self._stride
        np.maximum.at(self._levels.T, slots, np.sqrt(power / channels).astype(np.float32).T)
        self._frames += count

    def labels(self, start: float = 0.0) -> list[Label]:
        """What has sounded so far, in order of time; the first sample added lies at `start` seconds."""
        step = self._stride * self._frame / self._samplerate
        length = (self._frames * self._frame + self._held) / self._samplerate
        levels = self._levels[:, : -(-self._frames // self._stride)]
        mixture = np.einsum("st,st->t", levels, levels, dtype=np.float64)
        if not mixture.any():
            return []
        labels = []
        for name, level in zip(self._sources, levels, strict=True):
            strict, lax = _sounding(level.astype(np.float64) ** 2, mixture, max(1, round(1 / step)))
            for first, stop in _stretches(strict, lax, round(_PAUSE_SECONDS / step)):
                end = length if stop == len(level) else stop * step
                if stop - first >= round(_SHORTEST_SECONDS / step):
                    labels.append(Label(start + first * step, start + end, name))
        return sorted(labels)


def _sounding(power: np.ndarray, mixture: np.ndarray, second: int) -> tuple[np.ndarray, np.ndarray]:
    """Where a source surely sounds, and where it may."""
    heard = mixture > 0
    share = power / np.where(heard, mixture, 1)
    # A quiet call under loud traffic has a small share, but one far above the stem's usual leak.
    rise = np.minimum(share / (np.median(share[heard]) + 1e-4), power / (np.median(power[heard]) + 1e-300))
    strict = (share > _STRICT_SHARE) | (rise > _STANDING_OUT)
    lax = (share > _LAX_SHARE) | (rise > _STANDING_OUT / 3)
    if not strict.any():
        return strict, strict
    loudest = np.sort(power[strict])[-second:].mean()
    # The room's own hiss is shared among all stems. It is no event in one that has far louder ones.
    hiss = np.percentile(mixture[heard], 2)
    floor = 2 * hiss if loudest > 100 * hiss else 0.0
    strict &= power > max(_STRICT_RANGE * loudest, 2 * floor)
    return strict, strict | (lax & (power > max(_LAX_RANGE * loudest, floor)))


def _stretches(strict: np.ndarray, lax: np.ndarray, pause: int) -> list[tuple[int, int]]:
    stretches: list[tuple[int, int]] = []
    for first, stop in np.flatnonzero(np.diff(lax, prepend=False, append=False)).reshape(-1, 2).tolist():
        if strict[first:stop].any():
            if stretches and first - stretches[-1][1] < pause:
                first = stretches.pop()[0]
            stretches.append((first, stop))
    return stretches
