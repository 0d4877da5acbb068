"""Find when a photodiode or a microphone responded to each of a series of stimuli."""

import numpy as np

from acquisition.streams import Floats

_BASELINE_START_S = -0.25
_RESPONSE_START_S = -0.05
_RESPONSE_END_S = 0.5
"""The baseline and the response window, from the stimulus. A response may seem early if the sensor's stamps are."""
_FEWEST_BASELINE_SAMPLES = 5
_FEWEST_RESPONSE_SAMPLES = 10
_PEAK_QUANTILE = 0.98
"""Not the very peak, which may be a click or an overshoot, but one that a 20 ms response still reaches."""
_CLEAR_RESPONSE = 3.0
"""A response must be this many times the largest swing of the baseline."""
_DROPOUT_PERIODS = 2.5
"""A response whose onset lies in a step longer than this many sampling periods came during a dropout."""


def response_delays(times: Floats, values: Floats, stimuli_s: Floats) -> Floats:
    """Return the seconds from each stimulus until the signal left its baseline by half its swing, up or down.

    The delay is NaN where there is no clear response.
    """
    return np.array([_delay_s(times, values, onset_s) for onset_s in stimuli_s.tolist()])


def _delay_s(times: Floats, values: Floats, onset_s: float) -> float:
    edges_s = onset_s + np.array([_BASELINE_START_S, _RESPONSE_START_S, _RESPONSE_END_S])
    first, middle, last = np.searchsorted(times, edges_s).tolist()
    baseline_samples = middle - first
    if baseline_samples < _FEWEST_BASELINE_SAMPLES or last - middle < _FEWEST_RESPONSE_SAMPLES:
        return np.nan
    signal = values[first:last]
    if not np.isfinite(signal).all():
        return np.nan
    swing = np.abs(signal - np.median(signal[:baseline_samples]))
    peak = float(np.quantile(swing[baseline_samples:], _PEAK_QUANTILE))
    if peak <= _CLEAR_RESPONSE * swing[:baseline_samples].max():
        return np.nan
    return _crossing_s(times[first:last] - onset_s, swing, peak / 2)


def _crossing_s(times: Floats, swing: Floats, level: float) -> float:
    """Return the interpolated time at which `swing` first reaches `level`, or NaN if that was in a dropout."""
    after = int(np.argmax(swing >= level))
    if times[after] - times[after - 1] > _DROPOUT_PERIODS * np.median(np.diff(times)):
        return np.nan
    return float(np.interp(level, swing[after - 1 : after + 1], times[after - 1 : after + 1]))
