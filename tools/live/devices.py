"""Finds and opens PortAudio's microphones and loudspeakers."""

import atexit
import io
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, suppress
from typing import Any

from ...core.compile.kernel import F2
from ...stream.errors import InputError, UnbraidError
from .buffers import Capture
from .playback import Playback

_WASAPI, _MME_NAME_LENGTH = "Windows WASAPI", 31
_CLOSING_SECONDS = 3.0
_LONGEST_GAP_SECONDS = 60.0  # a laptop's sleep is not worth recording


class NoDevice(UnbraidError):
    """The machine lacks what live audio needs."""


@contextmanager
def hushed() -> Iterator[None]:
    """ALSA and JACK write to standard error about every missing card and late block. Python still may."""
    with ExitStack() as undo:
        with suppress(OSError, AttributeError):  # it is closed, or is no file
            saved = os.dup(2)
            undo.callback(os.close, saved)
            undo.callback(os.dup2, saved, 2)
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), 2)
            if sys.stderr.fileno() == 2:
                binary = open(saved, "wb", buffering=0, closefd=False)  # noqa: SIM115
                text = io.TextIOWrapper(binary, sys.stderr.encoding, "backslashreplace", write_through=True)
                undo.enter_context(redirect_stderr(text))
        yield


def portaudio() -> Any:
    try:
        with hushed():
            import sounddevice
    except ImportError:
        raise NoDevice("live audio needs the sounddevice package: pip install sounddevice") from None
    except OSError:
        apt = "apt install libportaudio2, or dnf install portaudio"
        advice = apt if sys.platform == "linux" else "pip install --force-reinstall sounddevice"
        raise NoDevice(f"live audio needs the PortAudio library: {advice}") from None
    except Exception as fault:  # its own class, which a failed import leaves out of reach
        raise NoDevice(f"PortAudio did not start ({fault}); check that the sound server runs") from None
    return sounddevice


def list_devices() -> list[dict[str, Any]]:
    """PortAudio's descriptions, with the `system` of each and the kinds that it is the `default` for."""
    audio = portaudio()
    defaults = {"input": audio.default.device[0], "output": audio.default.device[1]}
    return [
        {
            **device,
            "system": audio.query_hostapis(device["hostapi"])["name"],
            "default": [kind for kind, index in defaults.items() if index == device["index"]],
        }
        for device in audio.query_devices()
    ]


def _under_wasapi(device: dict[str, Any], devices: list[dict[str, Any]]) -> dict[str, Any]:
    """Windows lists each device under several systems. MME cuts names short, and adds 90 ms of delay."""
    name = device["name"]
    same = (each for each in devices if each["system"] == _WASAPI and each["name"].startswith(name))
    return next((each for each in same if each["name"] == name or len(name) >= _MME_NAME_LENGTH), device)


def find_device(kind: str, wanted: str | None) -> dict[str, Any]:
    """The "input" or "output" with this number or part of a name; else the default."""
    devices = [device for device in list_devices() if device[f"max_{kind}_channels"] > 0]
    if wanted is None:
        if devices:
            return _under_wasapi(
                next((each for each in devices if kind in each["default"]), devices[0]), devices
            )
        if kind == "input":
            raise NoDevice("no microphone was found; connect one, or give a file: --input FILE")
        raise NoDevice("no loudspeaker was found; connect one, or only record: --output none --record DIR")
    text = wanted.strip().casefold()
    if text.isdecimal():
        found = [device for device in devices if str(device["index"]) == text]
    else:
        found = [device for device in devices if text == device["name"].casefold()]
        found = found or [device for device in devices if text in device["name"].casefold()]
        best = [_under_wasapi(device, devices) for device in found]
        found = [device for device in devices if device in best]
        found = [device for device in found if device["system"] == _WASAPI] or found
    if not found:
        what = "file or input device" if kind == "input" else "output device"
        raise InputError(f"--{kind}: no {what} matches {wanted!r}; `unbraid devices` lists the devices")
    if len({device["name"] for device in found}) > 1:  # Windows lists one name under several systems
        choices = ", ".join(f"{device['index']} ({device['name']})" for device in found)
        raise InputError(f"--{kind}: {wanted!r} matches several devices; give a number: {choices}")
    return found[0]


