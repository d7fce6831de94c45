import numpy as np
import pytest
from unbraid.stream.detection import activity
from unbraid.stream.detection.activity import Activity

RATE = 8000
BIRD, ROAD = [(2, 3), (9, 9.5), (16, 18)], [(5, 12)]


def scene(bird=BIRD, road=ROAD, bird_level=1.0):
    """Stems as a separator leaves them: each with a leak of the other, and half of the room's hiss."""
    noise = np.random.default_rng(0).standard_normal((3, 20 * RATE, 2)).astype(np.float32)
    time = np.arange(20 * RATE)[:, None] / RATE
    a, b = (
        sum((time >= s) & (time < e) for s, e in spans) * n
        for spans, n in zip((bird, road), noise, strict=False)
    )
    a, hiss = a * bird_level, 0.02 * noise[2] * bird_level
    return {"bird": np.float32(a + 0.02 * b + hiss), "road": np.float32(b + 0.1 * a + hiss)}


def feed(detector, stems, size, start=0, stop=20 * RATE):
    for at in range(start, stop, size):
        detector.add({name: stem[at : min(at + size, stop)] for name, stem in stems.items()})
    return detector


def detect(stems, size=30_000):
    return feed(Activity(RATE, 2, list(stems)), stems, size).labels()


def spans(labels, source):
    return np.array([label[:2] for label in labels if label.source == source])


def test_finds_each_source_and_not_its_leak():
    labels = detect(scene())
    assert spans(labels, "bird") == pytest.approx(np.array(BIRD), abs=0.06)
    assert spans(labels, "road") == pytest.approx(np.array(ROAD), abs=0.06)


def test_finds_a_quiet_call_under_steady_traffic():
    labels = detect(scene(road=[(0, 20)], bird_level=0.2))
    assert spans(labels, "bird") == pytest.approx(np.array(BIRD), abs=0.06)
    assert spans(labels, "road").tolist() == [[0, 20]]


def test_level_offset_and_block_size_change_nothing():
    stems = scene()
    for gain, offset, size in (1e-12, 0, 333), (1e20, 0, 20 * RATE), (1, 5, 4001):
        assert detect({name: stem * gain + offset for name, stem in stems.items()}, size) == detect(stems)


def test_silence_and_nothing_have_no_labels():
    detector = Activity(RATE, 1, ["a", "b"])
    assert detector.labels() == []
    for length in 0, 3, RATE:
        detector.add({"a": np.zeros(length, np.float32), "b": np.zeros(length, np.float32)})
    assert detector.labels() == []


def test_a_full_table_coarsens_and_resumes(monkeypatch):
    monkeypatch.setattr(activity, "_SLOTS", 128)
    stems = scene()
    first, second = Activity(RATE, 2, list(stems)), Activity(RATE, 2, list(stems))
    second.restore(feed(first, stems, 999, stop=77_777).state())
    labels = feed(second, stems, 50_000, start=77_777).labels()
    assert labels == detect(stems)
    assert spans(labels, "bird") == pytest.approx(np.array(BIRD), abs=0.2)
    assert second.labels(start=100)[0].start == pytest.approx(102)
