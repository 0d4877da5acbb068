"""What a channel without a telling name shows by its values: EEG, a pulse wave, ECG, beat intervals, or none of them.

The thresholds were chosen by trial, on public EEG and ECG and on generated signals.
"""

from dataclasses import dataclass

import numpy as np

from acquisition.channels.kinds import OTHER, SCALP
from acquisition.streams import Floats

_SLOWEST_UNNAMED_EEG_HZ = 50.0
"""No amplifier records EEG more slowly. Cameras, simulators and wearables do."""
_USUAL_EEG_HZ = 99.0
"""From 100 Hz on, a rate alone is evidence of EEG."""
_SLOWEST_PULSE_HZ = 15.0
WINDOW_S = 8.0
_SHORTEST_WINDOW_S = 4.0
MOST_WINDOWS = 15
_HEARTBEAT_S = (0.33, 1.5)
"""180 to 40 beats a minute."""
_PULSE_REPEATS = 0.6
"""The least correlation of a pulse wave with itself one beat later. Slow-wave sleep stays under 0.5."""
_ECG_REPEATS = 0.4
_ECG_KURTOSIS = 7.0
_SPIKY_KURTOSIS = 40.0
"""Noise has a kurtosis of 3, and EEG at 5 to 35 Hz can pass 15 with blinks. Saccades and steps have far more."""
_LEAST_FAST_SHARE = 2e-3
"""EEG has more than this share of its power above 4 Hz, even in deep sleep or with large blinks."""
_FEW_LEVELS = 4
_INTERVAL_RANGE_S = (0.25, 2.5)


@dataclass(frozen=True)
class Verdict:
    kind: str
    evidence: str


@dataclass(frozen=True)
class _Shape:
    """Medians over windows. `fast_share` is the share of the power under 40 Hz that lies above 4 Hz."""

    window_count: int
    fast_share: float
    kurtosis: float
    wave_repeats: float
    spikes_repeat: float


def judge_waveform(values: Floats, rate_hz: float) -> Verdict:
    """Say what a channel is by its rate and its spectrum. `values` are (samples,), in any unit."""
    windows = _windows(values, rate_hz) if rate_hz >= _SLOWEST_PULSE_HZ else []
    shape = _shape(windows, rate_hz) if windows else None
    if shape and shape.wave_repeats > _PULSE_REPEATS and shape.fast_share < 1 / 3:
        return Verdict("ppg", "it is a smooth wave that repeats as the heart beats")
    if rate_hz < _SLOWEST_UNNAMED_EEG_HZ:
        return Verdict(OTHER, f"{rate_hz:.3g} Hz is too slow for EEG")
    if _has_few_levels(values):
        return Verdict(OTHER, "it is flat, or holds only a few levels")
    return _by_spectrum(shape, rate_hz) if shape else _by_rate_alone(rate_hz)


def _has_few_levels(values: Floats) -> bool:
    """A handful of samples may have few levels by chance."""
    return len(values) > 20 * _FEW_LEVELS and len(np.unique(values[np.isfinite(values)])) <= _FEW_LEVELS


def _by_rate_alone(rate_hz: float) -> Verdict:
    if rate_hz < _USUAL_EEG_HZ:
        return Verdict(OTHER, f"{rate_hz:.3g} Hz is slow for EEG, and it is too short to show a spectrum")
    return Verdict(SCALP, f"{rate_hz:.4g} Hz is a rate of EEG, and it is too short to show a spectrum")


def _by_spectrum(shape: _Shape, rate_hz: float) -> Verdict:
    if shape.kurtosis > _ECG_KURTOSIS and shape.spikes_repeat > _ECG_REPEATS:
        return Verdict("ecg", "it has sharp peaks that repeat as the heart beats")
    if shape.fast_share < _LEAST_FAST_SHARE:
        return Verdict(OTHER, "it has next to no power above 4 Hz")
    if shape.kurtosis > _SPIKY_KURTOSIS and shape.window_count >= 3:  # in fewer, one artefact sets the median
        return Verdict(OTHER, "it moves in jumps")
    return Verdict(SCALP, f"{rate_hz:.4g} Hz is a rate of EEG, and its spectrum is as broad")


