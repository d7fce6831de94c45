"""Synthesises training audio, and keeps it in the store."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ..mixing import effects
from ..mixing.effects import Item, Pool, Random
from . import midi
from .store import RATE, Recording, Store

Part = Callable[[Random, midi.Song], list[midi.Event]]

_PIECE = round(midi.PIECE_SECONDS * RATE)
_ENSEMBLE = 6  # players


def _origin(sources: Sequence[Recording]) -> str:
    """Part of the name of what is made from these, so that other sources make it anew."""
    return f"{len(sources)} recordings, {sum(source.length for source in sources)} samples"


def noise(store: Store, count: int, make: Callable[..., np.ndarray]) -> list[Recording]:
    """`make` is from `noises`. Another `count` gives other pieces."""
    return store.synthesised(f"{make.__name__}{count}", count, partial(make, rate=RATE))


def babble(
    store: Store, count: int, talkers: Sequence[Recording], rooms: Sequence[Recording]
) -> list[Recording]:
    """Many people at once in a room, none in front."""

    def make(rng: Random) -> np.ndarray:
        people = range(int(4 * 6 ** rng.random()))
        crowd = np.sum(
            [Pool(talkers).draw(rng, _PIECE) * effects.gain(rng.uniform(-8, 0)) for _ in people], 0
        )
        return effects.convolve(crowd, effects.room(rng, rooms, (0 if len(people) > 7 else 8, 20)))

    return store.synthesised(f"babble of {_origin(talkers)}", count, make)


def revoiced(
    store: Store, count: int, pools: Sequence[Pool], how: Callable[..., np.ndarray], **options: float
) -> list[Recording]:
    """`how` is a performance from `singer` or `backing_vocals`."""

    def make(rng: Random) -> np.ndarray:
        recording = effects.one_of(rng, pools).recording(rng)
        return how(rng, effects.unit(effects.excerpt(rng, recording, _PIECE, 0)), **options)

    origin = _origin([recording for pool in pools for recording in pool.recordings])
    return store.synthesised(f"{how.__name__} in periods {options} of {origin}", count, make)


def played(
    store: Store, count: int, compose: Callable[[Random], list[midi.Event]], fonts: Sequence[Path]
) -> list[Recording]:
    """Random pieces, on each sound font in turn."""
    found = []
    for font in fonts:
        name, each = f"{compose.__name__} on {font.name}", max(count // len(fonts), 1)
        pieces = midi.play(np.random.default_rng(list(name.encode())), compose, each, font, RATE)
        found += store.synthesised(f"{each} {name}", each, partial(_next, pieces))
    return found


def _song(number: int, count: int) -> midi.Song:
    return midi.Song.draw(np.random.default_rng([number, count]))


def in_band(store: Store, count: int, compose: Part, fonts: Sequence[Path]) -> list[Recording]:
    """One part of each of `count` songs, which are the same songs whatever the part."""
    found = []
    for font, numbers in zip(fonts, np.array_split(np.arange(count), len(fonts) or 1), strict=False):
        name = f"{compose.__name__} of songs {numbers[:1]} of {count} on {font.name}"
        rng = np.random.default_rng(list(name.encode()))
        scores = (compose(rng, _song(number, count)) for number in numbers)
        pieces = midi.play(rng, partial(_next, scores), len(numbers), font, RATE)
        found += store.synthesised(name, len(numbers), partial(_next, pieces))
    return found


def sampled(
    store: Store, count: int, compose: Part, play: Callable[..., np.ndarray], samples: Sequence[Recording]
) -> list[Recording]:
    """As `in_band`, but `play` is from `sampler`."""
    name = f"{compose.__name__} of {count} songs on {_origin(samples)}"
    rng = np.random.default_rng(list(name.encode()))
    pieces = (play(rng, compose(rng, _song(number, count)), samples) for number in range(count))
    return store.synthesised(name, count if samples else 0, partial(_next, pieces))


def soloists(store: Store, count: int, fonts: Sequence[Path]) -> list[Recording]:
    """Two pieces by each player, end to end: one to mix, and one as its example."""
    found = []
    for font in fonts:
        each = max(count // len(fonts), 1)
        name = f"{each} soloists on {font.name}"
        rng = np.random.default_rng(list(name.encode()))
        parts = [(player, None) for player in np.repeat(rng.integers(2**30, size=each), 2).tolist()]
        found += _played_in_pairs(store, name, rng, parts, font)
    return found


def ensembles(store: Store, count: int, fonts: Sequence[Path]) -> list[list[Recording]]:
    """As `soloists`, but in groups whose players have parts of the same two pieces."""
    found = []
    for font in fonts:
        each = max(count // len(fonts) // _ENSEMBLE, 1) * _ENSEMBLE
        name = f"{each} parts on {font.name}"
        rng = np.random.default_rng(list(name.encode()))
        players, scores = rng.integers(2**30, size=(2, each)).tolist()
        parts = [(players[n], scores[n // _ENSEMBLE] + piece) for n in range(each) for piece in (0, 1)]
        made = _played_in_pairs(store, name, rng, parts, font)
        found += [made[first : first + _ENSEMBLE] for first in range(0, len(made), _ENSEMBLE)]
    return found


def _played_in_pairs(
    store: Store, name: str, rng: Random, parts: Sequence[tuple[int, int | None]], font: Path
) -> list[Recording]:
    """`parts` are a player and a score for `midi.solo`. Each two, end to end, make one recording."""
    waiting = iter(parts)
    pieces = midi.play(rng, lambda rng: midi.solo(rng, *next(waiting)), len(parts), font, RATE)
    joined = map(np.hstack, zip(pieces, pieces, strict=True))
    return store.synthesised(name, len(parts) // 2, partial(_next, joined))


def _next(pieces: Iterator[Item], _: Random) -> Item:
    return next(pieces)
