"""`--clips`: each row of a table of calls, as a short recording of its own."""

import re
from collections.abc import Sequence
from contextlib import ExitStack

from ....stream.files.audio.reader import Reader, open_audio
from ....stream.files.audio.recorders import time_expansion
from ....stream.files.audio.wav import WavWriter
from ....stream.files.labels.spreadsheet import from_text
from ....stream.names import file_name
from .folder import CLIPS, SELECTIONS, StemFolder
from .record import REMIX
from .selections import own_rows

_MARGIN, _MOST_MARGIN = 0.5, 0.25  # of a call's length; and seconds
_OURS = re.compile(r"\d{5,}_.*\.wav")


def write_clips(folder: StemFolder, names: Sequence[str], recording: Reader, first: int) -> None:
    """Each comes from its source's stem. A call with no name, or no stem, is cut from the recording."""
    clips, rate = folder.extra(CLIPS), recording.samplerate
    clips.mkdir(exist_ok=True)
    for earlier in clips.iterdir():
        if _OURS.fullmatch(earlier.name):
            earlier.unlink()
    scale = rate * time_expansion(recording.metadata())
    with ExitStack() as stack:
        stems = {name: stack.enter_context(open_audio(folder.stem(name))) for name in names}
        for row in own_rows(folder.extra(SELECTIONS)):
            name, start, end = from_text(row[11]), float(row[3]) * scale, float(row[4]) * scale
            stem = stems.get(name) or (stems.get(REMIX) if name else None)
            margin, offset = min(_MARGIN * (end - start), _MOST_MARGIN * rate), first if stem else 0
            path = clips / f"{int(row[0]):05}_{file_name(name or 'unnamed')}.wav"
            with WavWriter(path, rate, recording.channels) as writer:
                for block in (stem or recording).blocks(
                    round(start - margin) - offset, round(end + margin) - offset
                ):
                    writer.write(block)