class _Device:
    def __init__(self, device: dict[str, Any], samplerate: int, channels: int) -> None:
        self.name: str = device["name"]
        self.samplerate, self.channels = samplerate, channels
        self._index = device["index"]
        # Or WASAPI would take only its mixer's own rate and channels.
        self._extra = portaudio().WasapiSettings(auto_convert=True) if device["system"] == _WASAPI else None
        self._stream: Any = None
        self.latency = 0.0

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except portaudio().PortAudioError as fault:
            guarded = isinstance(self, Microphone) and sys.platform in ("win32", "darwin")
            privacy = " allow the microphone in the system's privacy settings," if guarded else ""
            raise UnbraidError(
                f"cannot open {self.name!r} ({fault.args[0]});{privacy} close whatever else uses it,"
                " or choose another from `unbraid devices`"
            ) from None

    def _open(self, stream_class: Any, callback: Any, buffer: float) -> None:
        # A fixed block size makes PortAudio adapt blocks, which repeats old samples with no warning.
        with self._reporting():
            self._stream = stream_class(
                device=self._index,
                samplerate=self.samplerate,
                channels=self.channels,
                dtype="float32",
                blocksize=0,
                latency=buffer,
                callback=callback,
                extra_settings=self._extra,
            )
        self.latency = float(self._stream.latency)

    def start(self) -> None:
        with self._reporting():
            self._stream.start()

    def close(self) -> None:
        """A device that was pulled out may never answer."""

        def shut() -> None:
            with suppress(portaudio().PortAudioError):
                self._stream.close()

        if self._stream is not None:
            closer = threading.Thread(target=shut, daemon=True)
            closer.start()
            closer.join(_CLOSING_SECONDS)
            if closer.is_alive() and (handler := getattr(portaudio(), "_exit_handler", None)):
                atexit.unregister(handler)  # it would wait for the same device


class Microphone(_Device):
    def __init__(self, wanted: str | None, channels: int | None) -> None:
        device = find_device("input", wanted)
        most = device["max_input_channels"]
        if channels is not None and not 1 <= channels <= most:
            raise InputError(f"--channels must be from 1 to {most} for {device['name']!r}, not {channels}")
        super().__init__(device, round(device["default_samplerate"]), channels or 1)
        self._due: float | None = None  # when the next block should begin

    def open(self, capture: Capture, buffer: float) -> None:
        def callback(block: F2, frames: int, clock: Any, status: Any) -> None:
            began = clock.inputBufferAdcTime or time.monotonic() - frames / self.samplerate
            missed = None
            if status.input_overflow and self._due is not None:
                missed = round(min(max(began - self._due, 0), _LONGEST_GAP_SECONDS) * self.samplerate)
            self._due = began + frames / self.samplerate
            capture.write(block, missed)

        self._open(portaudio().InputStream, callback, buffer)


class Loudspeaker(_Device):
    """Runs at the microphone's rate if it can, and else at its own."""

    def __init__(self, wanted: str | None, samplerate: int, channels: int) -> None:
        device, audio = find_device("output", wanted), portaudio()
        most = device["max_output_channels"]
        channels = channels if 2 <= channels <= most else min(2, most)
        try:
            audio.check_output_settings(device["index"], channels, "float32", samplerate=samplerate)
        except audio.PortAudioError:
            samplerate = round(device["default_samplerate"])
        super().__init__(device, samplerate, channels)

    def open(self, playback: Playback, buffer: float) -> None:
        def callback(out: F2, frames: int, clock: Any, status: Any) -> None:
            playback.fill(out, status.output_underflow)

        self._open(portaudio().OutputStream, callback, buffer)
