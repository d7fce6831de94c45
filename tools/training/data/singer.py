"""Makes more voices from those at hand: other talkers, speech that sings or whispers, and other singers."""

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.signal import find_peaks, istft, lfilter, stft

from ..mixing.effects import high_pass
from .midi import PIECE_SECONDS, SCALE, Note, Random, melody, nearest_degree
from .noises import wander
from .periods import STEP, Delivery, Take, analyse, perform, to_hertz
from .store import RATE

POINTS = np.arange(round(PIECE_SECONDS / STEP))
_VOWELS = ((730, 1100), (530, 1800), (300, 2150), (500, 850), (320, 800), (620, 1400))  # a man's formants


def _pitch_curve(rng: Random, notes: list[Note], times: np.ndarray, drift: float) -> np.ndarray:
    """Semitones, with portamento, overshoot, scoops, `drift` and a vibrato that grows on held notes."""
    starts, lengths, pitches = np.array(notes).T
    note = np.maximum(np.searchsorted(starts, times, "right") - 1, 0)
    age, step, count = np.maximum(times - starts[note], 0), times[1], len(times)
    target = (pitches + rng.normal(0, 0.12, len(notes)))[note]
    target -= (rng.exponential(1.0, len(notes)) * (rng.random(len(notes)) < 0.5))[note] * (age < 0.07)
    target -= (rng.random(len(notes)) < 0.2)[note] * 1.5 * (lengths[note] - age < 0.06)
    pole = np.exp(step * rng.uniform(30, 70) * np.exp(1j * (np.pi - rng.uniform(0.4, 1.0))))
    feedback = [1, -2 * pole.real, abs(pole) ** 2]
    curve = lfilter([sum(feedback)], feedback, target - target[0]) + target[0]
    speed = rng.uniform(4.5, 7) * (1 + 0.06 * wander(rng, count, 64))
    depth = rng.choice([0, 0.1, 0.25, 0.5, 1.0]) * np.clip(age / rng.uniform(0.05, 0.6) - 0.2, 0, 1)
    curve += depth * (1 + 0.25 * wander(rng, count, 64)) * np.sin(2 * np.pi * np.cumsum(speed) * step)
    unsteady = 0.12 * wander(rng, count, 40) + 0.06 * wander(rng, count, 10) + 0.03 * wander(rng, count, 3)
    return np.asarray(curve + drift * rng.uniform(0.4, 1.3) * unsteady)


def usual_pitch(take: Take) -> float:
    return float(np.median(take.pitch[take.voiced > 0] if take.voiced.any() else take.pitch))


def _register(rng: Random, take: Take) -> float:
    """Semitones to add. Most singers lie between A2 and C5."""
    return float(np.clip(rng.normal(59, 7) - usual_pitch(take), -7, rng.uniform(9, 20)))


def vowels_of(take: Take) -> np.ndarray:
    """The points at which syllables are loudest. There is at least one."""
    loudness = uniform_filter1d(take.loudness, 7)
    steady = uniform_filter1d(take.voiced, 11) > 0.99
    vowels = find_peaks(np.where(steady, loudness, loudness.min()), distance=24, prominence=0.4)[0]
    vowels = vowels[loudness[vowels] > loudness.max() - 2.2] if len(vowels) > 4 else vowels
    return np.asarray(vowels if len(vowels) else [loudness.argmax()])


