"""Unbraid's public interface. Whatever is not exported here is private."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError, UnbraidError, UnbraidWarning
from .label import Label

if TYPE_CHECKING:
    from .analyzer import Analyzer
    from .offline import separate
    from .separator import Separator

__all__ = ["Analyzer", "InputError", "Label", "Separator", "UnbraidError", "UnbraidWarning", "separate"]

# Loaded on first use, so that `unbraid --help` imports no numerical library.
_HOMES = {"Analyzer": ".analyzer", "Separator": ".separator", "separate": ".offline"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
