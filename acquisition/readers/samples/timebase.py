"""When each row was taken: from its stamps or from a rate, checked against counters and other clocks.

The result is a rate and a timeline in which gaps stay gaps.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from acquisition.channels.kinds import COUNTER
from acquisition.errors import InputError
from acquisition.readers.errors import LONGEST_S, check_size
from acquisition.readers.options import SECONDS_PER
from acquisition.readers.samples.delays import lasting_jumps
from acquisition.readers.samples.rows import STUDIED_ROWS, Rows
from acquisition.readers.samples.table_description import TableDescription
from acquisition.readers.tables.clock import DAY_S, SERIAL_DAY_OF_1970, Times, unix_seconds_per
from acquisition.streams import EEG, EYELID, OTHER_TYPE, PPG, VEHICLE, Floats, StreamInfo
from acquisition.timing.losses import Counts, PacketCounter
from acquisition.timing.rate import SLOWEST_EVEN_HZ, Pace, measure_pace, working_rate
from acquisition.timing.timeline import even_out

DAYS = "days"
SAMPLES = "samples"
"""Two more units that a column of times may have: a spreadsheet's days, and a count of samples."""
TICKS = "100ns"
CAMERA_RATES_HZ = (10, 15, 20, 24, 25, 30, 50, 60, 90, 100, 120, 150, 200, 240, 250, 300, 500, 600)

_LONGEST_FRAME_S = {VEHICLE: 0.5, EYELID: 0.1}
"""The streams that are logged frame by frame, each with the longest step that is no gap. A blink fits into 0.1 s."""
_TICK_EPOCHS = ((6e17, 62_135_596_800), (1e17, 11_644_473_600))
"""The least that ticks can be if they count from the year 1 (.NET) or 1601 (Windows), and the seconds to 1970."""
_SMALLEST_JUMP_S = 0.25
"""A computer's stamps wander by less than this, or come back."""
_LASTING_S = 1.0
_LARGEST_PACKET = 32
_WITHIN_A_BURST_S = 5e-4
"""A program that stamps buffered samples as it takes them needs 20 to 60 µs for each."""
_FASTEST_UNEVEN_HZ = 10_000
"""Uneven stamps that come faster than this are a program's own speed. Such amplifiers compute their stamps."""


@dataclass(frozen=True)
class Sampling:
    """`times` count from `origin_s` on the table's own clock. `rows`, if given, are those to take for each time."""

    rate_hz: float
    times: Floats
    origin_s: float = 0.0
    rows: NDArray[np.int64] | None = None


@dataclass(frozen=True)
class Timebase:
    """`row_times` has every row's time, and `sampling` the main stream's, both from its origin.

    `wall_s` is the Unix time of that origin, where a second clock gives it.
    """

    sampling: Sampling
    row_times: Floats
    wall_s: float | None = None


def find_timebase(path: Path, description: TableDescription, rows: Rows, own: Counts, warnings: list[str]) -> Timebase:
    """`own` are the numbers of the main stream's rows."""
    counters = description.of_kind(COUNTER)
    lost = lost_by_counter(rows.values(counters[:1])[own, 0]) if counters else None
    if rows.stamps is None:
        assert description.rate_hz
        seconds: Floats = np.arange(len(own)) / description.rate_hz
        sampling = _with_lost(Sampling(description.rate_hz, seconds), lost)
    else:
        seconds = row_seconds(path, description, rows.stamps, warnings)
        sampling = _from_stamps(path, description, seconds[own], lost, warnings)
    wall_s = None
    if rows.wall_clock is not None and description.wall_clock is not None and sampling.rows is None:
        wall_times_s = _unix_s(rows.wall_clock, description.columns[description.wall_clock].unit)
        sampling, wall_s = _checked_by_wall_clock(path, sampling, wall_times_s[own], warnings)
    _check_span(path, float(sampling.times[-1]))
    row_times = seconds - sampling.origin_s
    if sampling.rows is None:
        row_times[own] = sampling.times
    return Timebase(sampling, row_times, wall_s)


# From a column of times to seconds


