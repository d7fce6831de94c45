"""Messages and the progress bar, both on standard error."""

import os
import shutil
import sys
import time
from contextlib import suppress

_CLEAR = "\r\x1b[K"
_REDRAW_SECONDS = 0.1
_LOG_SECONDS = 30.0  # between lines when nobody watches a terminal


def _on_terminal() -> bool:
    return bool(sys.stderr) and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"


def _emit(text: str) -> None:
    with suppress(OSError, AttributeError):  # a closed terminal must not cost hours of work
        sys.stderr.write(text)
        sys.stderr.flush()


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def say(text: str) -> None:
    """One line, in place of any progress bar. Control characters in file names are spelt out."""
    _emit(f"{_CLEAR if _on_terminal() else ''}{_printable(text)}\n")


def clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}" if minutes >= 60 else f"{minutes}:{second:02}"


class Progress:
    """A bar with speed and time left. Call it with the seconds of audio done; `total` may be unknown.

    With a `unit`, such as "files", it counts those in place of seconds.
    """

    def __init__(self, label: str, total: float | None = None, *, unit: str = "") -> None:
        self.label, self.total, self.unit = _printable(label), total, unit
        self._terminal = _on_terminal()
        self._first: tuple[float, float] | None = None
        self._done = 0.0
        self._due = time.monotonic() + (_REDRAW_SECONDS if self._terminal else _LOG_SECONDS)

    def __call__(self, done: float) -> None:
        now = time.monotonic()
        if not self._first or done < self._done:  # another pass over the recording has its own speed
            self._first = now, done  # which leaves out compiling, and what a resumed run had
        self._done = done
        if now < self._due:
            return
        from tqdm import tqdm  # late: a short run is over sooner than this import

        self._due = now + (_REDRAW_SECONDS if self._terminal else _LOG_SECONDS)
        elapsed, spell = now - self._first[0], "{:.0f}".format if self.unit else clock
        speed = (done - self._first[1]) / max(elapsed, 1e-3)
        amount = spell(done) + (f"/{spell(self.total)}" if self.total else "")
        amount += f" {self.unit}" if self.unit else f"  {speed:.{int(speed < 10)}f}x real time" * (speed > 0)
        bar = " |{bar}|" * self._terminal
        figures = f" {{percentage:3.0f}}%{bar} {amount}  {{remaining}} left" if self.total else f"  {amount}"
        line = tqdm.format_meter(
            min(done, self.total or done),
            self.total or 0,
            elapsed,
            ncols=shutil.get_terminal_size().columns - 1 if self._terminal else None,
            prefix=self.label[-24:],
            ascii="utf" not in (sys.stderr.encoding or "").lower(),
            rate=speed or None,
            bar_format="{desc}" + figures,
        )
        _emit(_CLEAR + line if self._terminal else line + "\n")

    def close(self) -> None:
        if self._terminal:
            _emit(_CLEAR)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
