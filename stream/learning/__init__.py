"""What is learned before, or beside, the stream.

teaching       the one way by which a user's example reaches an engine, and what it learned leaves
examples       a profile from example recordings
example_check  an example's faults, and what the trained guides make of it
stand_in       a synthetic talker, for trial mixtures
preparation    the passes over a file before it is separated
from_labels    sources from a file's labelled stretches (Lefèvre 2012, chapter 4)
line           the first split of those stretches
voices         people's voices from their labels
time_scale     the time scale that the rate or a profile suggests
"""
