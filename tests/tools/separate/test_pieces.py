"""`--jobs` on one long file."""

import numpy as np
import pytest
import soundfile
from recordings import load, unbraid
from rooms import RATE, talker
from signals import si_sdr
from unbraid.tools.separate import pieces, streaming


@pytest.fixture
def talk(tmp_path, monkeypatch):
    monkeypatch.setattr(pieces, "SHORTEST_SECONDS", 14)
    sound = talker(45, 120, 0) + np.random.default_rng(0).normal(0, 0.01, 45 * RATE)
    soundfile.write(tmp_path / "talk.wav", sound, RATE, "FLOAT")
    (tmp_path / "labels.txt").write_text("33\t36\tnoise\n")
    return "separate", tmp_path / "talk.wav", "--preset", "denoise", "--start", 1, "--activity"


def test_pieces_agree_with_one_run_and_obey_their_labels(talk, tmp_path):
    for jobs in 1, 3:
        assert not unbraid(
            *talk, "--labels", tmp_path / "labels.txt", "--jobs", jobs, "-o", tmp_path / str(jobs)
        ).status
    whole, cut = (load(tmp_path / jobs / "talk/noise.wav").ravel() for jobs in "13")
    assert not np.array_equal(whole, cut) and si_sdr(cut, whole) > 25
    assert (
        np.abs(cut + load(tmp_path / "3/talk/voice.wav").ravel() - load(talk[1]).ravel()[RATE:]).max() < 1e-6
    )


def test_a_run_that_is_cut_off_between_pieces_resumes(talk, tmp_path, monkeypatch):
    checkpoint, words = streaming.StemRun._checkpoint, (*talk, "--jobs", 3, "-o", tmp_path)

    def once(run):
        checkpoint(run)
        monkeypatch.setattr(streaming.StemRun, "_checkpoint", checkpoint)
        raise KeyboardInterrupt

    monkeypatch.setattr(streaming.StemRun, "_checkpoint", once)
    assert unbraid(*words).status == 130
    assert "resumed at" in unbraid(*words, "--resume").err
    stems = load(tmp_path / "talk/voice.wav") + load(tmp_path / "talk/noise.wav")
    assert np.abs(stems - load(talk[1])[RATE:]).max() < 1e-6
