from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from recordings import record, warble
from unbraid.stream import InputError, Separator, separate


@pytest.mark.parametrize("frames", [0, 5, 6000])
def test_whole_stems_are_the_streamed_ones_without_their_delay(frames):
    audio = warble(1, channels=2)[:frames]
    separator = Separator(8000, 2, "denoise")
    streamed, tail = separator.process(audio), separator.flush()
    for name, stem in separate(audio, samplerate=8000, preset="denoise").items():
        assert np.array_equal(stem, np.concatenate([streamed[name], tail[name]])[separator.latency :])


def test_a_path_and_integers_give_what_floats_give(tmp_path):
    audio = record(tmp_path / "a.flac")[:, 0]
    expected = separate(audio, 8000, "denoise")["voice"]
    assert expected.shape == audio.shape and expected.dtype == np.float32
    assert np.array_equal(separate(tmp_path / "a.flac", preset="denoise")["voice"], expected)
    assert np.array_equal(separate((audio * 32768).astype(np.int16), 8000, "denoise")["voice"], expected)


def test_priming_changes_the_opening_and_keeps_the_sum():
    audio = warble(2)
    cold, primed = (
        separate(audio, 8000, "denoise", settings={"model": "nmf"}, prime=prime) for prime in (0, 2)
    )
    assert not np.allclose(cold["voice"][:4000], primed["voice"][:4000], atol=1e-3)
    assert np.allclose(primed["voice"] + primed["noise"], audio, atol=1e-6)


def test_mistakes_are_explained():
    with pytest.raises(InputError, match="needs its sample rate"):
        separate(warble())
    with pytest.raises(InputError, match=r"pass audio\.T"):
        separate(warble(channels=2).T, 8000)
    with pytest.raises(InputError, match="prime"):
        separate(warble(), 8000, prime=-1)


def test_streams_in_turn_and_on_threads_do_not_disturb_each_other():
    sounds = [warble(1), warble(1)[::-1].copy()]
    alone = [Separator(8000, 1, "denoise").process(sound)["voice"] for sound in sounds]
    separators = [Separator(8000, 1, "denoise") for _ in sounds]
    in_turn = [
        [each.process(sound[n : n + 500])["voice"] for each, sound in zip(separators, sounds, strict=True)]
        for n in range(0, 8000, 500)
    ]
    with ThreadPoolExecutor(2) as pool:
        threaded = list(pool.map(lambda x: Separator(8000, 1, "denoise").process(x)["voice"], sounds * 8))
    assert np.array_equal(np.concatenate(in_turn, axis=1), alone)
    assert np.array_equal(threaded, alone * 8)
