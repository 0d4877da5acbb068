"""Alpha spindles: bursts of narrow-band alpha. The rules and their numbers are those of Simon and others (2011)."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from acquisition.quality import find_faults
from acquisition.streams import Floats
from experiments.measures.physiology.findings import Findings
from experiments.measures.physiology.trace import TINY, Flags, Indices, Trace, first_crossing, parabola_shift, runs

SLOWEST_HZ = 45.0
"""A slower channel shows too little of the spectrum above alpha to fit a background to."""
WINDOW_S = 1.0
STEP_S = 0.25
SEARCHED_HZ = (3.0, 40.0)
ALPHA_HZ = (7.0, 13.0)
WIDEST_HZ = 2 * 1.36
"""Twice the noise bandwidth of a Hamming window of one second."""
OVER_BACKGROUND = 2.0
_FAULT_WINDOW_S = 2.0
"""As for the report's spectra."""
_PADDED_S = 2.0
"""Windows are padded with zeros to this length, for bins of 0.5 Hz."""
_BATCH = 2048
"""Windows that are transformed at once, to bound the memory."""


class _Peaks(NamedTuple):
    """For each window: whether it holds a spindle, and if so its frequency and amplitude. They are 0 in the others."""

    is_spindle: Flags
    frequency_hz: Floats
    amplitude: Floats


def find_spindles(given: Trace, *, keep_artifacts: bool = False) -> Findings:
    """Each window stands for the step at its middle. The amplitude is that of a sine, from its mean to its peak."""
    if given.rate_hz < SLOWEST_HZ or given.duration_s < _FAULT_WINDOW_S:
        return Findings()
    trace = given.decimated()
    size = trace.samples_in(WINDOW_S)
    step = trace.samples_in(STEP_S)
    starts = np.arange(0, len(trace) - size + 1, step)
    faulty = _faulty_samples(given, keep_artifacts)[:: round(given.rate_hz / trace.rate_hz)]
    sound = trace.unbroken(starts, starts + size - 1) & ~faulty[starts] & ~faulty[starts + size - 1]
    if not sound.any():
        return Findings()
    frequencies_hz, spectra = _amplitude_spectra(trace, size, step)
    peaks = _alpha_peaks(frequencies_hz, spectra, sound)

    step_s = step / trace.rate_hz
    begins_s = trace.times[starts + (size - step) // 2]
    first, after = runs(peaks.is_spindle).T
    values = {
        "duration_s": (after - first) * step_s,
        "amplitude_uv": _mean_of_runs(peaks.amplitude, first, after),
        "frequency_hz": _mean_of_runs(peaks.frequency_hz, first, after),
    }
    first_sound, after_sound = runs(sound).T
    watched = np.column_stack([begins_s[first_sound], begins_s[after_sound - 1] + step_s])
    return Findings((trace.label,), watched, begins_s[first], values)


def _mean_of_runs(values: Floats, first: Indices, after: Indices) -> Floats:
    """The values must be 0 between the runs."""
    if not len(first):
        return np.empty(0)
    return np.asarray(np.add.reduceat(values, first) / (after - first))


def _faulty_samples(trace: Trace, keep_artifacts: bool) -> Flags:
    """Which samples lie in a faulty window. What is left over at the end is judged with the samples before it."""
    size = trace.samples_in(_FAULT_WINDOW_S)
    windows = trace.values[: len(trace) // size * size].reshape(-1, size)
    faulty = find_faults(windows, trace.rate_hz, keep_artifacts=keep_artifacts) != 0
    last = find_faults(trace.values[None, -size:], trace.rate_hz, keep_artifacts=keep_artifacts) != 0
    return np.repeat(np.append(faulty, last), size)[: len(trace)]


def _amplitude_spectra(trace: Trace, size: int, step: int) -> tuple[Floats, Floats]:
    """The searched frequencies, and spectra of (windows, frequencies) in which a sine's peak is its amplitude."""
    hamming = np.hamming(size)
    taper = (2 * hamming / hamming.sum()).astype(np.float32)
    padded = fft.next_fast_len(trace.samples_in(_PADDED_S), real=True)
    all_hz = fft.rfftfreq(padded, 1 / trace.rate_hz)
    top_hz = min(SEARCHED_HZ[1], 0.45 * trace.rate_hz)  # above this, an amplifier's anti-aliasing filter sets in
    searched = slice(*np.searchsorted(all_hz, [SEARCHED_HZ[0], top_hz]))
    windows = sliding_window_view(trace.filtered("highpass", 1.0).astype(np.float32), size)[::step]
    spectra = []
    for first in range(0, len(windows), _BATCH):
        spectra.append(np.abs(fft.rfft(windows[first : first + _BATCH] * taper, padded)[:, searched]))
    return all_hz[searched], np.vstack(spectra)


def _alpha_peaks(frequencies_hz: Floats, spectra: Floats, sound: Flags) -> _Peaks:
    """A window holds a spindle if its largest peak lies in the alpha band, is narrow, and is strong."""
    spacing_hz = frequencies_hz[1] - frequencies_hz[0]
    largest = spectra.argmax(axis=1)
    slack_hz = spacing_hz / 4  # a bin that lies at the band's edge but for rounding is in the band
    in_alpha = (frequencies_hz >= ALPHA_HZ[0] - slack_hz) & (frequencies_hz <= ALPHA_HZ[1] + slack_hz)
    rows = np.flatnonzero(sound & in_alpha[largest])

    # Each of those windows' spectra about its peak, which is in column `reach`.
    reach = int(np.ceil(WIDEST_HZ / spacing_hz))
    offsets = np.arange(-reach, reach + 1)
    bins = largest[rows, None] + offsets
    about_peak = spectra[rows[:, None], bins].astype(float)
    below, height, above = about_peak[:, reach - 1 : reach + 2].T

    left = first_crossing(about_peak[:, reach::-1], height / 2)
    right = first_crossing(about_peak[:, reach:], height / 2)
    narrow = (left + right) * spacing_hz < WIDEST_HZ

    over_half = (offsets >= -left[:, None]) & (offsets <= right[:, None])
    mean_spectrum = spectra[sound].mean(axis=0, dtype=float)
    background = _exponential_fit(frequencies_hz, mean_spectrum)[bins]
    window_scale = spectra[rows].sum(axis=1) / mean_spectrum.sum()
    background_area = window_scale * (background * over_half).sum(axis=1)
    strong = (about_peak * over_half).sum(axis=1) >= OVER_BACKGROUND * background_area

    shift = parabola_shift(below, height, above)
    passed = narrow & strong
    peaks = _Peaks(np.zeros(len(spectra), bool), np.zeros(len(spectra)), np.zeros(len(spectra)))
    peaks.is_spindle[rows] = passed
    peaks.frequency_hz[rows[passed]] = (frequencies_hz[largest[rows]] + shift * spacing_hz)[passed]
    peaks.amplitude[rows[passed]] = (height + (above - below) * shift / 4)[passed]
    return peaks


def _exponential_fit(frequencies_hz: Floats, spectrum: Floats) -> Floats:
    line = np.polyfit(frequencies_hz, np.log(np.maximum(spectrum, TINY)), 1)
    return np.asarray(np.exp(np.polyval(line, frequencies_hz)))
