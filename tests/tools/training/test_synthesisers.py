from functools import partial

import numpy as np
import pytest
import soundfile
from unbraid.tools.training.data import backing_vocals, midi, noises, periods, sampler, singer, synthetic
from unbraid.tools.training.data.store import RATE, Store
from unbraid.tools.training.mixing import effects, speech

TIME = np.arange(6 * RATE) / RATE
# A vowel at 110 Hz with one formant, at 1000 Hz.
VOWEL = sum(np.cos(2 * np.pi * 110 * k * TIME) / (1 + ((110 * k - 1000) / 200) ** 2) for k in range(1, 30))
VOWEL = VOWEL.astype(np.float32)
SYLLABLES = (VOWEL * np.abs(np.sin(4 * np.pi * TIME))).astype(np.float32)


def strongest(sound):
    return np.abs(np.fft.rfft(sound * np.hanning(len(sound)))).argmax() * RATE / len(sound)


@pytest.mark.parametrize(("formants", "peak"), [(1, 4 * 261.6), (1.3, 5 * 261.6)])
def test_pitch_and_formants_move_apart(formants, peak):
    take, flat = periods.analyse(VOWEL), np.ones(400)
    assert np.median(take.pitch) == pytest.approx(45, abs=0.1)
    delivery = periods.Delivery(np.linspace(200, 400, 400), 60 * flat, flat, 0 * flat, formants)
    sound = periods.perform(np.random.default_rng(0), take, delivery)
    assert np.median(periods.analyse(sound).pitch) == pytest.approx(60, abs=0.1)
    assert strongest(sound) == pytest.approx(peak, abs=3)


def test_sung_speech_is_pitched_and_rests():
    song = singer.sing(np.random.default_rng(0), SYLLABLES)
    take = periods.analyse(song)
    assert take.voiced.mean() > 0.5
    assert np.ptp(np.quantile(take.pitch, [0.1, 0.9])) > 2
    assert take.loudness.min() < take.loudness.max() - 6


def test_recast_speech_has_the_pitches_of_men_and_of_women():
    takes = [periods.analyse(singer.recast(np.random.default_rng(seed), SYLLABLES)) for seed in range(6)]
    pitches = [np.median(take.pitch) for take in takes]
    assert min(take.voiced.mean() for take in takes) > 0.7
    assert 38 < min(pitches) < 48 and 52 < max(pitches) < 60


def test_a_mood_moves_the_pitch_and_keeps_the_timing():
    own, calm = (
        periods.analyse(x) for x in (SYLLABLES, singer.in_mood(np.random.default_rng(0), SYLLABLES, -3))
    )
    assert np.median(calm.pitch) - np.median(own.pitch) == pytest.approx(-3, abs=0.3)
    assert np.corrcoef(own.loudness, calm.loudness[: len(own.loudness)])[0, 1] > 0.9


def test_a_growl_is_lower_and_rougher_than_singing():
    high = effects.played(SYLLABLES, 3 * RATE, 12)
    sung, growled = (
        [periods.analyse(how(np.random.default_rng(seed), high)) for seed in range(6)]
        for how in (singer.sing, partial(singer.growl, spoken=True))
    )
    assert np.median([take.pitch for take in growled]) < np.median([take.pitch for take in sung]) - 5
    assert np.mean([take.voiced for take in growled]) < np.mean([take.voiced for take in sung])


def voices(style, seed):
    sound = style(np.random.default_rng(seed), SYLLABLES, spoken=True)
    return [periods.analyse(voice) for voice in sound.reshape(backing_vocals.VOICES, -1)]


def test_loose_harmonies_keep_time_with_the_line():
    takes = voices(backing_vocals.loose, 0)
    assert np.corrcoef([take.loudness for take in takes]).min() > 0.7
    assert max(abs(np.median(take.pitch - takes[0].pitch)) for take in takes) > 2


