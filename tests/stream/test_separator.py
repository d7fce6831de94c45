import numpy as np
import pytest
from signals import duo, run
from unbraid.core.signal.reservoir import Reservoir
from unbraid.stream import InputError, Separator
from unbraid.stream.config.job import CONFIGS
from unbraid.stream.engine.state import Delay
from unbraid.stream.files.stored.archive import write_archive
from unbraid.stream.files.stored.guide import Weights

EVEN = {"guides": [], "model": "hints"}  # no opinion, so each stem is half of the input


@pytest.mark.parametrize("latency_ms", [4, 10, 32, 50, 500])
def test_an_even_mask_gives_half_the_input_exactly_latency_late(latency_ms):
    audio = np.random.default_rng(0).normal(size=(9000, 2)).astype(np.float32)
    separator = Separator(22050, 2, latency_ms=latency_ms, settings=EVEN)
    late = np.concatenate([separator.process(audio)["lead"], separator.flush()["lead"]])
    assert late == pytest.approx(np.pad(audio / 2, ((separator.latency, 0), (0, 0))), abs=1e-5)


@pytest.mark.parametrize(
    ("block", "meaning"),
    [(np.int16([-32768, 16384]), [-1, 0.5]), (np.uint8([0, 192]), [-1, 0.5]), ([np.nan, 0.25], [0, 0.25])],
)
def test_integers_are_pcm_and_nan_is_silence(block, meaning):
    assert sum(run(Separator(8000, settings=EVEN), block).values()) == pytest.approx(meaning)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (np.zeros((2, 100)), r"shape \(2, 100\).*pass block.T"),
        (np.zeros(100), "channels=2"),
        (np.zeros((4, 2), complex), "floats or integers"),
        (np.zeros((4, 2, 1)), r"\(frames, channels\) is expected"),
    ],
)
def test_a_wrong_block_is_explained(block, message):
    with pytest.raises(InputError, match=message):
        Separator(8000, 2, settings=EVEN).process(block)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"preset": "denoize"}, "did you mean 'denoise'"),
        ({"settings": {"nmf.atom": 3}}, "did you mean 'nmf.atoms'"),
        ({"preset": "denoise", "examples": {"nosie": np.ones(9)}}, "did you mean 'noise'"),
        ({"preset": "lead", "sources": 3}, "sources are lead, rest"),
        ({"settings": {"window": 0.02}}, "needs a window of 0.064 s"),
        ({"settings": {"sources": "a,b,c"}}, "tells 5 sources apart, not 3"),
    ],
)
def test_a_wrong_job_is_explained(keywords, message):
    with pytest.raises(InputError, match=message):
        Separator(16000, **keywords)


def test_one_enormous_sample_is_soon_forgotten():
    audio = sum(duo(12, 8000))
    spiked = audio.copy()
    spiked[4000] = 1e30
    calm, startled = (run(Separator(8000), x)["lead"][-8000:] for x in (audio, spiked))
    assert (calm - startled).std() < 0.2 * calm.std()


def test_a_delay_is_the_same_for_any_batch():
    delay, rows = Delay(5, ()), np.arange(1, 31, dtype=np.float32)
    late = np.concatenate([delay(part) for part in np.split(rows, [1, 1, 4, 9, 21])])
    assert late.tolist() == [0] * 5 + rows[:-5].tolist()


def test_a_reservoir_samples_the_whole_stream_by_weight():
    kept, rows = Reservoir(200), np.arange(20_000)
    for part in np.split(rows, 100):
        kept.offer(np.where(part % 2, 3.0, 1.0) * (part % 10 > 0), part)
    (sample,) = kept.columns()
    assert len(sample) == 200 and (sample % 10 > 0).all()
    assert np.mean(sample % 2) == pytest.approx(15 / 19, abs=0.08)
    assert np.mean(sample) == pytest.approx(10_000, rel=0.15)


@pytest.mark.parametrize("name", ["lead", "denoise"])
def test_shipped_guides_are_small_and_a_misshapen_one_is_refused(name, tmp_path):
    assert (CONFIGS / f"{name}.guide").stat().st_size < 3 * 10**6
    guide = Weights.load(name)
    weights = guide.arrays | {next(iter(guide.arrays)): np.zeros((3, 3))}
    write_archive(tmp_path / "odd.guide", "guide", 2, guide.meta, weights)
    with pytest.raises(InputError, match="damaged"):
        Separator(16000, preset=name, settings={"learned.guide": str(tmp_path / "odd.guide")})