def interval_unit(values: Floats) -> str | None:
    """The unit, `s` or `ms`, in which most positive values are as long as a heartbeat; None if there is neither."""
    positive = values[values > 0]
    for unit, size_s in (("s", 1.0), ("ms", 1e-3)):
        fit = (positive * size_s >= _INTERVAL_RANGE_S[0]) & (positive * size_s <= _INTERVAL_RANGE_S[1])
        if len(fit) and fit.mean() >= 0.8:
            return unit
    return None


def varies_as_intervals_do(values: Floats) -> bool:
    """Whether successive values differ by a few percent. A sampled wave is smoother, and reaction times are rougher."""
    values = values[np.isfinite(values)]
    if len(np.unique(values)) <= _FEW_LEVELS or (values <= 0).mean() > 0.02:
        return False
    usual = float(np.median(values))
    changes = np.abs(np.diff(values))
    spread = float(np.median(np.abs(values - usual)))
    change = float(np.median(changes)) + 1e-3 * usual  # intervals are rounded to milliseconds, so many are alike
    return float(changes.mean()) > 0.002 * usual and 0.1 * spread < change < 0.12 * usual


def _windows(values: Floats, rate_hz: float) -> list[Floats]:
    """Stretches from all over the channel that have no missing values and are not flat."""
    size = min(len(values), round(WINDOW_S * rate_hz))
    if size < _SHORTEST_WINDOW_S * rate_hz:
        return []
    count = min(MOST_WINDOWS, len(values) // size)
    windows = [values[start : start + size] for start in np.linspace(0, len(values) - size, count).astype(int)]
    return [window for window in windows if np.isfinite(window).all() and np.ptp(window) > 0]


def _shape(windows: list[Floats], rate_hz: float) -> _Shape:
    stacked = np.array(windows, float)
    # With its ends level, a window has no step for the Fourier transform to see.
    stacked -= np.linspace(stacked[:, 0], stacked[:, -1], stacked.shape[1], axis=1)
    stacked /= np.abs(stacked).max(axis=1, keepdims=True) + 1e-300
    fast_power = _band(stacked, rate_hz, 4, 40).var(axis=1)
    slow_power = _band(stacked, rate_hz, 0.5, 4).var(axis=1)
    sharp = _band(stacked, rate_hz, 5, 35) ** 2
    tiny = 1e-30
    return _Shape(
        window_count=len(windows),
        fast_share=float(np.median(fast_power / (fast_power + slow_power + tiny))),
        kurtosis=float(np.median((sharp**2).mean(axis=1) / (sharp.mean(axis=1) ** 2 + tiny))),
        wave_repeats=_repeats(_band(stacked, rate_hz, 0.6, 8), rate_hz),
        spikes_repeat=_repeats(_band(np.sqrt(sharp), rate_hz, 0.6, 5), rate_hz),
    )


def _band(windows: Floats, rate_hz: float, low_hz: float, high_hz: float) -> Floats:
    frequencies_hz = np.fft.rfftfreq(windows.shape[1], 1 / rate_hz)
    inside = (frequencies_hz >= low_hz) & (frequencies_hz < high_hz)
    return np.fft.irfft(np.fft.rfft(windows) * inside, windows.shape[1])


def _repeats(windows: Floats, rate_hz: float) -> float:
    """The median over windows of their highest correlation with themselves one heartbeat later."""
    size = windows.shape[1]
    products = np.fft.irfft(np.abs(np.fft.rfft(windows, 2 * size)) ** 2)[:, :size] / np.arange(size, 0, -1)
    shortest, longest = (round(lag_s * rate_hz) for lag_s in _HEARTBEAT_S)
    return float(np.median(products[:, shortest : longest + 1].max(axis=1) / (products[:, 0] + 1e-30)))
