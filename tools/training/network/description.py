"""Reads the description of an architecture."""

from pathlib import Path

import yaml

from ....core.network.architecture import Architecture
from ....stream.errors import InputError
from ....stream.files.text import read_text

_MOST_BYTES = 2**18


def _last_dense(network: Architecture, name: str) -> set[str]:
    """The dense layers whose values reach that layer with no other between."""
    layer = network.layers[name]
    if layer.kind == "dense":
        adds_a_table = layer.plus and network.layers[layer.plus].size == layer.size
        return {name} | (_last_dense(network, layer.plus) if adds_a_table else set())
    return {last for read in layer.inputs for last in _last_dense(network, read)}


def read_architecture(name: str | Path, sources: int = 2) -> Architecture:
    """`name` is a shipped description's, or a path. The logits are widened to suit `sources`."""
    path = Path(__file__).with_name(f"{name}.yaml") if isinstance(name, str) else name
    try:
        description = yaml.safe_load(read_text(path, _MOST_BYTES))
    except yaml.YAMLError as fault:
        mark = getattr(fault, "problem_mark", None)
        raise InputError(f"{path}{f', line {mark.line + 1}' if mark else ''}: not valid YAML") from None
    try:
        network = Architecture.parse(description)
        if network.sources == 2 < sources:
            for name in _last_dense(network, network.output.name):
                description["layers"][name]["width"] *= sources - 1
            network = Architecture.parse(description)
    except (ValueError, IndexError) as fault:
        raise InputError(f"{path}: {fault}") from None
    if network.sources != sources:
        raise InputError(f"{path}: the last layer needs a width of {sources - 1}, for {sources} sources")
    return network
