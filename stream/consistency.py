"""Consistent Wiener filtering."""

from dataclasses import dataclass

from .renderer import Renderer
from .stage import Context


@dataclass(frozen=True)
class Settings:
    pass


def build(context: Context, settings: Settings) -> Renderer:
    return Renderer(context)
