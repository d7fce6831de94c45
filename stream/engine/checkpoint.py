"""An engine's whole state as a file: its settings, its labels, the user's own guides and its arrays."""

import os
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from ... import __version__
from .. import limits
from ..config.job import Job, check_values
from ..config.yaml_file import Entry
from ..errors import InputError
from ..files.stored.archive import read_archive, write_archive
from ..files.stored.guide import add_own_networks, networks_in
from ..label import Label
from .blocks import as_frames
from .engine import Engine

VERSION = 3
Path = str | os.PathLike[str]


def save_checkpoint(engine: Engine, path: Path, extra: Any = None) -> None:
    """`extra` is any JSON value that must be stored in the same atomic step."""
    engine.transaction.check()
    # Defaults are written out, so that a later release's defaults cannot change a resumed run.
    job, values, arrays = engine.job, dict(engine.job.values), engine.state()
    for section in ("", *job.guides, job.engine.model, "consistency", "partials"):
        prefix = f"{section}." if section else ""
        values |= {prefix + key: value for key, value in asdict(job.section(section)).items()}
    meta: dict[str, Any] = {
        "release": __version__,
        "samplerate": engine.samplerate,
        "channels": engine.channels,
    }
    meta |= {"latency": engine.latency, "settings": values, "labels": engine.labels, "extra": extra}
    add_own_networks(job.networks, meta, arrays)
    meta["checksums"] = {name: weights.checksum for name, weights in job.networks.items()}
    write_archive(path, "checkpoint", VERSION, meta, arrays)


def _rebuilt(meta: dict[str, Any], state: dict[str, np.ndarray], own: Mapping[str, Any]) -> Engine:
    values = check_values({key: Entry(value, "settings") for key, value in meta["settings"].items()})
    job = Job(values, networks_in(meta, state), own)
    labels = [Label(*label) for label in meta["labels"]]
    engine = Engine(meta["samplerate"], meta["channels"], job, labels, meta["latency"])
    if engine.latency != meta["latency"]:
        raise ValueError
    if "echo.hops" in state:
        engine.expect_reference()
    if all(weights.checksum == meta["checksums"].get(name) for name, weights in job.networks.items()):
        engine.restore(state, partial=meta["release"] != __version__)
        return engine
    from ..files.stored.migrations.checkpoints import rewound

    state, backlog = rewound(meta, state)
    engine.restore(state, partial=True)
    for pipeline in engine.pipelines:
        pipeline.chain.refresh()
    engine.advance(as_frames(backlog, engine.channels)[0])
    return engine


def load_checkpoint(path: Path, own: Mapping[str, Any] | None = None) -> tuple[Engine, Any]:
    """The stored engine, and the `extra` that was stored with it."""
    meta, state = read_archive(path, "checkpoint", VERSION, limits.MAX_CHECKPOINT_BYTES)
    try:
        return _rebuilt(meta, state, own or {}), meta["extra"]
    except InputError as fault:
        raise InputError(f"{path}: {fault}") from None
    except (KeyError, TypeError, ValueError, AttributeError, IndexError, OverflowError):
        raise InputError(f"{path}: damaged, or not an Unbraid checkpoint") from None