def running_stamps(path: Path, stamps: Times) -> tuple[Floats, int]:
    """A stamp for every row, in the column's own unit, and how often the times started again."""
    values = stamps.resolved()
    known = np.isfinite(values)
    # A row without a stamp has that of the row before.
    values = values[np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))]
    if not (np.abs(values) < 1e21).all():
        raise InputError(f"The time column of {path.name} holds no usable times. Name another: --kind COLUMN=time.")
    return _end_to_end(values)


def row_seconds(path: Path, description: TableDescription, stamps: Times, warnings: list[str]) -> Floats:
    values, restarts = running_stamps(path, stamps)
    if restarts:
        warnings.append(f"The times in {path.name} start again {restarts} time(s); the parts were put end to end.")
    seconds = in_seconds(values, description.time_unit, description.rate_hz) if stamps.kind == "number" else values
    _check_span(path, float(np.ptp(seconds)))
    return seconds


def in_seconds(values: Floats, unit: str, rate_hz: float | None = None) -> Floats:
    """Convert times. Those that count from another epoch become Unix times. `rate_hz` is needed for `SAMPLES`."""
    if unit == SAMPLES:
        assert rate_hz
        lost = lost_by_counter(values)
        numbers = values if lost is None else values[0] + np.cumsum(lost + 1) - 1
        return numbers / rate_hz
    if unit == DAYS:
        return (values - SERIAL_DAY_OF_1970) * DAY_S
    seconds = values * SECONDS_PER[unit]
    for least, before_1970_s in _TICK_EPOCHS:
        if unit == TICKS and np.nanmax(values) > least:
            return seconds - before_1970_s
    return seconds


def _end_to_end(values: Floats) -> tuple[Floats, int]:
    """Times that count from the start of each trial, as one series; and how often they started again."""
    steps = np.diff(values)
    back = np.flatnonzero(steps < 0)
    if not 0 < len(back) < len(values) / 20 or (values[back + 1] != values.min()).any():
        return values, 0
    usual = np.median(steps)
    # A stray 0 is no new start: the next time is where the others left off.
    after_the_start = steps[np.minimum(back + 1, len(steps) - 1)]
    if usual <= 0 or (after_the_start > 2 * usual).any():
        return values, 0
    return values + np.append(0, np.cumsum(np.where(steps < 0, usual - steps, 0))), len(back)


def _check_span(path: Path, span_s: float) -> None:
    if span_s > LONGEST_S:
        raise InputError(
            f"{path.name} spans {span_s / 86400:,.1f} days, and the limit is {LONGEST_S / 86400:g}, gaps included. "
            "Split the file, correct a stray time or count, or if its times are not in seconds, give --time-unit."
        )


# From seconds to a rate and a timeline


def _from_stamps(
    path: Path, description: TableDescription, stamps_s: Floats, lost: Counts | None, warnings: list[str]
) -> Sampling:
    stream_type, rate_hz = description.main_type, description.rate_hz
    if description.time_unit == SAMPLES and rate_hz and (np.diff(stamps_s) > 0).all():
        return Sampling(rate_hz, stamps_s - stamps_s[0], float(stamps_s[0]))
    if stream_type in _LONGEST_FRAME_S:
        lost = None  # a frame that is skipped took the time that its clock says
    if lost is None or not lost.any() or lost.sum() > 3 * len(stamps_s) or _are_computed(stamps_s):
        return _with_lost(place_samples(path, stamps_s, stream_type, rate_hz, warnings), lost)
    # The lost samples get stamps too, or they would pass for a slower rate.
    numbers = np.cumsum(lost + 1) - 1
    filled_in_s = np.interp(np.arange(numbers[-1] + 1), numbers, stamps_s)
    sampling = place_samples(path, filled_in_s, stream_type, rate_hz, warnings)
    return replace(sampling, times=sampling.times[numbers])


