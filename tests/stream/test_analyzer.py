import numpy as np
import pytest
from unbraid.stream import Analyzer, InputError, Label
from unbraid.tools.bench.sinusoids import analyse, snr, vibrato_note

RATE = 16_000
TIME = np.arange(RATE) / RATE
NOTE = vibrato_note(RATE, 1.0)
NOISY = NOTE + np.random.default_rng(0).normal(0, 0.003, RATE).astype(np.float32)
JOBS = [{}, {"settings": {"partials.tracker": "lp"}}, {"preset": "source-filter"}, {"latency_ms": 21}]


@pytest.mark.parametrize("rate", [8000, 44100, 96000])
def test_a_vibrato_note_is_resynthesised(rate):
    note = vibrato_note(rate, 1.0)
    result = analyse(note, rate)
    assert snr(note, result.sines) > 40
    np.testing.assert_allclose(result.sines + result.residual, note, atol=1e-7)


def test_the_table_describes_a_tone():
    table = analyse(0.25 * np.cos(2 * np.pi * 440 * TIME + 1), RATE).partials
    assert 0 <= table["time"].min() < table["time"].max() <= 1
    inner = table[(table["time"] > 0.05) & (table["time"] < 0.95)]
    assert len(set(inner["track"])) == 1
    assert set(inner["source"]) == {-1}
    np.testing.assert_allclose(inner["frequency"], 440, atol=0.01)
    waves = inner["amplitude"] * np.exp(1j * inner["phase"])
    np.testing.assert_allclose(waves, 0.25 * np.exp(2j * np.pi * 440 * inner["time"] + 1j), atol=1e-4)


@pytest.mark.parametrize("job", JOBS)
def test_blocks_and_level_make_no_difference(job):
    whole, analyzer = analyse(NOISY, RATE, **job), Analyzer(RATE, **job)
    cuts = np.sort(np.random.default_rng(1).integers(0, RATE, 60))
    results = [*(analyzer.process(4 * block) for block in np.split(NOISY, cuts)), analyzer.flush()]
    for name in ("peaks", "partials"):
        table = np.concatenate([getattr(result, name) for result in results])
        table["amplitude"] /= 4
        np.testing.assert_array_equal(table, getattr(whole, name))
    sines = np.concatenate([result.sines for result in results])[analyzer.latency :]
    np.testing.assert_allclose(sines / 4, whole.sines, atol=1e-6)


@pytest.mark.parametrize("milliseconds", [21, 32.1, 60])
def test_a_short_latency_is_kept(milliseconds):
    assert Analyzer(RATE, latency_ms=milliseconds).latency <= milliseconds * RATE / 1000
    assert snr(NOTE, analyse(NOTE, RATE, latency_ms=milliseconds).sines) > 25


def test_each_channel_keeps_its_own_level_and_phase():
    stereo = np.stack([NOTE, -0.5 * NOTE, 0 * NOTE], axis=1)
    assert snr(stereo, analyse(stereo, RATE).sines) > 40


def test_short_partials_are_dropped_and_tracks_numbered_without_holes():
    lengths = np.bincount(analyse(NOISY, RATE).partials["track"])[1:]
    assert lengths.min() > 0
    assert np.quantile(lengths, 0.1) >= 4  # those at the two ends are cut short
    assert (
        np.bincount(analyse(NOISY, RATE, settings={"partials.shortest": 0}).partials["track"])[1:].min() == 1
    )


def test_each_partial_has_one_source_and_sources_sound_apart():
    low, high = (0.2 * np.sin(2 * np.pi * hertz * TIME) * np.hanning(RATE) for hertz in (300, 1700))
    labels = [Label(0, 1, "low", 0, 1000), Label(0, 1, "high", 1000, 8000)]
    names = Analyzer(RATE, labels=labels).sources
    result = analyse(low + high, RATE, labels=labels)
    table = result.partials[result.partials["amplitude"] > 0.01]
    assert {(row["frequency"].round(), names[row["source"]]) for row in table} == {
        (300, "low"),
        (1700, "high"),
    }
    assert snr(low, result.sines_by_source["low"]) > 35
    assert snr(high, result.sines_by_source["high"]) > 35


def test_silence_and_bad_samples_give_nothing():
    result = analyse(np.r_[np.zeros(3000), np.nan, np.inf, np.zeros(3000)], RATE)
    assert len(result.peaks) == len(result.partials) == 0
    assert not result.sines.any()
    assert not result.residual.any()


def test_a_mistyped_setting_gets_the_nearest():
    with pytest.raises(InputError, match=r"partials\.tracker"):
        Analyzer(RATE, settings={"partials.traker": "lp"})
