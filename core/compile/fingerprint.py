"""Digests of what a kernel is made of: its source text and the constants and callees that it names.

They hold no path and no bytecode, so they are the same in every install and under every version of Python.
"""

import marshal
from collections.abc import Callable, Iterator
from functools import lru_cache
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from .signature import is_record

try:  # hashlib would load OpenSSL, which takes megabytes
    from _blake2 import blake2b
except ImportError:
    from hashlib import blake2b

DIGEST_BYTES = 16


def digest(*parts: bytes) -> bytes:
    return blake2b(b"\0".join(parts), digest_size=DIGEST_BYTES).digest()


@lru_cache(maxsize=2)  # the kernels of a file are defined one after another
def _lines(loader: Any, path: str, import_id: int) -> list[bytes]:
    """`import_id` tells a reloaded module from the one before."""
    try:
        return list(loader.get_data(path).splitlines()) if path.endswith(".py") else []
    except (AttributeError, OSError):
        return []


def source_digest(function: Callable[..., Any], *, whole_file: bool = False) -> bytes:
    """Ask as the function is defined: by its first call, an upgrade may have replaced the file."""
    code, scope = function.__code__, function.__globals__
    lines = _lines(scope.get("__loader__"), scope.get("__file__") or "", id(scope.get("__spec__")))
    if not lines or code.co_filename != scope["__file__"]:
        return digest(code.co_code, marshal.dumps((code.co_consts, code.co_names), 0))
    if whole_file:
        return digest(*lines)
    end = max([line or 0 for _, _, line in code.co_lines()])
    while end < len(lines) and lines[end][:1] in b" \t#)":  # an empty line counts too
        end += 1
    return digest(*[line for line in lines[code.co_firstlineno - 1 : end] if line.lstrip()[:1] not in b"#"])


def names_in(code: CodeType) -> set[str]:
    inner = (names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def named_values(function: Callable[..., Any]) -> dict[str, Any]:
    """The globals that the function names."""
    scope = function.__globals__
    return {name: scope[name] for name in sorted(names_in(function.__code__)) if name in scope}


def _spell(value: Any, names: set[str]) -> Iterator[bytes]:
    if hasattr(value, "fingerprint") and not isinstance(value, ModuleType | type):
        yield value.fingerprint
    elif isinstance(value, np.ndarray | np.generic):
        yield from (f"{value.dtype.str}{value.shape}".encode(), value.tobytes())
    elif isinstance(value, tuple):
        yield f"{getattr(value, '_fields', len(value))}".encode()
        for item in value:
            yield from _spell(item, names)
    elif isinstance(value, dict):
        yield from _spell(tuple(value.items()), names)
    elif isinstance(value, int | float | complex | str | None):
        yield repr(value).encode()
    elif is_record(value):
        yield repr((value._fields, value._field_defaults)).encode()
    elif isinstance(value, ModuleType | type) and value.__name__ not in ("numpy", "math", "cmath"):
        for name in sorted(names & vars(value).keys()):  # constants that are reached through it
            yield from _spell(getattr(value, name), names - {name})
    else:
        yield getattr(value, "__name__", "").encode()


def constants_digest(function: Callable[..., Any]) -> bytes:
    """Of everything that numba freezes into the function."""
    captured = [cell.cell_contents for cell in function.__closure__ or ()]
    values = (*named_values(function).values(), *captured, *(function.__defaults__ or ()))
    return digest(*_spell(values, names_in(function.__code__)))
