"""What the listener hears: a weighted sum of the stems, which changes without a click."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ...core.compile.kernel import F2, F3
from ...stream.engine.fader import Fader
from ...stream.finishing.mastering import Master

if TYPE_CHECKING:
    from ...stream.finishing.follower import Follower


class Mixer:
    """`factors` gives each source's gain in the mix that plays first. Any thread may `press` a key."""

    def __init__(self, samplerate: int, factors: Mapping[str, float]) -> None:
        first = np.array(list(factors.values()), np.float32)
        solos = list(zip(factors, np.eye(len(first), dtype=np.float32), strict=True))
        self._first = next((solo for solo in solos if (solo[1] == first).all()), ("remix", first))
        self._input = "input", np.ones_like(first)  # the stems add up to it
        self._choices = dict(zip("123456789", solos, strict=False)) | {"0": self._input, "m": self._first}
        self._chosen = self._other = self._first
        self._fader, self._fading_to = Fader(samplerate, first), first
        self._sources, self._voice = list(factors), -1
        self.follower: Follower | None = None

    def follow(self, master: Master, voice: str) -> None:
        """Keep the mix at a loudness, and level the source of that name, if any."""
        from ...stream.finishing.follower import Follower

        self.follower, self._voice = Follower(master), self._sources.index(voice) if voice else -1

    @property
    def playing(self) -> str:
        return self._chosen[0]

    @property
    def keys(self) -> str:
        keys = [f"{key} {name}" for key, (name, _) in self._choices.items() if key.isdigit()]
        return ", ".join([*keys, *["m remix"] * (self._first[0] == "remix"), "space compare"])

    def press(self, key: str) -> None:
        if key == " ":
            self._chosen = self._other if self._chosen is self._input else self._input
        elif key in self._choices:
            self._chosen = self._choices[key]
        if self._chosen is not self._input:
            self._other = self._chosen

    def __call__(self, stems: F3) -> F2:
        """`stems` is (sources, frames, channels)."""
        if not self.follower:
            return self._mix(stems)
        if self._voice >= 0:
            stems = stems.copy()
            stems[self._voice] = self.follower.level(stems[self._voice])
        return self.follower(self._mix(stems))

    def _mix(self, stems: F3) -> F2:
        if (wanted := self._chosen[1]) is not self._fading_to:
            self._fader.fade_to(wanted)
            self._fading_to = wanted
        return np.asarray(self._fader(stems.copy()).sum(axis=0))
