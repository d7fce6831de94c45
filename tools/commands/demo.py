"""Synthesise a song, separate it and measure the gain. Then write a page that shows the main jobs."""

import argparse
from importlib.util import find_spec
from pathlib import Path

from ...stream.errors import InputError
from ..terminal.progress import Progress, say

EXAMPLES = """\
unbraid demo
unbraid demo -o /tmp/unbraid-demo
"""
_SONG = "demo-song.wav"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", metavar="DIR", type=Path, default="demo", help="default: demo")


def run(args: argparse.Namespace) -> int:
    from ...stream.files.audio.reader import open_audio
    from ...stream.files.audio.wav import WavWriter
    from ..demo.page import write_page
    from ..demo.scenes import scenes
    from ..demo.song import SAMPLERATE, synthesise
    from ..evaluate.scores import si_sdr
    from ..separate.recording import separate_recording, summary
    from ..separate.request import Request

    song, true, stems = args.output / _SONG, args.output / "true", args.output / "stems"
    page = args.output / "unbraid-demo.html"
    if not song.exists() and (true.exists() or stems.exists() or (args.output / "mixtures").exists()):
        raise InputError(f"{args.output} holds other work; choose another folder with -o")
    true.mkdir(parents=True, exist_ok=True)
    truths = synthesise()
    mixture = truths["lead"] + truths["rest"]
    for path, audio in {song: mixture, **{true / f"{n}.wav": part for n, part in truths.items()}}.items():
        with WavWriter(path, SAMPLERATE, 1) as writer:
            writer.write(audio)
    say(f"{song}: a voice and a guitar, mixed at equal power; each alone is in {true}")

    request = Request(job={"preset": "lead"}, plot=bool(find_spec("matplotlib")), force=True)
    with Progress(_SONG, len(mixture) / SAMPLERATE) as progress:
        outcome = separate_recording(song, stems, request, lambda done, total: progress(done))
    say(summary(outcome))
    if not request.plot:
        say("for a picture too: install Unbraid with its `plot` extra")
    for name, truth in truths.items():
        with open_audio(stems / f"{name}.wav") as stem:
            before, after = si_sdr(mixture, truth), si_sdr(stem.read(), truth)
        print(
            f"{name}: SI-SDR {before:+.1f} dB in the mixture, {after:+.1f} dB separated: a gain of", end=" "
        )
        print(f"{after - before:.1f} dB")
    write_page(page, scenes(truths))
    say(f"{page}: open it in a browser to see and hear this job and six more")
    return 0
