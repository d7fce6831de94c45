"""Tables as the programs of bird and bat recordists write them."""

import csv
import warnings

import pytest
from insides import read_labels
from unbraid.stream import InputError, Label, Separator, UnbraidWarning
from unbraid.stream.files.labels.spreadsheet import from_text, text_cell
from unbraid.stream.names import file_name
from unbraid.tools.annotate.document import Document

RAVEN = "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tLow Freq (Hz)\tHigh Freq (Hz)"
ROW = "1\tSpectrogram 1\t1\t0.25\t1.75\t2200\t4500"
AUDITION = "Name\tStart\tDuration\tTime Format\tType\tDescription\n"
REAPER = "#,Name,Start,End,Length,Color\n"
BOX, SPAN = Label(0.25, 1.75, "wren", 2200, 4500), Label(0.25, 1.75, "wren")
SEQUENCE = (
    f"{RAVEN}\tBegin Path\tFile Offset (s)\tSpecies\n"
    "1\tSpectrogram 1\t1\t4\t5\t900\t1500\tC:\\card\\dusk.WAV\t4\tMarsh/Willow Tit\n"
    "2\tSpectrogram 1\t1\t60.25\t61.75\t2200\t4500\tC:\\card\\DAWN.WAV\t0.25\twren\n"
)


@pytest.fixture
def read(tmp_path):
    def read(content, recording="dawn.wav"):
        (tmp_path / "table.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_labels(tmp_path / "table.txt", 48000, recording and tmp_path / recording)

    return read


TABLES = {
    "low_f": ("start_time,end_time,low_f,high_f,annotation\n0.25,1.75,2200,4500,wren\n", BOX),
    "min as a word": ("t_min,t_max,freq_min,freq_max,label\n0.25,1.75,2200,4500,wren\n", BOX),
    "warbleR": (
        '"","sound.files","channel","selec","start","end","bottom.freq","top.freq","species"\n'
        '"1","dawn.wav",1,1,0.25,1.75,2.2,4.5,"wren"\n',
        BOX,
    ),
    "warbleR, row names": (
        "sound.files\tselec\tstart\tend\tbottom.freq\ttop.freq\n1\tdawn.wav\t1\t0.25\t1.75\tNA\tNA\n",
        SPAN._replace(source="labelled"),
    ),
    "no names": (f"{RAVEN}\n{ROW}\n", BOX._replace(source="labelled")),
    "Raven's widths": (f"{RAVEN}\tDelta Time (s)\tDelta Freq (Hz)\tSpecies\n{ROW}\t1.5\t2300\twren\n", BOX),
    "notes beside names": (f"{RAVEN}\tNotes\tBird\tScore\n{ROW}\tfar off, in the wind\twren\t0.9\n", BOX),
    "a sequence of files": (SEQUENCE, BOX),
    "one file of a sequence": (SEQUENCE.replace(SEQUENCE.splitlines()[1], ""), BOX),
    "BirdNET, Audacity": ("0.25\t1.75\twren\t0.8100\n", SPAN),
    "score first": ("0.25\t1.75\t0.81\twren\n", SPAN),
    "score in the name": ("0.25\t1.75\twren (0.81)\n", SPAN),
    "BirdNET, CSV": (
        "Start (s),End (s),Scientific name,Common name,Confidence,File\n"
        "0.25,1.75,Troglodytes troglodytes,wren,0.81,/a/dawn.wav\n0,3,Parus major,tit,0.5,/a/dusk.wav\n",
        SPAN,
    ),
    "Kaleidoscope, clusters": (
        "INDIR,FOLDER,IN FILE,CHANNEL,OFFSET,DURATION,Fmin,Fmax,TOP1MATCH*,TOP1DIST,MANUAL ID\n"
        "D:\\x,pond,dawn.wav,0,0.25,1.5,2200,4500,cluster.001,0.4,wren\n"
        "D:\\x,pond,dusk.wav,0,3,1,900,1500,cluster.002,0.3,\n",
        BOX,
    ),
    "Kaleidoscope, bats": (
        "INDIR,FOLDER,IN FILE,OFFSET,DURATION,AUTO ID*,Fmax,Fmin,MANUAL ID\n"
        "x,,dawn.wav,0.25,1.5,PIPPIP,60.5,44,\n",
        Label(0.25, 1.75, "PIPPIP", 44000, 60500),
    ),
    "Audition": (AUDITION + "wren\t0:00.250\t0:01.500\tdecimal\tCue\t\n", SPAN),
    "Audition, samples": (AUDITION + "wren\t11025\t66150\t44100 Hz\tCue\tfar\n", SPAN),
    "Audition, frames": (AUDITION + "wren\t00:00:00:06\t00:00:01:12\t24 fps\tCue\t\n", SPAN),
    "Audition, no names": (
        AUDITION + "Marker 01\t0:00.250\t0:01.500\tdecimal\tCue\t\n",
        SPAN._replace(source="labelled"),
    ),
    "REAPER": (REAPER + "R1,wren,0:00.250,0:01.750,0:01.500,FF8000\n", SPAN),
}


@pytest.mark.parametrize("kind", TABLES)
def test_each_program_is_read_without_a_word(read, kind):
    text, label = TABLES[kind]
    with warnings.catch_warnings(action="error"):
        assert read(text) == [label]


@pytest.mark.parametrize(
    ("text", "label", "warning"),
    [
        ("start,end,f_a,f_b,label\n0.25,1.75,2200,4500,wren\n", SPAN, "did not use 'f_a', 'f_b'"),
        ("start,end,unten (Hz),label\n0.25,1.75,2200,wren\n", SPAN, r"did not use 'unten \(Hz\)'"),
        (f"{RAVEN}\tPeak Time (s)\tSpecies\n{ROW}\t0.5\twren\n", BOX, "did not use 'Peak Time"),
        ("0.25\t1.75\twren\t2200\t4500\n", SPAN, "did not use '2200', '4500'"),
        ("start,end,low,high,label\n0.25,1.75,2.2,4.5,wren\n", BOX, "taken for kilohertz"),
        (
            f"{RAVEN}\tNotes\n{ROW}\tfar off, in the wind\n",
            BOX._replace(source="labelled"),
            "taken for notes",
        ),
        ("0.25\t1.75\twren\n3\t4\t?\n", SPAN, "line 2: skipped a label of an unknown source"),
        (REAPER + "R1,wren,12000,84000,72000,\n", SPAN, "taken for samples"),
        (REAPER + "R1,wren,0.250,1.750,1.500,\nM1,look,3.000,,,\n", SPAN, "line 3: skipped a label of no"),
    ],
)
def test_whatever_is_guessed_or_left_out_is_said(read, text, label, warning):
    with pytest.warns(UnbraidWarning, match=warning):
        assert read(text) == [label]


@pytest.mark.parametrize(
    ("text", "recording", "message"),
    [
        (SEQUENCE, "noon.wav", "no row is about"),
        (SEQUENCE, None, "line 3: the table covers both"),
        (SEQUENCE.replace("File Offset (s)", "Rank"), "dawn.wav", "add Raven's 'File Offset"),
        (
            SEQUENCE.replace("Begin Path", "Site").replace(".wav", "").replace(".WAV", ""),
            "dawn.wav",
            "add Raven's 'Begin File'",
        ),
        ("file,start,end,label\nmarsh.wav,0.25,1.75,wren\n", "dawn.wav", "no row is about"),
        ("start,end,low,high,label\n1,2,20,80,bat\n", "dawn.wav", "could be hertz or kilohertz"),
        ("start,end,person\n1,2,1\n2,3,2\n", "dawn.wav", "'person' may number the sources"),
        (b"PK\3\4 and the rest of a workbook", "dawn.wav", "save a table as CSV"),
        (SEQUENCE.replace("card\\dusk", "other\\dawn"), "dawn.wav", "could be"),
        (REAPER + "R1,wren,1.1.00,2.3.50,1.2.50,\n", "dawn.wav", "counts measures and beats"),
        (AUDITION + "wren\t1:1.00\t0:2.00\tBars and Beats\tCue\t\n", "dawn.wav", "line 2: cannot read"),
    ],
)
def test_what_would_be_misread_is_refused(read, text, recording, message):
    with pytest.raises(InputError, match=message):
        read(text, recording)


def test_folders_tell_files_of_one_name_apart(read):
    assert read(SEQUENCE.replace("card\\dusk", "other\\dawn"), "card/dawn.flac") == [BOX]


def test_drop_frame_timecode(read):
    (label,) = read(AUDITION + "wren\t00:10:00:00\t00:00:01:00\t29.97 fps drop\tCue\t\n")
    assert label.start == pytest.approx(600, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "codec", "called"),
    [
        ("большая синица", "cp1251", "Windows-1251"),
        ("大山雀", "gbk", "GB"),
        ("鹪鹩", "gbk", "GB"),
        ("シジュウカラ", "cp932", "(?i:shift.jis|cp932)"),
        ("四十雀", "cp932", "(?i:shift.jis|cp932)"),
        ("dzięcioł duży", "cp1250", "Windows-1250"),
    ],
)
def test_old_code_pages_are_guessed_aloud(read, name, codec, called):
    with pytest.warns(UnbraidWarning, match=f"read as {called}"):
        assert read(f"start,end,label\n0.25,1.75,{name}\n".encode(codec))[0].source == name


