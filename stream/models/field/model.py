"""Joins the two halves: how much of a cell is a call, and whose call it is."""

import numpy as np

from ....core.compile.kernel import F1, F2, F3
from ...engine.stage import Context, Hints, Model
from ...engine.state import Delay
from ...errors import InputError
from .animals import Animals
from .finder import CallFinder
from .settings import Settings

BOX_FAVOUR, _RANGE_FAVOUR = 2.0, 1.0  # log odds of a call: inside a box, and in a known animal's band
_LEAST_MASK = np.float32(1e-12)  # silent, yet clear of the denormal numbers that slow a processor


class Field(Model):
    STATE = ("finder", "animals", "power", "boxed", "share", "usual")
    wants_loose_boxes = True

    def __init__(self, context: Context, settings: Settings) -> None:
        self.grid = grid = context.grid
        self.sources, self.sensitivity = context.job.sources, np.float32(settings.sensitivity)
        if context.sources < 2:
            raise InputError("the `field` model needs two sources or more; the last is the background")
        self.finder = CallFinder(grid, settings, context.ahead)
        self.animals = Animals(grid, context.sources, context.ahead - self.finder.delay)
        self.delay = self.finder.delay + self.animals.delay
        self.power = Delay(self.finder.delay, (grid.bands,))
        self.boxed = Delay(self.finder.delay, (context.sources, grid.bands))
        self.share = Delay(self.animals.delay, (grid.bands,))
        self.usual: F1 = np.zeros(grid.bands, np.float32)  # the bands of the animals that were taught

    def explain(self, power: F2, hints: Hints) -> F3:
        # A loose box shows as more confidence in one source than in the others.
        boxed = self.boxed(
            (hints.confidence > hints.confidence.min(axis=1, keepdims=True)).astype(np.float32)
        )
        favour = np.maximum(np.float32(BOX_FAVOUR) * boxed[:, :-1].max(axis=1), self.usual) + self.sensitivity
        share = self.finder(power, hints, favour)
        masks = self.animals(share * np.sqrt(self.power(power)), share, boxed)
        masks *= self.share(share)[:, None]
        masks[:, -1] = 1 - masks[:, :-1].sum(axis=1)
        return np.maximum(masks, _LEAST_MASK, out=masks)

    def set_dictionary(self, source: int, spectra: F2) -> None:
        self.animals.teach(source, spectra)
        taught = self.animals.ranges[:-1][self.animals.taught[:-1]]
        self.usual[:] = _RANGE_FAVOUR * taught.max(axis=0, initial=0)

    def spectra(self, source: int) -> F2:
        known = self.animals.known(source)
        if not len(known):
            raise InputError(
                f"{self.sources[source]} has no spectra here; `unbraid learn --labels` makes profiles"
            )
        return np.square(known)


def build(context: Context, settings: Settings) -> Model:
    return Field(context, settings)
