"""Single key presses, and the status line."""

import math
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress

_METER_RANGE_DB = 60


@contextmanager
def key_presses() -> Iterator[Callable[[], str] | None]:
    """A function that gives the keys pressed since its last call; None without a terminal."""
    if not (sys.stdin and sys.stdin.isatty()):
        yield None
    elif sys.platform == "win32":
        import msvcrt

        yield lambda: msvcrt.getwch() if msvcrt.kbhit() else ""
    else:
        import select
        import termios
        import tty

        keyboard = sys.stdin.fileno()

        def ours() -> bool:
            """A background job is stopped if it touches its terminal."""
            with suppress(OSError):
                return os.tcgetpgrp(keyboard) == os.getpgrp()
            return True

        def pressed() -> str:
            with suppress(OSError):
                if ours() and select.select([keyboard], [], [], 0)[0]:
                    keys = os.read(keyboard, 64).decode(errors="ignore")
                    return keys.partition("\x1b")[0]  # arrow and function keys send digits
            return ""

        if not ours():
            yield None
            return
        before = termios.tcgetattr(keyboard)
        try:
            tty.setcbreak(keyboard)
            yield pressed
        finally:
            with suppress(termios.error):
                if ours():
                    termios.tcsetattr(keyboard, termios.TCSAFLUSH, before)


def status_line(levels: Mapping[str, float], figures: str, columns: int, marks: str = "█░") -> str:
    """A meter for each source's mean power, as wide as `figures` leave room for."""
    room = (columns - 1 - len(figures)) // len(levels) - 2
    width = max(1, min(max(map(len, levels)), room - 4))
    cells = max(1, min(16, room - width))
    meters = []
    for name, power in levels.items():
        full = round(cells * min(max(1 + 10 * math.log10(power + 1e-30) / _METER_RANGE_DB, 0), 1))
        meters.append(f"{name[:width]} {marks[0] * full}{marks[1] * (cells - full)} ")
    return ("".join(meters) + figures)[: columns - 1]


def draw(levels: Mapping[str, float], figures: str) -> None:
    with suppress(OSError, ValueError):  # a closed terminal must not end the take
        columns = os.get_terminal_size(sys.stderr.fileno()).columns or 80
        marks = "█░" if "utf" in sys.stderr.encoding.lower() else "#-"
        sys.stderr.write(f"\r{status_line(levels, figures, columns, marks)}\x1b[K")
        sys.stderr.flush()
