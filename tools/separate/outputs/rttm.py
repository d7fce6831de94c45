"""Who spoke when, in NIST's Rich Transcription Time Marked format."""

from collections.abc import Iterable
from pathlib import Path

from ....stream.config.job import Job
from ....stream.files.atomic import replacing
from ....stream.label import Label


def _word(text: str) -> str:
    """Fields are parted by spaces, and there is no way to quote one."""
    return "_".join(text.split()) or "_"


def write_rttm(path: Path, labels: Iterable[Label], job: Job, recording: str) -> None:
    """The last of several stems is nobody."""
    name, people = _word(Path(recording).stem), job.sources[:-1] or job.sources
    with replacing(path) as file:
        for start, end, source, *_ in labels:
            if source in people:
                line = f"SPEAKER {name} 1 {start:.3f} {end - start:.3f} <NA> <NA> {_word(source)} <NA> <NA>\n"
                file.write(line.encode(errors="replace"))
