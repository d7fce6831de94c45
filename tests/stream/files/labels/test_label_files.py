import math
import warnings

import pytest
from insides import read_labels
from unbraid.stream import InputError, Label, UnbraidWarning
from unbraid.stream.files.labels.entries import write_labels
from unbraid.tools.annotate.document import Document

BOXES = [Label(0.5, 2.25, "violin", 300, 4000), Label(61.125, 1250.5, "flûte alto", 20.5, 1200)]
TIMES = [Label(*label[:3]) for label in BOXES]
AUDACITY = "0.5\t2.25\tviolin\n\\\t300\t4000\n61.125\t1250.5\tflûte alto\n\\\t20.5\t1200\n"
RAVEN_HEADER = "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tLow Freq (Hz)\tHigh Freq (Hz)"
RAVEN = (
    f"{RAVEN_HEADER}\tNotes\tAnnotation\n"
    "1\tWaveform 1\t1\t0.5\t2.25\t0\t22050\t\tviolin\n"
    "1\tSpectrogram 1\t1\t0.5\t2.25\t300\t4000\t\tviolin\n"
    "2\tSpectrogram 1\t1\t61.125\t1250.5\t20.5\t1200\tfar\tflûte alto\n"
)
BARE_BOXES = "0.5\t2.25\t300\t4000\tviolin\n61.125\t1250.5\t20.5\t1200\tflûte alto\n"
VISUALISER = "START\tEND\tEXTENT START\tEXTENT END\tLABEL\n" + BARE_BOXES


def quoted(text, delimiter):
    return "".join(delimiter.join(f'"{c}"' for c in line.split("\t")) + "\n" for line in text.splitlines())


SAVED_AS = {
    "itself": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "windows": lambda text: text.replace("\n", "\r\n").encode(),
    "decomposed": lambda text: text.replace("û", "u\u0302").encode(),
    "commas": lambda text: text.replace("\t", ",").encode(),
    "decimal commas": lambda text: text.replace(".", ",").encode(),
    "semicolons": lambda text: ("sep=;\n" + text.replace(".", ",").replace("\t", ";")).encode(),
    "quotes": lambda text: quoted(text.replace(".", ","), ",").encode(),
    "title": lambda text: ("2024 survey, marsh\t\t\n\n" + text).encode(),
    "comment": lambda text: (text + "# checked\n").encode(),
    "empty rows": lambda text: text.replace("\n", "\t\n\t\t\n\n").encode(),
    "empty columns": lambda text: ("\t" + text.replace("\t", "\t\t").replace("\n", "\n\t")).encode(),
    "clock": lambda text: text.replace("61.125", "1:01.125").replace("1250.5", "0:20:50,5").encode(),
    "thousands": lambda text: text.replace("1250.5", "1,250.5").replace("4000", "4,000").encode(),
    "units": lambda text: text.replace("2.25", "2250 ms").replace("4000", "4 kHz").encode(),
    "padding": lambda text: text.replace("\t", " \t ").replace("violin", "violin\xa0").encode(),
    "twice": lambda text: (text + text).encode(),
}


