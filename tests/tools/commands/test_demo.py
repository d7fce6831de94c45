import io
from contextlib import redirect_stdout

import pytest
from recordings import listing, load
from unbraid.tools.cli import main
from unbraid.tools.evaluate.scores import si_sdr


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    with redirect_stdout(io.StringIO()) as printed:
        assert main(["demo", "-o", str(folder)]) == 0
    return folder, printed.getvalue()


def test_the_demo_leaves_stems_a_picture_and_a_real_gain(demo):
    folder, printed = demo
    assert listing(folder / "stems") == ["lead.wav", "rest.wav", "spectrogram.png"]
    song, true, stem = (load(folder / name) for name in ("demo-song.wav", "true/lead.wav", "stems/lead.wav"))
    gain = si_sdr(stem, true) - si_sdr(song, true)
    assert gain > 5 and f"a gain of {gain:.1f} dB" in printed and abs(song).max() < 1


def test_the_page_shows_and_plays_every_job_by_itself(demo, page):
    faults, addresses = [], []
    page.on("pageerror", faults.append)
    page.on("request", lambda request: addresses.append(request.url[:5]))
    page.goto((demo[0] / "unbraid-demo.html").as_uri())
    assert page.locator("section").count() == 7
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 500)")
    page.wait_for_function("[...document.querySelectorAll('audio')].every(audio => audio.duration > 10)")
    assert min(float(text.split()[0]) for text in page.locator("span").all_inner_texts() if text) > 0

    page.locator("img").first.click()  # in the middle
    page.get_by_role("button", name="lead").click()
    page.wait_for_function("document.querySelector('.playing button')?.textContent == 'lead'")
    assert page.evaluate("[...document.querySelectorAll('audio')].filter(audio => !audio.paused).length") == 1
    assert page.evaluate("document.querySelector('.playing audio').currentTime") > 9
    assert not faults and [address for address in addresses if address != "data:"] == ["file:"]
