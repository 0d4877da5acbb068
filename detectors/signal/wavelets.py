"""The stationary wavelet transform of segments of any length and rate."""

import numpy as np

from acquisition.streams import Floats


def resampled(signal: Floats, size: int) -> Floats:
    """(..., samples) to (..., size) over the same time. The cosine transform mirrors the ends, so they hardly ring."""
    if signal.shape[-1] == size:
        return signal
    from scipy.fft import dct, idct

    return np.asarray(idct(dct(signal, norm="forward"), n=size, norm="forward"))


def stationary_details(signal: Floats, wavelet: str, levels: int) -> dict[int, Floats]:
    """By level, the detail coefficients of (..., samples). Level n holds about rate / 2^(n+1) to rate / 2^n."""
    import pywt

    # The transform wraps around and wants a multiple of 2^levels samples. Mirrored margins see to both.
    size = signal.shape[-1]
    margin = pywt.Wavelet(wavelet).dec_len * 2 ** (levels - 1)
    to_next_multiple = -(size + 2 * margin) % 2**levels
    padding = np.zeros((signal.ndim, 2), int)
    padding[-1] = margin, margin + to_next_multiple
    padded = np.pad(signal, padding, "symmetric")
    _, *details = pywt.swt(padded, wavelet, levels, trim_approx=True)
    return {levels - i: detail[..., margin : margin + size] for i, detail in enumerate(details)}
