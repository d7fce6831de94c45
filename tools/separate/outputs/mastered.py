"""Turns the raw parts of a run into parts that have their loudness, and do not clip."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path

from ....core.compile.kernel import F2
from ....stream.files.audio.reader import Reader, open_audio
from ....stream.finishing.mastering import Master, Signal
from ..request import Request
from .folder import StemFolder
from .record import LEVELLED, REMIX


def master_parts(
    folder: StemFolder,
    names: Sequence[str],
    like: Reader,
    request: Request,
    progress: Callable[[float], None],
) -> None:
    """Several stems share one gain, so that they still add up. `progress` gets seconds, anew in each pass."""
    target = folder.spec.target
    master = Master(like.samplerate, like.channels, request.result.loudness, target.is_lossy, target.bits)

    def read(path: Path) -> Iterator[F2]:
        with open_audio(path) as reader:
            done = 0
            for block in reader.blocks():
                yield block
                progress((done := done + len(block)) / reader.samplerate)

    def write(name: str, blocks: Iterable[F2]) -> None:
        with folder.writer(name, like, folder.part(name)) as writer:
            for block in blocks:
                writer.write(block)
            writer.sync()

    signals: dict[str, Signal] = {name: partial(read, folder.raw(name)) for name in names}
    if (voice := folder.raw(LEVELLED)).exists():
        signals[REMIX] = master.levelled(partial(read, voice), signals[REMIX])
    if len(names) == 1:
        return master.write(signals[names[0]], partial(write, names[0]))
    heard = [signals[REMIX]] if REMIX in signals else signals.values()
    gain = master.gain_for(
        lambda: (sum(each[1:], each[0]) for each in zip(*(s() for s in heard), strict=True))
    )
    for name, signal in signals.items():
        write(name, master.limited(signal, gain))
