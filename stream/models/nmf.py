"""Online NMF as the engine's model: fixed atoms from examples beside atoms that keep learning."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...core.compile.fastmath import raise_to
from ...core.compile.kernel import F1, F2, F3, kernel
from ...core.nmf.online import ACTIVATION, EMPTY, FIXED, LEARNING, UNBORN, OnlineNmf, Tuning
from ...core.nmf.replay import Replay, ReplayNmf
from .. import limits
from ..config.settings import setting
from ..engine.stage import Context, Hints, Model
from ..engine.state import Ranges, Stateful
from ..errors import InputError

_REPLAYED_FRAMES, _REPLAYED_SECONDS = 512, 8.0  # the reservoir is then the long memory


@dataclass(frozen=True)
class Settings:
    atoms: int = setting(24, "Atoms that each source learns from the stream", 1, limits.MAX_ATOMS)
    example_atoms: int = setting(32, "Fixed atoms taken from each example", 1, limits.MAX_ATOMS)
    spare_atoms: int = setting(8, "Atoms that still learn when a source has an example", 0, limits.MAX_ATOMS)
    transpose: float = setting(0.0, "Examples are also learned this far up and down, semitones", 0, 12)
    beta: float = setting(0.0, "The divergence: 0 Itakura-Saito, 1 Kullback-Leibler, 2 Euclidean", 0, 2)
    exponent: float = setting(2.0, "Factorise the magnitude to this power", 0.25, 2)
    floor: float = setting(1e-3, "Added to every band, as a part of the frame's mean", 1e-7, 1)
    passes: int = setting(5, "Updates of the activations for each frame", 1, 200)
    batch: float = setting(0.125, "Time between updates of the atoms, s", 0, 60)
    memory: float = setting(10.0, "A source forgets after sounding for this long, s", 0.1, 1e9)
    replay: int = setting(0, "Past frames that are learned again after each new one", 0, 16)
    restart: float = setting(
        0.03, "An atom restarts when its use falls below this part of an even share", 0, 1
    )
    hint_weight: float = setting(10.0, "Weight of a hint of confidence 1 against the fit (λ)", 0, 1000)
    trust: float = setting(1.0, "Confidence of the model's own shares beside the hints' in the masks", 0, 1e6)
    example_trust: float = setting(1.0, "The same, once a source has an example", 0, 1e6)
    sharpness: float = setting(2.0, "Masks compare magnitudes to this power: 2 is Wiener's", 0.5, 8)


@kernel
def _blend(parts: F3, exponent: float, trust: float, share: F3, confidence: F3) -> None:
    """Turn `parts` into shares, and pool them with the hints. With no trust, a sure hint stands exactly."""
    total, own = np.empty(parts.shape[2], np.float32), np.float32(trust + 1e-6)
    for t in range(len(parts)):
        total[:] = 0
        for source in range(parts.shape[1]):
            row = parts[t, source]
            raise_to(row, exponent)
            for f in range(len(row)):
                total[f] += row[f]
        for source in range(parts.shape[1]):
            row, hinted, sure = parts[t, source], share[t, source], confidence[t, source]
            for f in range(len(row)):
                pooled = (own * row[f] / total[f] + sure[f] * hinted[f]) / (own + sure[f])
                row[f] = hinted[f] if trust == 0 and sure[f] >= 1 else pooled


class _Online(OnlineNmf, Stateful):
    STATE: ClassVar[tuple[str, ...]] = ("atoms", "status", "traces", "statistics", "clock")

    def state_ranges(self) -> Ranges:
        return {"status": (0, max(EMPTY, FIXED, LEARNING, UNBORN))}


class _Replaying(ReplayNmf, _Online):
    STATE = (*_Online.STATE, *ReplayNmf.REPLAY_STATE)


class Nmf(Model):
    STATE = ("online",)
    unaided = False

    def __init__(self, context: Context, settings: Settings) -> None:
        self.grid, self.options = grid, _ = context.grid, settings
        slots = max(settings.atoms, settings.example_atoms + settings.spare_atoms)
        if slots * context.sources * grid.bands > limits.MAX_DICTIONARY_VALUES:
            raise InputError(
                f"{slots * context.sources} atoms of {grid.bands} bands are more than the limit of"
                f" {limits.MAX_DICTIONARY_VALUES} values; use fewer atoms, or lower `detail`"
            )
        batch = max(1, grid.hops(settings.batch))
        memory = min(settings.memory, _REPLAYED_SECONDS) if settings.replay else settings.memory
        tuning = Tuning(
            beta=settings.beta,
            exponent=settings.exponent,
            passes=settings.passes,
            batch=batch * (1 + settings.replay),
            forgetting=grid.decay(memory) ** batch,
            hint_weight=settings.hint_weight,
            floor=settings.floor,
            dead=settings.restart,
        )
        size = (context.sources, slots, grid.bands, tuning)
        replay = Replay(
            _REPLAYED_FRAMES, settings.replay, 2, max(grid.hops(settings.memory), _REPLAYED_FRAMES), True
        )
        self.online = _Replaying(*size, replay) if settings.replay else _Online(*size)
        self._latest = np.zeros(grid.bands, np.float32)
        pink = (1 + grid.band_hz[None] / 300) ** -settings.exponent
        for source in range(context.sources):
            self.online.place(source, 0, np.repeat(pink, settings.atoms, axis=0), UNBORN)
            self.online.place(source, 0, pink, LEARNING, 1.0)

    def explain(self, power: F2, hints: Hints) -> F3:
        options, taught = self.options, self.online.has_example
        trust = options.example_trust if taught else options.trust
        # With no say in the masks, it only learns for a later example or profile.
        factorise = self.online.factorise if taught or trust or options.replay else self.online.skim
        parts = factorise(power, hints.share, hints.confidence)
        _blend(parts, options.sharpness / options.exponent, trust, hints.share, hints.confidence)
        self._latest = power[-1]
        return parts

    def factors(self, source: int) -> tuple[F2, F1]:
        """Their product is the source's part of the magnitude, to the power `exponent`. Empty slots are 0."""
        online, own = self.online, self.online.owner == source
        living = np.isin(online.status[own], (FIXED, LEARNING))
        level = (self._latest.astype(np.float64) ** (self.options.exponent / 2)).sum() / online.atoms.shape[1]
        activations = (online.traces[ACTIVATION, own] * living * level).astype(np.float32)
        return online.atoms[own, : online.bands] * living[:, None], activations

    def set_dictionary(self, source: int, spectra: F2) -> None:
        atoms = spectra ** (self.options.exponent / 2)
        room = self.online.slots - self.options.spare_atoms
        if len(atoms) > room:
            atoms = atoms[np.linspace(0, len(atoms) - 1, room).astype(int)]
        self.online.place(source, 0, np.ones((self.online.slots, self.online.bands)), EMPTY)
        self.online.place(source, 0, atoms, FIXED)
        self.online.place(source, len(atoms), np.ones((self.options.spare_atoms, self.online.bands)), UNBORN)

    def spectra(self, source: int) -> F2:
        return np.asarray(self.online.atoms_of(source).astype(np.float64) ** (2 / self.options.exponent))

    def dictionaries(self, source: int) -> tuple[F2, F2]:
        own = self.online.owner == source
        given, heard = (
            self.online.atoms[own & (self.online.status == kind), : self.online.bands] * self.online.bands
            for kind in (FIXED, LEARNING)
        )
        for atoms in given, heard:
            raise_to(atoms.reshape(-1), 2 / self.options.exponent)
        return given, heard


def build(context: Context, settings: Settings) -> Model:
    return Nmf(context, settings)
