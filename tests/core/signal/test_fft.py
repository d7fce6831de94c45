import numpy as np
import pytest
from unbraid.core.signal import fft

# Each radix, rows that are no whole number of vectors, and lengths that are left to numpy.
LENGTHS = [128, 180, 360, 1000, 2160, 2304, 2**15, 16, 100, 2 * 7 * 64]


@pytest.mark.parametrize("length", LENGTHS)
def test_both_directions_agree_with_numpy_in_double_precision(length):
    rng = np.random.default_rng(length)
    frames = rng.normal(size=(3, 2, length)).astype(np.float32)
    spectra = fft.forward(frames)
    assert spectra.dtype == np.complex64
    assert np.abs(spectra - np.fft.rfft(frames.astype(float)) / length).max() < 2e-6 / length**0.5
    turned = spectra * np.complex64(length * np.exp(1j))  # the ends are now complex, which must not count
    assert np.abs(fft.inverse(turned) - np.fft.irfft(turned.astype(complex))).max() < 5e-6


def test_a_frame_gives_the_same_bits_alone_and_in_a_strided_batch():
    frames = np.random.default_rng(0).normal(size=(5, 720)).astype(np.float32)[:, ::2]
    assert np.array_equal(fft.forward(frames)[3], fft.forward(frames[3].copy()))
