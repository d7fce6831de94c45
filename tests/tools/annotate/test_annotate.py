"""`unbraid annotate`: its server on a loopback port of the test's own, and its page in Chromium."""

import http.client
import json
import math
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack, closing, contextmanager

import numpy as np
import pytest
import soundfile
from insides import read_labels
from unbraid.stream import InputError, Label, UnbraidWarning, separate
from unbraid.tools.annotate import spectrogram
from unbraid.tools.annotate.document import Document
from unbraid.tools.annotate.preview import nearest_labels
from unbraid.tools.annotate.server import Server
from unbraid.tools.annotate.workspace import Workspace
from unbraid.tools.cli import main
from unbraid.tools.evaluate.scores import si_sdr

RATE = 8000
TIME = np.arange(6 * RATE) / RATE
WHISTLE = np.float32(0.25 * np.sin(2 * np.pi * 2000 * TIME) * (TIME % 2 >= 1))
HUM = np.float32(0.25 * np.sin(2 * np.pi * 250 * TIME) * (1 + 0.3 * np.sin(5 * TIME)))
ROWS = [[1, 2, 0, 1500, 2500], [0.2, 2.2, 1, 100, 500]]
PATIENCE = 600  # kernels may have to compile on a busy machine


@pytest.fixture
def recording(tmp_path):
    soundfile.write(tmp_path / "yard.wav", WHISTLE + HUM, RATE, "FLOAT")
    return tmp_path / "yard.wav"


@pytest.fixture
def server(recording, tmp_path):
    workspace = Workspace(recording, tmp_path / "yard.labels.txt", tmp_path / "stems", {})
    with closing(workspace), Server(workspace) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def ask(server, path, body=None, **headers):
    with closing(http.client.HTTPConnection(*server.server_address, timeout=PATIENCE)) as connection:
        path = path if path.startswith("/") else f"/{server.token}/{path}"
        connection.request("GET" if body is None else "POST", path, body and json.dumps(body), headers)
        response = connection.getresponse()
        return response.status, response.read()


def save(server, sources=("whistle", "hum"), labels=ROWS, **headers):
    revision = json.loads(ask(server, "labels")[1])["revision"]
    return ask(server, "save", {"revision": revision, "sources": sources, "labels": labels}, **headers)


def test_only_its_own_page_is_answered(server, tmp_path):
    assert server.server_address[0] == "127.0.0.1"
    assert ask(server, f"/?token={server.token}")[0] == 200
    for path in "/", "/?token=wrong", "/wrong/labels", "/labels", "//page.js":
        assert ask(server, path)[0] == 403
    assert ask(server, "labels", Host="elsewhere.invalid")[0] == 403
    assert save(server, Origin="http://elsewhere.invalid")[0] == save(server, Origin="null")[0] == 403
    for path in "server.py", "../cli.py", "yard.wav", "close", "save":
        assert ask(server, path)[0] == 404
    assert not (tmp_path / "yard.labels.txt").exists()


def test_bad_requests_are_refused_and_change_nothing(server, tmp_path):
    assert save(server)[0] == 200
    before = (tmp_path / "yard.labels.txt").read_bytes()
    for sources in ["../up", "b"], ["a", "A "], ["<b>", "c"], [1, 2], None:
        assert save(server, sources)[0] == 400
    for row in [2, 1, 0, 0, None], [0, math.nan, 0, 0, None], [0, 1, 5, 0, None], [0, 1, 0, 9, 3], ["0"]:
        assert save(server, labels=[row])[0] == 400
    for path in "tile", "tile?zoom=99&index=0&detail=0", "audio?start=0&stop=1e9", "audio?start=-1&stop=5":
        assert ask(server, path)[0] == 400
    assert ask(server, "preview", {"start": "soon"})[0] == ask(server, "preview", [1])[0] == 400
    assert ask(server, "save", {"revision": -1, "sources": [], "labels": []})[0] == 409
    assert (tmp_path / "yard.labels.txt").read_bytes() == before


