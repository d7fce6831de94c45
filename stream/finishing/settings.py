"""What `unbraid PRESET` writes, and what `live` plays. With no `gains`, the result is the stems."""

from dataclasses import dataclass

from ..config.settings import setting

QUIETEST, LOUDEST = -50, -5  # LUFS


@dataclass(frozen=True)
class Settings:
    gains: tuple[str, ...] = setting((), "NAME=DB for each source that is not to stay at 0 dB")
    loudness: float = setting(0.0, "LUFS (`--loudness`); 0 leaves the level alone", QUIETEST, 0)
    level: str = setting("", "The stem in which quiet and loud people are brought to one level")
    title: str = setting("", "Added to the title tag, in brackets")
    table: bool = setting(False, "Also write a table of calls")
    together: bool = setting(False, "Several mono files are the microphones of one recording")
