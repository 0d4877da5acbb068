"""The swings of an EOG or frontal channel that have a blink's shape, with their sizes and speeds.

The band, the threshold and the test of straight flanks follow BLINKER (Kleifges and others 2017). The other numbers
were chosen by trial, on Muse recordings and on simulated blinks and glances.
"""

from dataclasses import dataclass, fields

import numpy as np
from scipy import signal

from acquisition.streams import Floats
from experiments.measures.physiology.channels import is_frontal
from experiments.measures.physiology.trace import Flags, Indices, Trace, around, first_crossing, runs

BAND_HZ = (1.0, 20.0)
FRONTAL_TOP_HZ = 7.0
"""In EEG, alpha waves would bend the flanks of just the slow blinks that come with them."""
THRESHOLD_SD = 1.5
ABOVE_THRESHOLD_S = 0.05
SHORTEST_S = 0.04
"""At half height. A Muse's own high-pass shortens blinks to little over this."""
LONGEST_S = 1.0
STRAIGHT_R2 = 0.9
NOISE_WINDOW_S = 4.0
_LONGEST_CLOSING_S = 0.5
_GLANCE_S = 0.25
"""A glance up and back lasts at least this."""
_SACCADE_S = 0.04
"""A glance ends in a saccade, whose amplitude over velocity is under this, but for what the low-pass adds."""
_LOW_PASS_BLUR = 0.4
"""What the low-pass adds to that time, in periods of its edge frequency."""
_LEVEL_SLOPE = 0.1
"""A flank has levelled out at this share of its steepest slope."""
_NOISE_SAMPLES = 30_000
"""Enough for a steady estimate of the noise."""
_SD_PER_MAD = 1.4826
"""A normal distribution's SD, in median absolute deviations."""


@dataclass(frozen=True, eq=False)
class Deflections:
    """Arrays with an entry a swing. `peak`, `rise` and `fall` are in samples, the last two at half height.

    `height` is in the channel's unit, and the speeds are the steepest slopes, in that unit a second.
    """

    peak: Indices
    rise: Floats
    fall: Floats
    height: Floats
    closing_speed: Floats
    opening_speed: Floats

    def __len__(self) -> int:
        return len(self.peak)

    def __getitem__(self, rows: Flags) -> Deflections:
        return Deflections(*(getattr(self, field.name)[rows] for field in fields(self)))


