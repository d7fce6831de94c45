"""Separates to standard output: each block leaves as soon as it is made."""

import errno
import math
import os
import stat
import struct
import sys
from collections.abc import Iterable, Iterator

from ....core.compile.kernel import F2
from ....stream.engine.engine import Stems
from ....stream.errors import InputError, UnbraidError
from ....stream.files.audio.dither import dithered
from ....stream.files.audio.formats import SAME
from ....stream.files.audio.pcm import Layout, encode
from ....stream.files.audio.wav import ENCODING_OF_BITS, endless_header
from ....stream.finishing.mastering import Master
from ....stream.separator import new_engine
from ...terminal.file_plan import FilePlan
from ...terminal.interrupts import Interrupts
from ...terminal.progress import Progress, say
from ...terminal.remix import Remix
from ..request import Request
from ..streaming import warn_of_clipping
from . import profiles

_OUTPUT = 1


def _check(request: Request) -> None:
    for flag, given in {
        "--format": request.format not in ("wav", SAME if request.finished else ""),
        "--bitrate": request.bitrate,
        "--resume": request.resume,
    }.items():
        if given:
            raise InputError(f"{flag} needs an output folder, and cannot go with `-o -`")
    if request.raw and request.bits:
        raise InputError("--bits cannot go with --raw and `-o -`: the samples leave as they came")
    request.check_one_signal("`-o -`")
    if os.isatty(_OUTPUT):
        raise InputError("standard output is a terminal; pipe it into a player, or redirect it to a file")


def _send(data: bytes) -> None:
    rest = memoryview(data)
    try:
        # On Windows, opening it so also turns off the translation of line endings.
        with open(_OUTPUT, "wb", buffering=0, closefd=False):
            while rest:
                rest = rest[os.write(_OUTPUT, rest) :]
    except (BrokenPipeError, ConnectionResetError):
        raise BrokenPipeError from None
    except OSError as fault:
        if sys.platform == "win32" and fault.errno == errno.EINVAL:  # its word for a reader that has gone
            raise BrokenPipeError from None
        raise UnbraidError(f"cannot write to standard output: {fault.strerror}") from None


def _fill_in_sizes(header: int, data: int) -> None:
    """Redirected to a file, the header can have the true length after all."""
    if sys.platform == "win32":
        return
    import fcntl

    whole = os.fstat(_OUTPUT).st_size == header + data < 2**32 - 1
    if whole and not fcntl.fcntl(_OUTPUT, fcntl.F_GETFL) & os.O_APPEND:
        os.pwrite(_OUTPUT, struct.pack("<I", header + data - 8), 4)
        os.pwrite(_OUTPUT, struct.pack("<I", data), header - 4)


def _mixed(blocks: Iterable[Stems], remix: Remix, layout: Layout, request: Request) -> Iterator[F2]:
    bits = 32 if layout.encoding[0] == "f" else 16
    master = Master(layout.samplerate, layout.channels, request.result.loudness, bits=bits)
    if not (request.is_mastered and (master.ceiling < math.inf or remix.levelled)):
        yield from map(remix, blocks)
        return
    from ....stream.finishing.follower import Follower

    follower = Follower(master)
    for stems in blocks:
        voice, rest = remix.voice_and_rest(stems) if remix.levelled else (None, remix(stems))
        yield follower(rest if voice is None else rest + follower.level(voice))
    yield follower(None)


def separate_to_pipe(path: str, request: Request) -> None:
    """WAV, or with `--raw` bare samples in the input's layout."""
    _check(request)
    request, files = request.with_table(), FilePlan(filter(None, (path, request.reference)), request.job)
    if stat.S_ISREG(os.fstat(_OUTPUT).st_mode) and files.reads(_OUTPUT):
        raise InputError("standard output is redirected to an input; choose another file")
    for target in request.profiles.values():
        files.write(target)
    with Interrupts(), request.open(path) as reader:
        rate, frames = reader.samplerate, request.expected_frames(reader)
        engine = new_engine(rate, reader.channels, **request.keywords(reader))
        remix = request.remix(engine.sources)
        profiles.check(engine, request.profiles, lambda _: request.force)
        request.prepare(engine, reader)
        layout = Layout(ENCODING_OF_BITS[request.sample_bits], rate, reader.channels)
        header = b"" if request.raw else endless_header(layout, reader.speakers)
        layout = Layout.parse(request.raw) if request.raw else layout
        say(f"delay {1000 * engine.latency / rate:.1f} ms")
        sent = clipped = 0
        try:
            _send(header)
            with Progress(os.path.basename(reader.name), frames and frames / rate) as progress:
                stems = engine.aligned(reader.blocks(*request.span(rate), exact=True), request.sent(reader))
                for block in _mixed(stems, remix, layout, request):
                    if request.bits == 16:
                        block = dithered(block, sent // layout.frame_bytes, 0)
                    data, saturated = encode(block, layout)
                    _send(data)
                    sent, clipped = sent + len(data), clipped + saturated
                    progress(sent / layout.frame_bytes / rate)
        finally:
            warn_of_clipping(clipped, "standard output")
        if header:
            _fill_in_sizes(len(header), sent)
        for name, target in request.profiles.items():
            profiles.save(engine, name, target)
