"""List the presets, print one as YAML to start a config from, or describe every setting."""

import argparse
import dataclasses
import math
from collections.abc import Iterator
from typing import Any

from ...stream.errors import InputError, unknown

EXAMPLES = """\
unbraid presets
unbraid presets denoise > mine.yaml
unbraid presets --settings
"""
EVERYDAY = (
    "denoise",
    "podcast",
    "speakers",
    "bleed",
    "karaoke",
    "band",
    "lead",
    "talker",
    "field",
    "examples",
    "labels",
)
_COMMON = (
    "max_reduction", "latency", "masks", "time_scale", "field.sensitivity", "field.longest", "table.join",
    "learned.channels", "learned.guide", "guides", "filter.effort", "result.gains",
)  # fmt: skip
_INTRODUCTION = """\
# Settings

Change one with `--set KEY=VALUE`, or several in a [config](files.md#configs). A preset's own values replace
the defaults below; `unbraid presets NAME` prints them.
This page is the output of `unbraid presets --settings`."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", nargs="?", help="print this preset")
    parser.add_argument("--settings", action="store_true", help="describe every setting, in Markdown")


def _spell(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(value)}]"
    return (
        f"{value:g}"
        if isinstance(value, float)
        else str(value).lower()
        if isinstance(value, bool)
        else str(value)
    )


def _allowed(field: dataclasses.Field[Any]) -> str:
    low, high = field.metadata["low"], field.metadata["high"]
    if field.metadata["choices"]:
        return ", ".join(f"`{choice}`" for choice in field.metadata["choices"])
    if isinstance(field.default, bool):
        return "`true`, `false`"
    if isinstance(field.default, str | tuple):
        return "text" if isinstance(field.default, str) else "names"
    if math.isinf(high):
        return "any number" if math.isinf(low) else f"{low:g} or more"
    return f"up to {high:g}" if math.isinf(low) else f"{low:g} to {high:g}"


def settings_page() -> Iterator[str]:
    from ...stream.config import registry
    from ...stream.config.job import section_keys

    yield _INTRODUCTION
    yield "\n## What people change most\n\n| Key | Meaning |\n|---|---|"
    for key in _COMMON:
        yield f"| `{key}` | {section_keys(key.rpartition('.')[0])[key].metadata['help']} |"
    for section in ("", *registry.SECTIONS):
        kind = " (guide)" if section in registry.GUIDES else " (model)" if section in registry.MODELS else ""
        yield f"\n## {f'`{section}`{kind}' if section else 'The engine'}\n"
        if section and (about := registry.load(section).__doc__):
            yield " ".join(about.split("\n\n")[0].split()) + "\n"
        if not (fields := section_keys(section)):
            yield "It has no settings."
            continue
        yield "| Key | Default | Allowed | Meaning |\n|---|---|---|---|"
        for key, field in fields.items():
            default, meaning = _spell(field.default), field.metadata["help"].replace("|", "\\|")
            yield f"| `{key}` | {default and f'`{default}`'} | {_allowed(field)} | {meaning} |"


def _value(preset: str, key: str) -> Any:
    from ...stream.config.job import read_preset

    entry = read_preset(preset).get(key)
    return entry and entry.value


def summary_of(preset: str) -> str:
    return str(_value(preset, "summary") or "")


def stems_of(preset: str) -> str:
    if preset in ("examples", "labels"):
        return "as you name them"
    numbered = [f"{_value(preset, 'numbered') or 'source'}1", "..."]
    return ", ".join(
        numbered * (not _value(preset, "sources") or bool(_value(preset, "numbered")))
        + (_value(preset, "sources") or [])
    )


def _listing() -> Iterator[str]:
    from ...stream.config.job import preset_names

    methods = [name for name in preset_names() if name not in EVERYDAY]
    for heading, names in (
        ("Everyday jobs", EVERYDAY),
        ("\nMethods that need no training and no examples", methods),
    ):
        yield f"{heading}:"
        for name in names:
            yield f"  {name:15}{summary_of(name)}\n{'':19}stems: {stems_of(name)}"


def run(args: argparse.Namespace) -> int:
    from ...stream.config.job import CONFIGS, preset_names

    if args.name and args.settings:
        raise InputError("give a preset's name or --settings, not both")
    if not args.name:
        print("\n".join(settings_page() if args.settings else _listing()))
        return 0
    name = args.name.strip().lower().replace("_", "-")
    if name not in preset_names():
        raise unknown("preset", args.name, preset_names())
    # Without the first line, a copy would be laid over `lead` and inherit what it does not set.
    print(f"preset: {name}\n{(CONFIGS / f'{name}.yaml').read_text(encoding='utf-8')}", end="")
    return 0
