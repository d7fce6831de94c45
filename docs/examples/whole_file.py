"""Clean a recording or a video, with its tags and picture: python whole_file.py IN.mp4 OUT.mp4"""

import sys

from unbraid import separate_file


def show(done: float, total: float | None) -> None:
    print(f"{done:.0f} of {total or 0:.0f} s", end="\r")


print("wrote", *separate_file(sys.argv[1], sys.argv[2], "denoise", loudness=-19, resume=True, progress=show))
