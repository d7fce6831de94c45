"""Parts people by where they are and by their voices, on a long window of its own."""

import math

import numpy as np

from ...core.compile.kernel import C2, C3, F1, F3
from ...core.network import timbre
from ...core.signal import fft, stft
from .. import limits
from ..engine.framer import Framer
from ..engine.grid import Grid
from ..engine.knowledge import Knowledge
from ..engine.renderer import Renderer
from ..engine.stage import Context, Frames
from ..engine.state import Delay, Ranges
from ..errors import InputError
from ..models.filter import Settings
from .demixer import Demixer
from .turns import Turns
from .voiceprint import Voiceprint

_HOP_SECONDS = 0.064  # and four of them are the window: a filter must span most of a room's echo
_KNOWN_VOICE = 0.4  # a voice less like every example than this takes a stem that has none
_LABELLED = 0.8, 0.95  # a stem with this share of the masks has been labelled, and takes the whole frame


def _long_grid(grid: Grid, ahead: int) -> tuple[Grid, int]:
    """Also the long hops of look-ahead that `ahead` short ones leave."""
    hop = grid.hop * max(round(_HOP_SECONDS / grid.hop_seconds), 1)
    window, budget = stft.fast_length(4 * hop), (ahead + 1) * grid.hop
    if budget < 2 * hop:
        raise InputError("the latency is too short for the filter between microphones; allow 200 ms or more")
    synthesis = min(window, budget)
    return Grid(grid.samplerate, grid.channels, window, synthesis, hop, 200.0), (budget - synthesis) // hop


