"""The table of guides, models and other sections of settings. Each is imported only when used.

A module here has a `Settings` dataclass, whose keys appear in configs under the module's name in this table.
A guide's or model's module also has `build(context, settings)`. A model that learns in its own way also has
`learn_labels(pipeline, labels, excerpts)` or `learn_example(batches, grid, job)`. One that is more than a
mask has `renderer(context, pipeline)`. `SECTIONS` in a module names the other sections that it reads.
"""

from importlib import import_module
from types import ModuleType
from typing import Any

GUIDES = {
    "am-fm": "guides.am_fm",
    "decay": "guides.decay",
    "duet": "guides.duet",
    "learned": "guides.learned",
    "mean-spectrum": "guides.mean_spectrum",
    "melody": "guides.melody",
    "nmf-cfm": "guides.nmf_cfm",
    "noise-floor": "guides.noise_floor",
    "pg-cfm": "guides.pg_cfm",
    "speech": "guides.speech",
    "stereo": "guides.stereo",
    "taught": "guides.taught",
    "vibrato-ntf": "guides.vibrato_ntf",
    "whistles": "guides.whistles",
}
MODELS = {
    "field": "models.field",
    "filter": "models.filter",
    "group-sparse": "models.group_sparse",
    "hints": "models.hints",
    "nmf": "models.nmf",
    "components": "models.components",
    "source-filter": "models.source_filter",
}
SECTIONS = {
    **GUIDES,
    **MODELS,
    "consistency": "engine.consistency",
    "labels": "engine.label_hints",
    "line": "learning.line",
    "table": "detection.calls",
    "result": "finishing.settings",
    "partials": "engine.partials",
}


OWN = "own:"  # begins the name of a stage that a program passes as an object


def installed(kind: str) -> dict[str, Any]:
    """The entry points of the guides or models that other packages offer."""
    from importlib.metadata import entry_points

    return {point.name.lower().replace("_", "-"): point for point in entry_points(group=f"unbraid.{kind}s")}


def load(section: str) -> ModuleType:
    return import_module(f"..{SECTIONS.get(section, 'engine.own_stages')}", __package__)
