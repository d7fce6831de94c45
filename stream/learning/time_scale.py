"""Chooses the time scale of a job that leaves it open."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .. import limits
from ..config.job import Job
from ..engine.grid import usual_time_scale
from ..engine.profile import Profile
from ..files.stored.archive import is_archive


def scale_of(profile: Profile, job: Job) -> float:
    """The one at which an animal was learned. Windows are rounded, so only two digits are true."""
    return float(f"{profile.window / job.engine.window:.2g}")


def with_time_scale(job: Job, samplerate: int, expansion: float, examples: Mapping[str, Any]) -> Job:
    """That which the sample rate suggests, unless the first profile was learned at quite another."""
    limits.check_stream(samplerate, 1)
    scale = usual_time_scale(samplerate * expansion) * expansion
    for example in examples.values():
        if isinstance(example, str | os.PathLike) and is_archive(example):
            learned_at = scale_of(profile := Profile.load(example), job)
            if profile.calls_only and not 0.7 < learned_at / scale < 1.4:
                scale = learned_at
            break
    return replace(job, values=job.values | {"time_scale": min(scale, 15.0)})
