"""The places from which people speak. Frames come every 64 ms."""

import numpy as np

from ...core.compile.kernel import F1, F3
from ...core.filter import directions
from ...core.network import timbre
from ..engine.state import Ranges, Stateful

_RECENT = 48  # frames in which a new seat must show itself
_SAME_DELAY = 0.6  # samples
_MEMORY = 20.0  # pairs of frames that a signature rests on, so that it follows a person who leans
_SAME_SEAT = 0.8  # likeness


def _commonest(signatures: np.ndarray) -> tuple[float, np.ndarray]:
    """The energy of what recent frames most have in common, and each frame's part in it."""
    rows, places = signatures.reshape(_RECENT, -1), np.arange(_RECENT)
    products = (rows @ rows.T) * (np.abs(places[:, None] - places) > 2)  # neighbours overlap, and share noise
    values, vectors = np.linalg.eigh(products)
    return float(values[-1]), vectors[:, -1] * np.sign((vectors[:, -1] ** 3).sum())


def _near(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.asarray(np.abs(first[:, None, :-1] - second[:, :-1]).max(axis=2) <= _SAME_DELAY)


def _path(signature: F3) -> np.ndarray:
    return np.append(*directions.strongest_path(signature))


class Seats(Stateful):
    """The first `count` people have been heard. `former` holds the seat that each one last left.

    A row of `paths` is the delays of the strongest one, and then its strength.
    """

    STATE = (
        "signatures", "former", "weights", "voices", "count", "recent", "recent_voices", "frames", "calm",
        "floor", "before", "paths", "recent_paths",
    )  # fmt: skip

    def __init__(self, people: int, channels: int, bins: int) -> None:
        shape = (channels, channels, bins // directions.POOLED)
        self.signatures, self.former = np.zeros((2, people, *shape), np.float32)
        self.recent, self.weights = np.zeros((_RECENT, *shape), np.float32), np.zeros(people)
        self.voices, self.recent_voices = (np.zeros((n, timbre.EMBEDDING)) for n in (people, _RECENT))
        self.floor, self.before = np.full(shape[2], 1e30), np.zeros(bins)
        self.paths, self.recent_paths = (np.zeros((n, channels + 1)) for n in (people, _RECENT))
        self.count = self.frames = self.calm = 0
        self._projector: np.ndarray | None = None

    def state_ranges(self) -> Ranges:
        return {"count": (0, len(self.signatures)), "weights": (0, _MEMORY)}

    @property
    def taken(self) -> np.ndarray:
        return self.signatures[: max(self.count, 1)]

    def signature(self, frame: F3, level: float) -> F3:
        """Of the next frame, by the bins that stand above the noise and are not dying away."""
        power = np.square(frame).sum(axis=(0, 1), dtype=float) * level**2 + 1e-80
        bands = directions.pooled(power)
        self.floor[:] = np.minimum(self.floor * 1.03 + 1e-5 * bands, bands)
        weights = power / (power + 8 * np.repeat(self.floor, directions.POOLED))
        weights *= np.maximum(1 - 0.5 * self.before / power, 0)
        self.before[:] = power
        return directions.signature(frame, weights.astype(np.float32))

    def shares(self, signatures: np.ndarray) -> np.ndarray:
        """Of each taken seat; about 1 where its person speaks alone."""
        if self._projector is None:
            self._projector = directions.projector(self.taken)
        return directions.amounts(signatures, self._projector) + 0.05

    def _by_delay(self, needed: float) -> np.ndarray:
        """Weights of the recent frames whose strongest path is one that no seat has, as when all talk."""
        paths, taken = self.recent_paths, self.paths[: self.count]
        usual = taken[:, -1].mean() if self.count else 0.7 * paths[:, -1].max()
        weights = np.clip(paths[:, -1] / (usual + 1e-20), 0, 1.5) ** 2
        groups = _near(paths, paths) * weights * ~_near(paths, taken).any(axis=1)
        best = groups[groups.sum(axis=1).argmax()]
        return np.asarray(best * (best.sum() >= needed and np.count_nonzero(best) >= needed))

    def _by_remainder(self, needed: float, least: float) -> np.ndarray:
        """Weights of the recent frames that agree in what no seat explains. Delays may all be the same."""
        left = directions.unexplained(self.recent, self.taken)
        usual = np.square(directions.telling(self.taken)).sum() / self.count
        new, parts = _commonest(left)
        if new <= least * 8 * usual:
            return np.zeros(_RECENT)
        whole, weights = _commonest(directions.telling(self.recent))[0], np.maximum(parts, 0) ** 2
        return np.asarray(
            weights * (new > least * whole and weights.sum() ** 2 > needed * np.square(weights).sum())
        )

    def _is_new(self, weights: np.ndarray, most: float) -> bool:
        return bool(
            weights.any()
            and directions.likeness(self.taken, np.tensordot(weights, self.recent, 1)).max() < most
        )

    def _vacancy(self) -> int | None:
        """The first seat that is not taken, or that has turned out to be another one over again."""
        if self.count < len(self.signatures):
            return self.count
        alike = directions.likeness(self.signatures[:, None], self.signatures)
        alike = np.tril(alike + 0.2 * _near(self.paths, self.paths), -1).max(axis=1)
        return int(alike.argmax()) if alike.max() > _SAME_SEAT + 0.1 else None

    def _newcomer(self, *, is_full: bool) -> np.ndarray | None:
        """The weights of the frames that show a new seat. It takes more to unseat someone."""
        needed = 9 if is_full else 2.5
        if self._is_new(weights := self._by_delay(needed), 0.65 if is_full else 0.92):
            return weights
        if self.count and self._is_new(
            weights := self._by_remainder(needed, 0.15 if is_full else 0.08), 0.6 if is_full else 0.75
        ):
            return weights
        return None

    def _move(self, signature: F3, voice: np.ndarray) -> int:
        """Who has come to a new seat: its former owner, or the likeliest voice of those who fell silent."""
        amounts = directions.amounts(
            self.recent, directions.projector(np.concatenate([self.signatures, signature[None]]))
        )
        since = slice((amounts[:, -1] > 0.6).argmax() + 3, None)
        heard = (_near(self.recent_paths[since], self.paths) + np.minimum(amounts[since, :-1], 1) ** 2).sum(
            axis=0
        )
        absent = int((timbre.cosines(self.voices, voice) - 0.2 * heard).argmax())
        known = directions.likeness(self.former, signature)
        person = int(known.argmax()) if known.max() > _SAME_SEAT else absent
        self.former[absent], self.signatures[absent] = self.signatures[absent], self.signatures[person]
        self.paths[absent] = self.paths[person]
        return person

    def _follow(self, signature: F3, voice: F1) -> None:
        seat = self.shares(signature).argmax()
        like = max(float(directions.likeness(signature, self.signatures[seat])), 0)
        weight = like**2 * (
            _near(self.recent_paths[-2:], self.paths)[:, seat].mean() or 0.3 * (like > _SAME_SEAT)
        )
        self.weights[seat] = min(self.weights[seat] + weight + 1e-9, _MEMORY)
        self.signatures[seat] += (signature - self.signatures[seat]) * (weight / self.weights[seat])
        self.paths[seat], self._projector = _path(self.signatures[seat]), None
        self.voices[seat] += weight * (voice - 0.002 * self.voices[seat])

    def hear(self, signature: F3, voice: F1) -> int | None:
        """Gives the person who is new, or has moved, if this frame settles one."""
        self.frames, self.calm = self.frames + 1, self.calm + 1
        for ring, latest in (
            (self.recent, signature),
            (self.recent_voices, voice),
            (self.recent_paths, _path(signature)),
        ):
            ring[:-1], ring[-1] = ring[1:], latest
        if self.count and self.frames % 2:
            self._follow(self.recent[-2:].mean(axis=0), self.recent_voices[-2:].sum(axis=0))
        if self.frames % 3:
            return None
        is_full = (vacancy := self._vacancy()) is None
        if self.calm < (_RECENT if is_full else 6) or (is_full and self.frames % 12):
            return None
        if (weights := self._newcomer(is_full=is_full)) is None:
            return None
        found = np.average(self.recent, axis=0, weights=weights).astype(np.float32)
        heard = weights @ self.recent_voices / weights.max()
        person = self._move(found, heard) if vacancy is None else vacancy
        self.signatures[person], self.weights[person], self.count = found, 2, max(self.count, person + 1)
        self.voices[person] = heard + self.voices[person] * is_full
        self.calm, self.paths[person], self._projector = 0, _path(found), None
        return person
