"""Calls outdoors: online Itakura-Saito NMF learns the background, and what stands out of it is a call.
The last source is the background.

model     the model itself
finder    how much of each cell is a call
animals   whose call it is
fitting   learns animals from loose boxes and from examples
shapes    measures the calls in them
settings  its settings
weights   the finder's fitted numbers
"""

from .fitting import learn_example, learn_labels
from .model import build
from .settings import Settings

__all__ = ["Settings", "build", "learn_example", "learn_labels"]
