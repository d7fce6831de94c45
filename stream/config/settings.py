"""Settings: each part of the engine declares its own as a dataclass, with defaults, limits and help."""

import dataclasses
import math
from typing import Any

from .. import limits
from ..errors import InputError, unknown

_TRUTH = {"true": True, "yes": True, "on": True, "1": True}
_TRUTH |= {"false": False, "no": False, "off": False, "0": False}


def setting(
    default: Any, text: str, low: float = -math.inf, high: float = math.inf, *, choices: tuple[str, ...] = ()
) -> Any:
    """A dataclass field whose type is that of `default`: bool, int, float, str or a tuple of names."""
    return dataclasses.field(
        default=default, metadata={"help": text, "low": low, "high": high, "choices": choices}
    )


def coerce(field: dataclasses.Field[Any], value: Any, label: str) -> Any:
    """`value`, given as itself or as text, in the field's type. `label` starts any error."""
    default, rules = field.default, field.metadata
    if isinstance(default, tuple):
        names = value.strip("[] ").split(",") if isinstance(value, str) else value
        if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
            raise InputError(f"{label} must be a list of names")
        return tuple(name.strip() for name in names if name.strip())
    if isinstance(value, list | tuple | dict) or value is None:
        raise InputError(f"{label} must be a single value")
    text = str(value).strip()
    if isinstance(default, bool):
        if text.lower() not in _TRUTH:
            raise InputError(f"{label} must be true or false, not {text[:40]!r}")
        return _TRUTH[text.lower()]
    if isinstance(default, str):
        if rules["choices"] and text.lower() not in rules["choices"]:
            raise unknown("choice", text, rules["choices"], label)
        return text.lower() if rules["choices"] else text
    try:
        number = float(text.lower().replace(".inf", "inf"))
    except ValueError:
        advice = " (use a decimal point)" if "," in text else ""
        raise InputError(f"{label} must be a number, not {text[:40]!r}{advice}") from None
    if not rules["low"] <= number <= rules["high"]:
        raise InputError(f"{label} must be from {rules['low']:g} to {rules['high']:g}, not {text[:40]}")
    if isinstance(default, int) and not number.is_integer():
        raise InputError(f"{label} must be a whole number, not {text[:40]}")
    return int(number) if isinstance(default, int) else number


@dataclasses.dataclass(frozen=True)
class EngineSettings:
    """The keys that have no section."""

    summary: str = setting("", "One line on what the job does")
    sources: tuple[str, ...] = setting((), "Names of the stems; empty means numbered, see `count`")
    placeholder: str = setting("", "The stem that gives way to the sources that labels and examples name")
    numbered: str = setting("", "With a name here, `count` stems of that name come before `sources`")
    count: int = setting(2, "Numbered sources to find (`--sources`)", 1, limits.MAX_SOURCES)
    guides: tuple[str, ...] = setting(
        (), "Guides, in the order that they run; those joined by `+` share one look-ahead"
    )
    model: str = setting("nmf", "The model")
    window: float = setting(0.064, "Analysis window, s", 0.008, limits.MAX_WINDOW_SECONDS)
    hop: float = setting(0.016, "Time between frames, s; divided to meet a short latency", 0.002, 0.5)
    time_scale: float = setting(
        1.0,
        "Stretches the window, the hop and what stages remember: 0.1 for bats, 4 for elephants; 0 goes by the"
        " sample rate and the recorder's tags",
        0,
        15,
    )
    latency: float = setting(500.0, "Most delay allowed, ms (`--latency`)", 1, limits.MAX_LATENCY_MS)
    least_latency: float = setting(4.0, "Shorter budgets are refused, ms", 2, limits.MAX_LATENCY_MS)
    detail: float = setting(4000.0, "Bins above this are pooled into widening bands, Hz", 200, 400_000)
    masks: str = setting(
        "shared",
        "One mask for all channels, or one for each channel unless they hear one scene",
        choices=("shared", "per-channel"),
    )
    max_reduction: float = setting(
        math.inf, "The other sources are turned down by at most this, dB", 0, math.inf
    )
    max_reduction_in: str = setting("", "The stem that `max_reduction` applies to; empty means the first")
