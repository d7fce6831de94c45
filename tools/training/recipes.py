"""The mixtures and the loss that each guide is trained on."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ...stream.errors import InputError
from .batches import Recipe, SongBatch
from .data import backing_vocals, cries, midi, sampler, singer, synthetic
from .data.manifest import gather, gather_sources
from .data.noises import alarm, chirps, clatter, gusts, hiss, hum, mains, rumble
from .data.rooms import bare_room
from .data.store import RATE, Recording, Store
from .losses import Loss
from .mixing.effects import Pool
from .mixing.general import AnySources
from .mixing.pairs import Pairing, SourcePairs
from .mixing.programme import Programme
from .mixing.speech import VoiceInNoise
from .mixing.studio import LineUp, Part, Studio
from .taught_batches import ConditionedBatch, TaughtBatch

Kinds = Mapping[str, Sequence[Recording]]


@dataclass(frozen=True)
class Material:
    data: Path
    store: Store
    fonts: Sequence[Path]
    updates: int

    def pieces(self, most: int) -> tuple[int, int]:
        """How many pieces of a kind to synthesise, for training and to hold out. A short run needs few."""
        count = min(most, 2 + self.updates // 5)
        return count, max(count // 13, 1)

    @property
    def kits(self) -> list[Path]:
        """Sound fonts of one drum kit each."""
        return sorted(self.data.glob("avldrums.lv2-soundfont/usr/share/sounds/sf2/*.sf2"))

    def check_fonts(self) -> None:
        if not self.fonts:
            raise InputError("this recipe needs a General MIDI sound font: add --sound-font FILE")
        if missing := [font for font in self.fonts if not font.is_file()]:
            raise InputError(f"{missing[0]}: no such sound font")


_MUSIC_LOSS = Loss(waveform=1, heard=0.7, lost=1, good_enough=0.02, pitch=0.25)
_SPEECH_LOSS = Loss(
    waveform=1.1, heard=0.8, banded=3, upper=0.7, stepwise=True, lost=1.1, residue=3e-4, pitch=0.03
)
_SPEECH = {
    "studio": 0.2,
    "speakers": 0.22,
    "samples": 0.06,
    "snippets": 0.1,
    "books": 0.18,
    "readers": 0.1,
    "prompts": 0.02,
}
_DRY_SPEECH = {"studio": 0.5, "speakers": 0.25, "snippets": 0.25}
_SONG_SPLITS = (
    {"lead": ("vocals", "soloist"), "rest": ("drums", "bass", "other")},
    {"vocals": ("vocals",), "drums": ("drums",), "bass": ("bass",), "other": ("soloist", "other")},
    {"vocals": ("vocals",), "instrumental": ("soloist", "drums", "bass", "other")},
)
_BACKING = {"accompaniment": 0.55, "pieces": 0.12, "rock": 0.08, "games": 0.25}
_HARMONIES = {backing_vocals.loose: 0.8, backing_vocals.tuned: 1.4, backing_vocals.held: 0.4}


def _talkers(kinds: Kinds) -> list[Pool]:
    """To be made to sing, where the number of voices matters more than their recordings' quality."""
    return [Pool(kinds[kind], len(kinds[kind]) ** 0.5) for kind in _SPEECH]


