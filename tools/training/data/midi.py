"""Composes random solo lines and accompaniments, and plays them on a sound font with FluidSynth.

Everything is in C major or A minor, so that a line and an accompaniment share partials as real ones do.
"""

import struct
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from ....stream.errors import InputError

Random = np.random.Generator
Event = tuple[float, tuple[int, ...]]  # seconds, MIDI bytes
Note = tuple[float, float, int]  # start, length, MIDI pitch

PIECE_SECONDS = 14.0
_GAP_SECONDS = 1.0
SCALE = np.array([pitch for pitch in range(128) if pitch % 12 in (0, 2, 4, 5, 7, 9, 11)])
# General MIDI programs, with their lowest and highest comfortable centres.
_SOLOISTS = {
    40: (62, 84), 41: (55, 72), 42: (43, 66), 56: (60, 76), 57: (46, 62), 59: (60, 74), 60: (50, 68),
    64: (62, 78), 65: (55, 74), 66: (50, 68), 67: (43, 60), 68: (64, 80), 69: (57, 72), 70: (43, 60),
    71: (56, 78), 73: (66, 86), 74: (70, 84), 77: (62, 78), 22: (62, 78), 110: (60, 80),
}  # fmt: skip
_STRUCK = (0, 0, 0, 0, 1, 2, 3, 4, 5, 6, 11, 12, 24, 24, 24, 25, 25, 25, 26, 27, 46, 105)
_HELD = (16, 17, 18, 19, 21, 29, 29, 30, 30, 44, 48, 48, 49, 50, 51, 61, 62, 88, 89, 90, 95)
_DRUMS = 9


def nearest_degree(pitch: np.ndarray | float) -> np.ndarray:
    """The place in `SCALE` of the note nearest to each pitch."""
    return np.asarray(np.abs(np.subtract.outer(pitch, SCALE)).argmin(axis=-1))


def in_triad(degrees: np.ndarray, root: np.ndarray | np.integer | int) -> np.ndarray:
    """Which of these places in `SCALE` belong to the chord on `root`."""
    return np.isin((degrees - root) % 7, (0, 2, 4))


def melody(rng: Random, centre: float, seconds: float) -> list[Note]:
    """Phrases that move mostly by step, with rests between them."""
    home = degree = int(nearest_degree(centre))
    beat, time, notes = rng.uniform(0.16, 0.55), rng.uniform(0, 0.6), []
    while time < seconds:
        for left in range(rng.integers(3, 13), 0, -1):
            length = beat * rng.choice([2, 3, 4, 6] if left == 1 else [0.5, 1, 1, 1, 1.5, 2, 2, 3])
            degree += rng.choice([-4, -2, -1, -1, 0, 1, 1, 2, 4]) - int(np.trunc((degree - home) / 5))
            notes.append((time, length, int(SCALE[degree]) + int(rng.random() < 0.05)))
            time += length
        time += rng.choice([0.15, 0.3, 0.6, 1.2, 2.0])
    return [(start, min(length, seconds - start), pitch) for start, length, pitch in notes if start < seconds]


def _note(channel: int, start: float, length: float, pitch: int, velocity: float) -> list[Event]:
    on = (0x90 + channel, int(pitch), int(np.clip(velocity, 20, 127)))
    return [(max(start, 0), on), (min(start + length, PIECE_SECONDS), (0x80 + channel, int(pitch), 0))]


