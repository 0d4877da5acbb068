"""The last few seconds of a stream, filtered and thinned out for the eye. No detector sees any of this."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from acquisition.channels.kinds import ELECTRODES, columns_of
from acquisition.channels.units import microvolts_per
from acquisition.streams import ECG, EEG, EOG, GYRO, VEHICLE, Chunk, Floats, StreamInfo
from experiments.measures.derived import spectrogram

BANDS_HZ = {"delta": (1.0, 4.0)} | spectrogram.BANDS_HZ
_BAND_WINDOW_S = 4.0
"""Band powers are those of this much signal, in Welch segments of half the length: a resolution of 0.5 Hz."""
_FEWEST_BAND_SAMPLES = 8
"""A stream that is too slow to give this many has no spectrum worth showing."""
_GAP_S = 0.25
_GAP_PERIODS = 2.5
"""The line is broken where samples are further apart than both of these."""
_HIGHEST_EDGE = 0.45
"""A filter whose edge is above this share of the sampling rate is too near the Nyquist frequency, and is left out."""
_LARGEST_SAMPLE = 1e12
"""Anything larger is no measurement, and would swamp the filter for long."""


@dataclass(frozen=True)
class TraceSettings:
    """How a type of stream is shown. It is thinned by a whole factor, to no less than `rate_hz`.

    Only channels of these `kinds` are shown. A filter's edge of 0 means no filter.
    """

    window_s: float
    rate_hz: float
    high_pass_hz: float = 0.0
    low_pass_hz: float = 0.0
    kinds: tuple[str, ...] = ()


TRACE_SETTINGS = {
    EEG: TraceSettings(10.0, 100.0, high_pass_hz=0.5, low_pass_hz=40.0, kinds=ELECTRODES),
    GYRO: TraceSettings(10.0, 50.0, high_pass_hz=0.1, low_pass_hz=20.0, kinds=("gyro",)),
    VEHICLE: TraceSettings(30.0, 20.0, kinds=("deviation",)),
    EOG: TraceSettings(10.0, 50.0, high_pass_hz=0.1, low_pass_hz=20.0, kinds=("eog",)),
    ECG: TraceSettings(5.0, 120.0, high_pass_hz=0.5, low_pass_hz=40.0, kinds=("ecg",)),
}


class Trace:
    """The last seconds of the channels of one `stream_type` that a stream holds. Voltages are in µV.

    `shown` holds NaN where samples were missing, and a row of NaN in each gap.
    """

    def __init__(self, info: StreamInfo, stream_type: str = "") -> None:
        self.settings = TRACE_SETTINGS[stream_type or info.type]
        self._columns = columns_of(info, *self.settings.kinds)
        self.channels = [info.channels[column] for column in self._columns]
        self.shown = Chunk(np.empty(0), np.empty((0, len(self._columns))))
        self._scale = np.array([_display_scale(info, column) for column in self._columns])
        self._filter = _DisplayFilter(self.settings, info.rate_hz, len(self._columns))
        self._stride = max(1, int(info.rate_hz / self.settings.rate_hz))
        self._shown_rate_hz = info.rate_hz / self._stride
        self._gap_s = max(_GAP_S, _GAP_PERIODS / info.rate_hz)
        self._last_s = -np.inf
        self._sample_count = 0

    def push(self, chunk: Chunk) -> None:
        """Add the samples that are later than any before."""
        chunk = chunk[chunk.times > self._last_s]
        if not len(chunk):
            return
        after_gaps = np.flatnonzero(np.diff(chunk.times) > self._gap_s) + 1
        parts = [self.shown]
        for start, stop in pairwise([0, *after_gaps, len(chunk)]):
            parts += self._filtered_and_thinned(chunk[start:stop])
        joined = Chunk.join(parts)
        self.shown = joined[joined.times >= self._last_s - self.settings.window_s]

    def _filtered_and_thinned(self, unbroken: Chunk) -> list[Chunk]:
        """Return what to show of samples that have no gap among them, after a row of NaN if they follow one."""
        times = unbroken.times
        values = unbroken.values[:, self._columns] * self._scale
        parts = []
        if self._sample_count and times[0] - self._last_s > self._gap_s:
            parts.append(Chunk(times[:1] - self._gap_s / 2, np.full_like(values[:1], np.nan)))
            self._filter.restart()
        first_kept = -self._sample_count % self._stride
        parts.append(Chunk(times, self._filter.apply(values))[first_kept :: self._stride])
        self._last_s = float(times[-1])
        self._sample_count += len(times)
        return parts

    def band_powers_uv2(self, channels: Sequence[str]) -> dict[str, float]:
        """Return each band's recent power, as the median over those channels. It is empty without enough signal."""
        size = round(_BAND_WINDOW_S * self._shown_rate_hz)
        values = self.shown.values[-size:, [label in channels for label in self.channels]]
        values = values[:, np.isfinite(values).all(axis=0)]
        if len(values) < max(size, _FEWEST_BAND_SAMPLES) or not values.size:
            return {}
        hz, density = signal.welch(values, self._shown_rate_hz, nperseg=size // 2, axis=0)
        powers = {}
        for band, (low_hz, high_hz) in BANDS_HZ.items():
            if high_hz <= self._shown_rate_hz / 2:
                in_band = (hz >= low_hz) & (hz < high_hz)
                powers[band] = float(np.median(density[in_band].sum(axis=0)) * hz[1])
        return powers


def _display_scale(info: StreamInfo, column: int) -> float:
    """Return the factor that turns a voltage into µV, or 1 for any other unit."""
    unit = info.units[column] if info.units else ""
    return microvolts_per(unit) or 1.0


class _DisplayFilter:
    """A causal Butterworth band-pass for samples of shape (samples, channels), which survives missing ones."""

    def __init__(self, settings: TraceSettings, rate_hz: float, channel_count: int) -> None:
        sections = []
        if 0 < settings.high_pass_hz < _HIGHEST_EDGE * rate_hz:
            sections.append(signal.butter(2, settings.high_pass_hz, "highpass", fs=rate_hz, output="sos"))
        if 0 < settings.low_pass_hz < _HIGHEST_EDGE * rate_hz:
            sections.append(signal.butter(4, settings.low_pass_hz, "lowpass", fs=rate_hz, output="sos"))
        self._sos = np.vstack(sections) if sections else None
        self._steady_state = signal.sosfilt_zi(self._sos)[..., None] if sections else np.empty((0, 2, 1))
        self._state = np.full((len(self._steady_state), 2, channel_count), np.nan)

    def restart(self) -> None:
        self._state[:] = np.nan

    def apply(self, values: Floats) -> Floats:
        good = np.abs(values) < _LARGEST_SAMPLE
        if self._sos is not None:
            if not good.all():
                values = _bridged(values, good)  # one NaN would stay in the filter for ever
            # Starting as if the first sample had always been there keeps an electrode's offset off the screen.
            state = np.where(np.isnan(self._state), self._steady_state * values[0], self._state)
            values, self._state = signal.sosfilt(self._sos, values, axis=0, zi=state)
        return np.where(good, values, np.nan)


def _bridged(values: Floats, good: NDArray[np.bool_]) -> Floats:
    """Replace each bad sample by the last good one of its channel, or at the start by the first good one."""
    rows = np.where(good, np.arange(len(values))[:, None], good.argmax(axis=0))
    return np.take_along_axis(np.where(good, values, np.nan), np.maximum.accumulate(rows), axis=0)
