"""Cuts a stream of blocks into batches of frames."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ...core.compile.kernel import F2, kernel
from ...core.signal import fft, stft
from .blocks import as_frames
from .grid import Grid
from .stage import Frames, as_argument
from .state import Ranges, Stateful

Excerpts = Callable[[float, float], Iterable[np.ndarray]]
"""Gives the blocks of a recording from one time to another, in seconds; fewer at its end."""

_BATCH_VALUES = 2**17  # samples in one batch of frames: few Python calls, yet within the cache
_BATCH_BYTES = 3 * 2**20
_MOST_HOPS = 64
_LOUDEST = np.float32(1e12)  # keeps power within float32


@kernel
def _append(block: F2, signal: F2, start: int) -> int:
    """As much as there is room for."""
    count = min(len(block), signal.shape[1] - start)
    for channel in range(len(signal)):
        new = signal[channel, start:]
        for n in range(count):
            new[n] = min(max(block[n, channel], -_LOUDEST), _LOUDEST)
    return count


def _keep_freed_memory() -> None:
    """Or glibc gives each batch's arrays back to the system, and the next batch pays for every page again.

    It keeps twice the size of the largest block freed so far. This one is never touched, and costs nothing.
    """
    np.empty(_BATCH_BYTES, np.uint8)


class Framer(Stateful):
    """Keeps `history` hops of past samples, for stages that run that much later."""

    STATE = ("signal", "filled", "hops")

    def __init__(self, grid: Grid, history: int = 0) -> None:
        _keep_freed_memory()
        self.grid = grid
        self.batch = int(np.clip(_BATCH_VALUES // (grid.window * grid.channels), 1, _MOST_HOPS))
        self.start = history * grid.hop
        self.kept = self.start + grid.window - grid.hop
        self.signal = np.zeros((grid.channels, self.kept + self.batch * grid.hop), np.float32)
        self.filled = self.kept
        self.hops = 0

    def state_ranges(self) -> Ranges:
        return {"filled": (self.kept, self.kept + self.grid.hop - 1), "signal": (-_LOUDEST, _LOUDEST)}

    def push(self, block: F2) -> Iterator[Frames]:
        """The frames that `block` (frames, channels; finite) completes. Use each batch before the next."""
        grid, block = self.grid, as_argument(block)
        while len(block):
            taken = _append(block, self.signal, self.filled)
            block, self.filled = block[taken:], self.filled + taken
            count = (self.filled - self.kept) // grid.hop
            if not count:
                return
            cut = np.empty((count, grid.channels, grid.window), np.float32)
            stft.cut_frames(self.signal, self.start, grid.hop, grid.windows[0], cut)
            spectrum = fft.forward(cut)
            power = np.empty((count, grid.bands), np.float32)
            stft.band_power(spectrum, grid.edges, power)
            yield Frames(grid, self.hops, spectrum, power, self.signal, self.start)
            self.hops += count
            used = count * grid.hop
            self.filled -= used
            self.signal[:, : self.filled] = self.signal[:, used : used + self.filled]


def frames_of(blocks: Iterable[np.ndarray], framer: Framer) -> Iterator[Frames]:
    for block in blocks:
        yield from framer.push(as_frames(block, framer.grid.channels)[0])