def _in_harmony(rng: Random, centre: float, score: int) -> list[Note]:
    """Parts of one `score` move together through the same chords, so many of their partials coincide."""
    shared, time, pitch = np.random.default_rng(score), 0.0, centre
    beat, notes = 0.25 * 4 ** shared.random(), list[Note]()
    while time < PIECE_SECONDS:
        length, root = min(beat * shared.choice([1, 1, 1, 2, 3]), PIECE_SECONDS - time), shared.integers(7)
        chord = SCALE[in_triad(np.arange(len(SCALE)), root)]
        pitch = int(chord[np.abs(chord - (pitch + centre) / 2 - rng.normal(0, 3)).argmin()])
        if (chance := rng.random()) < 0.2:  # with a passing note
            passing = int(SCALE[np.searchsorted(SCALE, pitch) + rng.choice([-1, 1])])
            notes += [(time, length / 2, pitch), (time + length / 2, length / 2, passing)]
        elif chance < 0.93:
            notes.append((max(time + rng.normal(0, 0.02), 0), length, pitch))
        time += length + 0.4 * (shared.random() < 0.1)
    return notes


def solo(rng: Random, player: int | None = None, score: int | None = None) -> list[Event]:
    """One player, with vibrato, scoops and swells. The same `player` keeps an instrument and a style."""
    style = rng if player is None else np.random.default_rng(player)
    program = int(style.choice(list(_SOLOISTS)))
    events: list[Event] = [(0, (0xC0, program))]
    depth, rate = style.choice([0, 0.08, 0.15, 0.3]), style.uniform(4.5, 7)
    legato, scoops = style.uniform(0.8, 1.05), style.choice([0, 0.3, 1.0])
    centre = style.uniform(*_SOLOISTS[program])
    notes = melody(rng, centre, PIECE_SECONDS) if score is None else _in_harmony(rng, centre, score)
    for start, length, pitch in notes:
        events += _note(0, start, length * legato, pitch, rng.normal(92, 12))
        time = np.arange(0, length, 0.01)
        bend = depth * np.minimum(time / 0.3, 1) * np.sin(2 * np.pi * rate * rng.uniform(0.9, 1.1) * time)
        bend += rng.normal(0, 0.06) - scoops * rng.random() * np.exp(-time / 0.05)
        bend += np.cumsum(rng.normal(0, 0.006, len(time)))
        swell = np.interp(time, [0, length / 2, length], rng.uniform(85, 127, 3))
        for offset, value, level in zip(time, np.clip(8192 + bend * 4096, 0, 16383), swell, strict=True):
            events.append((start + offset, (0xE0, int(value) & 127, int(value) >> 7)))
            events.append((start + offset, (0xB0, 11, int(level))))
    return events


def _chords(rng: Random, channel: int, roots: np.ndarray, beat: float, *, held: bool) -> list[Event]:
    events: list[Event] = [(0, (0xC0 + channel, int(rng.choice(_HELD if held else _STRUCK))))]
    style = "block" if held else rng.choice(["block", "strum", "arpeggio", "arpeggio", "stride"])
    steps = rng.choice([1, 1, 2, 8] if held else [2, 4, 8] if style != "arpeggio" else [6, 8, 12])
    octave, force, ring = 7 * rng.integers(3, 6), rng.uniform(45, 105), held or rng.random() < 0.7
    voicing = rng.permutation([2, 4, 7, 9, 11, 13, 14])[: rng.integers(2, 6)]
    for bar, root in enumerate(roots):
        chord = SCALE[octave + root + np.sort([0, *voicing])]
        for step in range(steps):
            start, span = (bar + step / steps) * 4 * beat, 4 * beat / steps
            pitches = chord[:: -1 if step % 2 else 1]
            if style == "arpeggio":
                pitches = chord[[step % len(chord) if step == 0 or bar % 2 else rng.integers(len(chord))]]
            elif style == "stride":
                pitches = chord[1:] if step % 2 else chord[:1] - 12
            if step and rng.random() < 0.15:
                continue
            length = span * (steps - step if ring and style == "arpeggio" else 0.98 if ring else 0.5)
            for order, pitch in enumerate(pitches):
                late = order * 0.012 * (style == "strum") + rng.normal(0, 0.006)
                events += _note(channel, start + late, length, pitch, rng.normal(force, 9))
    return events