def test_audio_and_preview_line_up_with_the_recording(server):
    heard = np.frombuffer(ask(server, "audio?start=100&stop=9000")[1], "<f4")
    np.testing.assert_array_equal(heard, (WHISTLE + HUM)[100:9000])
    save(server)
    preview = json.loads(ask(server, "preview", {"start": 3, "end": 99})[1])
    assert preview == {"id": 1, "start": 3, "end": 6, "sources": ["hum", "whistle"]}
    stems = [
        np.frombuffer(ask(server, f"audio?preview=1&stem={n}&start=24000&stop=48000")[1], "<f4")
        for n in (0, 1)
    ]
    np.testing.assert_allclose(sum(stems), (WHISTLE + HUM)[24000:], atol=1e-5)
    assert si_sdr(stems[1], WHISTLE[24000:]) > 6  # no label lies in the stretch; the mixture has -2


def test_one_source_is_previewed_against_the_rest(server):
    assert ask(server, "preview", {"start": 0, "end": 3})[0] == 400
    save(server, ["whistle", "unused"], [[1, 2, 0, 0, None]])
    assert json.loads(ask(server, "preview", {"start": 0, "end": 3})[1])["sources"] == ["whistle", "rest"]


@pytest.mark.parametrize("step", [32, 512, 4096])
def test_a_tone_lies_at_its_time_frequency_and_level(step):
    audio = np.stack([WHISTLE, -WHISTLE], axis=1)

    def blocks(start, stop):
        return np.array_split(audio[start:stop], 7)

    levels = spectrogram.read_columns(blocks, 0, len(audio) // step, step, 512)
    tile = np.frombuffer(spectrogram.as_tile(levels, RATE, True), np.uint8).reshape(spectrogram.ROWS, -1)
    decibels = spectrogram.FLOOR_DB + spectrogram.STEP_DB * tile
    row = round(spectrogram.ROWS * (1 - math.log1p(2000 / 250) / math.log1p(4000 / 250)))
    assert abs(decibels[:, int(1.5 * RATE / step)].argmax() - row) <= 2
    assert decibels.max() == pytest.approx(-12, abs=1)
    assert np.argmax(decibels[row] > -19) * step == pytest.approx(RATE, abs=step)
    if step >= 512:
        overview = spectrogram.Overview(blocks, RATE, frames=1000)  # a poor guess
        assert not overview.columns(0, 1, step)[1]
        overview.scan(threading.Event())
        pooled, complete = overview.columns(0, len(levels), step)
        assert complete and overview.frames == len(audio)
        assert np.abs(pooled[:, 128].astype(int) - levels[:, 128])[levels[:, 128] > 190].max() <= 1


def test_a_preview_studies_the_nearest_labels_and_keeps_their_overlaps():
    labels = [Label(0, 10_000, "road"), *(Label(t, t + 5, "bird") for t in range(0, 10_000, 100))]
    assert nearest_labels(labels, 5010, 5020) == [
        Label(5000, 5005, "bird"),
        Label(5000, 5020, "road"),
        Label(5100, 5101, "bird"),
        Label(5100, 5101, "road"),
    ]


def test_files_from_elsewhere_are_not_lost(tmp_path):
    table, marks = tmp_path / "boxes.csv", tmp_path / "marks.txt"
    table.write_text("0.5,1,300,400,wren\n")
    marks.write_text("1\t2\twren\n3\t3\tcheck this\n")
    with pytest.warns(UnbraidWarning):
        documents = Document(table, RATE), Document(marks, RATE)
    for document in documents * 2:
        document.save(document.revision, ["wren", "spare"], [[4, 5, 0, 0, None]])
    assert table.read_text() == "0.5,1,300,400,wren\n"
    assert (tmp_path / "marks.txt.bak").read_text() == "1\t2\twren\n3\t3\tcheck this\n"
    assert len(list(tmp_path.glob("[!.]*"))) == 4
    assert "3.000000\t3.000000\tcheck this\n" in marks.read_text()
    with pytest.warns(UnbraidWarning):
        documents = Document(table, RATE), Document(marks, RATE)
    for again in documents:
        assert (again.sources, again.labels) == (["wren", "spare"], [Label(4, 5, "wren")])


def test_what_cannot_be_annotated_gives_one_line(recording, tmp_path, capsys):
    for words in ["missing.wav"], ["-"], [tmp_path], [recording, "--labels", tmp_path / "no/labels.txt"]:
        assert main(["annotate", "--no-browser", *map(str, words)]) == 2
        assert len(capsys.readouterr().err.splitlines()) == 1


def test_the_page_from_first_box_to_stems(page, recording, tmp_path):
    file, faults, addresses = tmp_path / "yard.labels.txt", [], []
    page.on("pageerror", lambda fault: faults.append(fault))
    page.on("request", lambda request: addresses.append(request.url))

    def point(seconds, hertz):
        """By the page's own mapping, which the colours found there put to the test."""
        script = "async ([t, f]) => { const { view } = await import(module); return [view.x(t), view.y(f)] }"
        return page.evaluate(
            script.replace("module", repr(f"/{url.partition('=')[2]}/view.js")), [seconds, hertz]
        )

    def drag(start, end):
        box = page.locator("#plot").bounding_box()
        for (x, y), button in (point(*start), page.mouse.down), (point(*end), page.mouse.up):
            page.mouse.move(box["x"] + x, box["y"] + y, steps=2)
            button()

    def colour(seconds, hertz):
        page.evaluate("() => new Promise(requestAnimationFrame)")
        page.wait_for_selector("#plot[aria-busy=false]")
        script = "(plot, [x, y]) => [...plot.getContext('2d').getImageData(x, y, 1, 1).data.slice(0, 3)]"
        return page.locator("#plot").evaluate(script, point(seconds, hertz))

    def saved():
        page.wait_for_selector("#saved[data-state=saved]")
        return Document(file, RATE).labels

    def add_source(name):
        page.keyboard.press("n")
        page.keyboard.type(name + "\n")
        saved()

    with ExitStack() as stack:
        words = [sys.executable, "-m", "unbraid.tools.cli", "annotate", "yard.wav", "--no-browser"]
        child = stack.enter_context(subprocess.Popen(words, cwd=tmp_path, stdout=subprocess.PIPE, text=True))
        stack.callback(child.kill)
        page.goto(url := child.stdout.readline().strip())
        page.wait_for_selector("#hint")
        assert min(colour(3.5, 2000)) > 200 and max(colour(2.5, 2000)) < 60

        add_source("whistle &amp; co")
        drag((1, 2500), (2, 1500))
        add_source("hum")
        drag((2.2, 500), (4.2, 100))
        drag((3, 250), (1, 250))
        hum, whistle = drawn = saved()
        assert (hum.source, whistle.source) == ("hum", "whistle &amp; co")
        assert [*hum[:2], *whistle[:2]] == pytest.approx([0.2, 2.2, 1, 2], abs=0.02)
        assert [*hum[3:], *whistle[3:]] == pytest.approx([100, 500, 1500, 2500], rel=0.02)

        page.fill("#label-low", "150")  # and no Enter
        drag((1, 300), (1.5, 300))
        assert saved()[0][::3] == pytest.approx((0.7, 150), rel=0.04) and len(saved()) == 2
        for _ in range(2):
            page.keyboard.press("Control+z")

        drag((2.2, 250), (3, 250))
        assert saved()[0].end == pytest.approx(3, abs=0.02)
        page.keyboard.press("Delete")
        assert saved() == [whistle]
        page.keyboard.press("t")
        drag((4.1, 900), (4.9, 900))
        assert not saved()[1].is_box
        for _ in range(3):
            page.keyboard.press("Control+z")
        assert saved() == drawn

        page.locator("#sources .active input").fill("a/b")
        page.keyboard.press("Enter")
        page.wait_for_selector("#message.error:has-text('a/b')")
        page.reload()
        page.wait_for_selector("#sources li")
        names = [name.input_value() for name in page.locator("#sources input").all()]
        assert names == ["whistle &amp; co", "hum"] and saved() == drawn

        page.click("#preview")
        page.wait_for_selector("#stems button:has-text('whistle &amp; co')")
        (red, _, blue), (hum_red, _, hum_blue) = colour(5.5, 2000), colour(5.5, 250)
        assert red > blue + 50 and hum_blue > hum_red + 50
        page.click("#stems button:has-text('hum')")
        assert max(colour(5.5, 2000)) < red
        with page.expect_response(lambda response: "stem=0" in response.url and response.ok):
            page.keyboard.press("Space")
        page.wait_for_selector("#clock:not(:has-text('0:00.00'))")

        (tmp_path / "separated/yard").mkdir(parents=True)
        (tmp_path / "separated/yard/hum.wav").write_text("earlier")
        page.click("#separate")
        page.click("#overwrite button[value=replace]")
        page.wait_for_selector("#message:has-text('Wrote')")
        stem = soundfile.read(tmp_path / "separated/yard/hum.wav", dtype="float32")[0]
        np.testing.assert_array_equal(stem, separate(recording, labels=read_labels(file))["hum"])

        child.send_signal(signal.SIGTERM)
        assert child.wait(PATIENCE) == 0
        drag((3, 900), (4, 700))
        page.wait_for_selector("#saved[data-state=failed]")
    assert not faults and all(address.startswith((url.partition("?")[0], "data:")) for address in addresses)


def test_found_calls_are_stepped_through_and_become_labels(page, recording, tmp_path):
    file, table, faults = tmp_path / "yard.labels.txt", tmp_path / "found.csv", []
    file.write_text("0.5\t0.5\tcheck this\n5.7\t5.9\t\n\\\t100\t200\n")
    rows = "".join(f"yard.wav,{start},{start + 1},1500,2500,CARW?,0.9\n" for start in (1, 3, 5))
    table.write_text(f"file,start,end,low,high,label,confidence\nother.wav,0,1,100,200,owl,0.5\n{rows}")
    page.on("pageerror", lambda fault: faults.append(fault))

    def press(keys, undecided):
        for key in keys:
            page.keyboard.press(key)
        page.wait_for_selector(
            f"#found-note:has-text('{undecided + 1} of 4 undecided')"
        )  # with the unnamed row
        page.wait_for_selector("#saved[data-state=saved]")

    with pytest.warns(UnbraidWarning):
        workspace = Workspace(recording, file, tmp_path / "stems", {"preset": "field"})
    with closing(workspace), Server(workspace) as server:
        workspace.open_found(table, recording)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        page.goto(server.url)
        press([], 3)
        press("jar", 1)
        press(["Control+z"], 2)
        press("kjr", 1)
        page.click("#find")
        page.wait_for_selector("#found-note:not(:has-text('Searching')):has-text('undecided')")
        page.wait_for_selector("#find:has-text('Search again')")
        starts = [call[0] for call in workspace.found({"after": 0})["calls"] if call[4] > 1900]
        server.shutdown()
    with pytest.warns(UnbraidWarning):
        saved = Document(file, RATE)
    assert saved.labels == [Label(1, 2, "CARW?", 1500, 2500), Label(5, 6, "background", 1500, 2500)]
    assert saved._passed_over == [Label(0.5, 0.5, "check this"), Label(5.7, 5.9, "", 100, 200)]
    assert starts[0] == pytest.approx(1, abs=0.1) and not faults


def test_a_file_that_looks_like_ours_is_kept_too(tmp_path):
    file = tmp_path / "marks.txt"
    file.write_text(original := "1.000000\t2.000000\twren\n")
    document = Document(file, RATE)
    for _ in range(2):
        document.save(document.revision, ["other"], [])
    assert [path.read_text() for path in tmp_path.glob("*.bak*")] == [original]


def test_a_file_that_is_not_there_is_never_called_saved(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        Document(tmp_path / "birsd.csv", RATE)
    document = Document(tmp_path / "new.txt", RATE)
    assert not document.describe()["onDisk"]
    document.save(document.revision, ["wren"], [])
    assert document.describe()["onDisk"]


@pytest.mark.parametrize("name", ["NoID", "nocall", "wren 0.81"])
def test_a_name_that_would_not_come_back_is_refused(tmp_path, name):
    document = Document(tmp_path / "new.txt", RATE)
    with pytest.raises(InputError, match="would not be read back"):
        document.save(document.revision, [name], [[1, 2, 0, 0, None]])


def test_replace_removes_a_renamed_sources_old_stem(recording, tmp_path):
    with closing(Workspace(recording, tmp_path / "l.txt", tmp_path / "out", {})) as workspace:
        for name in "wren", "robin":
            workspace.document.save(workspace.document.revision, [name], [[1, 2, 0, 1500, 2500]])
            workspace.separate({"replace": True})
            workspace._whole._thread.join()
    assert sorted(path.name for path in (tmp_path / "out").glob("*.wav")) == ["rest.wav", "robin.wav"]


@contextmanager
def opened(page, recording, job=None):
    labels = recording.with_suffix(".labels.txt")
    with (
        closing(Workspace(recording, labels, recording.parent / "stems", job or {})) as workspace,
        Server(workspace) as server,
    ):
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            page.set_viewport_size({"width": 1280, "height": 590})
            page.goto(server.url)
            page.wait_for_selector("#saved[data-state]")
            yield labels
        finally:
            server.shutdown()


def rename(page, number, name):
    page.keyboard.press(str(number))
    page.locator("#sources input").nth(number - 1).fill(name)
    page.keyboard.press("Enter")
    page.wait_for_selector("#saved[data-state=saved]")


def test_a_review_survives_a_restart(page, tmp_path):
    notes = np.sin(2 * np.pi * 2000 * TIME) * (TIME % 1.5 > 1.2) + np.random.default_rng(0).normal(
        0, 0.01, len(TIME)
    )
    soundfile.write(recording := tmp_path / "dawn.wav", 0.2 * notes, RATE)
    recording.with_suffix(".labels.txt").write_text("1.2\t1.5\twren\n0.1\t0.3\t?\n0\t0\tzebra finch\n")
    with opened(page, recording) as labels:
        page.click("#find")
        page.wait_for_function("() => document.getElementById('find').textContent == 'Search again'")
        assert "4 of 5 undecided" in page.inner_text("#found-note")
        page.keyboard.type("j2a")  # the unnamed row
        assert "as wren" in page.inner_text("#found-note")
        page.keyboard.type("2a")  # against its name
        rename(page, 1, "robin")
        assert sorted(line.split("\t")[2] for line in labels.read_text().splitlines() if line[0] != "\\") == [
            "robin", "zebra finch", "zebra finch",
        ]  # fmt: skip
    with opened(page, recording):
        page.wait_for_selector("#review:not([hidden])")
        assert "2 of 5 undecided" in page.inner_text("#found-note")
        assert [name.input_value() for name in page.locator("#sources input").all()] == [
            "robin",
            "zebra finch",
        ]
        page.keyboard.press("j")
        assert "as robin" in page.inner_text("#found-note")
        rename(page, 2, "robin")
        assert {label.source for label in read_labels(labels)} == {"robin"}


def test_a_preset_needs_no_box_and_its_whole_result_can_be_heard_and_saved(page, recording, tmp_path):
    with opened(page, recording, {"preset": "denoise"}) as labels:
        assert page.is_hidden("#add") and page.inner_text("#hint").startswith("Press Preview")
        page.focus("#preview")
        page.keyboard.press("Enter")
        page.wait_for_selector("#stems button:text('voice')")
        assert page.evaluate("document.activeElement.id") == "preview"
        page.keyboard.press("c")
        page.wait_for_selector("#saved[data-state=saved]:text('Saved to')")
        assert [label.source for label in read_labels(labels)] == ["voice"]
        page.click("#separate")
        page.wait_for_function("() => document.querySelector('audio')?.duration == 6")
        with page.expect_download() as download:
            page.click("text=Save voice.wav")
        assert download.value.path().read_bytes() == (tmp_path / "stems/voice.wav").read_bytes()
