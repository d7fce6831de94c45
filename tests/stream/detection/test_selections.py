"""The list of calls, and its Raven table."""

import csv

import numpy as np
import pytest
import soundfile
from insides import read_labels
from unbraid.stream import InputError
from unbraid.stream.detection.calls import CallDetector
from unbraid.stream.files.audio.reader import open_audio
from unbraid.stream.separator import new_engine
from unbraid.tools.separate.outputs.selections import Part, SelectionTable, join_tables

RATE = 16000
TIME = np.arange(8 * RATE) / RATE


def note(start, end, hertz, level=1.0):
    swell = np.clip(np.minimum(TIME - start, end - TIME) / 0.02, 0, 1)
    return (level * swell * np.sin(2 * np.pi * hertz * TIME)).astype(np.float32)


# A long call with a harmonic, a short one far above it meanwhile, and a fainter one that ends with the file.
STEMS = {
    "=owl": note(1, 4, 400) + note(1, 4, 800, 0.3) + note(2, 2.5, 5000) + note(7, 8, 400, 0.25),
    "background": np.random.default_rng(0).normal(0, 0.1, len(TIME)).astype(np.float32),
}


@pytest.fixture
def engine():
    return new_engine(RATE, 1, "field", settings={"sources": list(STEMS), "placeholder": "=owl"})


def part(start, stop):
    return {name: stem[start:stop] for name, stem in STEMS.items()}


def test_each_call_gets_its_times_band_and_strength_whatever_the_blocks(engine):
    lists = []
    for size in (len(TIME), 777):
        detector = CallDetector(engine, start=100)
        lists.append([call for n in range(0, len(TIME), size) for call in detector.add(part(n, n + size))])
        lists[-1] += detector.finish()
    assert lists[0] == lists[1]
    boxes = np.array([(*call[:2], *call[3:5]) for call in lists[0]])
    np.testing.assert_allclose(boxes[:, :2], [(101, 104), (102, 102.5), (107, 108)], atol=0.05)
    np.testing.assert_allclose(boxes[:, 2:], [(400, 800), (5000, 5000), (400, 400)], atol=170)
    np.testing.assert_allclose([call.peak for call in lists[0]], [400, 5000, 400], atol=30)
    assert lists[0][0].strength > lists[0][2].strength + 6 > 20


def test_a_table_resumes_exactly_and_joins_others(engine, tmp_path):
    def table(name):
        (tmp_path / name).mkdir(exist_ok=True)
        soundfile.write(tmp_path / f"{name}.wav", TIME[:9], RATE)
        with open_audio(tmp_path / f"{name}.wav") as reader:
            return SelectionTable(tmp_path / name, engine, reader)

    dusk, dawn = table("dusk"), table("dawn")
    dusk.add(STEMS)
    dusk.finish()
    dawn.add(part(0, 3 * RATE))
    dawn.sync()
    state = {key: array.copy() for key, array in dawn.state().items()}
    dawn.add(part(3 * RATE, None))  # and then it is cut off
    (again := table("dawn")).restore(state)
    again.add(part(3 * RATE, None))
    again.finish()
    own = read_labels(tmp_path / "dawn" / "selections.part.txt")
    assert (
        len(own) == 3
        and own == read_labels(tmp_path / "dusk" / "selections.part.txt")
        and own[0].source == "=owl"
    )
    with pytest.raises(InputError, match="missing or cut short"):
        table("noon").restore(state)

    join_tables(
        [Part(tmp_path / name / "selections.part.txt", 8.0) for name in ("dusk", "dawn")],
        tmp_path / "selections.part.txt",
    )
    rows = list(csv.DictReader((tmp_path / "selections.part.txt").read_text().splitlines(), delimiter="\t"))
    assert [row["Selection"] for row in rows] == list("123456") and rows[3]["Annotation"] == "'=owl"
    assert float(rows[3]["Begin Time (s)"]) == pytest.approx(8 + own[0].start)
    assert read_labels(tmp_path / "selections.part.txt", recording=tmp_path / "dawn.wav") == own
