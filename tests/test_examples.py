"""The programs in docs/examples run, and do what they say."""

import asyncio
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from recordings import load, record, warble
from signals import si_sdr
from unbraid import Separator

EXAMPLES = Path(__file__).parents[1] / "docs/examples"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(name, *words):
        monkeypatch.setattr(sys, "argv", [name, *words])
        return runpy.run_path(str(EXAMPLES / f"{name}.py"))

    return run


def test_the_callback_plays_the_voice(run):
    heard, played = warble(0.5, 48000), np.zeros((24000, 1), np.float32)
    run("audio_callback")["callback"](heard, played, len(heard), None, None)
    assert np.array_equal(played, Separator(48000, 1, "denoise", latency_ms=32).process(heard)["voice"])


def test_the_server_keeps_streams_apart(run):
    async def ask(port, audio):
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        writer.write(audio.tobytes())
        writer.write_eof()
        answer = np.frombuffer(await reader.read(), "<f4")
        writer.close()
        return answer

    async def both():
        async with await run("many_streams")["serve"](0) as server:
            return await asyncio.gather(*(ask(server.sockets[0].getsockname()[1], each) for each in sounds))

    sounds = [warble(0.4, 16000, seed=seed)[:, 0] for seed in (1, 2)]
    for sound, answer in zip(sounds, asyncio.run(both()), strict=True):
        assert np.array_equal(answer, Separator(16000, 1, "denoise", latency_ms=32).process(sound)["voice"])


def test_the_atoms_are_drawn(run):
    record(Path("a.wav"), 2)
    atoms = run("online_nmf", "a.wav", "a.png")["nmf"].components_
    assert (
        Path("a.png").read_bytes()[1:4] == b"PNG" and abs(atoms.sum(axis=0).argmax() - 330 / 8000 * 1024) < 3
    )


def test_the_partials_are_played_back_in_time(run):
    audio = record(Path("a.wav"), 1)
    run("partials", "a.wav", "b.wav")
    assert si_sdr(load(Path("b.wav"))[:, 0], audio[:, 0]) > 8


def test_the_own_guide_finds_the_onset(run):
    record(Path("a.wav"), 1)
    run("own_guide", "a.wav", "b.wav")
    sudden = load(Path("b.wav"))
    assert sudden[:400].std() > 4 * sudden[4000:].std()


def test_the_whole_file_is_cleaned(run):
    audio = record(Path("a.flac"), 1)
    run("whole_file", "a.flac", "b.flac")
    assert load(Path("b.flac")).shape == audio.shape
