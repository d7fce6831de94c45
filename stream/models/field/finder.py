"""How much of each cell is a call, whoever's it is."""

import numpy as np

from ....core.compile.kernel import F2
from ....core.field import background, standout
from ....core.field.whistles import EVIDENCE_OF_CONFIDENCE, Tones
from ...engine.grid import Grid
from ...engine.stage import Hints
from ...engine.state import Ranges, Stateful, columns
from .settings import Settings
from .weights import WEIGHTS

_ATOM_SECONDS, _HABIT_SECONDS = 16.0, 8.0
# Added to each gate's log odds. The fit weighs a lost call like noise left in, but a survey minds it more.
_LEANINGS = np.array([1.5, 0, 0.8, 0.8], np.float32)
_EVEN_EVIDENCE = 8.0  # a partial with this much is as likely a tone as noise
_LONGEST_OVER_PATIENCE = 1.5  # a running mean takes this many time constants to pass three quarters


class CallFinder(Stateful):
    """Answers `delay` hops late. The weights are state, so that an upgrade cannot change a resumed run."""

    STATE = (*background.Memory._fields, "planes", "habits", "standout_clock", "weights")

    def __init__(self, grid: Grid, settings: Settings, ahead: int) -> None:
        hertz, pace = grid.scaled_hz, 4 * grid.hop / grid.window
        self.zones = background.plan_zones(hertz, grid.widths)
        self.memory = background.new_memory(self.zones)
        vars(self).update(self.memory._asdict())
        self.tuning = background.Tuning(
            pace=pace,
            floor_rate=1 - grid.decay(settings.memory),
            atom_rate=1 - grid.decay(_ATOM_SECONDS),
            patience_rate=1 - grid.decay(settings.longest / _LONGEST_OVER_PATIENCE),
            passes=settings.passes,
        )
        patches = np.array(
            [(p.plane, round(p.hops / pace), p.bands) for p in standout.PATCHES.values()], np.int64
        )
        reach = int(patches[:, 1].max())
        self.delay = min(reach, ahead)
        self.weights = np.array([WEIGHTS[cue] for cue in standout.CUES], np.float32).T.copy()
        self.weights[:, standout.CUES.index("one")] += _LEANINGS
        offsets = np.array([patch.offset for patch in standout.PATCHES.values()], np.float32)
        self.plan = standout.Plan(patches, offsets, self.weights, self.delay, 1 - grid.decay(_HABIT_SECONDS))
        self.planes = np.zeros((standout.PLANES, reach + self.delay + 2, grid.bands), np.float32)
        self.habits, self.standout_clock = (
            np.zeros((standout.HABIT_ROWS, grid.bands), np.float32),
            np.zeros(3),
        )
        cues = np.zeros((len(standout.CUES), grid.bands), np.float32)
        cues[-len(standout.PLACES) :] = standout.places(hertz)
        self.recent = standout.Recent(self.planes, self.habits, cues, self.standout_clock)

    def state_ranges(self) -> Ranges:
        return {"standout_clock": columns(3, {0: (0, 2**53)})}

    def listen(self, power: F2, hints: Hints) -> tuple[background.Levels, Tones]:
        """Learn the background from these hops. A hint for or against the background is taken for a tone."""
        tones = Tones(
            hints.confidence.min(axis=1) * np.float32(EVIDENCE_OF_CONFIDENCE), 1 - hints.share[:, -1]
        )
        tonal = np.square(tones.evidence)
        tonal /= tonal + np.float32(_EVEN_EVIDENCE**2)
        excess, level, gust = np.zeros((3, *power.shape), np.float32)
        levels = background.Levels(excess, level, gust, np.zeros(len(power), np.int64))
        background.follow_background(power, tonal, self.zones, self.memory, self.tuning, levels)
        return levels, tones

    def __call__(self, power: F2, hints: Hints, favour: F2) -> F2:
        """The calls' share of the hops that lie `delay` before these; `favour` raises their log odds."""
        share = np.empty_like(power)
        standout.share_of_calls(*self.listen(power, hints), self.recent, self.plan, favour, share)
        return share
