"""Blinks in vertical EOG or frontal EEG, after the description of BLINKER (Kleifges and others 2017).

`deflections` finds the swings of a blink's shape. Here the channel is chosen, and the swings of a blink's size kept.
The limits were chosen by trial, on Muse recordings and on channels far from the eyes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from experiments.measures.physiology.deflections import (
    BAND_HZ,
    LONGEST_S,
    NOISE_WINDOW_S,
    Deflections,
    EyeChannel,
    find_deflections,
    sharpened,
)
from experiments.measures.physiology.findings import Findings
from experiments.measures.physiology.trace import Flags, Trace, around

SLOWEST_HZ = 45.0
"""A little over twice the top of the band."""
SMALLEST_SHARE = 0.5
LARGEST_SHARE = 2.5
"""The range of a blink's height, as a share of the usual blink's."""
CLEAR_SD = 5.0
CLEAR_UV = 60.0
CERTAIN_SD = 10.0
"""A channel shows blinks if the usual one reaches both `CLEAR_SD` and `CLEAR_UV`, or this whatever the unit."""
_LEAST_SD = 4.0
_FEWEST = 3
_MOST_A_MINUTE = 100
"""More than anybody blinks."""
_ONE_SIDED = 3.0
"""Noise and brain waves swing both ways alike. Blinks outnumber such swings the other way by at least this."""
_SLOWEST_CLOSING = 0.25
"""As a share of the usual blink's speed. Sleepiness halves it; a swaying electrode is slower still."""
_HIGH_PASSED = 0.25
"""An amplifier has a strong high-pass if the usual blink overshoots by this share of its height."""
_OVERSHOOT_S = 0.25


class _Clarity(NamedTuple):
    """`score` is how far the blinks stand out from the noise, and 0 if they do not. `sign` is their direction."""

    score: float
    sign: int


def find_blinks(traces: Sequence[Trace]) -> Findings:
    """The blinks of the channel, and the polarity, that shows them best. Empty if no channel shows any.

    The onset is where the lid is half down, and `duration_s` lasts until it is half up. `closing_s` and `opening_s`
    are the amplitude over the peak velocity.
    """
    best_trace = None
    best = _Clarity(0.0, 1)
    for trace in traces:
        if trace.rate_hz < SLOWEST_HZ or trace.duration_s < NOISE_WINDOW_S:
            continue
        clarity = _clarity(EyeChannel.of(trace.excerpt()))
        if clarity.score > best.score:
            best_trace = trace
            best = clarity
    if best_trace is None:
        return Findings()
    return _blinks_in(EyeChannel.of(best_trace), best.sign)


def _blinks_in(channel: EyeChannel, sign: int) -> Findings:
    swings = find_deflections(channel, sign)
    usual = _usual_height(channel, _isolated(channel, sign, swings))
    if not usual:
        return Findings()
    quiet = _quiet_samples(channel, usual)
    least = max(SMALLEST_SHARE * usual, _LEAST_SD * channel.noise)
    blinks = swings[quiet[swings.peak] & (swings.height >= least) & (swings.height <= LARGEST_SHARE * usual)]
    if len(blinks) < _FEWEST:
        return Findings()
    fast = blinks.closing_speed >= _SLOWEST_CLOSING * np.median(blinks.closing_speed)
    blinks = blinks[fast & _overshoot_as_usual(channel, sign, blinks)]
    if channel.top_hz < BAND_HZ[1]:
        blinks = sharpened(channel, sign, blinks)
    last_fall = np.maximum.accumulate(np.append(-np.inf, blinks.fall))[:-1]
    blinks = blinks[blinks.rise > last_fall]  # a flat top may have two peaks

    trace = channel.trace
    values = {
        "duration_s": (blinks.fall - blinks.rise) / trace.rate_hz,
        "amplitude_uv": blinks.height,
        "closing_s": blinks.height / blinks.closing_speed,
        "opening_s": blinks.height / blinks.opening_speed,
    }
    return Findings((trace.label,), trace.spans(quiet), trace.time_at(blinks.rise), values)


def _clarity(channel: EyeChannel) -> _Clarity:
    upward = _isolated(channel, 1, find_deflections(channel, 1))
    downward = _isolated(channel, -1, find_deflections(channel, -1))
    return max(_Clarity(_score(channel, upward, downward), 1), _Clarity(_score(channel, downward, upward), -1))


def _score(channel: EyeChannel, swings: Deflections, opposite: Deflections) -> float:
    """The usual height in noise SDs, times the root of the number by which large swings outnumber opposite ones."""
    usual = _usual_height(channel, swings)
    if usual <= 0:
        return 0.0
    large = int((swings.height >= 0.7 * usual).sum())
    large_opposite = int((opposite.height >= 0.7 * usual).sum())
    too_many = (swings.height >= 0.4 * usual).sum() > _MOST_A_MINUTE * channel.trace.duration_s / 60
    if too_many or large < max(_FEWEST, _ONE_SIDED * large_opposite):
        return 0.0
    return usual / channel.noise * float(np.sqrt(large - large_opposite))


def _isolated(channel: EyeChannel, sign: int, swings: Deflections) -> Deflections:
    """The swings that can show what a blink is like: not in a burst of noise, nor the returns in a flurry of blinks."""
    loud_share = (np.abs(channel.surroundings(channel.band, swings.peak)) > 3 * channel.noise).mean(axis=1)
    swings = swings[loud_share < 0.7]
    above_rest = sign * (channel.smooth[swings.peak] - channel.resting_level(swings.peak))
    return swings[above_rest > swings.height / 2]


def _overshoot_as_usual(channel: EyeChannel, sign: int, swings: Deflections) -> Flags:
    """An amplifier with a strong high-pass turns a glance up into a spike. There, only a blink overshoots after it."""
    after = around(channel.smooth, swings.fall.astype(np.intp), 0, channel.trace.samples_in(_OVERSHOOT_S))
    overshoot = (sign * (channel.resting_level(swings.peak)[:, None] - after)).max(axis=1) / swings.height
    usual = float(np.median(overshoot))
    return np.asarray((overshoot > usual / 3) | (usual < _HIGH_PASSED))


def _usual_height(channel: EyeChannel, swings: Deflections) -> float:
    """The median of the clear swings, weighted by height so that many small glances do not outvote the blinks.

    It is 0 if they are too few, too small or too slow to be blinks.
    """
    clear = swings[swings.height >= CLEAR_SD * channel.noise]
    if len(clear) < _FEWEST or np.median(clear.fall - clear.rise) > LONGEST_S / 2 * channel.trace.rate_hz:
        return 0.0
    heights = np.sort(clear.height)
    heaviest = heights[int(0.9 * (len(heights) - 1))]  # so that one huge artefact does not outvote them either
    weights = np.cumsum(np.minimum(heights, heaviest))
    usual = float(heights[np.searchsorted(weights, weights[-1] / 2)])
    return usual if usual >= min(CLEAR_UV, CERTAIN_SD * channel.noise) else 0.0


def _quiet_samples(channel: EyeChannel, usual: float) -> Flags:
    """The samples of windows in which a blink would stand out: no movement, chewing or loose electrode."""
    size = channel.trace.samples_in(NOISE_WINDOW_S)
    starts = np.arange(0, max(1, len(channel.band) - size // 2), size)
    lengths = np.diff([*starts, len(channel.band)])
    swing = np.abs(channel.band)
    restless = np.add.reduceat(swing > 0.3 * usual, starts, dtype=np.intp) > lengths / 2
    moderate = np.maximum.reduceat(swing, starts) < LARGEST_SHARE * usual
    return np.repeat(moderate & ~restless, lengths)
