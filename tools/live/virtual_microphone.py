"""A microphone for other programs, on PulseAudio or PipeWire: a sink, and a source that hears it."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ...stream.errors import UnbraidError
from .devices import NoDevice

LABEL = "Unbraid"
SINK, SOURCE = "unbraid_feed", "unbraid_microphone"
_OWNER = "unbraid.owner"  # marks our modules, so that those of a killed run can be told and removed
_PATIENCE_SECONDS = 10
_CABLES = {
    "win32": 'install VB-CABLE, run `unbraid live --output "CABLE Input"`, and record from CABLE Output',
    "darwin": "install BlackHole, run `unbraid live --output BlackHole`, and record from BlackHole",
}
_LOOPBACK = "play into a loopback device, such as ALSA's snd-aloop, with --output"


def _pactl(*words: str) -> str:
    try:
        done = subprocess.run(
            ["pactl", *words],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            env=os.environ | {"LC_ALL": "C"},
            timeout=_PATIENCE_SECONDS,
            start_new_session=True,  # a second Ctrl-C must not stop the tidying up
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise UnbraidError("the sound server does not answer") from None
    if done.returncode:
        raise UnbraidError(f"`pactl {words[0]}` failed: {' '.join(done.stderr.splitlines()[:1])}")
    return done.stdout


def _identity(process: str) -> str | None:
    """A running process's number and start time, since numbers are used again."""
    with suppress(OSError), open(f"/proc/{process}/stat", "rb") as file:
        fields = file.read().rpartition(b")")[2].decode().split()
        return None if fields[0] == "Z" else f"{process}-{fields[19]}"
    return None


def _modules() -> list[tuple[str, str]]:
    """The number and owner of each of Unbraid's modules, sources before the sinks that they hear."""
    listing = _pactl("list", "short", "modules")
    found = re.findall(rf"^(\d+)\t(\S+)\t.*{re.escape(_OWNER)}=(\d+-\d+)", listing, re.MULTILINE)
    return [(number, owner) for number, _, owner in sorted(found, key=lambda module: "sink" in module[1])]


def _remove(*, own: bool) -> None:
    """Unload what dead runs left behind, and perhaps this run's modules."""
    if sys.platform == "linux" and shutil.which("pactl"):
        with suppress(UnbraidError):  # no server, so nothing to remove
            for number, owner in _modules():
                process = owner.partition("-")[0]
                if _identity(process) != owner or (own and int(process) == os.getpid()):
                    with suppress(UnbraidError):
                        _pactl("unload-module", number)


def remove_leftovers() -> None:
    _remove(own=False)


def _defaults() -> dict[str, str]:
    found = re.findall(r"^Default (Sink|Source): (\S+)", _pactl("info"), re.MULTILINE)
    return {kind.lower(): name for kind, name in found}


def prepare(*, playing: bool) -> None:
    """Check that a microphone can be offered. Call it before any device is opened."""
    if sys.platform != "linux":
        advice = _CABLES.get(sys.platform, _LOOPBACK)
        raise NoDevice(f"--as-microphone needs PulseAudio or PipeWire; here, {advice}")
    if not shutil.which("pactl"):
        raise NoDevice(f"--as-microphone needs pactl (apt install pulseaudio-utils); or {_LOOPBACK}")
    remove_leftovers()
    try:
        source, others = _defaults().get("source"), _modules()
    except UnbraidError as fault:
        raise NoDevice(f"--as-microphone needs PulseAudio or PipeWire ({fault}); or {_LOOPBACK}") from None
    if others:
        raise UnbraidError(f"process {others[0][1].partition('-')[0]} already offers the microphone {LABEL}")
    # Stay with the real microphone if ours is made the default, or this would listen to itself.
    if source and not source.startswith("@"):
        source = os.environ.setdefault("PULSE_SOURCE", source)
        if not playing and not source.endswith(".monitor"):  # this one names the device for both directions
            os.environ.setdefault("PIPEWIRE_NODE", source)
    # PipeWire takes a stream that names the default device to mean whichever is the default.
    os.environ.setdefault("PIPEWIRE_PROPS", "{ node.dont-reconnect = true }")
    os.environ.setdefault("PULSE_PROP", "node.dont-reconnect=true")


def what_is_played(microphone: str) -> str | None:
    """The source that hears the loudspeakers, unless the `microphone` is itself such a source."""
    sink = _defaults().get("sink", "@")
    is_monitor = os.environ.get("PULSE_SOURCE", "").endswith(".monitor") or "monitor" in microphone.lower()
    return None if sink.startswith("@") or is_monitor else f"{sink}.monitor"


@contextmanager
def offered(samplerate: int, channels: int) -> Iterator[None]:
    """While it lasts, what is played into `SINK` is heard from `SOURCE`."""
    mark, before = f"{_OWNER}={_identity(str(os.getpid()))}", _defaults()
    layout = f"channels={channels}", f"channel_map={'mono' if channels == 1 else 'front-left,front-right'}"
    try:
        _pactl(
            "load-module", "module-null-sink", f"sink_name={SINK}", "format=float32le", f"rate={samplerate}",
            *layout, "norewinds=1", f'sink_properties="device.description={LABEL}-feed {mark}"',
        )  # fmt: skip
        _pactl(
            "load-module", "module-remap-source", f"source_name={SOURCE}", f"master={SINK}.monitor",
            *layout, f'source_properties="device.description={LABEL} {mark}"',
        )  # fmt: skip
        # Some desktops switch to every new device, which would send all their sound into the call.
        if _defaults().get("sink") == SINK and "sink" in before:
            with suppress(UnbraidError):
                _pactl("set-default-sink", before["sink"])
        yield
    finally:
        _remove(own=True)
