"""The short-time Fourier transform, with a synthesis window that may be shorter than the analysis window."""

import numpy as np

from ..compile.kernel import C3, F1, F2, F3, I1, kernel

# Power below this is silence; it also keeps what follows away from denormal numbers.
SILENCE = np.float32(1e-30)


def fast_length(target: float) -> int:
    """The multiple of four nearest to `target` that has no prime factor above five."""
    lengths = (2**a * 3**b * 5**c for a in range(2, 19) for b in range(5) for c in range(4))
    return min(lengths, key=lambda length: abs(length - target))


def window_pair(length: int, synthesis: int, hop: int) -> tuple[F1, F1]:
    """Analysis and synthesis windows whose product overlap-adds to one at `hop`.

    The synthesis window covers the newest `synthesis` samples, and so sets the delay. When it is the
    shorter, the analysis window rises slowly and falls quickly (Mauler and Martin 2007).
    """
    fall = synthesis // 2
    rising = np.sin(0.5 * np.pi * (np.arange(length - fall) + 0.5) / (length - fall)) ** 2
    falling = np.cos(0.5 * np.pi * (np.arange(fall) + 0.5) / fall)
    # Hann when the two are equally long, and a sine's quicker fall when the synthesis is short.
    steepness = float(np.clip(2 * synthesis / length, 1, 2))
    analysis = np.concatenate([rising, falling**steepness])
    product = np.sin(np.pi * (np.arange(synthesis) + 0.5) / synthesis) ** (2 * steepness)
    phase = np.arange(synthesis) % hop
    product /= np.bincount(phase, product)[phase]
    return analysis.astype(np.float32), (product / analysis[-synthesis:]).astype(np.float32)


@kernel
def cut_frames(signal: F2, start: int, hop: int, window: F1, frames: F3) -> None:
    """Fill `frames` (hops, channels, length) with windowed stretches of `signal` (channels, samples)."""
    for t in range(frames.shape[0]):
        for channel in range(frames.shape[1]):
            source, frame = signal[channel, start + t * hop :], frames[t, channel]
            for n in range(len(window)):
                frame[n] = source[n] * window[n]


@kernel
def band_power(spectrum: C3, edges: I1, power: F2) -> None:
    """Power summed over channels and averaged over the bins of each band, into `power` (hops, bands)."""
    bins = np.empty(spectrum.shape[2], np.float32)
    for t in range(spectrum.shape[0]):
        bins[:] = 0
        for channel in range(spectrum.shape[1]):
            row = spectrum[t, channel]
            for k in range(len(bins)):
                bins[k] += row[k].real * row[k].real + row[k].imag * row[k].imag
        for band in range(power.shape[1]):
            total = np.float32(0)
            for k in range(np.uint64(edges[band]), np.uint64(edges[band + 1])):
                total += bins[k]
            total /= np.float32(edges[band + 1] - edges[band])
            power[t, band] = total if total > SILENCE else np.float32(0)


@kernel
def wiener_masks(power: F3) -> None:
    """Turn each source's power (hops, sources, bands) into its share, in place. Silence is shared evenly."""
    total = np.empty(power.shape[2], np.float32)
    for t in range(power.shape[0]):
        total[:] = 0
        for source in range(power.shape[1]):
            row = power[t, source]
            for band in range(len(row)):
                row[band] = row[band] + np.float32(1e-36) if 0 < row[band] < np.inf else np.float32(1e-36)
                total[band] += row[band]
        for source in range(power.shape[1]):
            row = power[t, source]
            for band in range(len(row)):
                row[band] /= total[band]


@kernel
def apply_mask(spectrum: C3, masks: F3, source: int, band_of_bin: I1, masked: C3) -> None:
    """Multiply every channel of `spectrum` by one source's mask (hops, sources, bands)."""
    gain = np.empty(len(band_of_bin), np.float32)
    for t in range(spectrum.shape[0]):
        mask = masks[t, source]
        for k in range(len(gain)):
            gain[k] = mask[np.uint64(band_of_bin[k])]
        for channel in range(spectrum.shape[1]):
            row, out = spectrum[t, channel], masked[t, channel]
            for k in range(len(gain)):
                out[k] = complex(row[k].real * gain[k], row[k].imag * gain[k])


@kernel
def overlap_add(frames: F3, window: F1, pending: F2, out: F2) -> None:
    """Add the end of each frame to `pending` (channels, synthesis); finished hops go to `out`.

    `frames` is (hops, channels, length) and `out` (hops × hop, channels).
    """
    hop, span = len(out) // len(frames), len(window)
    for t in range(frames.shape[0]):
        for channel in range(frames.shape[1]):
            frame, sums = frames[t, channel, frames.shape[2] - span :], pending[channel]
            finished = out[t * hop :, channel]
            for n in range(hop):
                finished[n] = sums[n] + frame[n] * window[n]
            later, rest, taper = sums[hop:], frame[hop:], window[hop:]
            for n in range(span - hop):
                sums[n] = later[n] + rest[n] * taper[n]