@pytest.fixture
def read(tmp_path):
    def read(content, samplerate=None):
        (tmp_path / "labels.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_labels(tmp_path / "labels.txt", samplerate)

    return read


@pytest.mark.parametrize("saved", SAVED_AS)
@pytest.mark.parametrize(
    "text", [AUDACITY, RAVEN, VISUALISER, BARE_BOXES], ids=["aud", "raven", "sv", "bare"]
)
def test_files_as_people_save_them(read, text, saved):
    with warnings.catch_warnings(action="error"):
        assert read(SAVED_AS[saved](text)) == BOXES


@pytest.mark.parametrize(
    "text",
    [
        "61.125\t1250.5\tflûte alto\n0.5\t2.25\tviolin",
        "0.5 2.25 violin\n61.125  1250.5 flûte alto\n",
        "0,5 2,25 violin\n61,125  1250,5 flûte alto\n",
        "0.5\t2.25\tviolin\n61.125 1250.5 flûte alto\n",
        "0,5;2,25;violin\n61,125;1.250,5;flûte alto\n",
        "0.5\t2.25\tviolin\n\\\t-1\t-1\n61.125\t1250.5\tflûte alto\n",
        "who,onset_ms,duration (s)\nviolin,500,1.75\nflûte alto,61125,1189.375\n",
    ],
)
def test_labels_with_times_only(read, text):
    assert read(text) == TIMES


def test_open_sides_and_numbers_as_names(read):
    labels = read("1\t2\t1\n\\\t-1\t120\n3\t4\t2\n\\\t900\t-1\n")
    assert labels == [Label(1, 2, "1", 0, 120), Label(3, 4, "2", 900, math.inf)]


def test_three_decimals_after_a_comma(read):
    assert read("1,500\t2,250\tviolin\n") == [Label(1.5, 2.25, "violin")]


def test_the_commonest_spelling_names_a_source(read):
    labels = read("0\t1\tViolin\n1\t2\tviolin \n2\t3\tWren\n3\t4\tWren\n4\t5\tWREN\n")
    assert [label.source for label in labels] == ["violin", "violin", "Wren", "Wren", "Wren"]


def test_times_in_samples_need_the_rate(read):
    text = "STARTFRAME,ENDFRAME,EXTENT START,EXTENT END,LABEL\n4000,18000,300,4000,violin\n"
    assert read(text, 8000) == BOXES[:1]
    with pytest.raises(InputError, match="line 1: times are in samples"):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0\t1\ta\n\n3.0\t2.5\tb\n", "line 3: end 2.5 s is before start 3.0 s"),
        ("-1\t1\ta\n", "line 1: start -1.0 s is before"),
        ("O.5\t1\ta\n2\t3\ta\n", "line 1: 'O.5' is not a time"),
        ("#DIV/0!\t1\ta\n2\t3\ta\n", "line 1: '#DIV/0!' is not a time"),
        (",2,300,400,a\n2.5,3,300,400,a\n", "line 1: the start is missing"),
        ("0\tnan\ta\n", "line 1: 'nan' is not a time"),
        ("0\t1e999\ta\n", "line 1: '1e999' is not a time"),
        ("0\t1:75\ta\n", "line 1: '1:75' is not a time"),
        ("0\t1\ta\n\\\t500\t100\n", "line 2: high frequency 100 Hz is below"),
        ("\\\t100\t500\n", "line 1: these frequencies follow no label"),
        ("0,500000,2,250000,violin\n", "line 1: commas mark both"),
        ("0,5,2,25,violin\n", "line 1: commas mark both"),
        ("100\t200\ta\n1,200\t1,300\ta\n", "line 2: '1,200' is ambiguous"),
        ("0.5\t1,200\ta\n", "line 1: '1,200' is ambiguous"),
        ("0\t1\t../a\n", "line 1: source name"),
        ("start,end,label\n0,5,2,5,a\n", "line 2: 5 cells"),
        ("start,end,who,how\n0,1,wren,loud\n", "line 1: 'who' or 'how' could name"),
        ("start,end,Begin File,label\n0,1,a.wav,x\n2,3,b.wav,x\n", "line 3: the table covers both"),
        ("".join(f"{n}\t{n + 1}\tbird {n}\n" for n in range(17)), "line 17: 'bird 16' is one source more"),
        ("Dear diary\n", "line 1: no start and end"),
        ("", "no label has"),
    ],
)
def test_refusals_name_the_line_and_cause(read, text, message):
    with pytest.raises(InputError) as refusal:
        read(text)
    assert message in str(refusal.value) and "labels.txt" in str(refusal.value)


def test_useless_labels_get_one_warning_for_each_cause(read):
    with pytest.warns(UnbraidWarning) as caught:
        assert read("0\t1\t\n1\t2\n3\t3\tpoint\n4\t5\ta\n") == [Label(4, 5, "a")]
    assert [str(warning.message).split(", ")[-1] for warning in caught] == [
        "line 1: skipped this and 1 more labels without text",
        "line 3: skipped a label of no length or height",
    ]


def test_what_is_written_is_read_back(tmp_path):
    labels = [Label(0.25, 1, "a, b; c"), Label(1, 2, "鳥", 900), *BOXES[1:]]
    write_labels(tmp_path / "out.txt", [Label(0, 0, "spare"), *labels])
    document = Document(tmp_path / "out.txt", 8000)
    assert (document.labels, document.sources[-1], document.path.name) == (labels, "spare", "out.txt")
    assert "1.000000\t2.000000\t鳥\n\\\t900.000000\t-1.000000\n" in (tmp_path / "out.txt").read_text("utf-8")
