"""Carries audio from the capture buffer through the separator, to playback and the recorder."""

import math
import time
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.compile.kernel import F2, F3
from ...core.compile.preload import preload
from ...stream.engine.engine import Engine
from ...stream.errors import InputError
from ...stream.learning.teaching import teach
from .buffers import Capture
from .mixer import Mixer
from .playback import Playback
from .recorder import Recorder
from .references import OwnSound

_BLOCK_SECONDS = 0.1
# How far behind the separator may fall. A recording is worth catching up on; playback is not.
_BACKLOG_SECONDS, _RECORDED_BACKLOG_SECONDS = 0.5, 10.0
CAPTURE_SECONDS = 2 * _RECORDED_BACKLOG_SECONDS
_METER_SECONDS, _LOAD_SECONDS = 0.15, 1.0
_MUTE_SECONDS = 2.0
# macOS gives zeros, and no error, to a program that may not use the microphone.
_MUTE = "the input is exactly silent; unmute it, or allow the microphone in the system's privacy settings"


class Enrolment(NamedTuple):
    source: str
    seconds: float


def warm(separator: Engine, enrolments: Sequence[Enrolment] = ()) -> None:
    """Load every kernel that the live run can reach, those of learning too."""
    preload(separator)
    if enrolments:
        noise = np.random.default_rng(0).standard_normal(
            (separator.samplerate, separator.channels), np.float32
        )
        trial = Engine(separator.samplerate, separator.channels, separator.job)
        with warnings.catch_warnings(action="ignore"):  # this noise is no example of the user's
            teach(trial, enrolments[0].source, noise)


class LiveLoop:
    """`step` belongs to one thread; others may read `levels`, `load`, `enrolments` and `notes`."""

    def __init__(
        self,
        separator: Engine,
        capture: Capture,
        mixer: Mixer,
        playbacks: Sequence[Playback] | None = None,
        recorder: Recorder | None = None,
        enrolments: Sequence[Enrolment] = (),
        seconds: float = math.inf,
        reference: OwnSound | None = None,
    ) -> None:
        self._reference = reference
        self.separator, self.capture, self.mixer, self.playbacks = separator, capture, mixer, playbacks or ()
        self._recorder = recorder
        self._rate = separator.samplerate
        self._backlog = self._rate * (_RECORDED_BACKLOG_SECONDS if recorder else _BACKLOG_SECONDS)
        self._last = seconds * self._rate
        self._early = self._mix_early = separator.latency  # frames of output that precede the input
        self._example: list[F2] = []
        self._example_start, self._heard_sound = 0, False
        self.enrolments = list(enrolments)
        self.notes: list[str] = []
        self.levels = np.zeros(len(separator.sources))  # mean power
        self.load = 0.0
        self.frames = self.unseparated = 0

    def run(self) -> None:
        try:
            while self.step():
                pass
        finally:
            self.finish()

    def step(self) -> bool:
        """Wait for audio and deal with it. False at the end."""
        block = self._take()
        if not len(block):
            return False
        if self.capture.heard - self.capture.taken > self._backlog:
            self._catch_up(block)
        else:
            self._separate(block)
        self._learn()
        return True

    def finish(self) -> None:
        self.capture.close()
        try:
            self._deliver(self._stack(self.separator.flush()))
            if self.mixer.follower:
                self._play(self.mixer.follower(None))
            for playback in self.playbacks:
                playback.finish()
        finally:
            if self._recorder:
                self._recorder.close()

    def _take(self) -> F2:
        lead = self._reference.lead if self._reference else math.inf
        most = round(min(_BLOCK_SECONDS * self._rate, self._last - self.frames, lead))
        block = self.capture.read(most) if most > 0 else np.zeros((0, self.capture.channels), np.float32)
        self.frames += len(block)
        self._heard_sound = self._heard_sound or bool(block.any())
        if not self._heard_sound and self.frames >= _MUTE_SECONDS * self._rate:
            self._heard_sound = True  # it is said once
            self.notes.append(f"warning: {_MUTE}")
        if self.enrolments:
            self._example.append(block)
        return block

    def _stack(self, stems: dict[str, np.ndarray]) -> F3:
        return np.stack(list(stems.values())).reshape(len(stems), -1, self.capture.channels)

    def _separate(self, block: F2) -> None:
        began, seconds = time.perf_counter(), len(block) / self._rate
        stems = self._stack(
            self.separator.process(block, self._reference and self._reference.take(len(block)))
        )
        self._deliver(stems)
        power = np.einsum("sfc,sfc->s", stems, stems, dtype=np.float64) / block.size
        self.levels = np.maximum(power, self.levels * math.exp(-seconds / _METER_SECONDS))
        busy = (time.perf_counter() - began) / seconds
        self.load += (busy - self.load) * -math.expm1(-seconds / _LOAD_SECONDS)

    def _deliver(self, stems: F3) -> None:
        if self.playbacks or self.mixer.follower:
            self._play(self.mixer(stems))
        early = min(self._early, stems.shape[1])
        self._early -= early
        if self._recorder:
            self._recorder.write(stems[:, early:])

    def _play(self, audio: F2) -> None:
        for playback in self.playbacks:
            playback.write(audio)
        if self._reference:
            self._reference.played(audio)
        if self._recorder and self.mixer.follower:
            early = min(self._mix_early, len(audio))
            self._mix_early -= early
            self._recorder.write_mix(audio[early:])

    def _catch_up(self, block: F2) -> None:
        """Pass the backlog by. The stems share it equally, so they still add up to what was heard."""
        tail = self._stack(self.separator.flush())
        if self._recorder:
            self._recorder.write(tail[:, self._early :])
        self._early = self.separator.latency
        while len(block):
            self.unseparated += len(block)
            self._play(np.zeros_like(block))
            if self._reference:
                self._reference.take(len(block))
            if self._recorder:
                self._recorder.write(
                    np.stack([np.nan_to_num(block, posinf=0, neginf=0) / len(tail)] * len(tail))
                )
            block = self._take() if self.capture.heard > self.capture.taken else block[:0]

    def _learn(self) -> None:
        while self.enrolments:
            source, seconds = self.enrolments[0]
            length = round(seconds * self._rate)
            if self.frames < self._example_start + length:
                return
            audio = np.concatenate(self._example)
            self._example, self._example_start = [audio[length:].copy()], self._example_start + length
            try:
                teach(self.separator, source, audio[:length])
                self.notes.append(f"learned {source}")
            except InputError as fault:  # a muted microphone must not end the take
                self.notes.append(f"warning: could not learn {source}: {fault}")
            self.enrolments = self.enrolments[1:]