@dataclass(frozen=True, eq=False)
class EyeChannel:
    """A trace in three filtered copies, with `noise`, the robust SD of all of `BAND_HZ`.

    `sharp` is low-passed at the top of `BAND_HZ`, and `smooth` at `top_hz`. Both keep the slow waves, since a
    high-pass would cut a long blink short. `band` is `smooth` without the slow waves.
    """

    trace: Trace
    sharp: Floats
    smooth: Floats
    band: Floats
    noise: float
    top_hz: float

    @classmethod
    def of(cls, given: Trace) -> EyeChannel:
        trace = given.decimated()
        top_hz = BAND_HZ[1]
        sharp = smooth = trace.filtered("lowpass", top_hz)
        if is_frontal(trace.label):
            top_hz = FRONTAL_TOP_HZ
            smooth = trace.filtered("lowpass", top_hz)
        band = trace.filtered("highpass", BAND_HZ[0], smooth)
        some = slice(0, None, 1 + len(trace) // _NOISE_SAMPLES)
        whole_band = band[some] + sharp[some] - smooth[some]
        noise = _SD_PER_MAD * float(np.median(np.abs(whole_band - np.median(whole_band))))
        return cls(trace, sharp, smooth, band, noise, top_hz)

    def resting_level(self, samples: Indices) -> Floats:
        """The median level about each of the samples."""
        return np.asarray(np.median(self.surroundings(self.smooth, samples), axis=1))

    def surroundings(self, values: Floats, samples: Indices) -> Floats:
        """(samples, 49) values, spread over the `NOISE_WINDOW_S` about each sample."""
        reach = self.trace.samples_in(NOISE_WINDOW_S / 2)
        places: Indices = samples[:, None] + np.linspace(-reach, reach, 49).astype(np.intp)
        return values.take(places, mode="clip")


def find_deflections(channel: EyeChannel, sign: int) -> Deflections:
    """Every swing in the direction of `sign` that has a blink's shape, whatever its size."""
    trace = channel.trace
    peak = _candidate_peaks(channel, sign)

    # Each flank is read outwards from the peak, and scaled to run from 1 there to 0 at the foot.
    reach = trace.samples_in(_LONGEST_CLOSING_S)
    wave = sign * around(channel.smooth, peak, reach, trace.samples_in(LONGEST_S))
    foot, closing_speed = _find_feet(channel, wave[:, reach::-1], sign * channel.band[peak])
    base = wave[np.arange(len(peak)), reach - foot]
    height = np.maximum(wave[:, reach] - base, np.finfo(np.float32).tiny)
    wave = (wave - base[:, None]) / height[:, None]
    closing, opening = wave[:, reach::-1], wave[:, reach:]

    rise = peak - first_crossing(closing, 0.5)
    fall = peak + first_crossing(opening, 0.5)
    reopening = np.arange(opening.shape[1] - 1) <= (fall - peak)[:, None] + 0.1 * trace.rate_hz
    opening_speed = np.where(reopening, -np.diff(opening), 0).max(axis=1) * height * trace.rate_hz
    swings = Deflections(peak, rise, fall, height, closing_speed, opening_speed)

    unbroken = trace.unbroken(peak - foot, np.nan_to_num(fall).astype(np.intp) + 1)
    straight = (_straightness(closing, 0.2) >= STRAIGHT_R2) & (_straightness(opening, 0.4) >= STRAIGHT_R2)
    return swings[_timed_like_blinks(channel, swings) & unbroken & straight]


def sharpened(channel: EyeChannel, sign: int, swings: Deflections) -> Deflections:
    """Take heights and widths from the whole band, since a narrower one flattens a quick blink.

    The speeds grow with the height, so that amplitude over velocity stays as it is.
    """
    reach = channel.trace.samples_in(LONGEST_S)
    base = sign * channel.smooth[swings.peak] - swings.height
    wave = sign * around(channel.sharp, swings.peak, reach, reach) - base[:, None]
    gain = np.maximum(wave[:, reach] / swings.height, 0.5)
    wave /= (gain * swings.height)[:, None]
    sharp = Deflections(
        peak=swings.peak,
        rise=swings.peak - first_crossing(wave[:, reach::-1], 0.5),
        fall=swings.peak + first_crossing(wave[:, reach:], 0.5),
        height=gain * swings.height,
        closing_speed=gain * swings.closing_speed,
        opening_speed=gain * swings.opening_speed,
    )
    return sharp[sharp.fall - sharp.rise <= reach]


def _candidate_peaks(channel: EyeChannel, sign: int) -> Indices:
    """The peaks of swings that stay above the threshold for `ABOVE_THRESHOLD_S`."""
    threshold = THRESHOLD_SD * channel.noise
    if not threshold:
        return np.empty(0, np.intp)
    band = sign * channel.band
    least_samples = ABOVE_THRESHOLD_S * channel.trace.rate_hz
    peaks: Indices = signal.find_peaks(band, threshold, distance=2 * least_samples)[0]
    first, after = runs(band >= threshold).T
    lasting = after - first > least_samples
    in_a_lasting_swing: Flags = lasting[np.searchsorted(first, peaks, "right") - 1]
    return peaks[in_a_lasting_swing]


def _find_feet(channel: EyeChannel, closing: Floats, band_height: Floats) -> tuple[Indices, Floats]:
    """How many samples before its peak each swing begins, and the steepest slope between.

    The foot is where the flank levels out, once it has come down some way: a long blink has a flat top.
    """
    slope = -np.diff(closing) * channel.trace.rate_hz
    steepest = np.maximum.accumulate(slope, axis=1)
    some_way = np.maximum(THRESHOLD_SD * channel.noise, 0.7 * band_height[:, None])
    come_down = closing[:, :1] - closing[:, 1:] > some_way
    level = (slope < _LEVEL_SLOPE * steepest) & come_down
    level[:, -1] = True
    last_step = level.argmax(axis=1)
    return last_step + 1, steepest[np.arange(len(closing)), last_step]


def _timed_like_blinks(channel: EyeChannel, swings: Deflections) -> Flags:
    """A change of gaze is a step that does not come back in time, and a glance comes back too abruptly."""
    duration_s = (swings.fall - swings.rise) / channel.trace.rate_hz
    in_time = (duration_s >= SHORTEST_S) & (duration_s <= LONGEST_S)
    moving = (swings.opening_speed > 0) & (swings.closing_speed > 0)
    saccade_s = _SACCADE_S + _LOW_PASS_BLUR / channel.top_hz
    no_glance = (duration_s < _GLANCE_S) | (swings.height > saccade_s * swings.opening_speed)
    return np.asarray(in_time & moving & no_glance)


def _straightness(flanks: Floats, lowest: float) -> Floats:
    """R² of a line through each flank, from its last sample above 80% to its first below `lowest`."""
    place = np.arange(flanks.shape[1])
    last = (flanks < lowest).argmax(axis=1)[:, None]
    first = np.where((flanks > 0.8) & (place < last), place, 0).max(axis=1, keepdims=True)
    fitted = (place >= first) & (place <= last)
    x = (place - (first + last) / 2) * fitted
    y = flanks * fitted
    x_squares = (x * x).sum(axis=1)
    y_squares = (y * y).sum(axis=1) - y.sum(axis=1) ** 2 / fitted.sum(axis=1)
    spread = x_squares * y_squares
    return np.asarray((x * y).sum(axis=1) ** 2 / np.where(spread > 0, spread, np.inf))