def place_samples(
    path: Path, stamps_s: Floats, stream_type: str, declared_hz: float | None, warnings: list[str]
) -> Sampling:
    """An amplifier samples evenly whatever its stamps say. A simulator or a camera logs when it has a frame."""
    origin_s = float(stamps_s[0])
    stamps_s = stamps_s - origin_s
    if stream_type == EYELID and _in_whole_seconds(stamps_s):
        warnings.append(f"{path.name} is stamped in whole seconds, so its frames were spread evenly over each.")
        stamps_s = _spread_within_seconds(stamps_s)
    bursts = _Bursts.of(stamps_s)
    if bursts:
        return _from_bursts(path, bursts, origin_s, declared_hz, warnings)
    step_s = typical_step(stamps_s, stream_type)
    computed = _computed_times(stamps_s, step_s) if step_s else None
    if not step_s or (not computed and step_s < 1 / _FASTEST_UNEVEN_HZ):
        return replace(_without_stamps(path, stamps_s, step_s, declared_hz, warnings), origin_s=origin_s)
    check_size(path, 1, 0, 1 / step_s)
    if computed:
        sampling = _at_computed_rate(path, computed, declared_hz, warnings)
    else:
        sampling = _from_uneven_stamps(path, stamps_s, step_s, stream_type, declared_hz, warnings)
    return replace(sampling, origin_s=origin_s)


def _in_whole_seconds(stamps_s: Floats) -> bool:
    steps_s = np.diff(stamps_s)
    if not steps_s.any() or steps_s.min() < 0:
        return False
    return np.median(steps_s) == 0 and not (stamps_s % 1).any()


def _spread_within_seconds(stamps_s: Floats) -> Floats:
    """A camera's rate may change at any time, so each second's frames are spread over that second alone."""
    _, firsts, sizes = np.unique(stamps_s, return_index=True, return_counts=True)
    return np.asarray(stamps_s + (np.arange(len(stamps_s)) - np.repeat(firsts, sizes)) / np.repeat(sizes, sizes))


def typical_step(stamps_s: Floats, stream_type: str) -> float:
    """The usual time between samples, also where they are stamped in bursts; 0 if they do not advance."""
    if len(stamps_s) < 2:
        return 0.0
    stamps_s = stamps_s[:STUDIED_ROWS] - stamps_s[0]
    bursts = _Bursts.of(stamps_s)
    if bursts:
        return 1 / bursts.rate_hz
    if _lie_on_a_grid(stamps_s):
        return float(f"{np.median(np.diff(stamps_s)):.9g}")
    in_small_steps = np.median(np.abs(np.diff(stamps_s[:1000], prepend=0))) < 2
    pace = measure_pace(_without_holes(stamps_s, stream_type)) if in_small_steps else None
    if pace:
        return float(f"{1 / pace.rate_hz:.9g}")
    return max(0.0, float(np.median(np.diff(stamps_s))))


def _lie_on_a_grid(stamps_s: Floats) -> bool:
    """Whether every step is a whole number of the usual one, so that a long step means lost rows, however many."""
    steps_s = np.diff(stamps_s[:STUDIED_ROWS])
    usual_s = float(np.median(steps_s))
    # Stamps that were merely rounded, as to milliseconds, lie on the grid of their last digit.
    if usual_s <= 0 or abs(np.log10(usual_s) - round(np.log10(usual_s))) < 0.01:
        return False
    steps = steps_s / usual_s
    return bool(steps.min() > 0.99 and np.abs(steps - np.rint(steps)).max() < 0.01 and (steps < 1.5).mean() > 0.8)


def _without_holes(stamps_s: Floats, stream_type: str) -> Floats:
    """The stamps of frames with the pauses closed up, in which a tracker that has lost the face writes no rows."""
    steps_s = np.diff(stamps_s[:STUDIED_ROWS])
    if stream_type not in _LONGEST_FRAME_S or not len(steps_s):
        return stamps_s
    usual_s = float(np.median(steps_s))
    is_hole = steps_s > max(_LONGEST_FRAME_S[stream_type], 2.5 * usual_s)
    # If nearly all of the time lies in the pauses, the stamps are those of packets.
    if not is_hole.any() or steps_s[is_hole].sum() > 0.9 * steps_s.sum():
        return stamps_s
    return np.cumsum(np.append(0, np.where(is_hole, usual_s, steps_s)))


def _without_stamps(
    path: Path, stamps_s: Floats, step_s: float, declared_hz: float | None, warnings: list[str]
) -> Sampling:
    problem = "do not advance"
    if step_s:
        problem = f"are {step_s * 1e6:.0f} µs apart and uneven, as stamps of arrival are"
    if not declared_hz:
        raise InputError(
            f"The times in {path.name} {problem}, so they give no rate. Sort the rows, or give --rate or --time-unit."
        )
    if len(stamps_s) > 1:
        warnings.append(f"The times in {path.name} {problem}, and were ignored.")
    return Sampling(declared_hz, np.arange(len(stamps_s)) / declared_hz)


