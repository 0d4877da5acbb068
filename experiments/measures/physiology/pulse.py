"""Heartbeats in a pulse wave (photoplethysmogram, PPG).

A beat is timed where its pulse has risen half way. The wave is steep there, so noise moves that moment less than it
moves the broad peak.
"""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from acquisition.streams import Floats
from experiments.measures.physiology.findings import Findings
from experiments.measures.physiology.intervals import SHORTEST_INTERVAL_S, SHORTEST_TRACE_S, DetectedBeats
from experiments.measures.physiology.trace import Indices, Trace, around, first_crossing, levelled, likeness_to_median

SLOWEST_HZ = 20.0
"""A pulse rises in about 0.15 s, which must hold three samples."""
_BAND_HZ = (0.5, 8.0)
"""From the slowest heart to the harmonics that shape a pulse. Breathing and drift lie below it."""
_RISE_S = 0.2
"""A pulse's foot and peak are within this of its steepest point."""
_LEAST_STEEPNESS = 0.55
"""As a share of the neighbouring pulses'. The second, reflected wave of a pulse rises more gently."""

# These were chosen by trial, so that filtered noise, whose swings are all rather alike, gives no beats.
_SHAPE_S = (0.3, 0.45)
"""A pulse's shape is compared from the first time before its steepest point to the second after."""
_ALIKE_R = 0.85
_LEAST_ALIKE_SHARE = 0.6
_LEAST_CLEAR_SHARE = 0.2


def find_pulses(channels: Sequence[Trace]) -> Findings:
    """The beats of the clearest channel, whichever way up it is. Empty if no channel holds a pulse wave."""
    best = None
    best_clarity = 0.0
    for channel in channels:
        if channel.rate_hz < SLOWEST_HZ or channel.duration_s < SHORTEST_TRACE_S:
            continue
        beats = _detect(_upright(channel.decimated()))
        clarity = beats.clarity(_LEAST_CLEAR_SHARE)
        if clarity > best_clarity:
            best_clarity = clarity
            best = beats
    return Findings() if best is None else best.findings()


def _upright(trace: Trace) -> Trace:
    """A pulse rises faster than it falls. A sensor that gives the light that it receives shows that upside down."""
    slope = levelled(np.gradient(trace.band_passed(*_BAND_HZ)), trace.rate_hz)
    return trace.inverted() if np.mean(slope**3) < 0 else trace


def _detect(trace: Trace) -> DetectedBeats:
    band = trace.band_passed(*_BAND_HZ)
    slope = levelled(np.gradient(band), trace.rate_hz)
    steepest, _ = signal.find_peaks(slope, _LEAST_STEEPNESS, distance=trace.samples_in(SHORTEST_INTERVAL_S))
    places = _half_way_up(band, steepest, trace.samples_in(_RISE_S))
    whole = np.isfinite(places)
    if not whole.any():
        return DetectedBeats.none(trace)
    before, after = (trace.samples_in(seconds) for seconds in _SHAPE_S)
    likeness = likeness_to_median(around(band, steepest[whole], before, after))
    return DetectedBeats(trace, places[whole], likeness, likeness >= _ALIKE_R, _LEAST_ALIKE_SHARE)


def _half_way_up(band: Floats, steepest: Indices, reach: int) -> Floats:
    """Where, between samples, each pulse passes the middle between its foot and its peak."""
    feet = around(band, steepest, reach, 0).min(axis=1)
    peaks = steepest + around(band, steepest, 0, reach).argmax(axis=1)
    back_from_the_peak = around(band, peaks, 2 * reach, 0)[:, ::-1]
    middles = (feet + back_from_the_peak[:, 0]) / 2
    return np.asarray(peaks - first_crossing(back_from_the_peak, middles))
