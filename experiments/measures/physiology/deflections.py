"""The swings of a channel that have a blink's shape, and their sizes and speeds."""

from dataclasses import dataclass, fields

import numpy as np
from scipy import signal

from acquisition.streams import Floats
from experiments.measures.physiology.channels import is_frontal
from experiments.measures.physiology.trace import Flags, Indices, Trace, robust_sd, runs

BAND_HZ = (1.0, 20.0)
FRONTAL_TOP_HZ = 7.0
"""In EEG, alpha waves would bend the flanks of just the slow blinks that come with them."""
THRESHOLD_SD = 1.5
ABOVE_THRESHOLD_S = 0.05
SHORTEST_S, LONGEST_S = 0.04, 1.0
"""At half height. A Muse's own high-pass shortens blinks to little over the first."""
STRAIGHT_R2 = 0.9
_CLOSING_S = 0.5
_GLANCE_S, _SACCADE_S = 0.25, 0.04
"""A glance up and back outlasts the first. It ends in a saccade, whose amplitude over velocity is under the second,
but for what the low-pass adds."""
NOISE_WINDOW_S = 4.0
_WORKING_HZ = 120.0


@dataclass(frozen=True, eq=False)
class Deflections:
    """Places are in samples, `rise` and `fall` at half height. Speeds are the steepest, in units a second."""

    peak: Indices
    rise: Floats
    fall: Floats
    height: Floats
    closing_speed: Floats
    opening_speed: Floats

    def __getitem__(self, rows: Flags) -> Deflections:
        return Deflections(*(getattr(self, own.name)[rows] for own in fields(self)))