def _voice_in_noise(kinds: Kinds, rooms: Sequence[Recording], store: Store, pieces: int) -> VoiceInNoise:
    talkers = [recording for kind in _SPEECH for recording in kinds[kind]]
    # Most of the wide-band voices are women's, so they are lowered more than raised.
    ranges = {"studio": (-5, 2.5), "speakers": (-4, 3)}
    voices = [Pool(kinds[kind], share, ranges.get(kind, (-3, 3)), True) for kind, share in _SPEECH.items()]
    sung = synthetic.revoiced(store, 3 * pieces, _talkers(kinds), singer.sing)
    dry = [Pool(kinds[kind], share) for kind, share in _DRY_SPEECH.items()]
    dry = dry if kinds["studio"] else _talkers(kinds)
    recast = synthetic.revoiced(store, 10 * pieces, dry, singer.recast)
    voices += [
        Pool(recast, 0.17, (-1, 1.5), True),
        Pool(kinds["acted"], 0.04, (-2, 2), True),
        Pool(kinds["singing"], 0.18, (-4, 7)),
        Pool(sung, 0.06, (-2, 4)),
        Pool(store.synthesised("vowels", pieces, singer.vocalise), 0.015),
        Pool(synthetic.revoiced(store, pieces, _talkers(kinds), singer.whisper), 0.025, (-1, 3), True),
        Pool(kinds["orders"], 0.07, (-2, 3), True),
        Pool(synthetic.revoiced(store, 2 * pieces, dry, cries.child), 0.04, (-1, 1.5), True),
        Pool(synthetic.revoiced(store, 2 * pieces, dry, cries.yell), 0.035, (-2, 3)),
        Pool(kinds["cries"], 0.04, (-3, 7)),
        Pool(store.synthesised("screams", 2 * pieces, cries.scream), 0.03, (-2, 2)),
        Pool(store.synthesised("laughs", pieces, cries.laugh), 0.015, (-2, 2)),
    ]
    made = partial(synthetic.noise, store, pieces)
    shares = {hiss: 0.07, hum: 0.05, alarm: 0.03, chirps: 0.025, clatter: 0.06, gusts: 0.08}
    noises = [Pool(made(kind), share, (-5, 5)) for kind, share in shares.items()]
    noises += [
        Pool(made(mains), 0.03, (-1, 1)),
        Pool(kinds["noise"], 0.44, (-8, 6)),
        Pool(kinds["scenery"], 0.2, (-8, 6)),
        Pool(kinds["accompaniment"], 0.08, (-5, 5)),
        # Played far too fast, voices stand in for animals and hinges.
        Pool(kinds["readers"], 0.025, (22, 30)),
        Pool(kinds["bangs"], 0.03, (-6, 6)),
        Pool(synthetic.babble(store, 2 * pieces, talkers, rooms), 0.22, (-2, 2)),
    ]
    wails = [Pool(kinds["singing"], 0.6, (-5, 16)), Pool(sung, 0.4, (-3, 12))]
    bangs = [Pool(kinds["bangs"], 0.7, (-6, 6)), Pool(made(clatter), 0.3, (-8, 3))]
    rooms = [*rooms, *synthetic.noise(store, 3 * pieces, bare_room)]
    return VoiceInNoise(voices, noises, rooms, wails, [Pool(made(rumble))], bangs)


def _speech_kinds(material: Material, *more: str) -> tuple[list[Kinds], list[VoiceInNoise]]:
    """For training, and held out."""
    voices, noises = ("acted", "orders", "cries", "singing"), ("noise", "scenery", "bangs", "accompaniment")
    wanted = {*_SPEECH, *voices, *noises, "rooms", *more}
    split = gather(material.data, wanted, material.store, needed=("readers", "noise"))
    rooms, counts = split.training["rooms"], material.pieces(80)
    mixers = (_voice_in_noise(k, rooms, material.store, n) for k, n in zip(split, counts, strict=True))
    return list(split), list(mixers)


def denoise(material: Material) -> Recipe:
    mix, held_out = _speech_kinds(material)[1]
    loss = replace(_SPEECH_LOSS, temperature=0.85, logit_bias=0.6)
    return Recipe(mix, held_out, loss, live=0.4, chunks=4, repeats=3, batch=ConditionedBatch, averaged=True)


