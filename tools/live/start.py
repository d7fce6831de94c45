"""Opens the devices that the flags of `unbraid live` ask for, joins them to a separator, and runs."""

import argparse
import os
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import NoReturn

from ...stream.errors import InputError
from ...stream.finishing.mastering import Master
from ..separate.outputs import profiles
from ..terminal.file_plan import FilePlan
from ..terminal.job_flags import job_keywords, named_files
from ..terminal.progress import say
from ..terminal.remix import Remix
from . import virtual_microphone
from .buffers import Capture
from .devices import Loudspeaker, Microphone, NoDevice, hushed
from .engine import CAPTURE_SECONDS, LiveLoop, warm
from .file_input import FileInput
from .job import live_separator, parse_enrolments
from .mixer import Mixer
from .playback import Playback
from .pulse_output import PulseOutput
from .recorder import Recorder, stem_paths
from .references import Monitor, OwnSound
from .session import Session, stop_signals

_LEAST_LOOP = 0.01  # seconds from playing a sound to hearing it


def _interrupt() -> NoReturn:
    raise KeyboardInterrupt


def _wants_loudspeaker(args: argparse.Namespace) -> bool:
    return args.output.lower() != "none" if args.output else not args.as_microphone


def _loudspeakers(args: argparse.Namespace, rate: int, channels: int) -> list[Loudspeaker | PulseOutput]:
    try:
        return [Loudspeaker(args.output, rate, channels)] if _wants_loudspeaker(args) else []
    except NoDevice:
        if args.output or not args.record:
            raise
        say("warning: no loudspeaker was found; only recording")
        return []


def _offer_microphone(rate: int, channels: int, undo: ExitStack) -> PulseOutput:
    channels = 2 if channels == 2 else 1
    output = PulseOutput(virtual_microphone.SINK, f"microphone {virtual_microphone.LABEL}", rate, channels)
    undo.enter_context(virtual_microphone.offered(rate, channels))
    return output


def listen(args: argparse.Namespace) -> None:
    buffer, enrolments, keywords = args.buffer / 1000, parse_enrolments(args.learn), job_keywords(args)
    saved = named_files(args.save_profile, "--save-profile")
    from_file = args.input is not None and os.path.exists(args.input) and not os.path.isdir(args.input)
    if args.as_microphone:
        virtual_microphone.prepare(playing=_wants_loudspeaker(args))
    elif not from_file or _wants_loudspeaker(args):
        virtual_microphone.remove_leftovers()
    with stop_signals(_interrupt), hushed(), ExitStack() as quiet, ExitStack() as devices:
        microphone = FileInput(args.input) if from_file else Microphone(args.input, args.channels)
        devices.enter_context(closing(microphone))
        rate, channels = microphone.samplerate, microphone.channels
        if args.channels not in (None, channels):
            raise InputError(f"--channels is for microphones; {args.input} has {channels}")
        separator = live_separator(rate, channels, keywords, enrolments, args.input if from_file else None)
        result = separator.job.section("result")
        keep = args.keep or ([] if args.gain or result.gains else separator.sources[:1])
        remix = Remix(separator.sources, keep, args.gain, replace(result, gains=()) if args.gain else result)
        mixer = Mixer(rate, remix.factors)
        if loudness := args.loudness or result.loudness:
            mixer.follow(Master(rate, channels, loudness), remix.levelled)
        names = [*separator.sources, *["remix"] * bool(loudness)]
        paths = stem_paths(args.record, names, force=args.force) if args.record else []
        files = FilePlan([args.input] * from_file, keywords)
        for path in [*map(str, paths), *saved.values()]:
            files.write(path)
        speakers = _loudspeakers(args, rate, channels)
        profiles.check(separator, saved, lambda _: args.force)
        played = args.as_microphone and not from_file and virtual_microphone.what_is_played(microphone.name)
        reference = OwnSound(round(max(buffer, _LEAST_LOOP) * rate)) if speakers and not from_file else None
        if played or reference:
            separator.expect_reference()
        warm(separator, enrolments)
        if played:
            reference = devices.enter_context(closing(Monitor(played, rate)))

        capture = Capture(rate, channels, CAPTURE_SECONDS)
        microphone.open(capture, buffer)
        if args.as_microphone:
            speakers.append(_offer_microphone(rate, channels, devices))
        playbacks = [Playback(capture, speaker.samplerate, speaker.channels, buffer) for speaker in speakers]
        for speaker, playback in zip(speakers, playbacks, strict=True):
            devices.enter_context(closing(speaker)).open(playback, buffer)
        recorder = Recorder(paths, rate, channels) if paths else None
        engine = LiveLoop(
            separator, capture, mixer, playbacks, recorder, enrolments, args.duration, reference
        )
        say(
            f"{microphone.name} ({rate} Hz) -> {', '.join(separator.sources)}"
            f" ({1000 * separator.latency / rate:.1f} ms)"
            + (f" -> {' and '.join(speaker.name for speaker in speakers)}" if speakers else "")
            + (f"; recording into {args.record}" if paths else "")
        )
        if args.as_microphone:
            say(f"choose {virtual_microphone.LABEL} as the microphone in the call")
        # A second Ctrl-C must not cut the closing of the devices short.
        devices.callback(quiet.enter_context, stop_signals(lambda: None))
        Session(engine, microphone, speakers, recording=bool(paths)).run()
        for name, file in saved.items():
            profiles.save(separator, name, file)
            say(f"saved what was learned of {name} in {file}")
