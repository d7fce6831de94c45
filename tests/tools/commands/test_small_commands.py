import io
import re
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from recordings import load, record, refusal, unbraid
from unbraid.stream import limits
from unbraid.stream.config.job import preset_names, resolve
from unbraid.tools.evaluate.scores import bss_eval, si_sdr
from unbraid.tools.separate.outputs import plots
from unbraid.tools.terminal import progress

DOCS = Path(__file__).parents[3] / "docs"


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def noises(count, frames=40_000):
    return 0.1 * np.random.default_rng(0).standard_normal((count, frames))


def test_si_sdr_ignores_scale_and_is_finite():
    truth, noise = noises(2)
    assert si_sdr(5 * (truth + 0.1 * noise), truth) == pytest.approx(20, abs=0.1)
    assert si_sdr(truth, truth) == 150 and si_sdr(0 * truth, truth) == -150


def test_bss_eval_forgives_a_filter_and_tells_leaks_from_artefacts():
    a, b, artefact = noises(3, 200_000)
    sdr, sir, sar = bss_eval(
        [np.pad(a, (100, 0))[:-100] + 0.1 * b + 0.01 * artefact, b + 0.1 * artefact], [a, b]
    )
    assert (sdr[0], sir[0]) == pytest.approx((20, 20), abs=0.3)
    assert (sdr[1], sar[1]) == pytest.approx((20, 20), abs=0.1) and sir[1] > 40 and sar[0] > 30


def write(folder, **signals):
    Path(folder).mkdir()
    for name, signal in signals.items():
        soundfile.write(f"{folder}/{name}.wav", signal, 8000, "FLOAT")


def test_evaluate_pairs_unnamed_stems_and_gathers_the_rest():
    a, b, c = noises(3)
    write("true", vocals=a, bass=b, drums=c, mixture=a + b + c)
    write("stems", lead=a + 0.1 * (b + c), rest=0.1 * a + b + c)
    rows = [line.split() for line in unbraid("evaluate", "true", "stems").out.splitlines()[1:3]]
    assert [row[:2] for row in rows] == [["bass+drums", "rest"], ["vocals", "lead"]]
    assert [float(rows[1][n]) for n in (2, 3, 7)] == pytest.approx([20, 17, -3], abs=0.2)
    write("short", vocals=a[:9000])
    assert "shorter than others" in unbraid("evaluate", "true", "short").err
    assert "no such folder" in refusal("evaluate", "true", "gone")


def test_a_printed_preset_is_a_config_that_means_the_same(tmp_path):
    assert sorted(re.findall(r"^  (\S+)", unbraid("presets").out, re.MULTILINE)) == preset_names()
    for name in preset_names():
        (tmp_path / "c.yaml").write_text(unbraid("presets", name).out, encoding="utf-8")
        assert resolve(config="c.yaml") == resolve(preset=name)
    assert "did you mean 'duet'" in refusal("presets", "duett")
    assert "did you mean 'presets'" in refusal("preset")


def test_the_settings_page_gives_default_range_and_meaning():
    assert re.search(
        r"\| `window` \| `[\d.]+` \| [\d.]+ to 1 \| Analysis", unbraid("presets", "--settings").out
    )


def test_every_flag_of_separate_and_every_limit_is_documented(capsys):
    from unbraid.tools.cli import main

    with pytest.raises(SystemExit):
        main(["separate", "--help"])
    flags = set(re.findall(r"--[a-z-]+", capsys.readouterr().out))
    assert not flags - set(re.findall(r"--[a-z-]+", (DOCS / "commands.md").read_text(encoding="utf-8")))
    page = (DOCS / "limits.md").read_text(encoding="utf-8").replace(",", "")
    for name, value in vars(limits).items():
        spellings = (
            (f"{value:.0f}", f"{value // 2**10} KiB", f"{value // 2**20} MiB") if name.isupper() else ("",)
        )
        assert any(re.search(rf"\b{spelling}\b", page) for spelling in spellings), name


def test_a_learned_profile_finds_its_source_at_another_rate(tmp_path):
    record(tmp_path / "takes/a.flac", 1, 16000)
    record(tmp_path / "takes/b.wav", 1, 11025, 2)
    assert "0:02 in 2 recordings" in unbraid("learn", "takes", "-o", "tone.profile").err
    assert "--force" in refusal("learn", "takes", "-o", "tone.profile")
    tone = record(tmp_path / "tone.wav", 3, seed=1)
    hum = 0.2 * np.sin(2 * np.pi * 110 / 8000 * np.arange(len(tone)))[:, None]
    soundfile.write("mix.wav", tone + hum, 8000)
    assert unbraid("separate", "mix.wav", "--source", "tone=tone.profile").status == 0
    assert si_sdr(load(tmp_path / "separated/mix/tone.wav"), tone) > si_sdr(tone + hum, tone) + 5


def test_a_spectrogram_puts_a_tone_in_its_place_however_it_is_cut():
    tone = np.sin(2 * np.pi * 1000 / 8000 * np.arange(80_000, dtype=np.float32))[:, None]
    tone[:40_000] = 0
    power = plots.spectrogram(np.array_split(tone, 37), 8000, 1, len(tone))
    assert np.allclose(power, plots.spectrogram([tone], 8000, 1, len(tone)))
    assert plots.row_frequencies(8000)[power[:, -100].argmax()] == pytest.approx(1000, rel=0.02)
    assert np.flatnonzero(power.max(axis=0) > power.max() / 4)[0] / power.shape[1] == pytest.approx(
        0.5, abs=0.005
    )


def test_the_bar_shows_speed_and_time_left_on_a_terminal(monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), "utf-8")
    monkeypatch.setattr(progress, "_on_terminal", lambda: True)
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr(progress, "time", type("Clock", (), {"monotonic": iter([0, 50, 60]).__next__}))
    with progress.Progress("a", 7200) as bar:
        bar(3000)
        bar(3600)
    assert "█ " in (shown := terminal.buffer.getvalue().decode())
    assert re.search(r"50% \|█+.? +\| 1:00:00/2:00:00  60x real time  01:00 left", shown)


def test_a_second_pass_has_its_own_speed(monkeypatch, capsys):
    monkeypatch.setattr(
        progress, "time", type("Clock", (), {"monotonic": iter([0, 1, 200, 201, 261]).__next__})
    )
    with progress.Progress("a", 7200) as bar:
        for done in 0, 7200, 0, 3600:
            bar(done)
    assert capsys.readouterr().err.endswith("60x real time  01:00 left\n")


def test_the_docs_list_todays_settings():
    page = Path(__file__).parents[3] / "docs/settings.md"
    assert page.read_text() == unbraid("presets", "--settings").out