def _syllable_a_note(rng: Random, take: Take, drift: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Place, pitch and log gain for speech. Consonants keep their length, and vowels fill the notes."""
    loudness, vowels = uniform_filter1d(take.loudness, 7), vowels_of(take)
    notes = melody(rng, usual_pitch(take) + _register(rng, take), PIECE_SECONDS)
    place, level = np.zeros(len(POINTS)), np.full(len(POINTS), -12.0)
    slurs, syllables = rng.uniform(0, 0.5), list[list[float]]()
    for onset, length, _ in notes:
        if syllables and onset / STEP < syllables[-1][1] + 1 and rng.random() < slurs:
            syllables[-1][1] = (onset + length) / STEP
        else:
            syllables.append([onset / STEP, (onset + length) / STEP])
    gaps = np.minimum(np.diff(vowels, prepend=-99, append=10**6) / 2, 36)
    for number, (start, end) in enumerate(syllables):
        which = number % len(vowels)
        vowel, inside = vowels[which], slice(max(int(start) - 8, 0), int(end) + 8)
        before, after = gaps[which : which + 2]
        lead, tail = np.minimum([before, after], (end - start) / 2.5)
        knots = [start - 8, start - 8 + lead, end - 8 - tail, end - 8, end + 8]
        read = vowel + np.array([-before, -5, 5, after, after + 12])
        place[inside] = np.interp(POINTS[inside], knots, read)
        even = 0.8 * (np.median(loudness[vowels]) - loudness[vowel]) + rng.normal(0, 0.2)
        level[inside] = even + np.interp(POINTS[inside], knots, [0, 0, rng.normal(-0.1, 0.3), -0.3, -3])
    return place, _pitch_curve(rng, notes, POINTS * STEP, drift), level


def _in_tune(rng: Random, take: Take) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same for singing: at another pace and height, drawn to the scale, and perhaps with more vibrato."""
    count = len(POINTS)
    pace = np.exp(rng.normal(-0.25, 0.25) + 0.3 * wander(rng, count, 100))
    place = np.cumsum(pace) % (len(take.pitch) - 1)
    pitch = np.interp(place, np.arange(len(take.pitch)), take.pitch) + _register(rng, take)
    note = median_filter(pitch, 41)
    tuned = SCALE[nearest_degree(note)]
    pitch += uniform_filter1d(tuned - note - rng.choice([0, 0, 0.3, 0.8]) * (pitch - note), 5)
    held = uniform_filter1d((tuned == np.roll(tuned, 30)) * 1.0, 40) ** 2
    speed = rng.uniform(4.5, 7) * (1 + 0.06 * wander(rng, count, 64))
    pitch += rng.choice([0, 0, 0.25, 0.6]) * held * np.sin(2 * np.pi * np.cumsum(speed) * STEP)
    return place, pitch, np.zeros(count)


def line_of(rng: Random, take: Take, *, spoken: bool, drift: float = 1.0) -> Delivery:
    """With little `drift`, speech sings as steadily as a studio's tuner leaves it. Singing keeps its own."""
    place, pitch, level = _syllable_a_note(rng, take, drift) if spoken else _in_tune(rng, take)
    formants, rasp = 2 ** rng.normal(0.04, 0.09), rng.choice([0, 0, 0.15, 0.4, 1.0])
    rough = rasp * np.clip(0.4 + 0.5 * wander(rng, len(POINTS), 60), 0, 1)
    return Delivery(place, pitch, uniform_filter1d(np.exp(level), 3), rough, formants)


def sing(rng: Random, speech: np.ndarray, drift: float = 1.0) -> np.ndarray:
    take = analyse(speech)
    return perform(rng, take, line_of(rng, take, spoken=True, drift=drift))


def cover(rng: Random, song: np.ndarray) -> np.ndarray:
    take = analyse(song)
    return perform(rng, take, line_of(rng, take, spoken=False))


def growl(rng: Random, sound: np.ndarray, *, spoken: bool) -> np.ndarray:
    """A low, gravelly voice, whose strongest partials lie among those of the bass and the guitars."""
    take = analyse(sound)
    line = line_of(rng, take, spoken=spoken, drift=rng.uniform(1, 2.5))
    octaves = np.round((np.median(line.pitch) - rng.normal(51, 1.5)) / 12)  # whole ones keep it in the key
    rough = rng.uniform(0.2, 1.5) * np.clip(0.6 + 0.4 * wander(rng, len(POINTS), 60), 0, 1)
    size = 2 ** (np.clip(50 - usual_pitch(take), -12, 0) / 50 + rng.normal(-0.02, 0.06))
    return perform(rng, take, line._replace(pitch=line.pitch - 12 * octaves, rough=rough, formants=size))


def recast(rng: Random, speech: np.ndarray) -> np.ndarray:
    """Another talker says the same: pitch, formants and pace move apart, and long pauses shrink."""
    take, count = analyse(speech), len(POINTS)
    points = np.arange(len(take.pitch))
    lull = uniform_filter1d(take.voiced, 160) < 0.01
    pace = np.exp(rng.normal(0.04, 0.1) + 0.1 * wander(rng, len(points), 60)) * (1 + 3 * lull)
    times = np.cumsum(1 / pace)
    place = np.interp(POINTS % times[-1], times, points)
    usual = usual_pitch(take)
    moved = np.clip(rng.normal(45.5 if rng.random() < 0.62 else 56, 2.5) - usual, -12, 8)
    tune = np.clip(np.interp(place, points, take.pitch) - usual, -9, 12) * rng.uniform(0.7, 1.4)
    creak = rng.choice([0, 0.3, 0.8]) * np.clip(-tune / 4, 0, 1)
    size = 2 ** (moved / 50 + rng.normal(0, 0.06))
    return perform(rng, take, Delivery(place, usual + moved + tune, np.ones(count), creak, size))


def in_mood(rng: Random, speech: np.ndarray, semitones: float) -> np.ndarray:
    """The same talker, calmer or livelier: the pitch moves, and the formants stay."""
    take = analyse(speech)
    points, usual = np.arange(len(take.pitch), dtype=float), usual_pitch(take)
    tune = np.clip(take.pitch - usual, -9, 12) * 2 ** (semitones / 10)
    return perform(rng, take, Delivery(points, usual + semitones + tune, np.ones(len(points)), 0 * points))


def vocalise(rng: Random) -> np.ndarray:
    """A smooth voice on vowels alone. A network easily takes such singing for a wind instrument."""
    notes = melody(rng, rng.uniform(50, 74), PIECE_SECONDS)
    hertz = to_hertz(_pitch_curve(rng, notes, POINTS * STEP, rng.choice([0.1, 0.4, 1])))
    level, formants = np.zeros(len(POINTS)), np.full((4, len(POINTS)), 500.0)
    size = rng.uniform(0.95, 1.25)
    for start, length, _ in notes:
        first, last = round(start / STEP), round((start + length) / STEP)
        level[first:last] = np.exp(rng.normal(0, 0.2))
        if not first or rng.random() < 0.7 or not level[first - 1]:
            vowel = np.array([*_VOWELS[rng.integers(len(_VOWELS))], 2500, 3300]) * rng.normal(size, 0.05, 4)
            formants[:, max(first - 20, 0) :] = vowel[:, None]
    ease = int(rng.integers(6, 24))
    level, formants = (uniform_filter1d(uniform_filter1d(curve, ease), ease) for curve in (level, formants))
    numbers = np.arange(1, 33)[:, None]
    partials, tract = numbers * hertz, np.ones((len(numbers), len(hertz)))
    for centre, width in zip(formants, rng.uniform(60, 180) * np.array([1, 1.2, 1.6, 2]), strict=True):
        tract *= centre**2 / np.hypot(centre**2 - partials**2, width * partials)
    gains = (tract + rng.uniform(0, 0.2)) * numbers ** -rng.uniform(0.8, 2) * (partials < 0.4 * RATE)
    gains *= level * np.exp(0.1 * wander(rng, len(level), 40)) / np.linalg.norm(gains, axis=0)
    each = round(STEP * RATE)
    phase = (2 * np.pi * (np.cumsum(np.repeat(hertz, each)) / RATE % 1)).astype(np.float32)
    waves = (np.repeat(gain.astype(np.float32), each) * np.sin(n * phase) for n, gain in enumerate(gains, 1))
    return np.asarray(sum(waves))


def whisper(rng: Random, speech: np.ndarray) -> np.ndarray:
    """The same words with no voice: their envelopes shape noise, and the bass is gone."""
    hertz, _, spoken = stft(speech, RATE, nperseg=1024, noverlap=768)
    noise = stft(rng.normal(size=len(speech)), RATE, nperseg=1024, noverlap=768)[2]
    envelope = np.abs(spoken)
    for _ in range(2):  # wider than the harmonics lie apart
        envelope = uniform_filter1d(envelope, 7, axis=0)
    tilt = high_pass(hertz, rng.uniform(500, 1200), 2)
    return np.asarray(istft(noise * envelope * tilt[:, None], nperseg=1024, noverlap=768)[1])
