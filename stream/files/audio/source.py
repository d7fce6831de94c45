"""What every way of decoding audio offers to `Reader`."""

from collections.abc import Generator
from typing import NamedTuple

from ....core.compile.kernel import F2
from ...errors import InputError
from .metadata.record import Metadata

Blocks = Generator[F2, None, None]
_BLOCK_VALUES = 2**15

CUT_SHORT = "it is cut short; reading all the audio there is"
TOO_SHORT = "its header gives too short a length; reading all the audio there is"
CHANGES = "its sample rate or channels change on the way; all of it is converted to one format"
DAMAGED = "it is damaged or cut short; reading all the audio there is"


def check_track(track: int | None, count: int) -> None:
    if track is not None and not 1 <= track <= count:
        raise InputError(f"has no audio track {track}, only {'one' if count == 1 else f'1 to {count}'}")


class Form(NamedTuple):
    """How a recording is stored, with FFmpeg's names for the container and the codec."""

    container: str = "wav"
    codec: str = "pcm"
    bits: int | None = None  # of lossless samples
    bit_rate: int = 0  # of lossy ones, if it is known
    has_picture: bool = False  # moving, not cover art


class Source:
    """`frames` is the length if it is known, and `expected` a guess at it that will do for a progress bar."""

    samplerate: int
    channels: int
    frames: int | None = None
    expected: int | None = None
    is_pipe = False
    form = Form()
    tracks = track = 1  # how many there are, and which is read
    speakers = 0  # a channel mask
    order: list[int] | None = None  # the decoded channels to take, for WAV's order
    retimed = False  # silence was added or sound dropped, so far, to follow the container's clock

    def __init__(self) -> None:
        self.faults: list[str] = []  # what is wrong with the file, though it can be read
        self.notes: list[str] = []  # what else the user should know

    @property
    def block_frames(self) -> int:
        return _BLOCK_VALUES // self.channels

    def entry(self, start: int, exact: bool) -> int:
        """The latest frame, up to `start`, from which `decode` can begin.

        If `exact`, the samples from there on must be those of an unbroken reading to the last bit.
        """
        return 0

    def decode(self, entry: int) -> Blocks:
        """Every frame from `entry` on, in blocks that the caller may keep and change."""
        raise NotImplementedError

    def metadata(self) -> Metadata:
        return Metadata()

    def close(self) -> None:
        pass
