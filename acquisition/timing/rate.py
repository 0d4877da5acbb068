"""Measure the rate at which a stream really runs, whatever it declares, and choose the rate to analyse it at."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from acquisition.streams import BEATS, BODY_TYPES, FEATURES, MARKERS, PPG, SIGNAL_TYPES, Floats, StreamInfo

SAMPLED_HZ = 5.0
"""A stream that declares no rate but sends this often is sampled, and no series of events."""
SLOWEST_EVEN_HZ = 8.0
"""Slower streams keep their stamps: evening them out would mean holding samples back for seconds."""
STUDIED_SAMPLES = 200_000
"""Only this many samples from a recording's start are studied, so that a long one opens as fast as a short one."""

_FEWEST_STEPS = 8
"""Fewer steps than this give no rate."""
_DROPOUT_S = 2.0
_DROPOUT_STEPS = 5
"""A step that is longer than both of these, in seconds and in median steps, is left out of the rough period."""
_SPAN_S = 1.1
"""The period is measured over spans this long: more than the longest packet, and too short to hold many gaps."""

_LOOK_AHEAD_S = 0.4
"""A delivery that was merely late has caught up within this time."""
_LONGEST_LOSS_S = 1.0
"""A larger change of the delay is a dropout or a clock jump, and no lost packet."""
_NO_CHANGE_S = 1e-6
"""A smaller change of the delay is rounding."""
_SMALLEST_LOSS_PERIODS = 0.6
"""A loss costs at least one period, and this leaves room for jitter."""
_WHOLE_PACKETS_SHARE = 0.55
"""At least this share of the losses must be about one, two or three packets long."""
_MOST_LOSSES_A_CHUNK = 0.35
_MOST_TIME_LOST = 0.4
"""A stream that seems to lose more than these shares, of its chunks or its time, is slower than it seemed."""
_SMALLEST_LOSS_OF_A_CHUNK = 0.2
"""Among jittery stamps, a rise of the delay by less than this share of a chunk is jitter too."""

_DECLARED_RATE_TOLERANCE = 0.05
"""The declared rate stands if the measured one is within this share of it, plus what the jitter may explain."""
_USUAL_RATE_TOLERANCE = 0.015
"""A measured rate this near to one of the usual rates is that rate, by a clock that is slightly off."""
_USUAL_RATES_HZ = np.array([
    50, 52, 60, 100, 104, 120, 125, 128, 160, 200, 208, 220, 240, 250, 256, 300, 400,
    500, 512, 600, 1000, 1024, 1200, 2000, 2048, 2500, 4000, 4096, 5000,
])  # fmt: skip
_HEADSET_FEATURES_HZ = 0.5
"""Assumed for features that declare no rate, since measuring it would keep a subject waiting."""


@dataclass(frozen=True)
class Pace:
    """A measured rate, with the jitter of the stamps.

    `loss_s` is the length of a lost packet, if any were seen. A sender that `wanders` keeps no steady rate.
    """

    rate_hz: float
    jitter_s: float = 0.0
    loss_s: float = np.inf
    wanders: bool = False

    def agrees_with(self, declared_hz: float) -> bool:
        return abs(self.rate_hz - declared_hz) <= declared_hz * (_DECLARED_RATE_TOLERANCE + 2 * self.jitter_s)


def ends_a_burst(stamps: Floats, period_s: float) -> NDArray[np.bool_]:
    """Mark the stamps that the next one does not follow at once. Of a burst, only the last stamp tells the time."""
    return np.abs(np.diff(stamps, append=np.inf)) > period_s / 4