class People(Renderer):
    """Takes a renderer's place. The masks say what is speech, and which stretches are labelled.

    Its stems are people, or with close microphones, each microphone's own person and the bleed.
    """

    STATE = (
        "pending", "framer", "demixer", "turns", "late", "shares", "late_shares", "long_pending",
        "queue", "queued", "stems",
    )  # fmt: skip

    def __init__(self, context: Context, settings: Settings, known: Knowledge) -> None:
        super().__init__(context)
        short, self.known, self.close = context.grid, known, settings.microphones == "close"
        if short.channels > limits.MAX_FILTER_CHANNELS or (self.close and short.channels < 2):
            wanted = f"{1 + self.close} to {limits.MAX_FILTER_CHANNELS}"
            raise InputError(
                f"this job takes {wanted} channels, one for each microphone, not {short.channels}"
            )
        if context.sources < 2 or (self.close and context.sources > 2):
            raise InputError(f"the filter between microphones cannot give {context.sources} stems")
        self.long, ahead = grid, _ = _long_grid(short, context.ahead)
        self.is_guided = bool(context.job.guides)  # with no guide, all is taken for speech
        self.count = 2 if self.close else context.sources - 1
        self.pending, self.framer = self.pending[:1], Framer(grid)
        people = grid.channels if self.close else self.count
        self.demixer = (
            Demixer(grid, people, settings, ahead)
            if min(grid.channels, people) > 1 and settings.effort
            else None
        )
        self.voiceprint = self.turns = None
        if not self.close:
            self.voiceprint = Voiceprint(grid, timbre.Matcher(context.job.network(settings.guide).arrays))
            self.turns = Turns(people, self.voiceprint.size, ahead)
        self.late = Delay(ahead, (grid.channels, grid.bins), np.complex64)
        self.shares = Delay(grid.synthesis // 2 // short.hop, (context.sources,))
        self.late_shares = Delay(ahead, (context.sources,))
        self.long_pending = np.zeros((context.sources - 1, grid.channels, grid.synthesis), np.float32)
        self.stems = np.full(people, -1)  # which one each person has, if any yet
        lag = grid.synthesis + (ahead - 1) * grid.hop
        self.delay = math.ceil((lag + grid.hop - short.hop) / short.hop)
        self.queued = self._most_queued = self.delay * short.hop - lag
        self.queue = np.zeros((context.sources - 1, self.queued + grid.hop, grid.channels), np.float32)

    def state_ranges(self) -> Ranges:
        queued = self._most_queued - (self.framer.filled - self.framer.kept)
        return {"queued": (queued, queued), "stems": (-1, len(self.stems) - 1)}

    def rewind(self) -> None:
        for sound in self.pending, self.framer.signal, self.late.ring, self.long_pending, self.queue:
            sound[:] = 0

    def _name(self, voices: np.ndarray, count: int) -> None:
        """Give each of the first `count` people a stem: that of the example most like them, if one is."""
        assert self.voiceprint
        for person in np.flatnonzero(self.stems[:count] < 0):
            likeness = _KNOWN_VOICE - 1e-3 * np.arange(self.count)
            for stem in range(self.count):
                if (timbres := self.known.timbres_of(stem)) is not None:
                    likeness[stem] = timbre.cosines(self.voiceprint.matcher.embed(timbres), voices[person])
            likeness[self.stems[self.stems >= 0]] = -np.inf
            self.stems[person] = likeness.argmax()

    def _at_own_microphones(self, frame: Frames) -> tuple[C2, C3]:
        heard = frame.spectrum[0]
        if self.demixer:
            self.demixer.hear(heard, np.zeros(0, np.float32), sounding=bool(frame.power.any()))
        direct = spectrum = self.late(heard[None])[0]
        if self.demixer and self.demixer.best.sweeps:
            direct = np.einsum("ccf->cf", self.demixer.split(spectrum))
        return spectrum, np.stack([direct, spectrum - direct])

    def _by_seat_and_voice(self, frame: Frames, shares: F1) -> tuple[C2, C3]:
        assert self.voiceprint and self.turns
        demixer = self.demixer
        if demixer and demixer.best.sweeps and demixer.hops % 3:  # seats need only a sample of each voice
            voiceprint, power = np.zeros(self.voiceprint.size, np.float32), float(frame.power.sum())
        else:
            voiceprint, power = self.voiceprint(frame)
        sounding = bool(power and (shares[-1] < 0.5 or not self.is_guided))
        if demixer:
            demixer.hear(frame.spectrum[0], voiceprint[: timbre.EMBEDDING], sounding=sounding)
        spectrum = self.late(frame.spectrum)[0]
        parts = np.zeros((self.count, *spectrum.shape), np.complex64)
        if demixer and demixer.seats and demixer.best.sweeps:
            self._name(demixer.seats.voices, count := demixer.best.sources)
            parts[self.stems[:count]] = demixer.split(spectrum)[:count]
        else:
            person = self.turns.hear(voiceprint, power * sounding)
            self._name(self.turns.voices, self.turns.count)
            parts[max(self.stems[person], 0)] = spectrum
        return spectrum, parts

    def _part(self, frame: Frames, shares: F1) -> F3:
        """One long hop of every stem but the last."""
        late = self.late_shares(shares[None])[0, : self.count]
        whole, parts = (
            self._at_own_microphones(frame) if self.close else self._by_seat_and_voice(frame, shares)
        )
        if sure := np.float32(np.interp(late.max() / (late.sum() + 1e-9), _LABELLED, (0, 1))):
            parts *= 1 - sure
            parts[late.argmax()] += sure * whole
        audio = np.empty((len(self.queue), self.long.hop, self.long.channels), np.float32)
        window = self.long.windows[1] * np.float32(self.long.window)
        for part, pending, stem in zip(parts, self.long_pending, audio, strict=False):
            if part.any() or pending.any():
                stft.overlap_add(fft.inverse(part[None]), window, pending, stem)
            else:
                stem[:] = 0
        return audio

    def __call__(self, spectrum: C3, masks: F3) -> F3:
        hop, power = self.grid.hop, np.empty((len(masks), self.grid.bands), np.float32)
        stft.band_power(spectrum, self.grid.edges, power)
        power = power.astype(float) + 1e-40
        shares = self.shares(
            ((masks * power[:, None]).sum(axis=2) / power.sum(axis=1)[:, None]).astype(np.float32)
        )
        speech = super().__call__(spectrum, 1 - masks[:, -1:] * np.float32(self.is_guided))[0]
        pieces, done = [self.queue[:, : self.queued].copy()], self.framer.kept - self.framer.filled
        for frames in self.framer.push(speech):
            for n in range(len(frames)):
                done += self.long.hop
                pieces.append(self._part(frames.part(n, n + 1), shares[done // hop - 1]))
        audio = np.concatenate(pieces, axis=1)
        self.queued = audio.shape[1] - len(speech)
        self.queue[:, : self.queued] = audio[:, len(speech) :]
        return audio[:, : len(speech)]
