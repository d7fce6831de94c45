"""One recording through each way in and out, by the clock. A command's time includes its start."""

import shutil
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import av
import numpy as np
import soundfile
import soxr

from ...stream import Label
from ...stream.errors import InputError
from ...stream.files.audio.reader import open_audio
from ...stream.files.audio.wav import WavWriter
from ...stream.separator import Separator
from ..annotate.preview import separate_view
from .table import print_table
from .timing import cpu_seconds, feed
from .whole_command import megabytes, write

_RATE, _SECONDS, _FILES, _STREAMS = 48_000, 300, 500, 20


def _video(path: Path, audio: np.ndarray) -> None:
    with av.open(str(path), "w") as output:
        picture, sound = output.add_stream("mpeg4", 25), output.add_stream("aac", _RATE, layout="mono")
        grey = av.VideoFrame.from_ndarray(np.full((480, 640, 3), 128, np.uint8)).reformat(format="yuv420p")
        for number, block in enumerate(audio.reshape(-1, 1, _RATE // 25)):
            frame = av.AudioFrame.from_ndarray(block, "fltp", "mono")
            frame.sample_rate, frame.pts, grey.pts = _RATE, number * block.size, number
            output.mux([*picture.encode(grey), *sound.encode(frame)])
        output.mux([*picture.encode(None), *sound.encode(None)])


def _timed(what: str, seconds: float, work: Callable[[], object], repeats: int = 2) -> list[object]:
    """The best of `repeats`. `work` may return its peak memory."""
    spent = []
    for _ in range(repeats):
        start = time.perf_counter()
        peak = work()
        spent.append(time.perf_counter() - start)
    return [
        what,
        f"{min(spent):.2f}",
        f"{seconds / min(spent):.0f}",
        f"{peak:.0f}" if type(peak) is float else "",
    ]


def _rows(audio: np.ndarray, folder: Path) -> Iterator[list[object]]:
    def command(what: str, seconds: float, *words: object, piped: bytes = b"") -> list[object]:
        return _timed(what, seconds, lambda: megabytes(*map(str, words), piped=piped))

    out = ("--force", "-o", folder / "out")
    wav = folder / "in.wav"
    for suffix in ".wav", ".flac", ".mp3":
        with soundfile.SoundFile(path := wav.with_suffix(suffix), "w", _RATE, 1) as file:
            for second in audio.reshape(-1, _RATE):
                file.write(second)
        yield command(f"{suffix[1:].upper()} in and out", _SECONDS, "denoise", path, *out)
    _video(path := wav.with_suffix(".mp4"), audio)
    yield command("Video in and out", _SECONDS, "denoise", path, *out)
    yield command("A pipe", _SECONDS, "denoise", "-", "-o", "-", piped=wav.read_bytes())
    for block in 128, 480, 65536:
        separator = Separator(_RATE, 1, "denoise")
        yield _timed(f"Python, blocks of {block}", 60, partial(feed, separator, audio[: 60 * _RATE], block))

    short = write(folder / "short.wav", audio[:_RATE, None], _RATE)
    yield command("A file of one second", 1, "denoise", short, *out)
    (many := folder / "many").mkdir()
    for number in range(_FILES):
        shutil.copy(short, many / f"{number}.wav")
    yield command(f"A folder of {_FILES} such files", _FILES, "denoise", many, *out)

    with WavWriter(hour := folder / "hour.wav", _RATE, 1, bits=16) as writer:
        for _ in range(3600 // _SECONDS):
            writer.write(audio[:, None])
    for jobs in 1, 2:
        yield command(f"One hour, `--jobs {jobs}`", 3600, "denoise", hour, *out, "--jobs", jobs)

    yield command("`podcast`, WAV to MP3", _SECONDS, "podcast", wav, "--force", "--to", folder / "out.mp3")
    yield command("`learn`", _SECONDS, "learn", wav, "--force", "-o", folder / "a.profile")
    yield command("`analyze`", _SECONDS, "analyze", wav, *out)
    boxes = [Label(1, 5, "a", 300, 3000), Label(10, 15, "b", 50, 250)]
    with open_audio(wav) as reader:
        yield _timed(
            "The page's preview of 30 s, with two boxes", 30, lambda: separate_view(reader, {}, boxes, 0, 30)
        )


def _stream_row(audio: np.ndarray) -> list[object]:
    def make() -> list[Separator]:
        return [Separator(_RATE, 1, "denoise") for _ in range(_STREAMS)]

    seconds = cpu_seconds(make)
    tracemalloc.start()
    for separator in (separators := make()):
        feed(separator, audio[:_RATE], 480)
    size = tracemalloc.get_traced_memory()[0] / len(separators)
    tracemalloc.stop()
    return [1000 * seconds / _STREAMS, size / 2**20]


def run(recording: Path, out: Path | None) -> None:
    with open_audio(recording) as reader:
        blocks = [block.mean(axis=1) for block in reader.blocks(0, _SECONDS * reader.samplerate)]
    if not any(block.any() for block in blocks):
        raise InputError(f"{recording}: it has no sound")
    audio = np.resize(soxr.resample(np.concatenate(blocks), reader.samplerate, _RATE), _SECONDS * _RATE)
    title = f"{recording.name}, looped to {_SECONDS} s of 48 kHz mono; `denoise` unless another job is named"
    with tempfile.TemporaryDirectory() as scratch:
        print_table(title, ["Interface", "Seconds", "× real time", "Peak MB"], _rows(audio, Path(scratch)))
    print_table(
        "Each further `denoise` stream in a process", ["Time to make, ms", "MB"], [_stream_row(audio)]
    )