@pytest.mark.parametrize("name", ["mésange à tête noire", "Grünspecht", "Rødstrupe", "l’oiseau", "flûte"])
def test_a_western_name_is_read_rightly_or_the_guess_is_named(read, name):
    with warnings.catch_warnings(record=True, action="always") as said:
        found = read(f"start,end,label\r\n0.25,1.75,{name}\r\n".encode("cp1252"))[0].source
    assert (found == name) == (not said) and (found == name or name == "flûte")  # also Hungarian's flűte


def test_a_label_keeps_its_text_and_only_its_file_is_tidied(read):
    names = ["CARW?", "Empidonax sp.", "Marsh/Willow Tit", "aux"]
    labels = read("".join(f"{n}\t{n + 1}\t{name}\n" for n, name in enumerate(names)))
    assert Separator(8000, preset="field", labels=labels).sources == (*names, "background")
    assert list(map(file_name, names)) == ["CARW_", "Empidonax sp", "Marsh_Willow Tit", "aux_"]
    with pytest.raises(InputError, match="would share one file"):
        Separator(8000, labels=[Label(0, 1, "a/b"), Label(1, 2, "a?b")])


def test_an_editor_is_given_every_row(tmp_path):
    rows = [f"{n}\t{n + 1}\tbird {min(n, 17)}\n" for n in range(20)]
    (tmp_path / "many.txt").write_text("".join(rows) + "5\t5\tlook\n6\t7\t\n8\t9\t?\n")
    with pytest.warns(UnbraidWarning):
        file = Document(tmp_path / "many.txt", 8000)
    assert len({label.source for label in file.labels}) == 16
    assert len(file.labels) + len(file._passed_over) == 23


@pytest.mark.parametrize("text", ["=1+1", "@a, b", "+x", "-2", ' =A1&"x"', "'=1", "a;=1", "'tis", "wren"])
def test_text_stays_text_in_a_spreadsheet(text):
    (cell,) = next(csv.reader([text_cell(text, ",")]))
    assert cell.strip()[0] not in "=+-@" and from_text(cell) == text