class Song(NamedTuple):
    """What a band's players agree on. A drum that never fell on a bass note would be too easy to find."""

    roots: np.ndarray  # of each bar, as degrees of the scale
    beat: float  # seconds
    accents: np.ndarray  # whether each of a bar's eight quavers is stressed

    @classmethod
    def draw(cls, rng: Random) -> "Song":
        beat = 60 / rng.uniform(58, 180)
        roots = rng.choice([0, 0, 1, 2, 3, 3, 4, 4, 5, 5], int(PIECE_SECONDS / (4 * beat)) + 1)
        return cls(roots, beat, rng.random(8) < np.array([1, 0.15, 0.15, 0.35, 0.7, 0.3, 0.15, 0.2]))

    def rhythm(self, rng: Random) -> Iterator[tuple[int, int]]:
        """The start and length of a player's notes in each bar: on the accents, and perhaps between."""
        onsets = np.flatnonzero(self.accents | (rng.random(8) < rng.choice([0, 0.3, 0.6, 1])))
        return zip(onsets.tolist(), np.diff(onsets, append=8).tolist(), strict=True)


def keys(rng: Random, song: Song | None = None) -> list[Event]:
    """A piano, guitar or other struck instrument, often with a tune of its own on top."""
    events = _chords(rng, 0, *(song or Song.draw(rng))[:2], held=False)
    if rng.random() < 0.55:
        force = rng.uniform(60, 110)
        for start, length, pitch in melody(rng, rng.uniform(58, 80), PIECE_SECONDS):
            events += _note(0, start, length * rng.uniform(1, 1.6), pitch, rng.normal(force, 9))
    return events


def pads(rng: Random, song: Song) -> list[Event]:
    roots, beat, _ = song
    events = _chords(rng, 0, roots, beat, held=rng.random() < 0.3)
    for channel in range(1, rng.integers(1, 4)):
        events += _chords(rng, channel, roots, beat, held=rng.random() < 0.7)
    return events + [(0, (0xB0 + channel, 7, int(rng.integers(70, 127)))) for channel in range(3)]


def bass(rng: Random, song: Song) -> list[Event]:
    roots, beat, _ = song
    events: list[Event] = [(0, (0xC4, int(rng.choice([32, 33, 33, 33, 34, 34, 35, 36, 37, 38, 39]))))]
    octave, legato = rng.choice([14, 14, 21]), rng.uniform(0.5, 1.1)
    rhythm, roaming = list(song.rhythm(rng)), rng.choice([0, 0.3, 0.8])
    for bar, root in enumerate(roots):
        for place, length in rhythm:
            pitch = SCALE[
                octave + root + rng.choice([-1, 1, 2, 4, 4, 7]) * (place * roaming > 4 * rng.random())
            ]
            start = (8 * bar + place) * beat / 2
            events += _note(
                4, start, min(legato, 0.99) * length * beat / 2, pitch + 12 * (pitch < 28), rng.normal(100, 8)
            )
    return events


