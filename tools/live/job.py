"""The job of a live run: `separate`'s flags, with live's own defaults."""

from collections.abc import Iterable, Sequence
from typing import Any

from ...stream.config.job import resolve
from ...stream.config.yaml_file import read_config, spell_key
from ...stream.engine.engine import Engine
from ...stream.errors import InputError
from ...stream.files.labels.table import LabelTable
from ...stream.separator import new_engine
from ..terminal.job_flags import pairs
from .engine import Enrolment

_PRESET = "denoise"
_LATENCY_MS = 32.0
_ENROLMENT_SECONDS = 0.25, 60.0


def parse_enrolments(words: Iterable[str]) -> list[Enrolment]:
    enrolments = []
    least, most = _ENROLMENT_SECONDS
    for name, text in pairs(words, "--learn", "NAME=SECONDS").items():
        try:
            seconds = float(text.strip().removesuffix("s"))
        except ValueError:
            seconds = 0.0
        if not least <= seconds <= most:
            raise InputError(f"--learn {name} must be from {least:g} to {most:g} seconds, not {text!r}")
        enrolments.append(Enrolment(name, seconds))
    return enrolments


def live_separator(
    samplerate: int,
    channels: int,
    keywords: dict[str, Any],
    enrolments: Sequence[Enrolment] = (),
    recording: str | None = None,
) -> Engine:
    """`keywords` are `Separator`'s. A source to learn counts as one with an example."""
    choice: dict[str, Any] = {
        key: keywords.get(key) for key in ("preset", "config", "settings", "sources", "latency_ms")
    }
    examples = keywords.get("examples") or {}
    labels = LabelTable(keywords["labels"]).labels(samplerate, recording) if keywords.get("labels") else []
    taught, labelled = (
        [*examples, *(enrolment.source for enrolment in enrolments)],
        [mark.source for mark in labels],
    )
    given = {spell_key(key) for key in choice["settings"] or ()}
    given |= set(read_config(choice["config"]) if choice["config"] else ())
    if choice["preset"] is None and "preset" not in given:
        strangers = {name.casefold() for name in (*taught, *labelled)} - set(resolve(preset=_PRESET).sources)
        # An example of the voice alone says whose voice is wanted; one of the noise only helps `denoise`.
        picks_a_voice = [name.casefold() for name in examples] == ["voice"]
        choice["preset"] = (
            "labels" if strangers and labels else "examples" if strangers or picks_a_voice else _PRESET
        )
    job = resolve(**choice, example_names=taught, label_names=labelled)
    if choice["latency_ms"] is None and "latency" not in given:
        choice["latency_ms"] = max(_LATENCY_MS, job.engine.least_latency)
    if enrolments:
        choice["settings"] = {**(choice["settings"] or {}), "sources": job.sources, "model": job.engine.model}
    engine = new_engine(
        samplerate, channels, **choice, examples=examples, labels=labels, also_read=["nmf"] * bool(enrolments)
    )
    if not enrolments:
        engine.check_evidence()
    return engine
