import numpy as np
import pytest
import soundfile
import soxr
from recordings import load, refusal, unbraid
from rooms import RATE, during, heard, talker
from signals import si_sdr
from unbraid.stream import InputError, Separator, separate
from unbraid.stream.separator import new_engine
from unbraid.tools.live.buffers import Capture
from unbraid.tools.live.engine import LiveLoop
from unbraid.tools.live.mixer import Mixer
from unbraid.tools.live.references import OwnSound

KEEP_ALL = {"max_reduction": 0}  # so that only the canceller takes anything away
FAR, NEAR = talker(12, 110, 1), talker(12, 200, 2) * during(12, (8, 12))


def echo_of(sound, delay=800):
    return np.pad(heard(sound, [0], 5)[:, 0], (delay, 0))[: len(sound)]


@pytest.mark.parametrize(
    ("delay", "drift", "latency"), [(800, 0, None), (800, 0, 32), (7900, 0, None), (800, 1e-4, None)]
)
def test_the_far_talker_goes_and_the_near_one_stays(delay, drift, latency):
    echo = echo_of(soxr.resample(FAR, RATE, RATE * (1 + drift))[: len(FAR)], delay)
    voice = separate(
        NEAR + echo, RATE, "denoise", reference=0.1 * FAR, settings=KEEP_ALL, latency_ms=latency
    )["voice"]
    alone, both = slice(4 * RATE, 7 * RATE), slice(8 * RATE, None)
    assert np.square(voice[alone]).sum() < 10**-3.5 * np.square(echo[alone]).sum()
    assert si_sdr(voice[both], NEAR[both]) > 12


def test_with_headphones_a_reference_changes_nothing():
    assert np.array_equal(
        separate(NEAR, RATE, "denoise", reference=FAR)["voice"], separate(NEAR, RATE, "denoise")["voice"]
    )


def test_blocks_and_checkpoints_change_nothing(tmp_path):
    audio, sent = np.stack([echo_of(FAR)[:40_000]] * 2, axis=1), FAR[:40_000]
    whole = Separator(RATE, 2, "denoise", settings=KEEP_ALL).process(audio, sent)["voice"]
    separator, pieces = Separator(RATE, 2, "denoise", settings=KEEP_ALL), []
    for block, played in zip(*(np.split(each, [100, 777, 20_001]) for each in (audio, sent)), strict=True):
        pieces.append(separator.process(block, reference=played)["voice"])
        separator.save(tmp_path / "state")
        separator = Separator.load(tmp_path / "state")
    assert np.array_equal(np.concatenate(pieces), whole)
    with pytest.raises(InputError, match="the block has 100 frames"):
        separator.process(audio[:100], sent[:99])


def test_the_command_takes_a_reference_at_another_rate_and_never_overwrites_it(tmp_path):
    soundfile.write(tmp_path / "call.wav", echo_of(FAR), RATE, "FLOAT")
    soundfile.write(tmp_path / "sent.wav", np.stack([soxr.resample(FAR, RATE, 44100)] * 2, axis=1), 44100)
    words = "denoise", tmp_path / "call.wav", "--reference", tmp_path / "sent.wav", "--set", "max_reduction=0"
    unbraid(*words, "--start", 2, "--to", tmp_path / "clean.wav")
    assert load(tmp_path / "clean.wav")[3 * RATE :].std() < 0.02 * FAR.std()
    assert "is an input" in refusal(*words, "--force", "--to", tmp_path / "sent.wav")


class Room:
    """Takes a playback's place, and brings what is played back to the microphone."""

    def __init__(self, gain):
        self.response = gain * heard(np.eye(1, 4000)[0], [960], 7)[:, 0]
        self.coming, self.played = np.zeros(20 * RATE), []

    def write(self, audio):
        start, audio = sum(map(len, self.played)), np.clip(audio[:, 0], -1, 1)
        self.coming[start : start + len(audio) + 3999] += np.convolve(audio, self.response)
        self.played.append(audio)


@pytest.mark.parametrize("guarded", [True, False])
def test_a_live_loop_with_a_gain_above_one_does_not_howl(guarded):
    voice, room = talker(10, 130, 3) * during(10, (0, 8)), Room(2.0)
    engine, capture = new_engine(RATE, 1, "denoise", latency_ms=32, settings=KEEP_ALL), Capture(RATE, 1, 20)
    mixer, reference = Mixer(RATE, {"voice": 1, "noise": 0}), OwnSound(320) if guarded else None
    loop = LiveLoop(engine, capture, mixer, [room], reference=reference)
    for start in range(0, len(voice), 320):
        capture.write(
            (voice[start : start + 320] + room.coming[start : start + 320])[:, None].astype(np.float32)
        )
        loop.step()
    played = np.concatenate(room.played)
    if guarded:
        assert 0.3 < played[3 * RATE : 8 * RATE].std() / voice[3 * RATE : 8 * RATE].std() < 1.5
        assert np.abs(played).max() < 4 * np.abs(voice).max()
        assert played[9 * RATE :].std() < 0.03 * voice.std()
    else:
        assert played[9 * RATE :].std() > 0.3
