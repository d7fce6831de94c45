"""The seven guarantees. Every preset in configs/ joins by itself."""

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from signals import duo, run, si_sdr, tone
from unbraid.core.compile.kernel import Kernel
from unbraid.stream import InputError, Label, Separator
from unbraid.stream.config.job import preset_names, resolve
from unbraid.tools.cli import main

RATE = 16000
pytestmark = pytest.mark.parametrize("preset", preset_names())


class SecondMicrophone:
    """Gives a separator of two channels one, and a dead microphone."""

    def __init__(self, separator):
        self.separator = separator

    def __getattr__(self, name):
        return getattr(self.separator, name)

    def process(self, block):
        stems = self.separator.process(np.stack([block, np.zeros_like(block)], axis=1))
        return {name: stem[:, 0] for name, stem in stems.items()}

    def flush(self):
        return {name: stem[:, 0] for name, stem in self.separator.flush().items()}


def make(preset, rate=RATE, channels=1, **keywords):
    if preset in ("examples", "talker"):
        keywords |= {
            "examples": {"a" if preset == "examples" else "voice": tone(330, 1.1, rate, vibrato=0.03)},
            "settings": {"nmf.example_atoms": 8},
        }
    if preset == "labels":
        keywords["labels"] = [Label(0.1, 0.5, "a", 300, 400), Label(0.6, 0.9, "b")]
    if preset == "bleed" and channels == 1:
        return SecondMicrophone(Separator(rate, 2, preset, **keywords))
    return Separator(rate, channels, preset, **keywords)


def mixture(seconds=3.0, rate=RATE, channels=1):
    a, b = duo(seconds, rate)
    return a + b if channels == 1 else np.stack([a * (1 - 0.3 * n) + b for n in range(channels)], axis=1)


def same(first, second):
    return all(np.array_equal(first[name], second[name]) for name in first)


@pytest.mark.parametrize(("rate", "channels"), [(8000, 1), (44100, 2), (192000, 3)])
def test_stems_add_up_to_the_input_at_any_rate(preset, rate, channels):
    audio = mixture(0.6, rate, channels)
    stems = run(make(preset, rate, channels), audio)
    assert all(stem.shape == audio.shape and stem.dtype == np.float32 for stem in stems.values())
    assert np.abs(sum(stems.values()) - audio).max() <= 1e-5 * np.abs(audio).max()
    # The last stem is a remainder, so the sum alone would hide a stem that is late or too loud.
    assert sum(np.sum(stem**2) for stem in stems.values()) <= 1.02 * np.sum(audio**2)


@pytest.mark.parametrize("latency_ms", [None, "live"])
def test_cutting_into_blocks_changes_nothing(preset, latency_ms):
    if latency_ms:
        latency_ms = max(20, resolve(preset=preset).engine.least_latency)
    audio = mixture(2.0, channels=2)
    whole = run(make(preset, channels=2, latency_ms=latency_ms), audio)

    @settings(max_examples=2)
    @given(st.lists(st.integers(0, 3000), min_size=3, max_size=9))
    def check(sizes):
        assert same(whole, run(make(preset, channels=2, latency_ms=latency_ms), audio, [*sizes, 257]))

    check()


def test_the_command_gives_what_the_separator_gives(preset, tmp_path):
    audio = mixture(1.5, channels=(channels := 1 + (preset == "bleed")))
    soundfile.write(tmp_path / "mix.wav", audio, RATE, "FLOAT")
    words, examples = ["separate", str(tmp_path / "mix.wav"), "-o", str(tmp_path), "--preset", preset], {}
    if preset in ("examples", "labels", "talker"):
        assert main(words) == 2  # it could only halve the input
        soundfile.write(tmp_path / "voice.wav", duo(1.5, RATE)[0], RATE, "FLOAT")
        examples = {"voice": tmp_path / "voice.wav"}
    assert main([*words, *(f"--source={name}={path}" for name, path in examples.items())]) == 0
    stems = run(Separator(RATE, channels, preset, examples=examples), audio)
    assert same(stems, {name: soundfile.read(tmp_path / f"mix/{name}.wav", dtype="f4")[0] for name in stems})


