"""The `unbraid` command: finds the subcommand, runs it, and turns what went wrong into one line."""

import argparse
import atexit
import gc
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any, NoReturn

from .. import __version__
from ..stream.errors import InputError, UnbraidError, UnbraidWarning, unknown
from .terminal.progress import say

# Only the chosen command's module is imported, which keeps start-up short.
COMMANDS = {
    "separate": "write every stem of a job, for more work elsewhere",
    "live": "separate a microphone as you listen",
    "learn": "learn a source from recordings, for --source",
    "annotate": "label a spectrogram in a browser and hear the result",
    "analyze": "track partials; write them, their resynthesis and the residual",
    "evaluate": "score stems against the true sources",
    "train": "train a learned guide on folders of examples",
    "demo": "separate synthetic mixtures, and write a page to hear them on",
    "presets": "list the presets, or print one, or every setting",
    "devices": "list microphones and loudspeakers",
    "bench": "measure speed, memory and quality on this machine",
    "completion": "print a script that completes commands in your shell",
    "build-kernels": "compile ahead of time, for a quick start in little memory",
}
EXAMPLES = """\
unbraid denoise talk.mp4
unbraid podcast episode.wav --to episode.mp3
unbraid karaoke album/ -o party/
unbraid live --keep voice --record take1
unbraid denoise --help
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def _examples(text: str) -> str:
    return "examples:\n" + "\n".join(f"  {line.strip()}" for line in text.strip().splitlines())


def _overview() -> str:
    from .commands.presets import EVERYDAY, summary_of

    jobs = "\n".join(f"  {name:15}{summary_of(name)}" for name in EVERYDAY)
    commands = "\n".join(f"  {name:15}{summary}" for name, summary in COMMANDS.items())
    return (
        "usage: unbraid JOB INPUT... [-o DIR | --to FILE]\n       unbraid COMMAND [options]\n\n"
        f"jobs:\n{jobs}\n  (`unbraid presets` also lists the published methods)\n\n"
        f"commands:\n{commands}\n\n{_examples(EXAMPLES)}"
    )


def set_up(parser: argparse.ArgumentParser, name: str) -> Callable[[argparse.Namespace], int]:
    """Give the parser the flags and help of a command or a preset. Returns what runs it."""
    if name in COMMANDS:
        command = import_module(f".commands.{name.replace('-', '_')}", __package__)
        command.add_arguments(parser)
        parser.description, parser.epilog = command.__doc__, _examples(command.EXAMPLES)
        return command.run
    from ..stream.config.job import preset_names
    from .commands import presets, separate

    if name not in preset_names():
        if os.path.isfile(name):
            raise InputError(f"a job comes first, as in: unbraid denoise {name}")
        raise unknown("command", name, [*COMMANDS, *preset_names()])
    separate.add_arguments(parser, name)
    parser.description = f"{presets.summary_of(name)}. Its stems are {presets.stems_of(name)}."
    return separate.run


def _run(words: list[str]) -> int:
    if words[:1] == ["help"]:
        words = [*words[1:], "--help"]
    if not words or words[0] in ("-h", "--help"):
        print(_overview(), file=sys.stdout if words else sys.stderr)
        return 0 if words else 2
    if words[0] == "--version":
        print(f"unbraid {__version__}")
        return 0
    name, *arguments = words
    parser = _Parser(
        prog=f"unbraid {name}", formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False
    )
    run = set_up(parser, name)
    args, left = parser.parse_known_args(arguments)
    if flags := [word for word in left if word.startswith("-") and word != "-"]:
        raise unknown("flag", flags[0].partition("=")[0], parser._option_string_actions)
    if left:  # inputs on both sides of a flag
        args = parser.parse_intermixed_args(arguments)
    announce_compilation()
    return int(run(args))


def announce_compilation() -> None:
    """Explain the wait, once, if a kernel has to be compiled."""
    from ..core.compile import kernel

    def notice() -> None:
        kernel.on_compile = None
        say("compiling kernels for this machine; later runs start at once")

    kernel.on_compile = notice


def _show_warnings_once() -> None:
    """Python's own memory of them is wiped whenever a library touches the filters."""
    shown: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            say(f"warning: {message}")

    warnings.simplefilter("always", UnbraidWarning)
    warnings.showwarning = show


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 done, 1 failed while running, 2 bad usage or input, 130 interrupted."""
    # The matrices are small, and a pool of BLAS threads costs start-up time and memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if argv is None:
        gc.set_threshold(10_000)  # imports make many objects, and hardly any garbage
        atexit.register(gc.freeze)  # collecting garbage on the way out can take longer than a short file
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        _show_warnings_once()
        try:
            status = _run(list(sys.argv[1:] if argv is None else argv))
            if sys.stdout:
                sys.stdout.flush()
            return status
        except KeyboardInterrupt as interrupt:
            say(f"interrupted{f'; {interrupt}' if interrupt.args else ''}")
            return 130
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python complains as it flushes at exit
            return 0
        except (UnbraidError, OSError, MemoryError) as fault:
            say(f"error: {describe(fault)}")
            return 2 if isinstance(fault, InputError) else 1


def describe(fault: BaseException) -> str:
    if isinstance(fault, OSError) and fault.strerror:
        return f"{os.fsdecode(fault.filename)}: {fault.strerror}" if fault.filename else fault.strerror
    return "out of memory" if isinstance(fault, MemoryError) else str(fault)


if __name__ == "__main__":
    sys.exit(main())
