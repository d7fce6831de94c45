"""Unbraid's public interface, which `unbraid` offers too. Whatever is not exported here is private."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError, UnbraidError, UnbraidWarning
from .label import Label

if TYPE_CHECKING:
    from .analyzer import Analyzer
    from .detection.call import Call
    from .detection.detector import Detector
    from .engine.stage import Context, Frames, Guide, Hints, Model
    from .guarantees import check_guarantees
    from .offline import separate
    from .online_nmf import OnlineNMF
    from .separator import Separator

__all__ = [
    "Analyzer", "Call", "Context", "Detector", "Frames", "Guide", "Hints", "InputError", "Label", "Model",
    "OnlineNMF", "Separator", "UnbraidError", "UnbraidWarning", "check_guarantees", "separate",
]  # fmt: skip

# Loaded on first use, so that a program imports only what it needs.
_HOMES = {
    "Analyzer": ".analyzer",
    "Call": ".detection.call",
    "Detector": ".detection.detector",
    "OnlineNMF": ".online_nmf",
    "Separator": ".separator",
    "check_guarantees": ".guarantees",
    "separate": ".offline",
    **dict.fromkeys(("Context", "Frames", "Guide", "Hints", "Model"), ".engine.stage"),
}

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_HOMES[name], __name__), name)
