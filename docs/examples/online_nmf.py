"""Learn a recording's spectra as it streams by, and draw them: python online_nmf.py IN.wav OUT.png"""

import sys

import numpy as np
import soundfile
from matplotlib.figure import Figure
from unbraid import OnlineNMF

WINDOW, HOP = 1024, 256
nmf = OnlineNMF(n_components=6, floor=1e-4)
for block in soundfile.blocks(sys.argv[1], 512 * HOP, WINDOW - HOP, always_2d=True):
    if len(block) >= WINDOW:
        frames = np.lib.stride_tricks.sliding_window_view(block.mean(axis=1), WINDOW)[::HOP]
        power = abs(np.fft.rfft(frames * np.hanning(WINDOW))) ** 2  # (frames, bins)
        nmf.partial_fit(power)

figure = Figure((10, 4), layout="constrained")
left, right = figure.subplots(1, 2)
left.imshow(np.log(nmf.components_.T), origin="lower", aspect="auto", interpolation="none")
left.set(title="Atoms", xlabel="atom", ylabel="bin")
right.semilogy(nmf.transform(power))
right.set(title="Activations in the last block", xlabel="frame")
figure.savefig(sys.argv[2])