def measure_pace(stamps: Floats) -> Pace | None:
    """Measure the rate and the jitter from medians over about a second, which gaps and resets hardly move.

    Return None if the stamps are too few, or do not advance.
    """
    stamps = stamps[:STUDIED_SAMPLES]
    steps_s = np.diff(stamps)
    rough_period_s = _rough_period_s(steps_s)
    if rough_period_s <= 0:
        return None
    burst_ends = np.flatnonzero(ends_a_burst(stamps, rough_period_s))
    if len(burst_ends) < 3:
        return None
    bursts_a_span = round(_SPAN_S / rough_period_s * len(burst_ends) / len(steps_s))
    lag = max(1, min(len(burst_ends) // 3, bursts_a_span))
    samples = burst_ends[lag:] - burst_ends[:-lag]
    spans_s = stamps[burst_ends[lag:]] - stamps[burst_ends[:-lag]]
    period_s = float(np.median(spans_s / samples))
    if period_s <= 0:
        return None
    return Pace(1 / period_s, float(np.median(np.abs(spans_s - samples * period_s))))


def _rough_period_s(steps_s: Floats) -> float:
    """Return the mean step between dropouts, or 0 if there are too few steps."""
    if len(steps_s) < _FEWEST_STEPS:
        return 0.0
    longest_s = max(_DROPOUT_S, _DROPOUT_STEPS * float(np.median(np.abs(steps_s))))
    ordinary_s = steps_s[np.abs(steps_s) <= longest_s]
    return float(ordinary_s.mean()) if len(ordinary_s) else 0.0


def pace_despite_losses(stamps: Floats) -> Pace | None:
    """Measure the pace between the losses if packets are lost now and then, and otherwise as `measure_pace` does.

    A stamp may be late but not early. So the least delay of the next few stamps rises for good at each loss, and by
    the length of a packet.
    """
    stamps = stamps[:STUDIED_SAMPLES]
    overall = measure_pace(stamps)
    if overall is None:
        return None
    losses = _find_packet_losses(stamps, overall.rate_hz)
    if losses is None:
        return overall
    between_losses = measure_pace(stamps - np.cumsum(losses.lost_before_s))
    if between_losses is None:
        return overall
    return Pace(between_losses.rate_hz, between_losses.jitter_s, losses.packet_s)


@dataclass(frozen=True)
class _PacketLosses:
    """`lost_before_s` has the seconds that were lost before each sample, and `packet_s` is one packet's length."""

    lost_before_s: Floats
    packet_s: float


def _find_packet_losses(stamps: Floats, rough_rate_hz: float) -> _PacketLosses | None:
    burst_ends = np.flatnonzero(ends_a_burst(stamps, 1 / rough_rate_hz))
    period_s = float(np.median(np.diff(stamps[burst_ends]) / np.diff(burst_ends)))
    delays_s = stamps[burst_ends] - stamps[0] - burst_ends * period_s
    look_ahead = max(3, round(_LOOK_AHEAD_S * rough_rate_hz * len(burst_ends) / len(stamps)))
    changes_s = np.diff(_least_ahead(delays_s, look_ahead))

    # The least delay can fall only by jitter, so its falls show how large a rise must be to mean more.
    falls_s = -changes_s[(changes_s < -_NO_CHANGE_S) & (changes_s > -_LONGEST_LOSS_S)]
    noise_s = 3 * float(np.quantile(falls_s, 0.75)) if len(falls_s) else 0.0
    is_rise = (changes_s > max(_SMALLEST_LOSS_PERIODS * period_s, noise_s)) & (changes_s < _LONGEST_LOSS_S)
    if period_s <= 0 or not is_rise.any():
        return None
    packet_s = _packet_length_s(changes_s[is_rise])
    is_loss = is_rise & (changes_s > 0.5 * packet_s)

    chunks = int(np.count_nonzero(np.abs(np.diff(delays_s)) > _NO_CHANGE_S))
    duration_s = len(stamps) * period_s
    if not _are_lost_packets(changes_s[is_loss], packet_s, chunks, duration_s):
        return None
    if len(falls_s) and packet_s < _SMALLEST_LOSS_OF_A_CHUNK * duration_s / chunks:
        return None
    lost_before_s = np.zeros(len(stamps))
    lost_before_s[burst_ends[:-1][is_loss] + 1] = changes_s[is_loss]
    return _PacketLosses(lost_before_s, packet_s)


def _packet_length_s(rises_s: Floats) -> float:
    """Return a typical rise of the delay: small ones are jitter, and the larger half may be several packets."""
    clear_rises_s = rises_s[rises_s > rises_s.mean() / 3]
    return float(np.quantile(clear_rises_s, 0.4, method="lower"))


def _are_lost_packets(rises_s: Floats, packet_s: float, chunks: int, duration_s: float) -> bool:
    """Tell losses from a lower rate, which also raises the delay, but with every chunk or by all sorts of amounts."""
    packets = rises_s / packet_s
    is_whole = np.abs(packets - np.rint(packets).clip(1, 3)) < 0.3
    are_whole = is_whole.mean() >= _WHOLE_PACKETS_SHARE
    are_rare = len(rises_s) <= _MOST_LOSSES_A_CHUNK * chunks and rises_s.sum() <= _MOST_TIME_LOST * duration_s
    return bool(are_whole and are_rare)


def _least_ahead(values: Floats, count: int) -> Floats:
    """Return the least of each value and at least `count` after it. The last values all get that of the end."""
    least = values.copy()
    reach = 1
    while reach <= min(count, len(values) - 1):  # each round doubles how far ahead `least` has looked
        least[:-reach] = np.minimum(least[:-reach], least[reach:])
        reach *= 2
    least[-reach // 2 :] = least[-reach // 2]
    return least


def working_rate(info: StreamInfo, pace: Pace | None) -> tuple[float, str | None]:
    """Return the rate to analyse a stream at, or 0 for an irregular one, and a warning if it declares another."""
    if info.format == "string" or info.type in (MARKERS, BEATS):
        return 0.0, None
    if pace is None:
        return _rate_without_measurement(info), None
    if pace.agrees_with(info.rate_hz):
        return info.rate_hz, None
    if not _needs_a_rate(info, pace):
        return 0.0, None
    rate_hz = _rounded_rate(pace.rate_hz)
    declared = f"{info.rate_hz:g} Hz" if info.rate_hz else "no rate"
    return rate_hz, f"{info.name} declares {declared} but runs at {pace.rate_hz:.2f} Hz; using {rate_hz:g} Hz."


def _rate_without_measurement(info: StreamInfo) -> float:
    if info.type == FEATURES and not info.rate_hz:
        return _HEADSET_FEATURES_HZ
    return info.rate_hz


def _needs_a_rate(info: StreamInfo, pace: Pace) -> bool:
    """Whether the stream is analysed as a sampled signal. A slow stream of the eyes or the heart holds events."""
    if info.type in (*BODY_TYPES, PPG):
        return pace.rate_hz >= SAMPLED_HZ
    return info.type in SIGNAL_TYPES


def _rounded_rate(measured_hz: float) -> float:
    """Return the usual rate that is near the measured one, or else the measured one to three figures."""
    usual_hz = float(_USUAL_RATES_HZ[np.abs(_USUAL_RATES_HZ - measured_hz).argmin()])
    if abs(usual_hz / measured_hz - 1) < _USUAL_RATE_TOLERANCE:
        return usual_hz
    return float(f"{measured_hz:.3g}")
