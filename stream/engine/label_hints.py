"""The user's labels as hints: a box says who dominates, and a span of time says who is absent."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.compile.kernel import F2
from ..config.settings import setting
from ..errors import InputError
from ..label import Label
from .stage import Context, Frames, Guide, Hints

_DOMINANT = 0.95  # a box's share: others still sound faintly inside it
_AGREED = (0.5, 0.85)  # part of a box's power that earlier hints give its source: overruled, and left alone
_LEFT_OUT = (0.3, 0.5)  # over sources²: part of a span's energy that they give it; overruled, and believed
_SURER_OF_ABSENCE = 10.0
_PRESENT = 1e-3  # "present" says next to nothing about shares, but tells the frame from an unlabelled one


@dataclass(frozen=True)
class Settings:
    confidence: float = setting(3.0, "Weight of a box's hint", 0, 1000)


class LabelHints(Guide):
    """`offset` is the time in the labelled recording at which the stream starts.

    A `loose` label says nothing of shares: the model finds what stands out in it. A span whose source the
    earlier guides all but leave out is given to it whole, unless they know only what the labels taught them.
    `tally` holds each span's energy that they gave its source, and all its energy, so far or, once it is
    `weighed`, throughout.
    """

    STATE = ("offset", "tally", "weighed")

    def __init__(self, context: Context, labels: Sequence[Label], *, loose: bool = False) -> None:
        self.labels, self.loose = labels, loose
        for label in labels:
            if not (0 <= label.start <= label.end < np.inf and 0 <= label.low < label.high):
                raise InputError(f"{label} needs 0 <= start <= end and 0 <= low < high")
        self.grid = grid = context.grid
        self.confidence, self.offset = context.job.section("labels").confidence, 0.0
        self.source = np.array([context.job.source_index(label.source) for label in labels])
        self.named = np.bincount(self.source, minlength=context.sources) > 0
        self.is_box = np.array([label.is_box for label in labels])
        self.starts, self.ends, low, high = np.array([(*label[:2], *label[3:]) for label in labels], float).T
        # However small, a label covers one hop and one band.
        short = np.maximum(grid.hop_seconds - (self.ends - self.starts), 0) / 2
        self.starts, self.ends = self.starts - short, self.ends + short
        self.low = np.asarray(np.searchsorted(grid.band_hz, low))
        self.high = np.maximum(np.searchsorted(grid.band_hz, high), self.low + 1)
        self.tally, self.weighed = np.zeros((len(labels), 2)), False

    def _near(self, frames: Frames) -> list[tuple[int, slice]]:
        """Each label that these hops touch, and the hops that it covers."""
        times = self.grid.times(frames.first, len(frames)) + self.offset
        near = np.flatnonzero((self.starts <= times[-1]) & (self.ends > times[0])).tolist()
        return [(n, slice(*np.searchsorted(times, (self.starts[n], self.ends[n])))) for n in near]

    def _left_out(self, n: int, during: slice, power: F2, hints: Hints) -> np.ndarray:
        """For each hop of a span, how far the earlier hints have so far denied it to its source, 0 to 1."""
        source, running = self.source[n], np.tile(self.tally[n], (during.stop - during.start + 1, 1))
        if not self.weighed:
            judged = power[during] * self.grid.widths * (hints.confidence[during, source] > 0)
            running[1:] = np.stack([(judged * hints.share[during, source]).sum(1), judged.sum(1)], axis=1)
            self.tally[n] = np.cumsum(running, axis=0, out=running)[-1]
        given = (running[1:, 0] + 1e-30) / (running[1:, 1] + 1e-30)
        return np.interp(given * len(self.named) ** 2, _LEFT_OUT, (1, 0))

    def weigh(self, frames: Frames, hints: Hints) -> None:
        """Only add to the tally."""
        for n, during in self._near(frames):
            self._left_out(n, during, frames.power, hints)

    def _disputed(self, source: int, during: slice, bands: slice, power: F2, hints: Hints) -> np.ndarray:
        """For each hop of a box, how far the earlier hints are from letting its source dominate, 0 to 1."""
        inside = power[during, bands] * self.grid.widths[bands]
        given = hints.share[during, source, bands] * (hints.confidence[during, source, bands] > 0)
        return np.interp((given * inside).sum(axis=1) / (inside.sum(axis=1) + 1e-30), _AGREED, (1, 0))

    def hint(self, frames: Frames, hints: Hints) -> None:
        if not (near := self._near(frames)):
            return
        boxed, disputed = np.zeros_like(hints.share), np.zeros_like(frames.power)
        present, spanned = np.zeros(boxed.shape[:2], bool), np.zeros(len(frames), bool)
        left_out = np.zeros(boxed.shape[:2], np.float32)
        for n, during in near:
            source, bands = self.source[n], slice(self.low[n], self.high[n])
            present[during, source] = True
            if self.loose:
                boxed[during, source, bands] = 1
            elif self.is_box[n]:
                boxed[during, source, bands] = 1
                dispute = self._disputed(source, during, bands, frames.power, hints)
                disputed[during, bands] = np.maximum(disputed[during, bands], dispute[:, None])
            else:
                spanned[during] = True
                denied = self._left_out(n, during, frames.power, hints)
                left_out[during, source] = np.maximum(left_out[during, source], denied)
        if self.loose:
            hints.confidence[...] += np.float32(self.confidence) * boxed
            return
        claims, sources = boxed.sum(axis=1, keepdims=True), boxed.shape[1]
        share = _DOMINANT * boxed / np.maximum(claims, 1) + (1 - _DOMINANT) / sources
        # Guides that agree with a box know more than it does: which of its bins belong to the others.
        share += (hints.share - share) * ((1 - disputed[:, None]) * (hints.confidence > 0))
        hints.add(share, (claims > 0) * np.float32(self.confidence))

        absent = spanned[:, None] & self.named & ~present
        possible = (~absent).sum(axis=1, keepdims=True)
        share[...] = (~absent / possible)[..., None]
        sure = np.where(absent | (possible == 1), _SURER_OF_ABSENCE * self.confidence, _PRESENT)
        hints.add(share, (sure * spanned[:, None])[..., None].astype(np.float32))

        if left_out.any():  # the other labelled sources keep theirs, and the unlabelled ones give way
            kept = hints.share * (present & (left_out == 0))[..., None]
            part = left_out / np.maximum(left_out.sum(axis=1, keepdims=True), 1e-9)
            share = kept + part[..., None] * (1 - kept.sum(axis=1, keepdims=True))
            hints.add(share, (_SURER_OF_ABSENCE * self.confidence * left_out.max(axis=1) ** 3)[:, None, None])
