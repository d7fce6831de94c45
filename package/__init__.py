"""Streaming audio source separation. docs/python.md describes every public name."""

from typing import TYPE_CHECKING, Any

from . import stream

if TYPE_CHECKING:
    from .stream import *  # noqa: F403
    from .tools.separate.library import separate_file as separate_file
else:
    __all__ = [*stream.__all__, "separate_file"]

    def __getattr__(name: str) -> Any:
        if name == "separate_file":
            from .tools.separate.library import separate_file

            return separate_file
        if name not in stream.__all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(stream, name)


__version__ = "0.2.0"
