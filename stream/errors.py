"""The errors that a user can cause. Each message is one line that names the cause."""

from collections.abc import Iterable

_MOST_LISTED = 24


class UnbraidError(Exception):
    """Something failed while running, such as a full disk."""


class InputError(UnbraidError, ValueError):
    """A file, setting or argument cannot be used."""


class GridError(InputError):
    """A stage cannot work with the job's window and hop."""


class UnbraidWarning(UserWarning):
    """The work goes on, but the user should know."""


def unknown(kind: str, name: str, valid: Iterable[str], where: str = "") -> InputError:
    """The error for a mistyped name, with the nearest valid one."""
    from difflib import get_close_matches

    names = list(valid)
    nearest = get_close_matches(name.lower(), names, n=1, cutoff=0.5)
    listed = ", ".join(names if len(names) <= _MOST_LISTED else [*names[:_MOST_LISTED], "..."])
    advice = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {listed}"
    return InputError(f"{where + ': ' if where else ''}unknown {kind} {name[:80]!r}; {advice}")
