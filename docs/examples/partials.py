"""Track a recording's partials, and play them back alone: python partials.py IN.wav OUT.wav"""

import sys

import soundfile
from unbraid import Analyzer

with soundfile.SoundFile(sys.argv[1]) as recording:
    analyzer, tracks = Analyzer(recording.samplerate, recording.channels), 0
    with soundfile.SoundFile(sys.argv[2], "w", recording.samplerate, recording.channels, "FLOAT") as sines:
        early = analyzer.latency  # frames of output that precede the input
        for block in recording.blocks(8192, always_2d=True):
            analysis = analyzer.process(block)
            tracks = analysis.partials["track"].max(initial=tracks)
            sines.write(analysis.sines[early:])
            early = max(early - len(block), 0)
        sines.write(analyzer.flush().sines[early:])
print(f"{tracks} partials")
