"""What guides and models receive and must give. Every call carries a batch of consecutive hops.

The result must not depend on how hops are batched, to the last bit: loop over hops inside a kernel, and
keep matrix products and sums along time out of numpy.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...core.compile.kernel import C3, F1, F2, F3, kernel
from ...core.signal import fft, stft
from ..config.job import Job
from ..errors import InputError
from .grid import Grid
from .state import Stateful

if TYPE_CHECKING:
    from .knowledge import Knowledge


@dataclass(frozen=True)
class Context:
    """What a stage is built for. `ahead` is how many hops of look-ahead it may still use, perhaps none."""

    grid: Grid
    job: Job
    ahead: int

    @property
    def sources(self) -> int:
        return len(self.job.sources)

    @property
    def frequencies(self) -> F1:
        """Of each band, in hertz."""
        return self.grid.band_hz.copy()

    @property
    def hop_seconds(self) -> float:
        return self.grid.hop_seconds


@dataclass(frozen=True)
class Frames:
    """Hops `first` onwards. Before the stream starts, `first` is negative and all is zero."""

    grid: Grid
    first: int
    spectrum: C3  # (hops, channels, bins), by the grid's analysis window
    power: F2  # (hops, bands), summed over channels; at the input's own level
    signal: F2  # (channels, samples); the first hop's window begins at `start`
    start: int

    def __len__(self) -> int:
        return len(self.power)

    @property
    def times(self) -> np.ndarray:
        """Of each hop's middle, in seconds."""
        return self.grid.times(self.first, len(self))

    def part(self, start: int, end: int) -> "Frames":
        hops, offset = slice(start, end), self.start + start * self.grid.hop
        return Frames(
            self.grid, self.first + start, self.spectrum[hops], self.power[hops], self.signal, offset
        )

    def transform(self, window: F1) -> C3:
        """The spectrum (hops, channels, bins) by another window, of the grid's length."""
        frames = np.empty((len(self), self.grid.channels, self.grid.window), np.float32)
        stft.cut_frames(self.signal, self.start, self.grid.hop, window, frames)
        return fft.forward(frames)


def as_argument(array: np.ndarray) -> np.ndarray:
    """As a kernel takes it. Alone, `np.require` would cost a live hop several microseconds."""
    is_fit = array.dtype == np.float32 and array.flags.carray
    return array if is_fit else np.require(array, np.float32, ["C", "W"])


@kernel
def _pool_hints(share: F3, confidence: F3, new_share: F3, new_confidence: F3) -> None:
    shares, weights = share.reshape(-1), confidence.reshape(-1)
    new_shares, new_weights = new_share.reshape(-1), new_confidence.reshape(-1)
    for n in range(len(shares)):
        weights[n] += new_weights[n]
        if new_weights[n] > 0:
            shares[n] += (new_shares[n] - shares[n]) * (new_weights[n] / weights[n])


@dataclass(frozen=True)
class Hints:
    """Each source's share of each band, 0 to 1, and a confidence; both (hops, sources, bands).

    Confidence 0 says nothing, 1 is a guide's usual best, and a user's label has more.
    """

    share: F3
    confidence: F3

    @classmethod
    def none(cls, hops: int, sources: int, bands: int) -> "Hints":
        shape = (hops, sources, bands)
        return cls(np.zeros(shape, np.float32), np.zeros(shape, np.float32))

    def add(self, share: F3, confidence: F3 | float) -> None:
        """Pool one more opinion: shares are averaged by confidence, and confidences add."""
        weights = np.empty_like(self.confidence)
        weights[...] = confidence
        is_whole = isinstance(share, np.ndarray) and share.shape == self.share.shape
        shares = share if is_whole else np.broadcast_to(share, self.share.shape)
        _pool_hints(self.share, self.confidence, as_argument(shares), weights)


class Stage(Stateful):
    delay = 0

    def start(self, context: Context) -> None:
        """Make ready for a stream. Only stages from outside need it, as ours are built with their context."""


class Guide(Stage):
    """Sees `delay` hops ahead of the hints that it gives; at most `Context.ahead`.

    The pipeline sets `known`, which is all that a guide is told of examples and dictionaries.
    """

    refresh_every = 0  # hops between calls of `refresh`; with 0 it is called only after a new example
    unaided = True  # it tells sources apart with no example, and no hints from another guide
    known: "Knowledge"

    def refresh(self) -> None:
        """Work out again whatever it derives from `known`."""

    def hint(self, frames: Frames, hints: Hints) -> None:
        """Add to `hints`: what earlier guides said of the hops that lie `delay` before `frames`."""
        raise NotImplementedError

    def finish(self) -> None:
        """The stream has ended: warn of whatever only that shows."""


class Idle(Guide):
    """Gives no hints, and only lets `delay` hops pass."""

    unaided = False

    def __init__(self, delay: int = 0) -> None:
        self.delay = delay

    def hint(self, frames: Frames, hints: Hints) -> None:
        pass


class Model(Stage):
    """Answers `delay` hops late; at most `Context.ahead`."""

    unaided = True  # it tells sources apart with no hints and no examples
    finds_examples = False  # in the stream itself, so `dictionaries` gives some that the user did not
    wants_loose_boxes = False  # a label then adds to its source's confidence, and leaves the shares alone

    def explain(self, power: F2, hints: Hints) -> F3:
        """Each source's power (hops, sources, bands), for the hops that lie `delay` before `power`.

        Only the ratios between sources matter. The caller may overwrite the result.
        """
        raise NotImplementedError

    def set_dictionary(self, source: int, spectra: F2) -> None:
        """Start a source afresh from the power spectra (atoms, bands) of its example."""
        raise InputError("this job's model cannot learn from examples; add `--set model=nmf`")

    def dictionaries(self, source: int) -> tuple[F2, F2] | None:
        """A source's power spectra (atoms, bands), from its example and from the stream, if it keeps any."""
        return None

    def spectra(self, source: int) -> F2:
        """What has been learned about a source, as power spectra (atoms, bands)."""
        raise InputError("this job's model learns no spectra to save; add `--set model=nmf`")

    def factors(self, source: int) -> tuple[F2, F1] | None:
        """If it is an NMF: a source's atoms (atoms, bands), and their activations in the latest hop."""
        return None
