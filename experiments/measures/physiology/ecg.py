"""Heartbeats in an ECG, by SleepECG's Pan–Tompkins detector."""

from collections.abc import Sequence

import numpy as np

from acquisition.streams import Floats
from experiments.measures.physiology.findings import Findings
from experiments.measures.physiology.intervals import SHORTEST_TRACE_S, DetectedBeats
from experiments.measures.physiology.trace import (
    Indices,
    Trace,
    around,
    levelled,
    likeness_to_median,
    parabola_shift,
)

SLOWEST_HZ = 64.0
"""Just over twice the top of the QRS band."""
ALIKE_R = 0.8
"""A normal beat's correlation with the median beat is at least this. Chosen by trial."""
_QRS_BAND_HZ = (5.0, 30.0)
_HALF_BEAT_S = 0.15
"""A beat's shape is compared over this time on either side of its R peak."""
_HALF_QRS_S = 0.06
_PEAK_SEARCH_S = 0.05
"""The detector's mark is within this of the R peak."""
_LEAST_ALIKE_SHARE = 0.4
"""Under half, since every second beat may be ectopic."""
_LEAST_CLEAR_SHARE = 0.1
"""A lead holds an ECG if regular, like beats fill this share of it."""
_OVER_QUIET = 3
"""An R peak is so many times the level between beats. Hum is alike from crest to crest too, but never quiet."""
_LEARNING_S = 2.0
"""The detector skips a flat start, and needs so long after it to learn its thresholds."""


def find_beats(leads: Sequence[Trace]) -> Findings:
    """The beats of the clearest lead, whichever way up it is. Empty if no lead holds an ECG."""
    best = None
    best_clarity = 0.0
    for lead in leads:
        if lead.rate_hz < SLOWEST_HZ or lead.duration_s < SHORTEST_TRACE_S:
            continue
        beats = _detect(lead.excerpt().decimated())
        upside_down = _is_upside_down(beats)
        if upside_down:
            beats = _detect(beats.trace.inverted())
        clarity = beats.clarity(_LEAST_CLEAR_SHARE)
        if clarity > best_clarity:
            best_clarity = clarity
            best = lead.inverted() if upside_down else lead
    if best is None:
        return Findings()
    return _detect(best.decimated()).findings()


def _is_upside_down(beats: DetectedBeats) -> bool:
    """Whether the usual QRS complex reaches further down than up."""
    if len(beats.places) < 3:
        return False
    reach = beats.trace.samples_in(_HALF_QRS_S)
    complexes = around(beats.trace.band_passed(*_QRS_BAND_HZ), beats.places.astype(np.intp), reach, reach)
    return bool(np.median(complexes.max(axis=1) + complexes.min(axis=1)) < 0)


def _detect(trace: Trace) -> DetectedBeats:
    if np.count_nonzero(np.diff(trace.values)) < _LEARNING_S * trace.rate_hz:
        return DetectedBeats.none(trace)
    band = trace.band_passed(*_QRS_BAND_HZ)
    peaks = _r_peaks(trace, band)
    if not len(peaks):
        return DetectedBeats.none(trace)
    # At 128 Hz, whole samples would add 5 ms of their own to RMSSD.
    before, top, after = around(band, peaks, 1, 1).T
    places = peaks + np.clip(parabola_shift(before, top, after), -0.5, 0.5)

    half_beat = trace.samples_in(_HALF_BEAT_S)
    likeness = likeness_to_median(around(band, peaks, half_beat, half_beat))
    wide = trace.samples_in(2 * _HALF_BEAT_S)
    between_beats = np.median(np.abs(around(band, peaks, wide, wide)[:, ::3]), axis=1)
    likeness = np.where(top > _OVER_QUIET * between_beats, likeness, 0.0)
    return DetectedBeats(trace, places, likeness, likeness >= ALIKE_R, _LEAST_ALIKE_SHARE)


def _r_peaks(trace: Trace, band: Floats) -> Indices:
    from sleepecg import detect_heartbeats

    # Levelled, or the detector's thresholds would stay too high after a burst of noise.
    marks: Indices = detect_heartbeats(levelled(band, trace.rate_hz), trace.rate_hz)
    reach = trace.samples_in(_PEAK_SEARCH_S)
    peaks = marks + around(band, marks, reach, reach).argmax(axis=1) - reach
    return np.unique(np.clip(peaks, 0, len(band) - 1))
