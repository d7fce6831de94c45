"""Resolves a preset, a config and single settings into one checked description of the work."""

import dataclasses
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ..errors import InputError, UnbraidWarning, unknown
from ..files.stored.migrations.settings import renamed, without_removed
from ..names import check_file_name, check_sources, find_source
from . import registry
from .settings import EngineSettings, coerce
from .yaml_file import Entry, parse_config, read_config, spell_key

if TYPE_CHECKING:
    from ..files.stored.guide import Weights

CONFIGS = Path(__file__).parents[2] / "configs"


@cache
def preset_names() -> list[str]:
    return sorted(path.stem for path in CONFIGS.glob("*.yaml"))


@cache
def read_preset(name: str) -> Mapping[str, Entry]:
    path = CONFIGS / f"{name}.yaml"
    return parse_config(path.read_text(encoding="utf-8"), path)


def settings_class(section: str) -> Any:
    return registry.load(section).Settings if section else EngineSettings


@cache
def section_keys(section: str) -> dict[str, dataclasses.Field[Any]]:
    prefix = f"{section}." if section else ""
    return {prefix + field.name: field for field in dataclasses.fields(settings_class(section))}


@dataclasses.dataclass(frozen=True)
class Job:
    """Checked values by flat key, such as `nmf.atoms`. Keys that are left out have their defaults."""

    values: dict[str, Any]
    networks: dict[str, "Weights"] = dataclasses.field(default_factory=dict, compare=False)
    own: Mapping[str, Any] = dataclasses.field(default_factory=dict, compare=False)  # stages, as objects

    def network(self, name: str) -> "Weights":
        """A trained guide. Each is read once, and a checkpoint holds the user's own."""
        from ..files.stored.guide import Weights

        if name not in self.networks:
            self.networks[name] = Weights.load(name)
        return self.networks[name]

    def section(self, name: str) -> Any:
        """The `Settings` of one guide, model or other section."""
        split = ((key.rpartition("."), value) for key, value in self.values.items())
        return settings_class(name)(**{key[2]: value for key, value in split if key[0] == name})

    @cached_property
    def engine(self) -> EngineSettings:
        settings: EngineSettings = self.section("")
        return settings

    @property
    def sources(self) -> tuple[str, ...]:
        return self.engine.sources or tuple(f"source{n + 1}" for n in range(self.engine.count))

    @property
    def guides(self) -> list[str]:
        return [name for step in self.engine.guides for name in step.split("+")]

    def without_idle_nmf(self) -> "Job":
        """For a stream that has no example, and is never taught or asked for a profile.

        An NMF with no trust, behind a network that hints everywhere, could only learn for those.
        """
        is_hinted = self.guides == ["learned"] and self.section("learned").confidence >= 1
        if self.engine.model == "nmf" and is_hinted and not self.section("nmf").trust:
            return dataclasses.replace(self, values={**self.values, "model": "hints"})
        return self

    def source_index(self, name: str, where: str = "") -> int:
        return find_source(name, self.sources, where)


def check_values(entries: Mapping[str, Entry]) -> dict[str, Any]:
    values = {}
    for key, (value, where) in entries.items():
        section = key.rpartition(".")[0]
        fields = section_keys(section) if not section or section in registry.SECTIONS else {}
        if key not in fields:
            every = [name for other in ("", *registry.SECTIONS) for name in section_keys(other)]
            raise unknown("setting", key, every, where)
        values[key] = coerce(fields[key], value, f"{where}: {key}")
        if key == "guides":
            steps = ([_stage("guide", n, registry.GUIDES, where) for n in s.split("+")] for s in values[key])
            values[key] = tuple(map("+".join, steps))
        elif key == "model":
            values[key] = _stage("model", values[key], registry.MODELS, where)
        elif key == "sources":
            check_sources(values[key], where)
    return values


def _known(kind: str, name: Any, valid: Sequence[str] | Mapping[str, str], where: str = "") -> str:
    spelt = str(name).strip().lower().replace("_", "-")
    if spelt not in valid:
        raise unknown(kind, str(name), valid, where)
    return spelt


def _stage(kind: str, name: str, ours: Mapping[str, str], where: str) -> str:
    if name in ours or name.startswith(registry.OWN):
        return name
    return _known(kind, name, {**registry.installed(kind), **ours}, where)


