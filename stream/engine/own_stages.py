"""Guides and models from outside Unbraid: objects that a program passes, and installed entry points."""

from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from ..config import registry
from ..errors import InputError
from .stage import Context, Guide, Model


@dataclass(frozen=True)
class Settings:
    pass


def build_own(name: str, kind: str, context: Context) -> Any:
    """Each pipeline gets a copy of an object, which is therefore never changed."""
    if not name.startswith(registry.OWN):
        stage = registry.installed(kind)[name].load()()
    elif name in context.job.own:
        stage = deepcopy(context.job.own[name])
    else:
        raise InputError(f"the {kind} {name!r} is a program's own; that program must pass it as an object")
    base = Guide if kind == "guide" else Model
    if not isinstance(stage, base):
        raise InputError(f"the {kind} {name!r} must be a {base.__name__}")
    stage.start(context)
    if not 0 <= stage.delay <= context.ahead:
        raise InputError(
            f"the {kind} {name!r} looks {stage.delay} hops ahead, but only {context.ahead} are left"
        )
    return stage
