"""Turns a described network and its weights into the list of operations that layers.py runs."""

import threading
import weakref
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..compile.matmul import aligned, pack, padded
from .architecture import FEATURES_INPUT, MODE_INPUT, Architecture, Layer, Size
from .layers import ADD, AHEAD, COMBS, COPY, DENSE, GATHER, MEMORY, POOL, RECTIFY, Operation, Program

_BATCH = 4  # steps at once: enough to share each matrix, and few enough for the cache
_threads = threading.local()


class _Tables:
    """Constant arrays end to end, each on a cache line."""

    def __init__(self, dtype: Any) -> None:
        self.dtype, self.end = dtype, 0
        self.arrays: dict[int, np.ndarray] = {}

    def add(self, array: Any) -> int:
        at, self.arrays[self.end] = self.end, np.ravel(array)
        self.end += 2 * padded(-(-np.size(array) // 2))
        return at

    def joined(self) -> np.ndarray:
        whole: np.ndarray = aligned((max(self.end, 1),), self.dtype)
        for at, array in self.arrays.items():
            whole[at : at + len(array)] = array
        return whole


class _Room:
    """Places for outputs among the constants, used again once nothing reads them."""

    def __init__(self, constants: _Tables) -> None:
        self.constants = constants
        self.sizes: dict[int, int] = {}
        self.taken: set[int] = set()

    def take(self, values: int) -> int:
        size = padded(values * _BATCH)
        if fits := [at for at, room in self.sizes.items() if room >= size and at not in self.taken]:
            at = min(fits, key=self.sizes.__getitem__)
        else:
            at = self.constants.add(np.zeros(size, np.float32))
            self.sizes[at] = size
        self.taken.add(at)
        return at


def _widened(table: np.ndarray) -> np.ndarray:
    wide = np.zeros((len(table), padded(table.shape[1])), np.float32)
    wide[:, : table.shape[1]] = table
    return wide


class _Writer:
    def __init__(self, network: Architecture, weights: Mapping[str, np.ndarray]) -> None:
        self.network, self.weights = network, weights
        self.operations: list[Operation] = []
        self.idle: set[int] = set()  # the operations that only carry the extra features
        self.constants = _Tables(np.float32)
        self.matrices, self.numbers, self.room = _Tables(np.uint16), _Tables(np.int64), _Room(self.constants)
        self.places: dict[tuple[str, bool], int] = {}  # by name, and whether it is the delayed copy
        self.running = self.past = 0
        self.readers: dict[tuple[str, bool], list[Layer]] = defaultdict(list)
        for layer in network.layers.values():
            for name in dict.fromkeys(layer.reads):
                self.readers[self._key(layer, name)].append(layer)

    def _emit(self, *fields: int, **named: int) -> None:
        self.operations.append(Operation(*fields, **named))

    def _key(self, reader: Layer, name: str) -> tuple[str, bool]:
        return name, reader.late and not self.network.layers[name].late and name != MODE_INPUT

    def _place(self, reader: Layer, name: str) -> int:
        return self.places[self._key(reader, name)]

    def _move(self, kind: int, source: int, within: Size, target: int, into: Size) -> None:
        """As many columns as both have. A source of one row stands for every row."""
        source_row, width = within.width * (within.rows > 1), min(within.width, into.width)
        shape = (1, into.values) if within == into else (into.rows, width)
        self._emit(kind, source, target, *shape, within.values, source_row, into.values, into.width, number=1)

    def _product(self, name: str, source: int, size: Size, layer: Layer | None = None) -> int:
        """A matrix and its bias; with `layer`, also its `plus` and its rectifier."""
        matrix, wide = self.weights[f"{name}.matrix"], Size(size.rows, padded(size.width))
        packed, unit = pack(_widened(matrix))
        bias = _widened(self.weights.get(f"{name}.bias", np.zeros((1, size.width))))
        target, plus = self.room.take(wide.values), layer.plus if layer else ""
        if layered := bool(plus or len(bias) > 1):
            rows = self.constants.add(np.broadcast_to(bias, wide))
            self._emit(COPY, rows, target, 1, wide.values, target_step=wide.values)
        if layer and plus:
            added = self.network.layers[plus].size
            self._move(ADD, self._place(layer, plus), added, target, wide)
            if added.width == 1:
                self.operations[-1] = self.operations[-1]._replace(width=size.width, number=0)
            if plus in self.network.conditioned:
                self.idle.add(len(self.operations) - 1)
            if layer.inputs[0] in self.network.conditioned:
                self.idle.add(len(self.operations))
        self._emit(
            DENSE, source, target, *wide,
            table=self.matrices.add(packed),
            kept=self.constants.add(unit),
            number=len(matrix),
            second=target if layered else self.constants.add(bias),
            third=bool(layer and layer.relu),
        )  # fmt: skip
        if wide == size:
            return target
        narrow = self.room.take(size.values)
        self._move(COPY, target, wide, narrow, size)
        return narrow

    def _window(self, layer: Layer, source: int, given: Size, target: int) -> None:
        margin = (layer.span - layer.stride) // 2 * given.width
        length, zeros = given.values + 2 * margin, self.constants.add(np.zeros(margin))
        framed = self.room.take(length)
        self._emit(COPY, zeros, framed, 2, margin, target_step=length, target_row=margin + given.values)
        self._emit(COPY, source, framed + margin, 1, given.values, given.values, target_step=length)
        stride = layer.stride * given.width
        self._emit(COPY, framed, target, *layer.size, length, stride, layer.size.values, layer.size.width)

    def _output(self, layer: Layer) -> int:
        if layer.kind == "ahead":
            return self.places[layer.name, False]
        size, given = layer.size, self.network.layers[layer.inputs[0]].size
        source, cells = self._place(layer, layer.inputs[0]), self.network.cells
        if layer.kind == "reshape":
            return source
        if layer.kind == "dense":
            return self._product(layer.name, source, size, layer)
        target = self.room.take(size.values)
        match layer.kind:
            case "memory":
                rates, news = (
                    self._product(f"{layer.name}.{part}", source, size) for part in ("rate", "news")
                )
                self._emit(
                    MEMORY, source, target, 1, size.values, second=rates, third=news, kept=self.running
                )
                self.running += size.values
            case "join":
                column = 0
                for name in layer.inputs:
                    part = self.network.layers[name].size
                    self._move(COPY, self._place(layer, name), part, target + column, size)
                    column += part.width
            case "slice":
                self._move(RECTIFY if layer.relu else COPY, source + layer.start, given, target, size)
            case "window":
                self._window(layer, source, given, target)
            case "pool":
                self._emit(POOL, source, target, *given, table=self.constants.add(layer.scale))
            case "harmonics":
                rows = cells.harmonics(layer.lowest, size.rows)
                steps = {"source_step": given.values, "target_step": size.values}
                self._emit(
                    GATHER, source, target, rows.size, given.width, table=self.numbers.add(rows), **steps
                )
            case "combs":
                pitches, scratch = given.width - 1, self.room.take(given.width)
                table = self.constants.add(cells.combs(layer.lowest, pitches))
                self._emit(COMBS, source, target, 1, size.values, table=table, number=pitches, second=scratch)
        return target

    def _remember_past(self, early: Layer) -> None:
        """Keep the last steps of a layer that a late one reads, and give every look-ahead of it."""
        readers, size = self.readers.get((early.name, True)), early.size
        if not readers:
            return
        source, delayed = self.places[early.name, False], -1
        if any(reader.kind != "ahead" for reader in readers):
            delayed = self.places[early.name, True] = self.room.take(size.values)
        for layer in [reader for reader in readers if reader.kind == "ahead"] or [early]:
            target = table = 0
            if layer.taps:
                target = self.places[layer.name, False] = self.room.take(size.values)
                table = self.constants.add(np.tile(self.weights[f"{layer.name}.taps"], size.rows))
            taps = {"table": table, "number": len(layer.taps), "third": self.numbers.add(layer.taps)}
            self._emit(AHEAD, source, target, 1, size.values, second=delayed, kept=self.past, **taps)
            self.past += size.values

    def write(self, mode: tuple[float, float]) -> tuple[int, int]:
        """The places of the features and of the logits."""
        layers = list(self.network.layers.values())
        features = self.places[FEATURES_INPUT, False] = self.room.take(layers[0].size.values)
        self.places[MODE_INPUT, False] = self.constants.add(np.tile(mode, _BATCH))
        numbers = {layer.name: number for number, layer in enumerate(layers)}
        last_use = {(name, False): number for name, number in numbers.items()}
        last_use |= {key: numbers[readers[-1].name] for key, readers in self.readers.items()}
        for number, layer in enumerate(layers):
            first = len(self.operations)
            if layer.inputs:
                self.places[layer.name, False] = self._output(layer)
            self._remember_past(layer)
            if layer.name in self.network.conditioned:
                self.idle.update(range(first, len(self.operations)))
            self.room.taken = {at for key, at in self.places.items() if last_use[key] > number}
        return features, self.places[layers[-1].name, False]


def at_rest(program: Program, lanes: int) -> Program:
    """Another stream's program. It has only its memories to itself."""
    running, past = (aligned((lanes, *part.shape[1:])) for part in (program.running, program.past))
    return program._replace(running=running, past=past)


def workspace(program: Program) -> np.ndarray:
    """This thread's copy of the program's `values`. A run leaves nothing there that the next one needs."""
    copies, key = vars(_threads), str(id(program.values))
    if key not in copies:
        copies[key] = aligned(program.values.shape)
        copies[key][:] = program.values
        weakref.finalize(program.values, copies.pop, key)
    return copies[key]  # type: ignore[no-any-return]


def assemble(
    network: Architecture, weights: Mapping[str, np.ndarray], *, sharp: float, ahead: int, lanes: int = 1
) -> Program:
    """The network at rest, with `ahead` steps of look-ahead. Matrices are rounded to 16 bits."""
    writer = _Writer(network, weights)
    features, logits = writer.write(network.mode(sharp, ahead))
    operations = np.array(writer.operations, np.int64).reshape(-1, len(Operation._fields))
    return Program(
        operations=operations,
        unconditioned=np.delete(operations, list(writer.idle), axis=0),
        matrices=writer.matrices.joined(),
        numbers=writer.numbers.joined(),
        values=writer.constants.joined(),
        running=aligned((lanes, writer.running)),
        past=aligned((lanes, ahead + 1, writer.past)),
        batch=_BATCH,
        features=features,
        logits=logits,
    )
