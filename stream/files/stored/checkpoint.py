"""A separator's whole state as a file: its settings, its labels, its trained guides and its arrays."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ... import limits
from ...config.job import Job, check_values
from ...config.yaml_file import Entry
from ...errors import InputError
from ...label import Label
from .archive import read_archive, write_archive

VERSION = 2

Path = str | os.PathLike[str]

# Constants of version 1 that have since become settings with other defaults.
_AS_IN_VERSION_1 = {"decay.steepness": 1.25, "decay.compression": 0.22}
# Its guides need no timbres or means of the examples, and a ceiling finds its place within a step.
_NOT_IN_VERSION_1 = (".timbres", ".means", ".ceilings")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Blame the file for whatever does not fit."""
    try:
        yield
    except InputError as fault:
        raise InputError(f"{path}: {fault}") from None
    except (KeyError, TypeError, ValueError, AttributeError, IndexError):
        raise InputError(f"{path}: damaged, or not an Unbraid checkpoint") from None


def _adopt_version_1_weights(job: Job, state: Mapping[str, np.ndarray]) -> None:
    """They were a part of the state of the `learned` and `line` guides, with nothing to describe them."""
    for key, packed in state.items():
        if found := re.fullmatch(r"_pipeline\.steps\.\d+\.guide\.(annotator\.)?weights", key):
            from ....core.network.architecture import Architecture
            from .guide import GuideFile
            from .migrations import guide_1 as network_v1

            name = "lead" if found[1] else job.section("learned").guide
            if name in network_v1.SHIPPED:
                shape, sources = network_v1.SHIPPED[name]
                network = Architecture.parse(shape.description())
            else:
                own = GuideFile.load(name)
                network, sources = own.network, own.sources
            meta = {"network": network.description, "sources": sources}
            job.networks[name] = GuideFile.of(meta, network_v1.unpacked(packed, network))


@dataclass(frozen=True)
class Checkpoint:
    """`extra` is any JSON value that must be stored in the same atomic step."""

    samplerate: int
    channels: int
    job: Job
    labels: list[Label]
    state: Mapping[str, np.ndarray]
    extra: Any = None

    def completed(self, at_rest: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Its state, with what an early file lacks taken from `at_rest`."""
        later = {key: array for key, array in at_rest.items() if key.endswith(_NOT_IN_VERSION_1)}
        return later | dict(self.state)

    def save(self, path: Path) -> None:
        # Defaults are written out, so that a later release's defaults cannot change a resumed run.
        job, values, arrays = self.job, dict(self.job.values), dict(self.state)
        for section in ("", *job.engine.guides, job.engine.model, "consistency", "partials"):
            prefix = f"{section}." if section else ""
            values |= {prefix + key: value for key, value in asdict(job.section(section)).items()}
        for number, file in enumerate(job.networks.values()):
            arrays |= {f"networks.{number}.{key}": array for key, array in file.weights.items()}
        meta = {"samplerate": self.samplerate, "channels": self.channels, "settings": values}
        meta |= {"labels": self.labels, "extra": self.extra}
        meta["networks"] = {name: file.meta for name, file in job.networks.items()}
        write_archive(path, "checkpoint", VERSION, meta, arrays)

    @classmethod
    def load(cls, path: Path) -> "Checkpoint":
        meta, state = read_archive(path, "checkpoint", VERSION, limits.MAX_CHECKPOINT_BYTES)
        with reading(path):
            values = meta["settings"]
            if "decay" in values["guides"]:
                values = _AS_IN_VERSION_1 | values
            job = Job(check_values({key: Entry(value, "settings") for key, value in values.items()}))
            _adopt_version_1_weights(job, state)
            for number, (name, about) in enumerate(meta.get("networks", {}).items()):
                from .guide import GuideFile

                prefix = f"networks.{number}."
                own = {
                    key.removeprefix(prefix): array for key, array in state.items() if key.startswith(prefix)
                }
                job.networks[name] = GuideFile.of(about, own)
            labels = [Label(*label) for label in meta["labels"]]
            return cls(meta["samplerate"], meta["channels"], job, labels, state, meta["extra"])