def test_tuned_harmonies_hold_the_notes_of_the_scale():
    def off_key(style):
        pitch = np.hstack([take.pitch[take.voiced > 0] for n in range(3) for take in voices(style, n)[1:]])
        return np.median(np.abs(pitch[:, None] - midi.SCALE).min(axis=1))

    assert off_key(backing_vocals.tuned) < 0.12 < off_key(backing_vocals.loose)


def test_held_chords_go_on_while_the_line_rests():
    def in_rests(style):
        line, section, _ = voices(style, 0)
        resting = line.loudness < line.loudness.max() - 8
        return np.mean(section.loudness[resting] > section.loudness.max() - 2)

    assert in_rests(backing_vocals.loose) < 0.1 < 0.5 < in_rests(backing_vocals.held)


STYLES = [singer.growl, backing_vocals.loose, backing_vocals.tuned, backing_vocals.held]


@pytest.mark.parametrize(
    "how",
    [singer.sing, singer.cover, singer.whisper, singer.recast, partial(singer.in_mood, semitones=2)]
    + [partial(style, spoken=spoken) for style in STYLES for spoken in (True, False)],
)
def test_a_recording_with_no_voice_gives_finite_sound(how):
    rng = np.random.default_rng(0)
    for sound in (np.zeros(3 * RATE), rng.normal(size=3 * RATE)):
        assert np.isfinite(how(rng, sound.astype(np.float32))).all()


def test_the_sampler_plays_the_pitch_asked_for(tmp_path):
    soundfile.write(tmp_path / "note.wav", np.sin(2 * np.pi * 155.56 * TIME), RATE)
    notes = [Store(tmp_path / "store").recorded("guitar/eb3_mf_rr1", [tmp_path / "note.wav"])]
    events = [(0, (0xC0, 1)), (1.0, (0x90, 57, 100)), (2.0, (0x80, 57, 0))]
    piece = sampler.pluck(np.random.default_rng(0), events, notes)
    assert strongest(piece[RATE : 2 * RATE]) == pytest.approx(220, abs=2)
    assert not piece[:RATE].any() and not piece[3 * RATE :].any()


def test_the_kick_falls_on_notes_of_the_bass():
    song, rng = synthetic._song(3, 10), np.random.default_rng(0)
    bass = np.array([start for start, *_ in sampler._notes(midi.bass(rng, song))])
    kicks = np.array([start for start, _, key, _ in sampler._notes(midi.drums(rng, song)) if key < 37])
    assert np.mean(np.abs(kicks[:, None] - bass).min(axis=1) < 0.02) > 0.5


@pytest.mark.parametrize("seed", range(4))
def test_mains_hum_is_on_harmonics_of_the_mains_and_rumble_is_deep(seed):
    rng = np.random.default_rng(seed)
    hum, rumble = (
        np.abs(np.fft.rfft(make(rng, 8000)[:80000])) ** 2 for make in (noises.mains, noises.rumble)
    )
    assert max(hum[::500].sum(), hum[::600].sum()) > 0.999 * hum.sum()
    assert rumble[:3000].sum() > 0.7 * rumble.sum()


@pytest.mark.parametrize("speaks", [True, False])
def test_only_the_late_echo_of_speech_counts_as_noise(speaks):
    burst = np.where(np.abs(TIME - 0.3) < 0.02, np.random.default_rng(0).normal(0, 0.1, len(TIME)), 1e-9)

    class Burst(effects.Pool):
        def draw(self, rng, count):
            return burst[:count].astype(np.float32)

    framing, mix = effects.Framing(60, np.hanning(1920).astype(np.float32)), speech.VoiceInNoise([], [], [])
    takes = [mix.voice(np.random.default_rng(seed), Burst([], pauses=speaks), framing) for seed in range(40)]
    voice, echo = (
        np.sum([effects.energies(part) for part in parts], axis=0) for parts in zip(*takes, strict=True)
    )
    assert echo[: voice.argmax()].sum() < 1e-4 * voice.max()
    assert (echo[35:].sum() > voice[35:].sum()) == speaks and echo.any() == speaks