@pytest.mark.parametrize("budget", [10, 32, 150, 2000])
def test_the_delay_fits_the_budget_or_is_refused(preset, budget):
    least = resolve(preset=preset).engine.least_latency
    if budget < least:
        with pytest.raises(InputError, match=f"smallest that it can meet is {least:g} ms"):
            Separator(44100, 1, preset, latency_ms=budget)
    else:
        assert (
            0 < Separator(44100, 1 + (preset == "bleed"), preset, latency_ms=budget).latency <= budget * 44.1
        )


def test_a_power_of_two_scales_the_stems(preset):
    audio = mixture(2.0)
    plain = run(make(preset), audio)
    for factor in (2.0**-12, 2.0**9):
        scaled = run(make(preset), audio * np.float32(factor))
        assert all(np.abs(scaled[name] / factor - plain[name]).max() < 1e-5 for name in plain)


def test_other_gains_barely_move_the_score(preset):
    a, b = duo(3.0, RATE)
    scores = [max(si_sdr(s, a) for s in run(make(preset), (a + b) * gain).values()) for gain in (1, 0.037)]
    assert abs(scores[0] - scores[1]) < 0.1


def test_saved_state_does_not_grow_and_resumes_exactly(preset, tmp_path):
    audio, separator = mixture(4.0, channels=2), make(preset, channels=2)
    sizes = {key: array.shape for key, array in separator._engine.state().items()}
    separator.process(audio[:41_234])
    assert {key: array.shape for key, array in separator._engine.state().items()} == sizes
    separator.save(tmp_path / "state")
    restored = Separator.load(tmp_path / "state")
    assert same(separator.process(audio[41_234:]), restored.process(audio[41_234:]))
    assert same(separator.flush(), restored.flush())


def test_abuse_poisons_nothing(preset):
    a, b = duo(4.0, RATE)
    wild = np.resize(np.array([np.nan, np.inf, 0.5, -np.inf], np.float32), RATE // 4)
    abuse = [wild, np.zeros(8 * RATE), np.full(RATE // 2, 0.5), np.sign(a[: RATE // 2]), np.zeros(RATE)]
    separator = make(preset)
    for block in [a + b, *abuse]:
        assert all(np.isfinite(stem).all() for stem in separator.process(block).values())
    assert separator.replaced == np.count_nonzero(~np.isfinite(wild))
    later = slice(2 * RATE, None)

    def score(stems):
        # `band` may hear this tone as a singer or as an instrument, or share it between them.
        shared = [stems["vocals"] + stems["other"]] if preset == "band" else []
        return max(si_sdr(stem[later], a[later]) for stem in [*stems.values(), *shared])

    assert score(run(separator, a + b)) > min(score(run(make(preset), a + b)) - 3, 6)


def test_channels_share_one_mask_and_do_not_cancel(preset):
    if preset == "bleed":
        pytest.skip("its job is to tell its channels apart")
    audio = mixture(2.0)
    alike, opposed = (run(make(preset, channels=2), np.stack([audio, s * audio], axis=1)) for s in (1, -1))
    for name, stem in opposed.items():
        assert np.abs(stem[:, 0] + stem[:, 1]).max() < 1e-6
        assert np.abs(stem[:, 0] - alike[name][:, 0]).max() < 1e-3


def test_the_first_block_loads_every_kernel_that_the_job_can_reach(preset, monkeypatch):
    latency_ms = max(32, resolve(preset=preset).engine.least_latency)
    separator, loaded, called = make(preset, channels=2, latency_ms=latency_ms), set(), set()
    load, call = Kernel.load, Kernel.__call__
    monkeypatch.setattr(Kernel, "load", lambda kernel: (loaded.add(kernel), load(kernel)))
    separator.process(np.zeros((16, 2), np.float32))
    early = set(loaded)
    monkeypatch.setattr(
        Kernel, "__call__", lambda kernel, *given: (called.add(kernel), call(kernel, *given))[1]
    )
    run(separator, mixture(4.0, channels=2))
    assert len(called) > 5 and not {kernel.name for kernel in called - early}