def _with_music(mix: VoiceInNoise, kinds: Kinds, material: Material, pieces: int) -> VoiceInNoise:
    def played(compose: synthetic.Part) -> Pool:
        return Pool(synthetic.in_band(material.store, pieces, compose, material.fonts))

    whole = [Pool(kinds[kind], share, (-5, 5)) for kind, share in _BACKING.items()]
    whole += [Pool(kinds["melody"], 0.05, (-5, 5)), Pool(kinds["loops"], 0.04, (-4, 4))]
    parts = [
        [played(midi.drums), Pool(kinds["loops"], 1, (-4, 4))],
        [played(midi.bass)],
        [played(midi.guitars), played(midi.keys), played(midi.pads), Pool(kinds["guitars"], 1.5, (-4, 7))],
    ]
    noises = [pool for pool in mix.noises if pool.recordings is not kinds["accompaniment"]]
    return replace(mix, noises=noises, programme=Programme(whole, parts))


def podcast(material: Material) -> Recipe:
    material.check_fonts()
    each = zip(
        *_speech_kinds(material, *_BACKING, "melody", "loops", "guitars"), material.pieces(60), strict=True
    )
    mix, held_out = (_with_music(mixer, kinds, material, pieces) for kinds, mixer, pieces in each)
    loss = replace(_SPEECH_LOSS, waveform=1.6, good_enough=0.003, lost=1.3, weights=(1, 0.7))
    return Recipe(mix, held_out, loss, live=0.25, chunks=4, repeats=3, averaged=True)


def _line_ups(kinds: Kinds, material: Material, pieces: int) -> dict[str, dict[str, Part]]:
    def played(compose: synthetic.Part, weight: float) -> Pool:
        fonts = material.kits if compose is midi.kit else material.fonts
        return Pool(synthetic.in_band(store, pieces, compose, fonts), weight, in_band=True)

    def sampled(compose: synthetic.Part, play: Callable[..., np.ndarray], kind: str, weight: float) -> Pool:
        return Pool(synthetic.sampled(store, pieces, compose, play, kinds[kind]), weight, in_band=True)

    def of_both(how: Callable[..., np.ndarray], share: float) -> list[Recording]:
        made = partial(synthetic.revoiced, store, max(round(share * pieces), 1))
        return [*made(talkers, how, spoken=True), *made(singers, how, spoken=False)]

    store, talkers, singers = material.store, _talkers(kinds), [Pool(kinds["singing"])]
    sung = synthetic.revoiced(store, 3 * pieces, talkers, singer.sing)
    covered = synthetic.revoiced(store, 3 * pieces, singers, singer.cover)
    steady = synthetic.revoiced(store, pieces, talkers, singer.sing, drift=0)
    harmonies = [each for style, share in _HARMONIES.items() for each in of_both(style, share)]
    voices = [Pool(kinds["singing"], 0.27, (-4, 6)), Pool(kinds["vocals"], 0.1, (-5, 5))]
    voices += [Pool(sung, 0.32, (-2, 2), in_key=True), Pool(covered, 0.23, (-2, 2), in_key=True)]
    voices += [Pool(store.synthesised("vowels", pieces, singer.vocalise), 0.07, (-2, 2), in_key=True)]
    voices += [Pool(steady, 0.05, (-2, 2), in_key=True)]
    voices += [Pool(of_both(singer.growl, 1), 0.14, (-2, 2), in_key=True)]
    voices += [Pool([recording for pool in talkers for recording in pool.recordings], 0.1, (-3, 7))]
    drums = [played(midi.drums, 0.28), played(midi.kit, 0.26), Pool(kinds["drums"], 0.07, (-4, 4))]
    drums += [sampled(midi.drums, sampler.strike, "drum hits", 0.3), Pool(kinds["loops"], 0.09, (-4, 4))]
    bass = [played(midi.bass, 0.6), Pool(kinds["bass"], 0.03)]
    bass += [sampled(midi.bass, partial(sampler.pluck, octaves=-1), "bass notes", 0.37)]
    other = [played(midi.guitars, 0.27), played(midi.pads, 0.16), played(midi.keys, 0.17)]
    other += [sampled(midi.guitars, sampler.pluck, "guitar notes", 0.2)]
    other += [Pool(kinds["synthesisers"], 0.08, (-5, 5)), Pool(kinds["guitars"], 0.12, (-3, 9))]
    backing = [Pool(kinds[kind], share, (-5, 5)) for kind, share in _BACKING.items()]
    solos = synthetic.played(store, pieces, midi.solo, material.fonts)
    players = [Pool(solos, 0.62, in_key=True), Pool(kinds["melody"], 0.38, (-4, 6))]
    chords = [played(midi.keys, 0.9), played(midi.pads, 0.1)]
    layers = [0.1, 0.53, 0.17, 0.2]
    voice = Part(voices, -0.5, layers, 0.7, distorted=0.15, doubled=0.2, sung=True, harmonies=harmonies)
    rhythm = {
        "drums": Part(drums, -1, [0.08, 0.77, 0.15], reverberant=0.5, distorted=0.3),
        "bass": Part(bass, -1, [0.1, 0.9], reverberant=0.05, distorted=0.3),
    }
    band = Part(other, 0, [0.04, 0.36, 0.45, 0.15], 0.5, distorted=0.35, doubled=0.12, amplified=True)
    return {
        "band": {"vocals": voice, **rhythm, "other": band},
        "backing": {"vocals": voice, "backing": Part(backing, 2, [0, 0.8, 0.2], 0.5, 0.1, doubled=0.15)},
        "soloist": {
            "soloist": Part(players, 0, [0.03, 0.97], reverberant=0.4, distorted=0),
            **{name: replace(part, decibels=-4, layers=[0.75, 0.25]) for name, part in rhythm.items()},
            "other": Part(chords, 0, [0, 1], reverberant=0.4, distorted=0),
        },
    }


