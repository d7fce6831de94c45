"""The settings that both forms of group-sparse NMF take."""

from dataclasses import dataclass

from ..config.settings import setting


@dataclass(frozen=True)
class Settings:
    atoms: int = setting(16, "Spectra for each source", 1, 128)
    weight: float = setting(
        0.0, "Of the penalty, for each band; 0 lets the Kolmogorov-Smirnov test pick", 0, 1
    )
    past: float = setting(20.0, "Audio already separated that is still learned from, s", 1, 120)
    refit: float = setting(0.25, "Time between refits, s", 0.05, 5)
    iterations: int = setting(3, "Updates of the atoms at each refit", 1, 200)
    method: str = setting(
        "turns",
        "Learn where a source sounds alone or, as published, by the penalty only",
        choices=("turns", "published"),
    )
    solo: float = setting(0.75, "How much of a hop goes outright to a source that sounds alone in it", 0, 1)
