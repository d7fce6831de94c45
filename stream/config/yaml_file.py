"""Reads a YAML config into flat keys, each with its text and its line. Nothing in the file is executed."""

import os
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import yaml

from .. import limits
from ..errors import InputError, UnbraidWarning
from ..files.text import read_text
from .registry import SECTIONS

VERSION = 1

_STANDARD = "tag:yaml.org,2002:"
_PLAIN_TAGS = {_STANDARD + kind for kind in ("str", "int", "float", "bool", "null", "seq", "map")} | {"!"}
_MOST_DEPTH = 20
_SPACES = str.maketrans("\u00a0\u202f\u3000", "   ", "\u200b\ufeff")  # as pasted from a web page
_CURLY_QUOTES = ("“”", "‘’", "„“")


class Entry(NamedTuple):
    value: Any
    where: str


class _Fault(Exception):
    def __init__(self, mark: Any, problem: str) -> None:
        super().__init__(f"line {mark.line + 1 if mark else 1}: {problem}")


class _Loader(yaml.SafeLoader):
    """Counts nodes as if aliases were written out, and stops at the limit before they ever are."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._count = self._depth = 0
        self._sizes: dict[str, int] = {}

    def compose_node(self, parent: Any, index: Any) -> Any:
        event, before = self.peek_event(), self._count
        is_alias = isinstance(event, yaml.AliasEvent)
        if is_alias and event.anchor in self.anchors and event.anchor not in self._sizes:
            raise _Fault(event.start_mark, f"alias *{event.anchor[:40]} lies inside its own anchor")
        if (tag := getattr(event, "tag", None)) and tag not in _PLAIN_TAGS:
            raise _Fault(event.start_mark, f"the tag {tag.replace(_STANDARD, '!!')[:60]} is not allowed")
        self._count += self._sizes.get(event.anchor, 1) if is_alias else 1
        if self._count > limits.MAX_CONFIG_NODES:
            limit = limits.MAX_CONFIG_NODES
            raise _Fault(event.start_mark, f"more than the limit of {limit} values, counting aliases")
        if self._depth == _MOST_DEPTH:
            raise _Fault(event.start_mark, "nested too deeply")
        self._depth += 1
        node = super().compose_node(parent, index)
        self._depth -= 1
        if event.anchor and not is_alias:
            self._sizes[event.anchor] = self._count - before
        return node


def spell_key(key: str) -> str:
    """Keys ignore case. Sections are spelt with hyphens and settings with underscores."""
    *sections, name = key.strip().lower().split(".")
    return ".".join([*(s.replace("_", "-") for s in sections), name.replace("-", "_")])


def _text(node: yaml.Node) -> str:
    if not isinstance(node, yaml.ScalarNode):
        raise _Fault(node.start_mark, "expected a single name or number")
    text = "" if node.tag == _STANDARD + "null" else str(node.value)
    return text[1:-1] if text[:1] + text[-1:] in _CURLY_QUOTES else text


def _pairs(node: yaml.Node) -> dict[str, tuple[yaml.Node, yaml.Node]]:
    """A mapping's nodes by key. Its own keys win over those merged in by `<<`, and earlier merges do."""
    if not isinstance(node, yaml.MappingNode):
        raise _Fault(node.start_mark, "expected `key: value`, with a space after the colon")
    own: dict[str, tuple[yaml.Node, yaml.Node]] = {}
    merged: dict[str, tuple[yaml.Node, yaml.Node]] = {}
    for name, value in node.value:
        if name.tag == _STANDARD + "merge":
            for other in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                merged = _pairs(other) | merged
        elif (key := spell_key(_text(name))) in own:
            raise _Fault(name.start_mark, f"{key[:80]} is repeated")
        else:
            own[key] = name, value
    return merged | own


def _flatten(node: yaml.Node, prefix: str = "") -> Iterator[tuple[str, Any, Any]]:
    for key, (name, value) in _pairs(node).items():
        if isinstance(value, yaml.MappingNode) and not prefix:
            if not value.value and key.replace("_", "-") not in SECTIONS:
                yield key, "", name.start_mark
            yield from _flatten(value, key + ".")
        elif isinstance(value, yaml.SequenceNode):
            yield spell_key(prefix + key), [_text(item) for item in value.value], name.start_mark
        elif _text(value) or prefix or key.replace("_", "-") not in SECTIONS:  # a section may be empty
            yield spell_key(prefix + key), _text(value), name.start_mark


def _compose(text: str) -> yaml.Node | None:
    try:
        return _Loader(text).get_single_node()
    except yaml.MarkedYAMLError as fault:
        problem, mark = str(fault.problem), fault.problem_mark
        if "'\\t'" in problem:
            problem = "YAML allows no tabs here; use spaces"
        elif "'`'" in problem:
            problem = "remove the backticks, which are Markdown and not YAML"
        elif fault.context_mark and ("stream" in problem or "could not find" in problem):
            problem, mark = f"{fault.context}, {problem}", fault.context_mark
        elif "another document" in problem:
            problem = "a config is one YAML document; remove this `---`"
        raise _Fault(mark, problem[:200]) from None
    except yaml.reader.ReaderError as fault:
        mark = yaml.Mark("", 0, text.count("\n", 0, fault.position), 0, None, 0)
        raise _Fault(mark, f"the character U+{fault.character:04X} is not allowed") from None
    except (ValueError, OverflowError):
        raise _Fault(None, "not a YAML config") from None


def read_config(path: str | os.PathLike[str]) -> dict[str, Entry]:
    return parse_config(read_text(path, limits.MAX_CONFIG_BYTES).translate(_SPACES), path)


def parse_config(text: str, path: str | os.PathLike[str]) -> dict[str, Entry]:
    """Values stay text, or lists of text: the setting that they belong to knows their type."""
    entries: dict[str, Entry] = {}
    try:
        root = _compose("\n".join(line.rstrip(" \t") for line in text.split("\n")))
        empty = root is None or root.tag == _STANDARD + "null"
        for key, value, mark in _flatten(root) if root and not empty else ():
            if key in entries:
                raise _Fault(mark, f"{key[:80]} is repeated")
            entries[key] = Entry(value, f"{path}, line {mark.line + 1}")
    except _Fault as fault:
        raise InputError(f"{path}, {fault}") from None
    if not entries:
        warnings.warn(f"{path}: holds no settings", UnbraidWarning, stacklevel=1)
    version = entries.pop("version", Entry(str(VERSION), ""))
    if version.value not in (str(VERSION), f"{VERSION}.0"):
        raise InputError(f"{version.where}: this release reads configs of version {VERSION} only")
    return entries
