"""Checkpoints of earlier releases. State that today's stages do not have is passed over when they open."""

import re
from typing import Any

import numpy as np

from .....core.nmf.online import FIXED
from ..guide import Weights, add_own_networks, is_shipped, networks_in
from . import guide_1
from .settings import renamed, without_removed

Meta = dict[str, Any]
Arrays = dict[str, np.ndarray]
_NAMES_IN_3 = {
    r"^_(?=framer|dry|ready|waiting|seen|flat)": "",
    r"^_(pipeline|renderer)\.": r"masker.\1s.0.",
    r"^_apart\.": "masker.",
    r"\.steps\.(\d+)\.guide\.second\.": r".steps.\1.guides.1.",
    r"\.steps\.(\d+)\.guide\.(first\.)?": r".steps.\1.guides.0.",
    r"\.steps\.\d+\.guides\.0\.standing$": ".known.reliability",
    r"(pipelines\.\d+)\.steps\.": r"\1.chain.steps.",
    r"(pipelines\.\d+)\.taught$": r"\1.known.has_example",
    r"\.model\.(timbres|means)$": r".known.\1",
    r"\.explainer\.": ".dictionaries.",
    r"\._saved_draft\.": ".draft.",
    r"\.lesson(?=s$|_gains$)": ".example",
}
_IN_FLIGHT = re.compile(r"^(framer|ready|waiting|masker\.renderers)|\.(ring|position)$")


def from_1(meta: Meta, state: Arrays) -> tuple[Meta, Arrays]:
    """A guide's weights were a part of its state, and only its own file described them."""
    name, networks = meta["settings"].get("learned.guide", "lead"), {}
    packed = [array for key, array in state.items() if re.fullmatch(r".*\d\.guide\.weights", key)]
    if packed and not is_shipped(name):
        own = Weights.load(name)
        networks[name] = Weights.of(own.meta, guide_1.unpacked(packed[0], own.network))
    add_own_networks(networks, meta, state)
    return meta, state


def _key_in_3(key: str, guides: list[str], model: str) -> str:
    if step := re.search(r"(?<=\.steps\.)\d+", key):
        number = int(step[0])
        if guides[number : number + 1] == ["caution"]:
            return ""
        key = f"{key[: step.start()]}{number - guides[:number].count('caution')}{key[step.end() :]}"
    key = re.sub(r"^_apart\.other_(\w+)\.(\d+)", lambda m: f"masker.{m[1]}.{int(m[2]) + 1}", key)
    for old, new in _NAMES_IN_3.items():
        key = re.sub(old, new, key)
    return key.replace(".model.", ".model.online.") if model == "nmf" else key


def from_2(meta: Meta, old: Arrays) -> tuple[Meta, Arrays]:
    settings, networks = meta["settings"], networks_in(meta, old)
    state = {_key_in_3(key, settings["guides"], settings["model"]): array for key, array in old.items()}
    state = {key: array for key, array in state.items() if not key.startswith("networks.")}
    meta["checksums"] = {name: weights.checksum for name, weights in networks.items()}
    add_own_networks(networks, meta, state)
    for key in [key for key in state if key.endswith(".online.status")]:  # what labels taught was not marked
        marks = key.replace("model.online.status", "known.has_example")
        state[marks] = (state[key].reshape(len(state[marks]), -1) == FIXED).any(axis=1)
    meta["release"], meta["latency"] = "0.1.0", len(state["dry.ring"])
    meta["settings"] = renamed(without_removed(settings))
    return meta, state


def rewound(meta: Meta, state: Arrays) -> tuple[Arrays, np.ndarray]:
    """For other weights to take a stream over: its state, and the audio to process first, unheard.

    They must hear for themselves what the old ones had looked ahead at. So the stream goes back by its
    latency, and keeps only what has been learned.
    """
    dry = np.roll(state["dry.ring"], -state["dry.position"].item(), axis=0)
    seen = state["seen"].item()
    backlog = dry[max(len(dry) - seen, 0) :]
    kept = {key: array for key, array in state.items() if not _IN_FLIGHT.search(key)}
    kept["seen"] = np.asarray(seen - len(backlog))
    for key in [key for key in kept if key.endswith(".offset")]:  # of the labels, as hops count from 0 again
        kept[key] = kept[key] + kept["seen"] / meta["samplerate"]
    return kept, backlog
