from pathlib import Path

import pytest
from insides import read_labels
from recordings import record, unbraid
from unbraid.stream import InputError, Label, UnbraidWarning
from unbraid.stream.files.labels import table
from unbraid.stream.files.labels.entries import write_labels
from unbraid.tools.annotate.document import Document

WREN = Label(0.5, 2.5, "wren")


@pytest.fixture(autouse=True)
def a_card(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(["dawn", "card/north/0412", "card/north/0413", "card/south/0412"]):
        record(Path(f"{name}.wav"), seed=seed)


def read(text, recording="dawn.wav", samplerate=32000):
    Path("t.csv").write_text(text, encoding="utf-8")
    return read_labels("t.csv", samplerate, recording)


@pytest.mark.parametrize(
    "header", ["start,end,source_file,label", "start,end,input,species_name", "start,end,source,name"]
)
def test_a_column_of_files_is_known_by_what_it_holds(header):
    assert read(f"{header}\n0.5,2.5,/media/dawn.wav,wren\n4,6,/media/dusk.wav,owl\n") == [WREN]


def test_so_is_one_without_a_header():
    assert read("0.5\t2.5\twren\tdawn.wav\n4\t6\towl\tdusk.wav\n") == [WREN]


@pytest.mark.parametrize("folder", ["card/north", "north", "D:\\2024\\north", "/media/card/north"])
def test_no_recording_gets_rows_that_name_another(folder):
    text = f"file,start,end,label\n{folder}/0412.wav,0.5,2.5,wren\n"
    assert read(text, "card/north/0412.wav") == [WREN]
    with pytest.raises(InputError, match="no row is about"):
        read(text, "card/south/0412.wav")


def test_a_copy_of_a_recording_gets_its_rows():
    record(Path("laptop/0412.wav"), seed=1)
    assert read("file,start,end,label\ncard/north/0412.wav,0.5,2.5,wren\n", "laptop/0412.wav") == [WREN]


def test_a_name_that_two_recordings_of_a_batch_have_is_refused():
    Path("t.csv").write_text("file,start,end,label\n0412.wav,0.1,0.4,wren\n0413.wav,0.1,0.4,wren\n")
    ran = unbraid("separate", "card", "--labels", "t.csv", "--preset", "field")
    assert ran.err.count("name its folder too") == 2 and "1 separated, 2 failed" in ran.err


def test_a_batch_reads_its_table_once(monkeypatch):
    calls, parse = [], table.parse_entries
    monkeypatch.setattr(table, "parse_entries", lambda *given: (calls.append(given[2]), parse(*given))[1])
    Path("t.csv").write_text("start,end,label\n0.1,0.4,wren\n")
    assert unbraid("separate", "card", "--labels", "t.csv", "--preset", "field").status == 0
    assert calls.count(8000) == 1


def test_numbered_speakers_are_sources():
    assert [label.source for label in read("start,end,speaker\n0.5,2,1\n2,3.5,2\n")] == ["1", "2"]


def test_frequencies_without_a_unit():
    def high(cell, samplerate):
        return read(f"start,end,low,high,label\n1,2,1,{cell},a\n", samplerate=samplerate)[0].high

    assert [high(*given) for given in ((400, 32000), (80, 2000), (15, 1000), ("80 Hz", 384000))] == [
        400,
        80,
        15,
        80,
    ]
    for cell, samplerate in (22, 32000), (80, 384000), (160, 384000):
        with pytest.raises(InputError, match="hertz or kilohertz"):
            high(cell, samplerate)


def test_a_name_keeps_its_joiners_and_loses_its_direction_marks():
    assert read("0.5\t2.5\t\u200fنی\u200cانبان\u200d\n")[0].source == "نی\u200cانبان\u200d"


@pytest.mark.parametrize("name", ["=1+1", "@a", "-2 dB", "+x"])
def test_a_name_in_an_audacity_file_is_no_formula(name):
    write_labels("t.txt", [Label(0, 1, name)])
    assert Path("t.txt").read_text().split("\t")[2] == f" {name}\n" and read_labels("t.txt")[0].source == name


def test_a_table_and_the_pages_edits_of_it_are_used_together():
    def starts():
        with pytest.warns(UnbraidWarning, match="edits in t.labels.txt are used"):
            found = [label.start for label in read_labels("t.csv", 8000, "dawn.wav")]
        assert found == [label.start for label in Document(Path("t.csv"), 8000, Path("dawn.wav")).labels]
        return found

    rows = [f"{n},{n}.5,wren\n" for n in range(1, 5)]
    read("start,end,label\n" + "".join(rows[:3]))
    document = Document(Path("t.csv"), 8000, Path("dawn.wav"))
    document.save(document.revision, ["wren"], [[n, n + 0.5, 0, 0, None] for n in (2, 3, 9)])
    assert starts() == [2, 3, 9]
    Path("t.csv").write_text("start,end,label\n" + "".join([*rows[:2], rows[3]]))
    assert starts() == [2, 4, 9]
