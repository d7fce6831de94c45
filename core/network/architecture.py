"""A network as data: a list of named layers, each of which gives one (rows, width) table for each step.

docs/training.md describes the layers. A description looks like this, in YAML:

    window: 0.048
    cells: [[160, 1], [32, 4]]
    layers:
      groups: {window: cues, span: 16, stride: 8}
      heard: {dense: groups, width: 48, relu: true}
      ...
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from . import evidence, timbre
from .cells import COMBS, HARMONICS, Cells
from .features import FEATURES

FEATURES_INPUT, MODE_INPUT = "cues", "mode"
MODE_WIDTH = 2  # the window's sharpness, and the part of its look-ahead that the network gets

_KEYS = ("window", "cells", "level", "extra", "timbre", "layers")
_EXTRA_FEATURES = {
    "": 0,
    "dictionaries": evidence.EVIDENCE,
    "examples": evidence.EVIDENCE,
}
_OPTIONS = {
    "dense": {"width", "bias", "plus", "relu"},
    "memory": set(),
    "ahead": {"taps"},
    "join": set(),
    "slice": {"start", "width", "relu"},
    "reshape": {"rows"},
    "window": {"span", "stride"},
    "pool": {"scale"},
    "harmonics": {"lowest", "rows"},
    "combs": {"lowest"},
}
_MOST_LAYERS, _MOST_VALUES, _MOST_STEPS_AHEAD, _MOST_BINS = 256, 2**17, 64, 2**14


class Size(NamedTuple):
    rows: int
    width: int

    @property
    def values(self) -> int:
        return self.rows * self.width


@dataclass(frozen=True)
class Layer:
    """`size` is that of its output. A `late` layer follows a look-ahead, so it runs that far behind."""

    name: str
    kind: str
    inputs: tuple[str, ...] = ()
    size: Size = Size(0, 0)  # noqa: RUF009
    late: bool = False
    width: int = 0
    rows: int = 0
    bias: str = "shared"
    plus: str = ""
    relu: bool = False
    taps: tuple[int, ...] = ()
    start: int = 0
    span: int = 1
    stride: int = 1
    scale: float = 1.0
    lowest: float = 60.0

    @property
    def reads(self) -> tuple[str, ...]:
        return (*self.inputs, self.plus) if self.plus else self.inputs


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def _whole(value: object, least: int, most: int) -> bool:
    return type(value) is int and least <= value <= most


def _parse(name: str, fields: Any) -> Layer:
    _require(isinstance(fields, Mapping), "is not a table of a kind and its options")
    kinds = [key for key in fields if key in _OPTIONS]
    _require(len(kinds) == 1, f"needs one kind, of: {', '.join(_OPTIONS)}")
    kind = kinds[0]
    options = {key: value for key, value in fields.items() if key != kind}
    for key, value in options.items():
        _require(key in _OPTIONS[kind], f"has no option {key!r}")
        fits = {
            "bias": value in ("none", "shared", "rows"),
            "plus": isinstance(value, str),
            "relu": isinstance(value, bool),
            "taps": isinstance(value, list) and all(_whole(tap, 1, _MOST_STEPS_AHEAD) for tap in value),
            "scale": isinstance(value, int | float) and abs(value) < 1e6,
            "lowest": isinstance(value, int | float) and 10 <= value <= 2000,
        }
        _require(fits.get(key, _whole(value, key != "start", _MOST_VALUES)), f"cannot have {key} {value!r}")
    inputs = fields[kind] if isinstance(fields[kind], list) else [fields[kind]]
    _require(len(inputs) == 1 or (kind == "join" and inputs), "takes one input")
    options["taps"] = tuple(options.get("taps", ()))
    return Layer(name, kind, tuple(map(str, inputs)), **options)


def _size(layer: Layer, known: Mapping[str, Layer], cells: Cells) -> Size:
    rows, width = given = known[layer.inputs[0]].size
    match layer.kind:
        case "dense":
            added = known[layer.plus].size if layer.plus else Size(1, 1)
            fits = added.rows in (1, rows) and added.width in (1, layer.width)
            _require(fits, f"cannot add {layer.plus} {tuple(added)} to {(rows, layer.width)}")
            return Size(rows, layer.width)
        case "ahead":
            _require(0 < len(layer.taps) <= 8, "needs from one to eight taps")
            _require(not known[layer.inputs[0]].late, "follows another look-ahead")
            _require(layer.inputs[0] != MODE_INPUT, "looks ahead at a constant")
        case "join":
            sizes = [known[name].size for name in layer.inputs]
            _require(all(size.rows == rows for size in sizes), "joins tables with different rows")
            return Size(rows, sum(size.width for size in sizes))
        case "slice":
            _require(layer.start + layer.width <= width, f"reaches beyond a width of {width}")
            return Size(rows, layer.width)
        case "reshape":
            _require(layer.rows and given.values % layer.rows == 0, f"cannot divide {given.values} values")
            return Size(layer.rows, given.values // layer.rows)
        case "window":
            margin = layer.span - layer.stride
            _require(rows % layer.stride == 0, f"has a stride that does not divide {rows} rows")
            _require(margin >= 0 and margin % 2 == 0, "needs a span that exceeds its stride by an even count")
            return Size(rows // layer.stride, layer.span * width)
        case "pool":
            return Size(1, width)
        case "harmonics":
            _require(
                rows == len(cells) and layer.rows <= 1024, "takes a row a cell, and 1024 pitches at most"
            )
            return Size(layer.rows, len(HARMONICS) * width)
        case "combs":
            _require(rows == 1 and 1 < width <= 1025, "takes one row: up to 1024 pitches, and none")
            return Size(len(cells), COMBS)
    return given


def _cells(description: Mapping[str, Any]) -> Cells:
    window, runs = description.get("window"), description.get("cells")
    _require(isinstance(window, float) and 0.016 <= window <= 0.5, "window must be from 0.016 to 0.5 s")
    assert isinstance(window, float)
    fault = "cells must be pairs of a count and a width, starting with 32 or more of width 1"
    _require(isinstance(runs, list) and runs, fault)
    assert isinstance(runs, list)
    _require(
        all(isinstance(r, list) and len(r) == 2 and all(_whole(n, 1, 1024) for n in r) for r in runs), fault
    )
    _require(runs[0][0] >= 32 and runs[0][1] == 1, fault)
    _require(sum(count * width for count, width in runs) <= _MOST_BINS, f"cells exceed {_MOST_BINS} bins")
    return Cells(window, tuple((count, width) for count, width in runs))


@dataclass(frozen=True)
class Architecture:
    """The last layer has a row for each cell: the logit of each source but the last, whose logit is 0."""

    description: Mapping[str, Any]
    cells: Cells
    layers: Mapping[str, Layer]

    @classmethod
    def parse(cls, description: Any) -> "Architecture":
        """Raises ValueError, with the cause, for whatever the kernels could not take."""
        _require(isinstance(description, Mapping), "a network is a table of window, cells and layers")
        for key in description:
            _require(key in _KEYS, f"a network has no {key!r}")
        _require(description.get("level", "mean") in ("mean", "peak"), "level must be mean or peak")
        cells, extra, listed = _cells(description), description.get("extra", ""), description.get("layers")
        _require(
            isinstance(extra, str) and extra in _EXTRA_FEATURES, "extra must be examples or dictionaries"
        )
        _require(isinstance(listed, Mapping) and 0 < len(listed) <= _MOST_LAYERS, "needs 1 to 256 layers")
        columns = FEATURES + _EXTRA_FEATURES[extra]
        if "timbre" in description:
            width = description["timbre"]
            _require(extra == "dictionaries", "timbre goes with `extra: dictionaries`")
            _require(_whole(width, 16, 1024) and width % 16 == 0, "timbre must be a multiple of 16, to 1024")
            columns += timbre.COLUMNS
        known = {
            FEATURES_INPUT: Layer(FEATURES_INPUT, "input", size=Size(len(cells), columns)),
            MODE_INPUT: Layer(MODE_INPUT, "input", size=Size(1, MODE_WIDTH)),
        }
        for name, fields in listed.items():
            try:
                _require(isinstance(name, str) and name.isidentifier(), "needs a name of letters and _")
                _require(name not in known, "has an input's name")
                layer = _parse(name, fields)
                for read in layer.reads:
                    _require(read in known, f"reads {read}, which does not come before it")
                size = _size(layer, known, cells)
                _require(0 < size.values <= _MOST_VALUES, f"must give from 1 to {_MOST_VALUES} values")
            except ValueError as fault:
                raise ValueError(f"layer {name} {fault}") from None
            late = layer.kind == "ahead" or any(known[read].late for read in layer.reads)
            known[name] = replace(layer, size=size, late=late)
        network = cls(description, cells, known)
        _require(network.output.size.rows == len(cells), f"the last layer must have {len(cells)} rows")
        total = sum(layer.size.values for layer in known.values())
        _require(total <= _MOST_VALUES * 4, f"the layers give more than {_MOST_VALUES * 4} values in all")
        return network

    @property
    def output(self) -> Layer:
        return list(self.layers.values())[-1]

    @property
    def sources(self) -> int:
        return self.output.size.width + 1

    @property
    def extra(self) -> str:
        """What fills the columns of `features` beyond the spectrum's own, if anything."""
        return str(self.description.get("extra", ""))

    @property
    def follows_peaks(self) -> bool:
        """Whether its features are measured against the latest peak, and not against a running mean."""
        return self.description.get("level") == "peak"

    @property
    def matcher_shapes(self) -> dict[str, tuple[int, int]]:
        """Those of `weight_shapes` that are the timbre matcher's, if it has one."""
        return timbre.weight_shapes(self.description["timbre"]) if "timbre" in self.description else {}

    @cached_property
    def conditioned(self) -> frozenset[str]:
        """The layers that are zero while the extra features are; none unless they are only added on."""
        conditioned: set[str] = set()
        for name, layer in self.layers.items():
            linear = layer.kind == "dense" and layer.bias == "none" and not layer.relu
            if layer.kind == "slice" and layer.inputs[0] == FEATURES_INPUT and layer.start >= FEATURES:
                conditioned.add(name)
            elif conditioned & set(layer.inputs):
                if not (linear or layer.kind in ("slice", "reshape", "window")) or layer is self.output:
                    return frozenset()
                if not layer.plus or layer.plus in conditioned:
                    conditioned.add(name)
        return frozenset(conditioned)

    @property
    def steps_ahead(self) -> int:
        """The most look-ahead that it can use."""
        layers = self.layers.values() if self.output.late else ()
        return max((tap for layer in layers for tap in layer.taps), default=0)

    def mode(self, sharp: float, ahead: int) -> tuple[float, float]:
        return sharp, (ahead / max(self.steps_ahead, 1)) ** 0.5

    @cached_property
    def weight_shapes(self) -> dict[str, tuple[int, int]]:
        """Matrices are (inputs, outputs). The kernels trust these sizes."""
        shapes = {}
        for name, layer in self.layers.items():
            rows, width = layer.size
            if layer.kind == "dense":
                shapes[f"{name}.matrix"] = (self.layers[layer.inputs[0]].size.width, width)
                if layer.bias != "none":
                    shapes[f"{name}.bias"] = (rows if layer.bias == "rows" else 1, width)
            elif layer.kind == "memory":
                for part in ("rate", "news"):
                    shapes |= {f"{name}.{part}.matrix": (width, width), f"{name}.{part}.bias": (1, width)}
            elif layer.kind == "ahead":
                shapes[f"{name}.taps"] = (len(layer.taps), width)
        return shapes | self.matcher_shapes

    @property
    def products(self) -> int:
        """Multiplications in its matrices, for one step."""
        own = (key for key in self.weight_shapes if key not in self.matcher_shapes)
        matrices = ((key, self.weight_shapes[key]) for key in own if key.endswith("matrix"))
        return sum(self.layers[key.split(".")[0]].size.rows * a * b for key, (a, b) in matrices)
