"""A guide of one's own, which gives sudden sounds to the first stem: python own_guide.py IN.wav OUT.wav"""

import sys

import numpy as np
import soundfile
from unbraid import Context, Frames, Guide, Hints, check_guarantees, separate


class Onsets(Guide):
    STATE = ("usual",)  # all that changes as audio passes; a checkpoint stores it

    def start(self, context: Context) -> None:
        self.usual = np.zeros(len(context.frequencies), np.float32)
        self.pace = context.hop_seconds / 0.1

    def hint(self, frames: Frames, hints: Hints) -> None:
        share = np.empty_like(hints.share)  # (hops, sources, bands)
        for hop, power in enumerate(frames.power):  # one by one, so that the size of a block cannot matter
            sudden = np.maximum(power - 3 * self.usual, 0) / (power + 1e-30)
            share[hop] = sudden, 1 - sudden
            self.usual += self.pace * (power - self.usual)
        hints.add(share, 1.0)


job = {"guides": [Onsets()], "settings": {"sources": ["sudden", "steady"]}}
check_guarantees(**job)
soundfile.write(sys.argv[2], separate(sys.argv[1], **job)["sudden"], soundfile.info(sys.argv[1]).samplerate)