def drums(rng: Random, song: Song) -> list[Event]:
    bars, beat = len(song.roots), song.beat
    events: list[Event] = [(0, (0xC0 + _DRUMS, int(rng.choice([0, 0, 0, 8, 8, 16, 16, 24, 25, 32, 40]))))]
    kick, ghost = rng.random(16) < np.tile([0.1, 0.04], 8), rng.random(16) < rng.choice([0, 0.15])
    kick[::2] |= song.accents
    cymbal, every = rng.choice([42, 42, 42, 44, 46, 46, 51, 51, 54, 57, 70]), rng.choice([1, 2, 2, 2, 4])
    bass_drum, snare, force = rng.choice([35, 36]), rng.choice([38, 38, 40, 40, 37, 39]), rng.uniform(60, 110)
    fills = rng.random(bars) < 0.2
    for step in range(16 * bars):
        place = step % 16
        fill = fills[step // 16] and place >= 8
        hits = [(cymbal, force)] * int(place % every == 0) + [(bass_drum, 108)] * int(
            kick[place] or not place
        )
        hits += [(snare, 108)] * (place % 8 == 4) + [(snare, 45)] * int(ghost[place])
        hits += [(rng.choice([49, 57]), 100)] * (not place and rng.random() < 0.25)
        for hit, velocity in [(rng.choice([38, 41, 43, 45, 47, 48]), 100)] if fill else hits:
            events += _note(
                _DRUMS, step * beat / 4 + rng.normal(0, 0.004), 0.1, hit, rng.normal(velocity, 10)
            )
    return events


def guitars(rng: Random, song: Song) -> list[Event]:
    """An electric or acoustic guitar that strums, chugs on fifths or plays a line."""
    roots, beat, _ = song
    events: list[Event] = [(0, (0xC0, int(rng.choice([25, 25, 26, 27, 27, 28, 29, 29, 30, 30]))))]
    if rng.random() < 0.2:
        return events + solo(rng)[1:]
    shape = [[0, 4, 7], [0, 4], [0, 4, 7, 9, 11, 14], [7, 9, 11]][rng.integers(4)]
    rhythm, legato = list(song.rhythm(rng)), min(rng.uniform(0.5, 1.3), 0.99)
    for bar, root in enumerate(roots):
        for place, length in rhythm:
            chord = SCALE[21 + (root + 5) % 7 + 2 + np.array(shape)]
            for order, pitch in enumerate(chord[:: -1 if place % 2 else 1]):
                start = (8 * bar + place) * beat / 2 + 0.007 * order
                events += _note(
                    0, start, legato * length * beat / 2 - 0.007 * order, pitch, rng.normal(95, 9)
                )
    return events


def kit(rng: Random, song: Song) -> list[Event]:
    """`drums`, for a sound font that holds one kit as its first melodic program."""
    keys = {35: 36, 48: 45, 49: 50, 57: 57 + int(rng.integers(2)) * 3, 70: 42}
    hits = [(time, data) for time, data in drums(rng, song) if len(data) == 3]
    return [(time, (kind - _DRUMS, keys.get(key, key), force)) for time, (kind, key, force) in hits]


def _midi_file(events: list[Event]) -> bytes:
    """One track at 1000 ticks a second."""
    track, now = bytearray(), 0
    for seconds, message in sorted(events, key=lambda event: event[0]):
        wait = round(seconds * 1000) - now
        now += wait
        track += bytes([0x80 | wait >> 14 & 127, 0x80 | wait >> 7 & 127, wait & 127, *message])
    track += b"\x00\xff\x2f\x00"
    return struct.pack(">4sIHHH4sI", b"MThd", 6, 0, 1, 500, b"MTrk", len(track)) + track


def play(
    rng: Random, compose: Callable[[Random], list[Event]], pieces: int, font: Path, samplerate: int
) -> Iterator[np.ndarray]:
    """Mono pieces of `PIECE_SECONDS`, rendered in one run because loading a sound font is slow."""
    period = PIECE_SECONDS + _GAP_SECONDS
    events: list[Event] = []
    for piece in range(pieces):
        events += [(piece * period + time, data) for time, data in compose(rng) if time <= PIECE_SECONDS]
        events += [((piece + 1) * period - 0.2, (0xB0 + channel, 120, 0)) for channel in range(16)]
    with tempfile.TemporaryDirectory() as scratch:
        score, sound = Path(scratch, "score.mid"), Path(scratch, "sound.wav")
        score.write_bytes(_midi_file(events))
        command = ["fluidsynth", "-niq", "-R0", "-C0", "-Ofloat", f"-r{samplerate}", "-F", str(sound)]
        try:
            subprocess.run([*command, str(font), str(score)], check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError):
            raise InputError(f"cannot play {font}: install fluidsynth, and name a sound font") from None

        with soundfile.SoundFile(sound) as file:
            for _ in range(pieces):
                stereo = file.read(round(period * samplerate), "float32")
                yield ((stereo[:, 0] + stereo[:, 1]) / 2)[: round(PIECE_SECONDS * samplerate)]
