"""`--save-profile`: what a run has learned about a source."""

from collections.abc import Callable, Mapping

from ....stream.engine.engine import Engine
from ....stream.files.atomic import check_writable


def check(engine: Engine, paths: Mapping[str, str], may_replace: Callable[[str], bool]) -> None:
    for name, path in paths.items():
        engine.pipelines[0].model.spectra(engine.job.source_index(name, "--save-profile"))  # some have none
        check_writable(path, overwrite=may_replace(path))


def save(engine: Engine, name: str, path: str) -> None:
    from ....stream.learning.teaching import learned_profile

    learned_profile(engine, name).save(path)
