"""Supervises a live run: keys, the status line, signals, and devices that stop."""

import gc
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from ...stream.errors import UnbraidError
from ..terminal.progress import clock, say
from .devices import Loudspeaker, Microphone
from .engine import LiveLoop
from .file_input import FileInput
from .playback import Playback
from .pulse_output import PulseOutput
from .terminal import draw, key_presses

STALL_SECONDS = 5.0
_TICK_SECONDS = 0.05
_LOG_SECONDS = 30.0  # between status lines when nobody watches a terminal


class _Watch:
    """Notices a counter that stands still. It counts ticks, so a suspended process blames no device."""

    def __init__(self) -> None:
        self._count, self._ticks = -1, 0

    def stalled(self, count: int) -> bool:
        self._count, self._ticks = count, self._ticks + 1 if count == self._count else 0
        return self._ticks * _TICK_SECONDS > STALL_SECONDS


class _Output(NamedTuple):
    speaker: Loudspeaker | PulseOutput
    playback: Playback
    watch: _Watch


@contextmanager
def stop_signals(stop: Callable[[], None]) -> Iterator[None]:
    """While it lasts, each way of asking the process to end calls `stop` instead."""
    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK"):
                number = getattr(signal, name, None)
                if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):  # nohup
                    restore.callback(signal.signal, number, signal.signal(number, lambda *_: stop()))
        yield


@contextmanager
def _punctual() -> Iterator[None]:
    """Callbacks wait for the interpreter: hand it over sooner, and keep the collector's rounds short."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(0.0005)
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(interval)


class Session:
    """The devices are open, and the caller closes them. The engine has a playback for each speaker."""

    def __init__(
        self,
        engine: LiveLoop,
        microphone: Microphone | FileInput,
        speakers: Sequence[Loudspeaker | PulseOutput],
        recording: bool,
    ) -> None:
        self._engine, self._microphone = engine, microphone
        self._outputs = [_Output(*pair, _Watch()) for pair in zip(speakers, engine.playbacks, strict=True)]
        self._recording = recording
        self._stopping = False

    def run(self) -> None:
        """Returns, or raises, only once the recordings are complete."""
        engine = self._engine
        with stop_signals(self._stop), _punctual(), key_presses() as keys, ThreadPoolExecutor(1) as pool:
            work = pool.submit(engine.run)
            try:
                self._start_devices()
                if self._outputs:
                    say(f"keys: {engine.mixer.keys}, q stop" if keys else "Ctrl-C stops")
                self._supervise(work, keys)
            finally:
                engine.capture.close()
                wait([work])
                self._summarise()
            work.result()
            self._play_out()
        if isinstance(self._microphone, FileInput) and self._microphone.fault:
            raise self._microphone.fault

    def _start_devices(self) -> None:
        """A microphone starts at once. A file can wait until its opening will be heard."""
        waits = isinstance(self._microphone, FileInput)
        if not waits:
            self._microphone.start()
        for output in self._outputs:
            output.speaker.start()
        if waits:
            for speaker, playback, _ in self._outputs:
                deadline = time.monotonic() + 1 + 3 * speaker.latency
                while not (self._stopping or playback.clock.settled) and time.monotonic() < deadline:
                    time.sleep(_TICK_SECONDS)
            self._microphone.start()

    def _stop(self) -> None:
        self._stopping = True

    def _supervise(self, work: Future[None], keys: Callable[[], str] | None) -> None:
        engine, hearing = self._engine, _Watch()
        terminal = bool(sys.stderr) and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        logged, learning = time.monotonic(), None
        while not self._stopping and wait([work], _TICK_SECONDS).not_done:
            for key in keys().lower() if keys else "":
                self._stopping |= key == "q"
                engine.mixer.press(key)
            self._tell_notes()
            if (enrolments := engine.enrolments) and enrolments is not learning:
                say(f"learning {enrolments[0].source}: let it sound alone for {enrolments[0].seconds:g} s")
                learning = enrolments
            if hearing.stalled(engine.capture.heard) and not engine.capture.closed:
                raise UnbraidError(f"{self._microphone.name!r} stopped giving audio; was it unplugged?")
            self._check_outputs()
            levels = dict(zip(engine.separator.sources, engine.levels.tolist(), strict=True))
            if terminal:
                draw(levels, self._figures())
            elif time.monotonic() > logged + _LOG_SECONDS:
                logged = time.monotonic()
                meters = (f"{name} {10 * math.log10(power + 1e-12):.0f} dB" for name, power in levels.items())
                say(f"{'  '.join(meters)}  {self._figures()}")

    def _check_outputs(self) -> None:
        for output in [each for each in self._outputs if each.watch.stalled(each.playback.requested)]:
            self._outputs.remove(output)
            fault = f"{output.speaker.name!r} stopped taking audio; was it unplugged?"
            if not (self._recording or self._outputs):
                raise UnbraidError(fault)
            say(f"warning: {fault} {'Recording' if self._recording else 'The rest'} goes on")

    def _tell_notes(self) -> None:
        while self._engine.notes:
            say(self._engine.notes.pop(0))

    def _figures(self) -> str:
        engine = self._engine
        delay = self._microphone.latency + engine.separator.latency / engine.separator.samplerate
        delay += max((playback.delay + speaker.latency for speaker, playback, _ in self._outputs), default=0)
        dropouts = engine.capture.overflows + sum(playback.dropouts for playback in engine.playbacks)
        figures = f"load {engine.load:3.0%}  delay {1000 * delay:.0f} ms  drop-outs {dropouts}"
        return f"[{engine.mixer.playing}] {figures}" if self._outputs else figures

    def _summarise(self) -> None:
        engine, rate = self._engine, self._engine.separator.samplerate
        self._tell_notes()
        say(f"heard {clock(engine.frames / rate)}  {self._figures()}")
        if any(playback.dropouts for playback in engine.playbacks):
            seconds = max(playback.dropped for playback in engine.playbacks)
            say(f"{seconds:.2f} s was dropped from playback to hold the delay; a larger --buffer may help")
        if engine.capture.overflows:
            say(f"warning: the input overflowed; silence stands in for {engine.capture.lost / rate:.2f} s")
        if engine.unseparated and self._recording:
            say(f"warning: fell behind; the stems share {engine.unseparated / rate:.1f} s unseparated")
        for enrolment in engine.enrolments:
            say(f"warning: stopped before {enrolment.source} was learned")

    def _play_out(self) -> None:
        """A file's last notes are still in the buffers."""
        for speaker, playback, watch in self._outputs:
            while not (self._stopping or playback.drained or watch.stalled(playback.requested)):
                time.sleep(_TICK_SECONDS)
            time.sleep(0 if self._stopping else speaker.latency + _TICK_SECONDS)
