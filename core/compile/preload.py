"""Loads every kernel that an object can reach, so that none is compiled later, when a deadline matters."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from types import FunctionType, ModuleType
from typing import Any

from .fingerprint import names_in
from .kernel import Kernel

_PACKAGE = __name__.partition(".")[0] + "."


def _is_ours(thing: Any) -> bool:
    name = thing.__name__ if isinstance(thing, ModuleType) else getattr(thing, "__module__", "")
    return str(name).startswith(_PACKAGE)


def _classes(root: Any) -> set[type]:
    """Of the object, and of all that it holds."""
    found, waiting = {}, [root]
    while waiting:
        thing = waiting.pop()
        if isinstance(thing, list):
            waiting += thing
        elif _is_ours(type(thing)) and id(thing) not in found:
            found[id(thing)] = type(thing)
            waiting += getattr(thing, "__dict__", {}).values()
    return set(found.values())


def _named_by(function: FunctionType) -> Iterator[Any]:
    """Its globals, and what it may take from the modules among them."""
    names = names_in(function.__code__)
    for value in map(function.__globals__.get, names):
        yield value
        if isinstance(value, ModuleType) and _is_ours(value):
            yield from map(vars(value).get, names)


def _members(cls: type) -> list[Any]:
    return [member for base in filter(_is_ours, cls.__mro__) for member in vars(base).values()]


@cache
def reachable(cls: type) -> frozenset[Kernel]:
    """The kernels that the methods of a class name, directly or through other functions and classes."""
    waiting: list[Any] = [cls]
    kernels, seen = set(), set()
    while waiting:
        thing = waiting.pop()
        with suppress(AttributeError):  # a cached function
            thing = thing.__wrapped__
        if isinstance(thing, Kernel) and thing.entry:
            kernels.add(thing)
        elif isinstance(thing, FunctionType | type) and _is_ours(thing) and thing not in seen:
            seen.add(thing)
            waiting += _named_by(thing) if isinstance(thing, FunctionType) else _members(thing)
    return frozenset(kernels)


def preload(root: Any) -> None:
    for cls in _classes(root):
        for kernel in reachable(cls):
            kernel.load()
