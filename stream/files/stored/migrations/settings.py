"""Settings that earlier releases had. Each step takes and gives values by flat key, and may be repeated."""

from collections.abc import Sequence
from typing import Any

Values = dict[str, Any]
_REMOVED = {"caution.strength", "caution.bass", "line.always"}
_REMOVED |= {f"{stage}.spread" for stage in ("group-sparse", "nmf-cfm", "pg-cfm", "vibrato-ntf")}


def _with_guides(values: Values, guides: Any, changes: dict[str, str]) -> Values:
    """A guide that becomes "" is left out. What is no list of names is left for the usual check to refuse."""
    names = guides.strip("[] ").split(",") if isinstance(guides, str) else guides
    old = [str(name).strip().lower() for name in names] if isinstance(names, list | tuple) else []
    if not changes.keys() & set(old):
        return values
    return values | {"guides": list(dict.fromkeys(filter(None, (changes.get(name, name) for name in old))))}


def without_removed(values: Values) -> Values:
    kept = {key: value for key, value in values.items() if key not in _REMOVED}
    return _with_guides(kept, values.get("guides"), {"caution": ""})


def renamed(values: Values, inherited: Sequence[str] = ()) -> Values:
    """`inherited` are the guides of the layers below."""
    values = _with_guides(dict(values), values.get("guides"), {"line": "taught"})
    if (weight := values.pop("learned.second_opinion", None)) is None:
        return values
    guides = values.get("guides", inherited)
    if not str(weight).strip("0. "):
        return _with_guides(values, guides, {"learned+taught": "learned"})
    if "taught" in guides:  # it was ignored
        return values
    return _with_guides(
        values | {"taught.confidence": weight, "taught.most_sources": 2},
        guides,
        {"learned": "learned+taught"},
    )