@dataclass(frozen=True, eq=False)
class EyeChannel:
    """`sharp` and `smooth` end at the top of `BAND_HZ` and at `top_hz`, and keep the slow waves, since a high-pass
    would cut a long blink short. `band` is `smooth` without those. `noise` is the robust SD of all `BAND_HZ`.
    """

    trace: Trace
    sharp: Floats
    smooth: Floats
    band: Floats
    noise: float
    top_hz: float

    @classmethod
    def of(cls, given: Trace) -> EyeChannel:
        trace, frontal = given.decimated(_WORKING_HZ), is_frontal(given.label)
        sharp = trace.filtered("lowpass", BAND_HZ[1])
        smooth = trace.filtered("lowpass", FRONTAL_TOP_HZ) if frontal else sharp
        band, some = trace.filtered("highpass", BAND_HZ[0], smooth), slice(0, None, 1 + len(trace) // 30_000)
        noise = robust_sd(band[some] + sharp[some] - smooth[some])
        return cls(trace, sharp, smooth, band, noise, FRONTAL_TOP_HZ if frontal else BAND_HZ[1])

    def rest(self, samples: Indices) -> Floats:
        """The level about each of them."""
        return np.asarray(np.median(self.near(self.smooth, samples), axis=1))

    def near(self, values: Floats, samples: Indices) -> Floats:
        reach = round(NOISE_WINDOW_S / 2 * self.trace.rate_hz)
        return values.take(samples[:, None] + np.linspace(-reach, reach, 49).astype(np.intp), mode="clip")


def _candidates(channel: EyeChannel, sign: int) -> Indices:
    band, threshold, rate_hz = sign * channel.band, THRESHOLD_SD * channel.noise, channel.trace.rate_hz
    peaks: Indices = signal.find_peaks(band, threshold, distance=2 * ABOVE_THRESHOLD_S * rate_hz)[0]
    first, after = runs(band >= threshold).T
    lasting = after - first > ABOVE_THRESHOLD_S * rate_hz
    return peaks[lasting[np.searchsorted(first, peaks, "right") - 1]] if threshold else peaks[:0]


def find_deflections(channel: EyeChannel, sign: int) -> Deflections:
    """Every swing that has a blink's shape, whatever its size."""
    trace, rate_hz = channel.trace, channel.trace.rate_hz
    peak, reach = _candidates(channel, sign), round(_CLOSING_S * rate_hz)

    # Each flank is read outwards from the peak.
    wave = sign * trace.around(channel.smooth, peak, reach, round(LONGEST_S * rate_hz))
    closing, opening = wave[:, reach::-1], wave[:, reach:]
    closing_slope = -np.diff(closing) * rate_hz
    steepest = np.maximum.accumulate(closing_slope, axis=1)
    # The foot is where the flank levels out, once it has come down some way: a long blink has a flat top.
    some_way = np.maximum(THRESHOLD_SD * channel.noise, 0.7 * sign * channel.band[peak, None])
    fallen = closing[:, :1] - closing[:, 1:] > some_way
    level = (closing_slope < 0.1 * steepest) & fallen
    level[:, -1] = True
    rows, foot = np.arange(len(peak)), level.argmax(axis=1)
    base = closing[rows, foot + 1]
    height = np.maximum(closing[:, 0] - base, np.finfo(np.float32).tiny)
    closing, opening = ((flank - base[:, None]) / height[:, None] for flank in (closing, opening))
    rise, fall = peak - _crossing(closing, 0.5), peak + _crossing(opening, 0.5)
    duration_s = (fall - rise) / rate_hz
    reopening = np.arange(opening.shape[1] - 1) <= (fall - peak)[:, None] + 0.1 * rate_hz
    opening_speed = np.where(reopening, -np.diff(opening), 0).max(axis=1) * height * rate_hz

    # A change of gaze is a step, which does not come back in time.
    shaped = (duration_s >= SHORTEST_S) & (duration_s <= LONGEST_S) & (opening_speed > 0) & (steepest[rows, foot] > 0)
    shaped &= (duration_s < _GLANCE_S) | (height > (_SACCADE_S + 0.4 / channel.top_hz) * opening_speed)
    shaped &= trace.unbroken(peak - foot - 1, np.nan_to_num(fall).astype(np.intp) + 1)
    shaped &= (_straightness(closing, 0.2) >= STRAIGHT_R2) & (_straightness(opening, 0.4) >= STRAIGHT_R2)
    return Deflections(peak, rise, fall, height, steepest[rows, foot], opening_speed)[shaped]


def sharpened(channel: EyeChannel, sign: int, found: Deflections) -> Deflections:
    """Heights and widths from the whole band, since a narrower one flattens a quick blink. Ratios stay as they are."""
    trace, reach = channel.trace, round(LONGEST_S * channel.trace.rate_hz)
    base = sign * channel.smooth[found.peak] - found.height
    wave = sign * trace.around(channel.sharp, found.peak, reach, reach) - base[:, None]
    gain = np.maximum(wave[:, reach] / found.height, 0.5)
    wave /= (gain * found.height)[:, None]
    rise, fall = found.peak - _crossing(wave[:, reach::-1], 0.5), found.peak + _crossing(wave[:, reach:], 0.5)
    sizes = (gain * own for own in (found.height, found.closing_speed, found.opening_speed))
    return Deflections(found.peak, rise, fall, *sizes)[fall - rise <= reach]


def _crossing(flanks: Floats, share: float) -> Floats:
    """Where each row, which starts at 1, first falls below a share; NaN if it never does."""
    rows, after = np.arange(len(flanks)), (flanks < share).argmax(axis=1)
    high, low = flanks[rows, after - 1], flanks[rows, after]
    return np.asarray(after - (share - low) / np.where(after > 0, high - low, np.nan))


def _straightness(flanks: Floats, lowest: float) -> Floats:
    """R² of a line through each flank, from its last sample above 80% to its first below `lowest`."""
    place = np.arange(flanks.shape[1])
    last = (flanks < lowest).argmax(axis=1)[:, None]
    first = np.where((flanks > 0.8) & (place < last), place, 0).max(axis=1, keepdims=True)
    on = (place >= first) & (place <= last)
    x, y = (place - (first + last) / 2) * on, flanks * on
    spread = (x * x).sum(axis=1) * ((y * y).sum(axis=1) - y.sum(axis=1) ** 2 / on.sum(axis=1))
    r2: Floats = (x * y).sum(axis=1) ** 2 / np.where(spread > 0, spread, np.inf)
    return r2
