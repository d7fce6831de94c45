"""A trained network that says what is speech, for the last stem against all the others alike.

While someone speaks it leaves the room's sound to them, as much of that is their own echo.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...core.compile.kernel import D1, F2, F3, kernel
from ..config.settings import setting
from ..engine.network import RunningNetwork
from ..engine.stage import Context, Frames, Guide, Hints
from ..engine.state import Delay
from ..errors import InputError

_HOLD_SECONDS = 0.4
_MOST_OF_LOOK_AHEAD = 0.08  # the filter has more use for the rest


@dataclass(frozen=True)
class Settings:
    guide: str = setting("podcast", "A guide whose sources are voice, music and noise")
    room: float = setting(0.9, "The part of the noise beneath speech that stays with it", 0, 1)


@kernel
def _speech(shares: F3, power: F2, room: float, keep: float, held: D1, speech: F2) -> None:
    """`held` has the voice's, the music's and the whole power, each lately."""
    for t in range(len(power)):
        voice, music, total = shares[t, 0], shares[t, 1], np.float32(0)
        spoken = played = np.float32(0)
        for band in range(len(voice)):
            total += power[t, band]
            spoken += voice[band] * power[t, band]
            played += music[band] * power[t, band]
        held[0], held[1] = max(keep * held[0], spoken), keep * held[1] + (1 - keep) * played
        held[2] = max(keep * held[2], total)
        talk = min(max(held[0] / (held[2] + 1e-30) - 0.05, 0) * 5, 1)
        # Two voices at once are partly taken for music. Only what lasts is.
        alone = 1 - min(30 * held[1] / (held[2] + 1e-30), 1)
        for band in range(len(voice)):
            speech[t, band] = voice[band] + talk * room * (shares[t, 2, band] + alone * music[band])


class Speech(RunningNetwork, Guide):
    STATE = ("late", "held", *RunningNetwork.STATE)

    def __init__(self, context: Context, settings: Settings) -> None:
        weights = context.job.network(settings.guide)
        if (stems := weights.stems_for(("voice", "music", "noise"))) is None or context.sources < 2:
            raise InputError(f"guide {settings.guide} does not tell voice, music and noise apart")
        super().__init__(replace(context, ahead=int(context.ahead * _MOST_OF_LOOK_AHEAD)), weights)
        self.stems, self.room = stems, settings.room
        self.late, self.held = Delay(self.delay, (self.grid.bands,)), np.zeros(3)

    def hint(self, frames: Frames, hints: Hints) -> None:
        shares = self.on_grid(self.answer(self.extract_features(frames)[0], conditioned=False), self.stems)
        speech, parts = np.empty_like(frames.power), np.empty_like(hints.share)
        _speech(shares, self.late(frames.power), self.room, self.grid.decay(_HOLD_SECONDS), self.held, speech)
        parts[:, :-1], parts[:, -1] = speech[:, None] / np.float32(parts.shape[1] - 1), 1 - speech
        hints.add(parts, 1.0)


def build(context: Context, settings: Settings) -> Guide:
    return Speech(context, settings)
