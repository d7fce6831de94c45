"""A trained guide as a file: its list of layers, and their weights."""

import os
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ....core.network.architecture import Architecture
from ... import limits
from ...errors import InputError
from .archive import read_archive, write_archive

VERSION = 3
SHIPPED = Path(__file__).parents[3] / "configs"

Split = Mapping[str, Sequence[str]]
"""Stems, each with the sources of the guide that go into it."""


def shipped_names() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.guide"))


def is_shipped(name: str) -> bool:
    return name.isalpha() and (SHIPPED / f"{name}.guide").is_file()


@dataclass(frozen=True, eq=False)
class Weights:
    """Matrices are kept in half precision. `splits` group its sources for jobs that have fewer."""

    network: Architecture
    sources: tuple[str, ...]
    arrays: dict[str, np.ndarray]
    splits: tuple[Split, ...] = ()
    credit: str = ""

    @cached_property
    def programs(self) -> dict[Any, Any]:
        """Those that were assembled from it, by their mode."""
        return {}

    @classmethod
    def of(cls, meta: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> "Weights":
        """The guide with this `meta` and these weights. Raises KeyError, TypeError or ValueError."""
        network = Architecture.parse(meta["network"])
        sources = tuple(map(str, meta["sources"]))
        shapes = {key: array.shape for key, array in arrays.items() if array.dtype.kind == "f"}
        if shapes != network.weight_shapes or not len(sources) == network.sources <= limits.MAX_SOURCES:
            raise ValueError
        with np.errstate(over="ignore"):
            weights = {
                key: arrays[key].astype("<f2" if key.endswith(".matrix") else "<f4", "C", copy=False)
                for key in network.weight_shapes
            }
        if not all(np.isfinite(array).all() for array in weights.values()):
            raise ValueError
        splits = tuple({str(stem): tuple(parts) for stem, parts in split} for split in meta.get("splits", ()))
        if any(sorted(chain(*split.values())) != sorted(sources) for split in splits):
            raise ValueError
        return cls(network, sources, weights, splits, str(meta.get("credit", "")))

    @property
    def meta(self) -> dict[str, Any]:
        network, splits = self.network.description, [list(split.items()) for split in self.splits]
        return {"network": network, "sources": self.sources, "splits": splits, "credit": self.credit}

    @cached_property
    def checksum(self) -> int:
        return reduce(lambda so_far, array: zlib.crc32(array.data, so_far), self.arrays.values(), 0)

    def stems_for(self, names: Sequence[str]) -> np.ndarray | None:
        """For each of its sources, which of `names` takes it: by name if all agree, or else in order."""
        wanted = [name.casefold() for name in names]
        splits = ({source: (source,) for source in self.sources}, *self.splits)
        fitting = [
            {stem.casefold(): parts for stem, parts in s.items()} for s in splits if len(s) == len(names)
        ]
        named = [{stem: split[stem] for stem in wanted} for split in fitting if set(split) == set(wanted)]
        for split in named or fitting:
            taker = {part: place for place, parts in enumerate(split.values()) for part in parts}
            return np.array([taker[source] for source in self.sources], np.int64)
        return None

    def save(self, path: str | os.PathLike[str]) -> None:
        write_archive(path, "guide", VERSION, self.meta, Weights.of(self.meta, self.arrays).arrays)

    @classmethod
    def load(cls, name: str) -> "Weights":
        """`name` is a shipped guide's, or a path. All streams share a shipped one."""
        return _read_once(SHIPPED / f"{name}.guide") if is_shipped(name) else cls._read(Path(name))

    @classmethod
    def _read(cls, path: Path) -> "Weights":
        meta, arrays = read_archive(path, "guide", VERSION, limits.MAX_GUIDE_BYTES)
        try:
            return cls.of(meta, arrays)
        except (KeyError, TypeError, ValueError, IndexError, AttributeError):
            raise InputError(f"{path}: damaged, or not an Unbraid guide") from None


_read_once = cache(Weights._read)


def add_own_networks(
    networks: Mapping[str, Weights], meta: dict[str, Any], arrays: dict[str, np.ndarray]
) -> None:
    """Put those that are not shipped into a checkpoint."""
    own = {name: weights for name, weights in networks.items() if not is_shipped(name)}
    meta["networks"] = {name: weights.meta for name, weights in own.items()}
    for number, weights in enumerate(own.values()):
        arrays |= {f"networks.{number}.{key}": array for key, array in weights.arrays.items()}


def networks_in(meta: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> dict[str, Weights]:
    """Those that a checkpoint holds."""
    found = {}
    for number, (name, about) in enumerate(meta["networks"].items()):
        prefix = f"networks.{number}."
        own = {key.removeprefix(prefix): array for key, array in arrays.items() if key.startswith(prefix)}
        found[name] = Weights.of(about, own)
    return found
