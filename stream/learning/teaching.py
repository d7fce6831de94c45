"""The one way by which a user's example reaches an engine, and by which what it has learned leaves."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from .. import limits
from ..engine.engine import Engine
from ..engine.profile import Profile
from ..errors import InputError, UnbraidWarning
from .example_check import check_example, sound_alike
from .examples import profile_from


def teach(engine: Engine, name: str, example: Any) -> None:
    """`example` is a recording's or a profile's path, or an array at the stream's rate."""
    source, profile = engine.job.source_index(name), profile_from(example, name, engine.context)
    if (reliability := check_example(profile, source, engine.job)) is None:
        return
    for other, earlier in engine.profiles.items():
        differ = not np.array_equal(profile.shapes, earlier.shapes)  # in their calls, whatever their spectra
        if other != source and not differ and sound_alike(profile, earlier, engine.context.grid):
            names = f"{engine.sources[other]} and {engine.sources[source]}"
            message = f"the examples of {names} sound the same, so they cannot tell them apart"
            if not engine.unaided:
                raise InputError(message)
            warnings.warn(message, UnbraidWarning, stacklevel=1)
    engine.teach(source, profile, reliability)


def learned_profile(engine: Engine, name: str) -> Profile:
    source, known = engine.job.source_index(name), engine.pipelines[0].known
    spectra = np.concatenate([pipeline.model.spectra(source) for pipeline in engine.pipelines])
    profile = Profile.of(spectra[:: -(-len(spectra) // (2 * limits.MAX_ATOMS)) or 1], engine.context.grid)
    profile = replace(profile, shapes=known.shapes_of(source))
    if (timbres := known.timbres_of(source)) is not None:
        profile = replace(profile, timbres=timbres)
    return profile.with_mean(known.means[source]) if known.means[source].any() else profile


def teach_again(new: Engine, old: Engine) -> None:
    """Give `new` the examples of `old`. One that came in a checkpoint is taken from what it taught."""
    known = old.pipelines[0].known
    for source in np.flatnonzero(known.has_example).tolist():
        profile = old.profiles.get(source) or learned_profile(old, old.sources[source])
        new.teach(source, profile, float(known.reliability[source]))