def _rate_for(path: Path, pace: Pace, declared_hz: float | None, warnings: list[str]) -> float:
    """The declared rate if the stamps agree with it, or else the usual rate that is nearest to theirs."""
    rate_hz, warning = working_rate(StreamInfo(path.name, EEG, declared_hz or 0.0, ()), pace)
    if warning and declared_hz:
        warnings.append(warning)
    return rate_hz


def _are_computed(stamps_s: Floats) -> bool:
    step_s = typical_step(stamps_s, EEG)
    return step_s > 0 and _computed_times(stamps_s - stamps_s[0], step_s) is not None


def _computed_times(stamps_s: Floats, step_s: float) -> Sampling | None:
    """Times that a program computed need no smoothing, and in them even one missing row is a gap."""
    steps = np.diff(stamps_s) / step_s
    if steps.min() < 0.6 or ((steps > 1.4) & (steps < 1.6)).any():  # neither one step nor two
        return None
    runs = list(pairwise([0, *(np.flatnonzero(steps > 1.5) + 1).tolist(), len(stamps_s)]))
    if len(runs) > max(1, len(stamps_s) // 20) and not _lie_on_a_grid(stamps_s):
        return None
    measured_hz = (len(stamps_s) - len(runs)) / sum(float(stamps_s[stop - 1] - stamps_s[start]) for start, stop in runs)
    # A whole rate is taken if it explains the stamps to within their rounding to milliseconds.
    for rate_hz, tolerance_s in ((float(round(measured_hz)) or measured_hz, 6e-4), (measured_hz, np.inf)):
        times = np.concatenate([stamps_s[start] + np.arange(stop - start) / rate_hz for start, stop in runs])
        if np.abs(times - stamps_s).max() <= min(tolerance_s, 0.3 * step_s) + 1e-9:
            return Sampling(rate_hz, times)
    return None


def _at_computed_rate(path: Path, computed: Sampling, declared_hz: float | None, warnings: list[str]) -> Sampling:
    """Exact stamps at a whole rate go before a usual rate, and before a declared one that is over 1% away."""
    rate_hz = _rate_for(path, Pace(computed.rate_hz), declared_hz, warnings)
    tolerance = 0.01 if declared_hz else 0.0
    if computed.rate_hz == round(computed.rate_hz) and abs(computed.rate_hz / rate_hz - 1) > tolerance:
        return computed
    return replace(computed, rate_hz=rate_hz)


def _from_uneven_stamps(
    path: Path, stamps_s: Floats, step_s: float, stream_type: str, declared_hz: float | None, warnings: list[str]
) -> Sampling:
    pace = measure_pace(_without_holes(stamps_s, stream_type)) or Pace(1 / step_s)
    rate_hz = _rate_for(path, pace, declared_hz, warnings)
    if stream_type == EYELID and not declared_hz:
        rate_hz = _camera_rate(rate_hz)
    frames = _on_frames(stamps_s, rate_hz, stream_type)
    if frames:
        if len(frames.times) != len(stamps_s):
            warnings.append(
                f"The rows of {path.name} come unevenly, so the nearest to each tick of {rate_hz:g} Hz is used."
            )
        return frames
    if rate_hz < SLOWEST_EVEN_HZ:
        return Sampling(rate_hz, np.maximum.accumulate(stamps_s))
    times, breaks = even_out(stamps_s, Pace(rate_hz, pace.jitter_s))
    back = [found for found in breaks if found.kind == "clock_break"]
    if back:
        warnings.append(
            f"The times in {path.name} repeat or step back {len(back)} time(s), first at sample {back[0].sample}. "
            "The timeline was kept monotonic."
        )
    sampling = Sampling(rate_hz, _with_last_packet_on_time(times, stamps_s, rate_hz))
    if stream_type in (PPG, OTHER_TYPE):
        warnings += _moved_frame_warnings(path, sampling, stamps_s)
    return sampling


def _moved_frame_warnings(path: Path, sampling: Sampling, stamps_s: Floats) -> list[str]:
    """Rows that came one at a time may be a camera's frames, whose uneven stamps are true. Packets are only late."""
    came_singly = np.median(np.diff(stamps_s)) > 0.5 / sampling.rate_hz
    moved_s = float(np.ptp(stamps_s - sampling.times))
    if not came_singly or moved_s < max(_LONGEST_FRAME_S[EYELID], 2.5 / sampling.rate_hz):
        return []
    return [
        f"The rows of {path.name} come unevenly. They were placed evenly at {sampling.rate_hz:g} Hz, which moves "
        f"some by up to {moved_s:.2f} s. If their stamps are true, as a camera's are, resample them first."
    ]


def _camera_rate(measured_hz: float) -> float:
    """The usual rate of a camera that lies within 1.5% of the measured one, or else the measured one."""
    usual_hz = min(CAMERA_RATES_HZ, key=lambda rate_hz: abs(rate_hz - measured_hz))
    return float(usual_hz) if abs(usual_hz / measured_hz - 1) < 0.015 else measured_hz


def _with_last_packet_on_time(times: Floats, stamps_s: Floats, rate_hz: float) -> Floats:
    """The last packet, or the last second of a coarse clock, is cut short, and so seems to have come late."""
    first = len(stamps_s) - int((stamps_s[::-1] != stamps_s[-1]).argmax())
    packet_size = (stamps_s == stamps_s[first - 1]).sum()
    if 0 < first < len(stamps_s) - 1 and stamps_s[-1] - stamps_s[first - 1] < 1.5 * packet_size / rate_hz:
        times[first:] = times[first - 1] + np.arange(1, len(stamps_s) - first + 1) / rate_hz
    return times


def _on_frames(stamps_s: Floats, rate_hz: float, stream_type: str) -> Sampling | None:
    """Even times, each with the row that is nearest. None for stamps that go back or are mostly shared."""
    steps_s = np.diff(stamps_s)
    if stream_type not in _LONGEST_FRAME_S or steps_s.min() < 0 or (steps_s == 0).mean() > 0.6:
        return None
    longest_s = max(_LONGEST_FRAME_S[stream_type], 2.5 / rate_hz)
    if np.median(steps_s) < 0.25 / rate_hz:  # frames that arrive several at a time
        longest_s = max(longest_s, _LONGEST_FRAME_S[VEHICLE])
    edges = np.concatenate([[0], np.flatnonzero(steps_s > longest_s) + 1, [len(stamps_s)]])
    firsts_s = stamps_s[edges[:-1]]
    sizes = np.rint((stamps_s[edges[1:] - 1] - firsts_s) * rate_hz).astype(np.int64) + 1
    if sizes.sum() > 4 * len(stamps_s):
        return None
    times = np.concatenate([first_s + np.arange(size) / rate_hz for first_s, size in zip(firsts_s, sizes, strict=True)])
    return Sampling(rate_hz, times, rows=np.searchsorted((stamps_s[:-1] + stamps_s[1:]) / 2, times))


# Samples that a program took from a buffer now and then, and stamped as it took them


@dataclass(frozen=True)
class _Bursts:
    """`ends_s` are the stamps of each burst's last sample, which waited least. `sizes` are numbers of rows."""

    ends_s: Floats
    sizes: Counts

    @classmethod
    def of(cls, stamps_s: Floats) -> _Bursts | None:
        """None unless the bursts are too far apart for `even_out`, which follows packets up to a second long."""
        steps_s = np.diff(stamps_s)
        if len(steps_s) < 8 or steps_s.min() < 0:
            return None
        within_s = float(np.median(steps_s[:STUDIED_ROWS]))
        is_pause = steps_s > _SMALLEST_JUMP_S
        if within_s > _WITHIN_A_BURST_S or not is_pause.any() or steps_s[is_pause].sum() < 0.8 * steps_s.sum():
            return None
        if not within_s and np.median(steps_s[is_pause]) < 1.5:  # a clock of whole seconds
            return None
        if within_s and _computed_times(stamps_s, within_s):  # short recordings from a fast amplifier
            return None
        last_rows = np.append(np.flatnonzero(is_pause), len(steps_s))
        return cls(stamps_s[last_rows], np.diff(last_rows, prepend=-1))

    @property
    def rate_hz(self) -> float:
        """A burst holds what was sampled since the one before. One that follows a dropout does not count."""
        sizes, waits_s = self.sizes[1:], np.diff(self.ends_s)
        rates_hz = sizes / waits_s
        usual = np.abs(rates_hz / np.quantile(rates_hz, 0.5, method="higher") - 1) < 0.25
        return float(sizes[usual].sum() / waits_s[usual].sum())


def _from_bursts(
    path: Path, bursts: _Bursts, origin_s: float, declared_hz: float | None, warnings: list[str]
) -> Sampling:
    rate_hz = _rate_for(path, Pace(bursts.rate_hz), declared_hz, warnings)
    warnings.append(
        f"The rows of {path.name} were stamped as they arrived, in {len(bursts.sizes):,} bursts. They were placed "
        f"evenly at {rate_hz:g} Hz, which the bursts' sizes give."
    )
    # Over a minute, the stamps' own jitter is less than the error of an amplifier's crystal.
    true_hz = bursts.rate_hz if np.ptp(bursts.ends_s) > 60 else rate_hz
    even_ends_s = (np.cumsum(bursts.sizes) - 1) / true_hz
    missing_s = np.cumsum(lasting_jumps(bursts.ends_s - even_ends_s, _SMALLEST_JUMP_S))
    times = np.arange(bursts.sizes.sum()) / true_hz + np.repeat(missing_s, bursts.sizes)
    return Sampling(rate_hz, times, origin_s + float((bursts.ends_s - even_ends_s - missing_s).min()))


# Rows that were lost, where a counter or a second clock shows what the table's own times do not


def lost_by_counter(counter: Floats) -> Counts | None:
    """How many samples are missing before each row; None unless the values count samples."""
    learnt = PacketCounter.learn(counter) if (np.abs(counter) < 1e15).all() else None
    if not learnt or learnt.step > 2 or learnt.samples > _LARGEST_PACKET:
        return None
    before_going_back = counter[:-1][np.diff(counter) < 0]
    # One that starts again with each trial goes back from a different number each time.
    if len(before_going_back) > 1 and (before_going_back == counter.max()).mean() <= 0.6:
        return None
    lost = learnt.lost(counter)
    return lost if (lost > 0).mean() <= 0.1 else None


def _with_lost(sampling: Sampling, lost: Counts | None) -> Sampling:
    """Open a gap wherever the counter skips and the times do not."""
    if lost is None or sampling.rows is not None:
        return sampling
    hidden = np.diff(sampling.times, prepend=-np.inf) < 1.5 / sampling.rate_hz
    return replace(sampling, times=sampling.times + np.cumsum(lost * hidden) / sampling.rate_hz)


def _unix_s(wall_clock: Times, unit: str) -> Floats:
    values = wall_clock.resolved()
    known = values[np.isfinite(values)]
    if wall_clock.kind != "number" or not len(known):
        return values
    if unit == TICKS or 1e17 < known[0] < 5e17:  # as microseconds, that would be thousands of years from now
        return in_seconds(values, TICKS)
    return values * (unix_seconds_per(known[0]) or 1.0)


def _keeps_pace(wall_s: Floats, times_s: Floats) -> bool:
    """A computer's count of microseconds can be as large as a Unix time, but runs a million times as fast."""
    every = max(1, len(wall_s) // 20)
    return len(wall_s) < 3 or bool(np.median(np.diff(wall_s[::every])) < 100 * np.median(np.diff(times_s[::every])))


def _checked_by_wall_clock(
    path: Path, sampling: Sampling, wall_s: Floats, warnings: list[str]
) -> tuple[Sampling, float | None]:
    """The sampling with the dropouts that the wall clock shows, and the Unix time of its origin."""
    known = np.isfinite(wall_s)
    if not known.any() or not _keeps_pace(wall_s[known], sampling.times[known]):
        return sampling, None
    missing_s = lasting_jumps(wall_s - sampling.times, _SMALLEST_JUMP_S)
    missing_s[sampling.times >= sampling.times[-1] - _LASTING_S] = 0  # these have had no time to catch up
    if missing_s.any():
        sampling = replace(sampling, times=sampling.times + np.cumsum(missing_s))
        warnings.append(
            f"The times in {path.name} hide dropouts that its wall clock shows. "
            "--kind COLUMN=skip leaves that clock out."
        )
    first_offsets_s = (wall_s - sampling.times)[: known.argmax() + 1000]
    return sampling, float(np.nanmedian(first_offsets_s))