def name_stages(guides: Sequence[Any] | None, model: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings that these keywords of `Separator` stand for, and the objects among them by name."""
    own: dict[str, Any] = {}

    def named(stage: Any) -> str:
        if isinstance(stage, str):
            return stage
        own[name := f"{registry.OWN}{type(stage).__name__}#{len(own) + 1}"] = stage
        return name

    if guides is not None and not isinstance(guides, list | tuple):
        raise InputError("guides must be a list of names and objects")
    settings: dict[str, Any] = {} if guides is None else {"guides": [named(guide) for guide in guides]}
    return settings | ({} if model is None else {"model": named(model)}), own


def _with_names(values: Mapping[str, Any], named: Sequence[str]) -> tuple[str, ...]:
    """The sources, with those that labels and examples name in the placeholder's place."""
    sources: tuple[str, ...] = values.get("sources", ())
    placeholder, folded = values.get("placeholder"), [source.casefold() for source in sources]
    strangers = [name for name in named if name.casefold() not in folded]
    if placeholder not in sources or not strangers:
        return sources
    at, kept = sources.index(placeholder), str(placeholder).casefold() in map(str.casefold, named)
    sources = (*sources[: at + kept], *strangers, *sources[at + 1 :])
    check_sources(sources, "sources")
    return sources


def _with_numbered(values: Mapping[str, Any], named: Sequence[str], *, is_counted: bool) -> tuple[str, ...]:
    """Those whom labels and examples name take the first places that nobody has named by number."""
    fixed, prefix = values.get("sources", ()), values["numbered"]
    people = [name for name in named if name.casefold() not in map(str.casefold, fixed)]
    count = values.get("count", EngineSettings.count)
    if is_counted and len(people) > count:
        raise InputError(f"{len(people)} are named ({', '.join(people)}), but --sources is {count}")
    numbered = [f"{prefix}{n + 1}" for n in range(max(count, len(people)))]
    taken = {name.casefold() for name in people}
    strangers = (name for name in people if name.casefold() not in numbered)
    sources = (*(name if name in taken else next(strangers, name) for name in numbered), *fixed)
    check_sources(sources, "sources")
    return sources


def _migrated(
    entries: Mapping[str, Entry], step: Callable[[dict[str, Any]], dict[str, Any]]
) -> dict[str, Entry]:
    values = step({key: entry.value for key, entry in entries.items()})
    return {
        key: Entry(value, entries[key].where if key in entries else "settings")
        for key, value in values.items()
    }


def config_entries(config: str | os.PathLike[str] | None) -> dict[str, Entry]:
    """A guide's file that a config names is sought beside it first."""
    if config is None:
        return {}
    entries = _migrated(read_config(config), without_removed)
    for key, (name, where) in entries.items():
        if key.endswith(".guide") and isinstance(name, str) and (Path(config).parent / name).is_file():
            entries[key] = Entry(os.path.join(Path(config).parent, name), where)
    return entries


def _warn_of_unread(job: Job, changed: Mapping[str, Entry], also_read: Sequence[str]) -> None:
    stages = [*job.guides, job.engine.model]
    read = {"", "consistency", "result", "table", *stages, *also_read}
    read.update(section for stage in stages for section in getattr(registry.load(stage), "SECTIONS", ()))
    for key, entry in changed.items():
        if (section := key.rpartition(".")[0]) not in read:
            message = f"{entry.where}: {key} has no effect, as this job does not run `{section}`"
            warnings.warn(message, UnbraidWarning, stacklevel=1)


class Layers(NamedTuple):
    preset: str
    usual: dict[str, Any]  # the preset's own values
    entries: dict[str, Entry]  # the user's
    values: dict[str, Any]  # both


def layers(
    preset: str | None,
    config: str | os.PathLike[str] | None,
    settings: Mapping[str, Any] | None,
    default: str,
    flags: Mapping[str, Entry] | None = None,
) -> Layers:
    entries = config_entries(config)
    entries |= {spell_key(key): Entry(value, "settings") for key, value in (settings or {}).items()}
    entries |= flags or {}
    base = entries.pop("preset", Entry(default, ""))
    base = base if preset is None else Entry(preset, "")
    name = _known("preset", base.value, preset_names(), base.where)
    usual = check_values(read_preset(name))
    entries = _migrated(entries, partial(renamed, inherited=usual.get("guides", ())))
    return Layers(name, usual, entries, usual | check_values(entries))


def resolve(
    *,
    preset: str | None = None,
    config: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    sources: int | None = None,
    latency_ms: float | None = None,
    example_names: Sequence[str] = (),
    label_names: Sequence[str] = (),
    also_read: Sequence[str] | None = None,
    guides: Sequence[Any] | None = None,
    model: Any = None,
) -> Job:
    """Later layers win: the preset, the config, `settings`, then `sources` and `latency_ms`.

    Given the sections that the caller will `also_read`, it warns of each setting that nothing reads.
    """
    flags = {"count": Entry(sources, "sources"), "latency": Entry(latency_ms, "latency")}
    given = {key: entry for key, entry in flags.items() if entry.value is not None}
    default = "labels" if label_names else "examples" if example_names else "lead"
    stages, own = name_stages(guides, model)
    name, usual, entries, values = layers(preset, config, {**(settings or {}), **stages}, default, given)
    named = list({n.strip().casefold(): n.strip() for n in (*label_names, *example_names)}.values())
    if name in ("examples", "labels") and named and not values.get("sources"):
        unnamed = "other" if named[0].casefold() == "rest" else "rest"
        values["sources"] = (*named, unnamed) if len(named) == 1 else tuple(named)
        check_sources(values["sources"], "sources")
    if values.get("numbered"):
        values["sources"] = _with_numbered(values, named, is_counted="count" in entries)
    if values.get("placeholder"):
        values["sources"] = _with_names(values, named)
    labelled = {name.strip().casefold() for name in label_names}
    # Only a label's text, which other programs wrote, has to be tidied.
    for source in values.get("sources", ()):
        if source.casefold() not in labelled and not values.get("placeholder"):
            check_file_name(source, "sources")
    if named and values.get("model") == "hints":
        if usual["model"] != "hints":
            raise InputError("model=hints learns nothing, so it cannot use examples or labels; leave it out")
        values["model"] = "nmf"  # something has to hold what the examples and labels teach
    job = Job(values, own=own)
    if "count" in entries and not job.engine.numbered and job.engine.count != len(job.sources):
        raise InputError(f"this job's sources are {', '.join(job.sources)}; their number cannot be set")
    for source in filter(None, (*named, job.engine.max_reduction_in)):
        job.source_index(source)
    if len({job.source_index(name) for name in example_names}) < len(set(map(str.casefold, example_names))):
        raise InputError(f"two examples name one source: {', '.join(example_names)}")
    if also_read is not None:
        changed = {key: entry for key, entry in entries.items() if values[key] != usual.get(key)}
        _warn_of_unread(
            job, changed, [*also_read, *["nmf"] * bool(named), *["labels", "line"] * bool(labelled)]
        )
    return job
