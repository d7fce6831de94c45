"""The one store of what is known about each source. Every example comes in here, and guides read it here."""

import numpy as np

from ...core.network import timbre
from .grid import Grid
from .profile import SHAPE, Profile
from .stage import Model
from .state import Ranges, Stateful


class Knowledge(Stateful):
    """The dictionaries are the `model`'s, which goes on learning them. The rest is of each source's example.

    `timbres`, `means` and `shapes` are a profile's, on this grid, and zero where there are none.
    `reliability`, from 0 to 1, is how far the job's trained guide can be believed about the source.
    """

    STATE = ("has_example", "timbres", "means", "shapes", "reliability")

    def __init__(self, grid: Grid, sources: int, model: Model) -> None:
        self.grid, self.model = grid, model
        self.has_example = np.zeros(sources, bool)
        self.timbres = np.zeros((sources, timbre.FRAMES, timbre.BANDS), np.float16)
        self.means = np.zeros((sources, grid.bands), np.float32)
        self.shapes = np.zeros((sources, *SHAPE), np.float32)
        self.reliability = np.ones(sources)

    def state_ranges(self) -> Ranges:
        return {"reliability": (0, 1), "means": (0, 1e6)}

    @property
    def any_example(self) -> bool:
        return any(self.has_example.tolist())  # asked at every hop, and numpy's own takes ten times as long

    def add(self, source: int, profile: Profile, reliability: float = 1.0) -> None:
        """In place of what was known of the source."""
        self.model.set_dictionary(source, profile.spectra_on(self.grid))
        self.has_example[source], self.reliability[source] = True, reliability
        self.timbres[source] = profile.timbres if len(profile.timbres) else 0
        self.means[source], self.shapes[source] = profile.mean_on(self.grid), 0
        self.shapes[source, : len(profile.shapes)] = profile.shapes

    def timbres_of(self, source: int) -> np.ndarray | None:
        return self.timbres[source] if self.timbres[source, 0].any() else None

    def shapes_of(self, source: int) -> np.ndarray:
        return np.asarray(self.shapes[source, self.shapes[source].any(axis=1)])
