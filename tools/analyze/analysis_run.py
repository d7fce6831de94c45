"""Streams one recording through the `Analyzer` into a folder of tables and audio."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np

from ...stream.analyzer import PARTIAL, RESONANCE, Analysis, Analyzer, engine_of, finds_resonances
from ...stream.errors import UnbraidError
from ...stream.files.atomic import check_writable
from ...stream.files.audio.reader import Reader, open_audio
from ...stream.files.audio.wav import WavWriter
from ...stream.names import file_name
from ..separate.outputs.lock import locked
from ..separate.outputs.plots import spectrogram
from ..separate.request import Request
from ..terminal.file_plan import FilePlan
from ..terminal.progress import Progress
from .partial_files import CsvWriter, SdifWriter
from .partial_plot import PartialPicture

_PICTURE = "partials.png"
_BUFFER_BYTES = 2**18
_BLOCK_VALUES = 2**16  # bounds the tables that one block brings


def _part(folder: Path, name: str) -> Path:
    """Where a result grows; earlier results stay until all the new ones are whole."""
    stem, _, extension = name.rpartition(".")
    return folder / f"{stem}.part.{extension}"


def _names(analyzer: Analyzer, plot: bool) -> list[str]:
    names = ["partials.csv", "partials.sdif", "sines.wav", "residual.wav"]
    names += [
        name
        for source in map(file_name, analyzer.sources)
        for name in (f"partials-{source}.sdif", f"sines-{source}.wav")
    ]
    return names + ["resonances.csv"] * finds_resonances(analyzer) + [_PICTURE] * plot


def _check_free(folder: Path, names: list[str], reader: Reader, request: Request) -> None:
    files = FilePlan(["-" if reader.is_pipe else reader.name], request.job)
    for path in (path for name in names for path in (folder / name, _part(folder, name))):
        files.check_unread(path)
        check_writable(path, overwrite=request.force)


def _results(analyzer: Analyzer, reader: Reader, request: Request) -> Iterator[Analysis]:
    step = _BLOCK_VALUES // reader.channels
    for block in reader.blocks(*request.span(reader.samplerate)):
        for start in range(0, len(block), step):
            yield analyzer.process(block[start : start + step])
    yield analyzer.flush()


def _input_again(folder: Path) -> Iterator[np.ndarray]:
    """From what was written, as the input may have been a pipe."""
    with open_audio(_part(folder, "sines.wav")) as sines, open_audio(_part(folder, "residual.wav")) as rest:
        yield from map(np.add, sines.blocks(), rest.blocks())


def _write(analyzer: Analyzer, reader: Reader, folder: Path, request: Request, progress: Progress) -> int:
    """Fill the parts, and return the number of partials."""
    rate, sources = reader.samplerate, analyzer.sources
    start = request.span(rate)[0] / rate
    picture = PartialPicture(rate, sources) if request.plot else None
    with ExitStack() as stack:
        files = {
            name: stack.enter_context(open(_part(folder, name), "wb", _BUFFER_BYTES))
            for name in _names(analyzer, plot=False)
            if not name.endswith(".wav")
        }
        wavs = [
            stack.enter_context(WavWriter(_part(folder, f"{name}.wav"), rate, reader.channels))
            for name in ("sines", "residual", *(f"sines-{file_name(source)}" for source in sources))
        ]
        table, sdif = CsvWriter(files["partials.csv"], PARTIAL, sources), SdifWriter(files["partials.sdif"])
        own_sdifs = [SdifWriter(files[f"partials-{file_name(source)}.sdif"]) for source in sources]
        resonances = (
            CsvWriter(files["resonances.csv"], RESONANCE, sources) if finds_resonances(analyzer) else None
        )
        early, count = analyzer.latency, 0
        for result in _results(analyzer, reader, request):
            partials = result.partials
            partials["time"] += start
            result.resonances["time"] += start
            count = max(count, int(partials["track"].max(initial=0)))
            table.write(partials)
            sdif.write(partials)
            for source, own in enumerate(own_sdifs):
                own.write(partials[partials["source"] == source])
            if resonances:
                resonances.write(result.resonances)
            sounds = (result.sines, result.residual, *result.sines_by_source.values())
            for wav, sound in zip(wavs, sounds, strict=True):
                wav.write(sound[early:])
            if picture:
                picture.add(partials, result.resonances)
            early = max(0, early - len(result.sines))
            progress(wavs[0].frames / rate)
    if picture:
        frames = max(wavs[0].frames, 1)
        power = spectrogram(_input_again(folder) if wavs[0].frames else (), rate, reader.channels, frames)
        picture.draw(
            _part(folder, _PICTURE), os.path.basename(reader.name), power, (start, start + frames / rate)
        )
    return count


def analyze_file(reader: Reader, folder: Path, request: Request, progress: Progress) -> tuple[list[str], int]:
    """The names of the files written in `folder`, and the number of partials."""
    analyzer = Analyzer(reader.samplerate, reader.channels, **request.with_table().own_job(reader))
    names, frames = _names(analyzer, request.plot), request.expected_frames(reader)
    progress.total = frames and frames / reader.samplerate
    with locked(folder):
        _check_free(folder, names, reader, request)
        if engine := engine_of(analyzer):
            request.prepare(engine, reader)
        try:
            for name in names:  # a leftover may be a link to something else
                _part(folder, name).unlink(missing_ok=True)
            count = _write(analyzer, reader, folder, request, progress)
        except BaseException as fault:
            for name in () if reader.is_pipe else names:
                with suppress(OSError):
                    _part(folder, name).unlink()
            if reader.is_pipe and isinstance(fault, KeyboardInterrupt):
                raise KeyboardInterrupt(f"what was analyzed is in {folder}, as *.part.*") from None
            if isinstance(fault, OSError):
                raise UnbraidError(f"cannot write in {folder}: {fault.strerror or fault}") from None
            raise
        for name in names:
            os.replace(_part(folder, name), folder / name)
    return names, count
