"""Plain blind online NMF, with the settings of `nmf`. Each stem is one component, or a group of them."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.nmf.online import LEARNING
from ..engine.stage import Context, Model
from .nmf import Nmf

SECTIONS = ("nmf",)


@dataclass(frozen=True)
class Settings:
    pass


class Components(Nmf):
    """Atoms start as broad humps from low to high, so that a stem's atoms tend to one register."""

    unaided = True

    def __init__(self, context: Context) -> None:
        options = context.job.section("nmf")
        super().__init__(context, replace(options, spare_atoms=min(options.spare_atoms, options.atoms)))
        octaves, count = np.log2(context.grid.band_hz + 100), context.sources * options.atoms
        centres = np.interp((np.arange(count) + 0.5) / count, (0, 1), (octaves[0], min(octaves[-1], 12.5)))
        humps = 0.01 + np.exp(-0.5 * (octaves - centres[:, None]) ** 2)
        humps = humps * np.random.default_rng(0).uniform(0.5, 1.5, humps.shape) / 2**octaves
        for source, atoms in enumerate(np.split(humps**options.exponent, context.sources)):
            self.online.place(source, 0, atoms, LEARNING, 1.0)


def build(context: Context, settings: Settings) -> Model:
    return Components(context)
