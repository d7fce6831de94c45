"""`Detector`: the table of calls and the activity of a separator's stems, as they stream."""

from typing import TYPE_CHECKING

from ..engine.engine import Stems
from ..label import Label
from .activity import Activity
from .call import Call
from .calls import CallDetector

if TYPE_CHECKING:
    from ..separator import Separator


class Detector:
    """Give it every block of stems that `separator` returns from now on, those of `flush` too.

    Times are seconds from the first sample that the separator is given after this is made.
    """

    def __init__(self, separator: "Separator") -> None:
        self._calls, self._early = CallDetector(separator._engine), separator.latency
        self._activity = Activity(separator.samplerate, separator.channels, separator.sources)

    def add(self, stems: Stems) -> list[Call]:
        """The calls that have been settled since the last block. Each comes a few seconds after its end."""
        length = len(next(iter(stems.values())))
        early = min(self._early, length)
        self._early -= early
        aligned = {name: stem[early:] for name, stem in stems.items()}
        self._activity.add(aligned)
        return self._calls.add(aligned)

    def finish(self) -> list[Call]:
        """The last calls."""
        return self._calls.finish()

    @property
    def activity(self) -> list[Label]:
        """When each source has sounded so far. Louder sounds that come later may still change it."""
        return self._activity.labels()
