"""Reads a YAML config into flat keys, each with its text and its line. Nothing in the file is executed."""

import os
from typing import Any, NamedTuple

import yaml

from . import limits
from .errors import InputError
from .text import read_text

VERSION = 1


class Entry(NamedTuple):
    value: Any
    where: str


def spell_key(key: str) -> str:
    """Keys ignore case. Sections are spelt with hyphens and settings with underscores."""
    *sections, name = key.strip().lower().split(".")
    return ".".join([*(s.replace("_", "-") for s in sections), name.replace("-", "_")])


def read_config(path: str | os.PathLike[str]) -> dict[str, Entry]:
    """Values stay text, or lists of text: the setting that they belong to knows their type."""
    try:
        root = yaml.compose(read_text(path, limits.MAX_CONFIG_BYTES), yaml.SafeLoader)
    except yaml.MarkedYAMLError as fault:
        line = fault.problem_mark.line + 1 if fault.problem_mark else 1
        raise InputError(f"{path}, line {line}: {fault.problem}") from None
    except (yaml.YAMLError, RecursionError):
        raise InputError(f"{path}: not a YAML config") from None
    entries: dict[str, Entry] = {}

    def visit(node: yaml.Node, prefix: str) -> None:
        if not isinstance(node, yaml.MappingNode):
            raise InputError(f"{path}, line {node.start_mark.line + 1}: expected `key: value`")
        for key_node, value in node.value:
            where = f"{path}, line {key_node.start_mark.line + 1}"
            key = spell_key(prefix + str(key_node.value))
            if key in entries:
                raise InputError(f"{where}: {key} is repeated")
            if isinstance(value, yaml.MappingNode) and not prefix:
                visit(value, key + ".")
            elif isinstance(value, yaml.SequenceNode):
                entries[key] = Entry([item.value for item in value.value], where)
            else:
                entries[key] = Entry(value.value, where)

    if root is not None:
        visit(root, "")
    version = entries.pop("version", Entry(str(VERSION), ""))
    if version.value != str(VERSION):
        raise InputError(f"{version.where}: this release reads configs of version {VERSION} only")
    return entries
