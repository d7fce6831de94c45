"""Version 1 guides had one fixed architecture. This describes it, and renames their weights to suit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .....core.network.architecture import Architecture

Arrays = dict[str, np.ndarray]

_MEMORIES = ("cell_memory", "pitch_memory", "first_memory", "second_memory")
_TAPS = ("cell_taps", "pitch_taps", "summary_taps")


@dataclass(frozen=True)
class Shape:
    """Cells and pitches go in groups of four, each with a vector of `width`."""

    sources: int
    window: float
    fine: int
    cells: int
    lowest_pitch: float
    pitches: int
    width: int
    summary: int

    def description(self) -> dict[str, Any]:
        """The order of the layers keeps the state of a version 1 checkpoint in its place."""
        width, groups, notes, low = self.width, self.cells // 4, self.pitches // 4, self.lowest_pitch
        taps, advice = [1, 3, 7, 15], groups * 8
        layers = {
            "patches": {"window": "cues", "span": 8, "stride": 4},
            "sharp": {"dense": "mode", "width": width, "bias": "none"},
            "encode": {"dense": "patches", "width": width, "bias": "rows", "plus": "sharp", "relu": True},
            "cell_memory": {"memory": "encode"},
            "mark": {"dense": "cell_memory", "width": 16},
            "cell_marks": {"reshape": "mark", "rows": self.cells},
            "on_harmonics": {"harmonics": "cell_marks", "lowest": low, "rows": self.pitches},
            "gather": {"dense": "on_harmonics", "width": width // 4, "bias": "rows", "relu": True},
            "notes": {"reshape": "gather", "rows": notes},
            "neighbours": {"window": "notes", "span": 3},
            "compare": {"dense": "neighbours", "width": width, "relu": True},
            "pitch_memory": {"memory": "compare"},
            "sketch": {"dense": "cell_memory", "width": 16},
            "outline": {"slice": "sketch", "width": 8, "relu": True},
            "outlines": {"reshape": "outline", "rows": 1},
            "note_outline": {"slice": "pitch_memory", "width": 2},
            "note_outlines": {"reshape": "note_outline", "rows": 1},
            "any_note": {"pool": "pitch_memory", "scale": 0.1},
            "overview": {"join": ["outlines", "note_outlines", "any_note"]},
            "summarise": {"dense": "overview", "width": self.summary, "relu": True},
            "first_memory": {"memory": "summarise"},
            "second_memory": {"memory": "first_memory"},
            "summary_taps": {"ahead": "second_memory", "taps": taps},
            "summaries": {"join": ["second_memory", "summary_taps"]},
            "advise": {"dense": "summaries", "width": advice + 2 * width + notes + 1},
            "to_groups": {"slice": "advise", "width": advice},
            "to_cells": {"slice": "advise", "start": advice, "width": width},
            "to_notes": {"slice": "advise", "start": advice + width, "width": width},
            "registers": {"slice": "advise", "start": advice + 2 * width, "width": notes},
            "resting": {"slice": "advise", "start": advice + 2 * width + notes, "width": 1},
            "pitch_taps": {"ahead": "pitch_memory", "taps": taps},
            "note_evidence": {"join": ["pitch_memory", "pitch_taps"]},
            "choose": {
                "dense": "note_evidence",
                "width": width,
                "bias": "none",
                "plus": "to_notes",
                "relu": True,
            },
            "register": {"reshape": "registers", "rows": notes},
            "salience": {"dense": "choose", "width": 4, "bias": "none", "plus": "register"},
            "saliences": {"reshape": "salience", "rows": 1},
            "pitch": {"join": ["saliences", "resting"]},
            "cell_combs": {"combs": "pitch", "lowest": low},
            "group_combs": {"reshape": "cell_combs", "rows": groups},
            "cell_taps": {"ahead": "sketch", "taps": taps},
            "group_advice": {"reshape": "to_groups", "rows": groups},
            "evidence": {"join": ["cell_memory", "cell_taps", "group_advice", "group_combs"]},
            "decode": {"dense": "evidence", "width": width, "bias": "rows", "plus": "to_cells", "relu": True},
            "refine": {"dense": "decode", "width": width, "relu": True},
            "share": {"dense": "refine", "width": 4 * (self.sources - 1)},
            "logits": {"reshape": "share", "rows": self.cells},
        }
        pooled = [[self.cells - self.fine, 4]] if self.cells > self.fine else []
        return {"window": self.window, "cells": [[self.fine, 1], *pooled], "layers": layers}


def _renamed(old: Mapping[str, np.ndarray], network: Architecture) -> Arrays:
    """The weights of a guide file. Raises KeyError or ValueError if they do not fit."""
    new = {f"{name}.taps": old[name] for name in _TAPS}
    for key, array in old.items():
        name, _, kind = key.partition(".")
        if kind:
            new[f"{name}.{'matrix' if kind == 'weight' else kind}"] = np.atleast_2d(array.T)
    for kind in ("matrix", "bias"):
        new[f"mark.{kind}"], new[f"sketch.{kind}"] = np.hsplit(new[f"mark.{kind}"], 2)
        for name in _MEMORIES:
            new[f"{name}.rate.{kind}"], new[f"{name}.news.{kind}"] = np.hsplit(new.pop(f"{name}.{kind}"), 2)
    new["encode.bias"], new["decode.bias"] = old["cell_place"], old["decode_place"]
    new["gather.bias"] = old["pitch_place"].reshape(network.weight_shapes["gather.bias"])
    new["sharp.matrix"] = np.stack([old["sharp"], 0 * old["sharp"]])
    new["salience.matrix"] = 2 * new["salience.matrix"]
    new["advise.bias"] = new["advise.bias"].astype(np.float32)
    new["advise.bias"][0, -1] += 4
    return new


def from_1(meta: dict[str, Any], arrays: Arrays) -> tuple[dict[str, Any], Arrays]:
    network = Architecture.parse(Shape(**meta["shape"]).description())
    return meta | {"network": network.description}, _renamed(arrays, network)


def unpacked(packed: np.ndarray, network: Architecture) -> Arrays:
    """The weights of a checkpoint, which held them end to end, each row padded to a multiple of 16."""
    shapes, at = network.weight_shapes, 0

    def table(rows: int, width: int) -> np.ndarray:
        nonlocal at
        padded = -(-width // 16) * 16
        at += rows * padded
        return packed[at - rows * padded : at].reshape(rows, padded)[:, :width]

    width, old = shapes["encode.matrix"][1], {}
    order = ("encode", "mark", "gather", "compare", "summarise", "advise", "choose", "salience", "decode")
    for name in (*order, "refine", "share"):
        rows, columns = shapes[f"{name}.matrix"]
        columns *= 2 if name == "mark" else 1
        old[f"{name}.weight"] = table(rows, columns).T
        if name in ("encode", "decode"):
            old["cell_place" if name == "encode" else "decode_place"] = table(*shapes[f"{name}.bias"])
        elif name in ("gather", "choose", "salience"):
            table(1, columns)
        else:
            old[f"{name}.bias"] = table(1, columns)[0]
    for name in _MEMORIES:
        size = shapes[f"{name}.rate.matrix"][0]
        halves = [table(size + 1, size) for _ in range(2)]
        old[f"{name}.weight"], old[f"{name}.bias"] = np.hstack(halves)[:-1].T, np.hstack(halves)[-1]
    old["pitch_place"] = table(shapes["gather.bias"][0] // 4, width)
    old |= {name: table(*shapes[f"{name}.taps"]) for name in _TAPS}
    return _renamed(old | {"sharp": np.zeros(width)}, network)  # its effect is already in `cell_place`
