"""What a kernel is, whichever way it becomes machine code: its function, its signature and its name."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from . import fingerprint, image
from .signature import Signature, conform, signature_of


class Definition:
    """Python may call only an `entry`."""

    def __init__(self, function: Callable[..., Any], *, entry: bool) -> None:
        self.function = function
        self.entry = entry
        self.__doc__ = function.__doc__
        self._source = self._read_source()

    def _read_source(self) -> bytes:
        return fingerprint.source_digest(self.function)

    @cached_property
    def signature(self) -> Signature:
        return signature_of(self.function)

    @cached_property
    def fingerprint(self) -> bytes:
        """Changes with the code, its constants, its callees and its types, and with nothing else."""
        types = f"{image.VERSION} {self.signature if self.entry else ''}"
        return fingerprint.digest(self._source, fingerprint.constants_digest(self.function), types.encode())

    @cached_property
    def name(self) -> str:
        return f"{self.function.__name__}_{self.fingerprint[:8].hex()}"

    def conformed(self, arguments: tuple[Any, ...]) -> list[Any]:
        """The arguments with their scalars converted, or a TypeError that names the one that does not fit."""
        kinds, label = self.signature.arguments, self.function.__name__
        if len(arguments) != len(kinds):
            raise TypeError(f"{label} takes {len(kinds)} arguments, not {len(arguments)}")
        pairs = zip(kinds.items(), arguments, strict=True)
        return [conform(kind, value, f"{label}: {name}") for (name, kind), value in pairs]


class Intrinsic(Definition):
    """`function(*arguments)` makes a numba intrinsic, with the help of anything in its file."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[int, ...]) -> None:
        self.arguments = arguments
        super().__init__(function, entry=False)

    def _read_source(self) -> bytes:
        source = fingerprint.source_digest(self.function, whole_file=True)
        return source + f"{self.function.__name__}{self.arguments}".encode()
