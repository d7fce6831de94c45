"""From a recorder's card to stems and one table, with names that are no files' names."""

import csv

import numpy as np
import pytest
import soundfile
from insides import read_labels
from unbraid.tools.cli import main

RATE = 8000
TIME = np.arange(4 * RATE) / RATE


@pytest.fixture
def card(tmp_path):
    (tmp_path / "card").mkdir()
    for name, start in ("dawn", 1), ("dusk", 2):
        call = np.sin(2 * np.pi * (1500 * TIME + 100 * np.sin(3 * TIME))) * (np.abs(TIME - start - 0.4) < 0.4)
        noise = np.random.default_rng(start).normal(0, 0.03, len(TIME))
        soundfile.write(tmp_path / f"card/{name}.wav", 0.1 * call + noise, RATE)
    rows = "dawn.wav,0.9,1.9,1000,2000,=CARW?\ndusk.wav,1.9,2.9,1000,2000,=CARW?\n"
    (tmp_path / "boxes.csv").write_text("file,start,end,low,high,label\n" + rows)
    return tmp_path / "card"


def test_one_table_covers_a_folder(card, tmp_path):
    words = ["--preset", "field", "--labels", tmp_path / "boxes.csv", "--activity-format", "raven"]
    assert main(["separate", str(card), "-o", str(tmp_path / "out"), *map(str, words)]) == 0
    assert (tmp_path / "out/dusk/=CARW_.wav").exists()
    table = tmp_path / "out/selections.txt"
    rows = list(csv.DictReader(table.read_text().splitlines(), delimiter="\t"))
    assert [row["Begin File"] for row in rows] == ["dawn.wav", "dusk.wav"]
    assert [float(row["Begin Time (s)"]) for row in rows] == pytest.approx([1, 4 + 2], abs=0.1)
    (call,) = read_labels(table, recording=card / "dusk.wav")
    assert call.source == "=CARW?" and call[:2] == pytest.approx((2, 2.8), abs=0.1)
    assert 1100 < call.low < call.high < 1900


def test_a_name_stays_text_in_the_table_of_partials(card, tmp_path):
    words = [card / "dawn.wav", "-o", tmp_path, "--preset", "field", "--labels", tmp_path / "boxes.csv"]
    assert main(["analyze", *map(str, words)]) == 0
    rows = csv.DictReader((tmp_path / "dawn/partials.csv").read_text().splitlines())
    assert {row["source"] for row in rows} == {"'=CARW?", "background"}
    assert (tmp_path / "dawn/sines-=CARW_.wav").exists()
