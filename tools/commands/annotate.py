"""Label a recording's spectrogram in a browser, hear the result, and separate the whole file.

Every change is saved at once to INPUT's name with `.labels.txt`, or to the file that --labels names.
"""

import argparse
import os
import signal
import sys
import threading
from contextlib import closing, suppress
from pathlib import Path

from ...stream.errors import InputError
from ..terminal.job_flags import add_job_flags, job_keywords
from ..terminal.progress import say

EXAMPLES = """\
unbraid annotate marsh.wav
unbraid annotate marsh.wav --labels birds.txt -o stems
unbraid annotate song.flac --preset lead
unbraid annotate night.wav --preset field --found separated/selections.txt
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", metavar="INPUT", type=Path, help="the recording")
    add(
        "-o",
        "--output",
        metavar="DIR",
        type=Path,
        default=Path("separated"),
        help="Separate all writes DIR/<input's stem>/<source>.wav (default: separated)",
    )
    add("--found", metavar="FILE", type=Path, help="a table of calls to step through, and accept or reject")
    add("--force", action="store_true", help="overwrite earlier stems without asking")
    add("--port", metavar="N", type=int, default=0, help="listen on this port (default: any free one)")
    add("--no-browser", action="store_true", help="only print the page's address")
    add_job_flags(parser)


def _open_browser(url: str) -> None:
    import webbrowser

    # Without a display, a text browser would take over the terminal.
    if sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))):
        with suppress(webbrowser.Error):
            webbrowser.open(url)


def run(args: argparse.Namespace) -> int:
    from ...stream.files.atomic import check_writable
    from ..annotate.document import labels_beside
    from ..annotate.server import Server
    from ..annotate.workspace import Workspace

    if not 0 <= args.port < 2**16:
        raise InputError(f"--port must be from 0 to 65535, not {args.port}")
    if str(args.input) == "-" or not args.input.name:
        raise InputError("annotate needs a recording's file")
    job = job_keywords(args)
    labels = Path(job.pop("labels") or labels_beside(args.input))
    workspace = Workspace(args.input, labels, args.output / args.input.stem, job, force=args.force)
    with closing(workspace), Server(workspace, args.port) as server:
        try:
            check_writable(workspace.document.path, overwrite=True)
        except InputError as fault:
            raise InputError(f"{fault}; choose where labels are saved with --labels FILE") from None
        if args.found:
            workspace.open_found(args.found, args.input)
        before = signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            new = "" if workspace.document.path.exists() else ", a new file"
            say(f"labels are saved to {workspace.document.path}{new}; Ctrl-C stops")
            print(server.url, flush=True)
            threading.Thread(target=workspace.warm, daemon=True).start()
            if not args.no_browser:
                threading.Thread(target=_open_browser, args=(server.url,), daemon=True).start()
            server.serve_forever()
        except KeyboardInterrupt:
            say("stopped")
        finally:
            signal.signal(signal.SIGTERM, before)
    return 0