def _stage_noises(kinds: Kinds, store: Store, pieces: int) -> list[Pool]:
    made = partial(synthetic.noise, store, pieces)
    noises = [Pool(made(hiss), 0.12), Pool(made(chirps), 0.06), Pool(made(mains), 0.2, (-0.1, 0.1))]
    return [*noises, Pool(kinds["noise"], 0.62, (-6, 6))]


def _studios(material: Material, shares: Mapping[str, float], needed: Sequence[str]) -> list[Studio]:
    """One to train on and one to hold out, with those shares of the line-ups."""
    material.check_fonts()
    stems = ("vocals", "drums", "bass", "synthesisers", "guitars", "melody", "loops")
    samples = ("drum hits", "bass notes", "guitar notes")
    wanted = {*_SPEECH, *_BACKING, *needed, *stems, *samples, "noise"}
    split, studios = gather(material.data, wanted, material.store, needed=needed), []
    for kinds, pieces in zip(split, material.pieces(400), strict=True):
        parts = _line_ups(kinds, material, pieces)
        line_ups = [LineUp(parts[name], share) for name, share in shares.items()]
        studios.append(Studio(line_ups, _stage_noises(kinds, material.store, 1 + pieces // 4)))
    return studios


def lead(material: Material) -> Recipe:
    shares = {"band": 0.4, "backing": 0.42, "soloist": 0.18}
    mix, held_out = _studios(material, shares, ("readers", "singing", "melody", "accompaniment"))
    return Recipe(mix, held_out, replace(_MUSIC_LOSS, waveform=1.5, pitch=0.1), live=0.15, repeats=3)


def music(material: Material) -> Recipe:
    shares = {"band": 0.55, "backing": 0.3, "soloist": 0.15}
    mix, held_out = _studios(material, shares, ("readers", "singing", "accompaniment"))
    loss = replace(_MUSIC_LOSS, waveform=2, heard=0.8, pitch=0.1, weights=(2.5, 1, 1, 1, 0.7))
    return Recipe(mix, held_out, loss, live=0.2, batch=SongBatch, splits=_SONG_SPLITS, averaged=True)


def _source_pairs(kinds: Kinds, rooms: Sequence[Recording], material: Material, pieces: int) -> SourcePairs:
    def long(kind: str, seconds: float = 8) -> list[Recording]:
        """Enough for a mixture and an example that does not overlap it."""
        return [each for each in kinds[kind] if each.length > seconds * RATE] or list(kinds[kind])

    store, fonts = material.store, material.fonts
    shares = {
        "readers": 0.58,
        "books": 0.17,
        "speakers": 0.03,
        "studio": 0.015,
        "samples": 0.02,
        "prompts": 0.015,
    }
    talkers = [Pool(long(kind), share, (-2.5, 2.5)) for kind, share in shares.items()]
    recast = synthetic.revoiced(store, 4 * pieces, _talkers(kinds), singer.recast)
    colleagues = [Pool(long("snippets", 6), 0.07, (-2.5, 2.5)), Pool(kinds["acted"], 0.02, (-2.5, 2.5))]
    talkers += [Pool(recast, 0.09, (-1.5, 1.5)), *colleagues]
    colleagues.append(Pool(long("readers"), 1e-6))  # where there are none
    sung = synthetic.revoiced(store, 3 * pieces, _talkers(kinds), singer.sing)
    singers = [Pool(long("singing"), 0.7, (-3, 7)), Pool(sung, 0.3, (-2, 3))]
    keys = [Pool(synthetic.played(store, pieces // 2, midi.keys, fonts))]
    bands = [Pool(kinds["accompaniment"], 7, (-5, 5)), *keys]
    players = [
        Pool(synthetic.soloists(store, 3 * pieces // 2, fonts), 0.72),
        Pool(long("melody"), 0.18, (-5, 6)),
        Pool(long("singing"), 0.1, (-3, 7)),
    ]
    ensembles = synthetic.ensembles(store, 2 * pieces, fonts)
    parts = [Pool([part for ensemble in ensembles for part in ensemble])]
    noises = [Pool(long("noise"), 1, (-6, 6))]
    made = (synthetic.noise(store, pieces, kind) for kind in (hum, alarm, chirps, clatter))
    things = [*noises, *keys, *(Pool(recordings, 0.5) for recordings in made)]
    two_talkers = Pairing(
        talkers,
        talkers,
        0.6,
        (0.3, 0.7, 0),
        0.6,
        noisy=0.6,
        one_key=0.6,
        one_place=0.7,
        moody=0.2,
        elsewhere=0.55,
    )
    pairings = [
        two_talkers,
        # Readers each have a microphone of their own, but these share a studio.
        replace(two_talkers, first=colleagues, second=colleagues, weight=0.04),
        Pairing(singers, bands, 0.17),
        Pairing(players, players, 0.11, (0.55, 0.45, 0), turns=0.2, one_key=0.7),
        Pairing(parts, parts, 0.17, (0.6, 0.4, 0), turns=0.15, one_place=0.6, ensembles=ensembles),
        Pairing(players, [*keys, *bands], 0.04, one_key=0.5),
        Pairing(talkers, [*noises, *keys], 0.05, (0.3, 0.35, 0.35), turns=0.15),
        Pairing(things, [*things, Pool(kinds["accompaniment"])], 0.06, turns=0.2),
    ]
    return SourcePairs(pairings, noises, rooms)


def taught(material: Material) -> Recipe:
    material.check_fonts()
    needed = ("readers", "singing", "accompaniment", "noise")
    split = gather(
        material.data, {*_SPEECH, *needed, "acted", "melody", "rooms"}, material.store, needed=needed
    )
    rooms, counts = split.training["rooms"], material.pieces(80)
    mix, held_out = (_source_pairs(kinds, rooms, material, n) for kinds, n in zip(split, counts, strict=True))
    loss = replace(_MUSIC_LOSS, pitch=0.1)
    return Recipe(mix, held_out, loss, live=0.2, chunks=7, batch=TaughtBatch, timbres=mix.timbres)


def own(folders: Mapping[str, str], store: Store) -> Recipe:
    """One source from each folder, at about equal levels."""
    mix, held_out = (
        AnySources([Pool(kinds[name]) for name in folders]) for kinds in gather_sources(folders, store)
    )
    return Recipe(mix, held_out, _MUSIC_LOSS)
