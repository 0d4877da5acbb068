"""Count lost samples, where a stream shows them beyond doubt: in a packet counter, or in stamps on an exact grid.

Any other loss is left to the timeline, which has to tell it from jitter.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from acquisition.streams import Floats
from acquisition.timing.patterns import wandering_pause_s
from acquisition.timing.rate import STUDIED_SAMPLES

Counts = NDArray[np.int64]

_LONGEST_COUNTED_LOSS_S = 1.0
"""Across a longer dropout a counter may have gone round or started again, and the stamps know better."""
_FEWEST_STEPS = 8
"""Fewer steps than this show no pattern, neither in a counter nor in stamps."""

_USUAL_STEP_SHARE = 0.6
"""A counter goes up by its usual step in over this share of its changes. The rest are losses and wraps."""
_USUAL_PACKET_SHARE = 0.9
"""Over this share of a counter's packets have the usual number of samples, since packets are lost whole."""
_NEARLY_FULL_RANGE = 0.75
"""A counter that has covered this share of a power of two is taken to wrap at that power."""
_COUNTER_SLACK_S = 0.25
"""A counter's loss is believed if the stamps leave room for it, give or take this much late delivery."""

_ON_GRID_S = 5e-6
"""Computed stamps miss their grid by less than this, even after being written with six decimals."""
_ROUNDING_S = 3e-7
"""The rounding of a Unix time in double precision. A grid's step is known no better, so the error grows by this."""
_FINEST_GRID_S = 4 * _ON_GRID_S
"""On a finer grid, half of all random steps would pass for whole periods."""
_ON_GRID_SHARE = 0.8
"""On a grid, at least this share of the unusual steps are whole periods. The rest may be restarts and clock jumps."""
_MOST_LOST_ON_A_GRID = 0.75
"""A grid on which more than this share of the samples would be lost is the spacing of stamps within bursts."""

_LONGEST_OVERSLEEP_S = 0.035
"""A sender that paces itself by sleeping may wake this late without having lost anything: two ticks of Windows."""

_GANGLION_PACKETS = 100
"""With firmware 2, an OpenBCI Ganglion sends this many packets of two samples after each packet of one."""


@dataclass
class PacketCounter:
    """A channel that goes up by `step` every `samples` samples, and may wrap round at any value."""

    step: int
    samples: int
    _lowest: float = np.inf
    _highest: float = -np.inf
    _last: float = np.nan
    _has_wrapped: bool = False

    @classmethod
    def learn(cls, values: Floats) -> PacketCounter | None:
        """Find the step and the packet size from a channel's first values. Return None if they do not count."""
        steps = np.diff(values[:STUDIED_SAMPLES].astype(float))
        changes = np.flatnonzero(steps)
        if len(changes) < _FEWEST_STEPS or not np.isfinite(steps).all():
            return None
        step = float(np.median(steps[changes]))
        if step < 1 or not step.is_integer():
            return None
        packet_sizes = np.diff(changes)
        samples = float(np.median(packet_sizes))
        steps_are_even = (steps[changes] == step).mean() > _USUAL_STEP_SHARE
        packets_are_even = (packet_sizes == samples).mean() > _USUAL_PACKET_SHARE
        if not steps_are_even or not packets_are_even:
            return None
        if _is_ganglion_firmware_2(values[:STUDIED_SAMPLES]):
            return _GanglionFirmware2Counter(int(step), int(samples))
        return cls(int(step), int(samples))

    def lost(self, values: Floats) -> Counts:
        """Take the counter's next values, and return how many samples are missing before each."""
        values = values.astype(float)
        highest_so_far = np.fmax.accumulate(np.append(self._highest, values))[1:]
        lowest_so_far = np.fmin.accumulate(np.append(self._lowest, values))[1:]
        steps = np.diff(values, prepend=self._last)
        for row in np.flatnonzero(steps < 0).tolist():
            steps[row] += self._modulus(highest_so_far[row] - lowest_so_far[row], values[row])
            self._has_wrapped = True
        self._lowest = lowest_so_far[-1]
        self._highest = highest_so_far[-1]
        self._last = values[-1]
        lost_packets = np.nan_to_num(steps / self.step - 1).clip(0, 1e9)
        return np.asarray(np.rint(lost_packets * self.samples), np.int64)

    def _modulus(self, range_so_far: float, value_after_wrap: float) -> float:
        """Return the number at which the counter wraps round."""
        modulus = range_so_far + self.step
        # A loss across the very first wrap hides the counter's top, which is mostly a power of two.
        top_was_hidden = not self._has_wrapped and value_after_wrap > self.step
        power_of_two = float(2 ** np.ceil(np.log2(modulus)))
        if top_was_hidden and modulus >= _NEARLY_FULL_RANGE * power_of_two:
            return power_of_two
        return modulus


class _GanglionFirmware2Counter(PacketCounter):
    """Packet 0 holds one sample. Then come packets of two, numbered from 1, or from 101 without the accelerometer."""

    def lost(self, values: Floats) -> Counts:
        numbers = np.append(self._last, values)
        self._last = numbers[-1]
        is_first_packet = numbers == 0
        sizes = np.where(is_first_packet, 1, 2)
        first_samples = np.where(is_first_packet, 0, 1 + 2 * ((numbers - 1) % _GANGLION_PACKETS))
        lost = (np.diff(first_samples) - sizes[:-1]) % (1 + 2 * _GANGLION_PACKETS)
        lost[np.diff(numbers) == 0] = 0  # the second sample of a packet
        return np.asarray(np.nan_to_num(lost), np.int64)


def _is_ganglion_firmware_2(values: Floats) -> bool:
    """Whether packet 0 holds one sample and the others two, and their numbers fill one of the Ganglion's ranges."""
    starts = np.flatnonzero(np.diff(values)) + 1
    numbers = values[starts[:-1]]
    sizes = np.diff(starts)
    if set(sizes[numbers == 0].tolist()) != {1} or set(sizes[numbers != 0].tolist()) != {2}:
        return False
    return numbers.max() in (_GANGLION_PACKETS, 2 * _GANGLION_PACKETS)


def sampling_grid_s(steps_s: Floats) -> float | None:
    """Return the sampling period if the sender computes its stamps from a sample count, and otherwise None.

    Only between such stamps does a long step prove that samples were lost.
    """
    if len(steps_s) < _FEWEST_STEPS:
        return None
    grid_s = float(np.median(steps_s))
    if not grid_s > _FINEST_GRID_S:
        return None
    short_steps_s = _without_dropouts(steps_s)
    if grid_s * len(short_steps_s) < (1 - _MOST_LOST_ON_A_GRID) * short_steps_s.sum():
        return None
    unusual_s = short_steps_s[np.abs(short_steps_s - grid_s) > _ON_GRID_S]
    if np.count_nonzero(_lost_on_grid(unusual_s, grid_s)) < _ON_GRID_SHARE * len(unusual_s):
        return None
    return grid_s


def _without_dropouts(steps_s: Floats) -> Floats:
    return steps_s[np.abs(steps_s) <= 2 * _LONGEST_COUNTED_LOSS_S]


def _lost_on_grid(steps_s: Floats, grid_s: float) -> Counts:
    """Return how many samples fit into each step that is a whole number of periods long, and 0 for other steps."""
    periods = np.rint(steps_s / grid_s)
    is_whole = np.abs(steps_s - periods * grid_s) <= _ON_GRID_S + periods * _ROUNDING_S
    is_loss = is_whole & (periods > 1) & (steps_s <= _LONGEST_COUNTED_LOSS_S)
    return np.where(is_loss, periods - 1, 0).astype(np.int64)


class LossDetector:
    """Counts a stream's lost samples, chunk by chunk and causally.

    It learns what the stream can show from its first `stamps`, and from the values of its `counter` if it has one.
    """

    def __init__(self, stamps: Floats, counter: Floats | None = None) -> None:
        steps_s = np.diff(stamps[:STUDIED_SAMPLES])
        short_steps_s = _without_dropouts(steps_s)
        self._mean_step_s = float(short_steps_s.mean()) if len(short_steps_s) else 0.0
        self._grid_s = sampling_grid_s(steps_s)
        self._wandering_pause_s = wandering_pause_s(stamps[:STUDIED_SAMPLES])
        self._counter = None if counter is None else PacketCounter.learn(counter)
        self._last_stamp_s = np.nan

    def lost_before(self, stamps: Floats, counter: Floats | None = None) -> Counts:
        """Take the next stamps and counter values, and return how many samples are missing before each."""
        if not len(stamps) or not (self._grid_s or self._wandering_pause_s or self._counter):
            return np.zeros(len(stamps), np.int64)
        steps_s = stamps - np.append(self._last_stamp_s, stamps[:-1])
        self._last_stamp_s = float(stamps[-1])
        by_stamps = self._lost_by_stamps(steps_s)
        if self._counter is None or counter is None:
            return by_stamps
        by_counter = self._counter.lost(counter)
        has_room = by_counter * self._mean_step_s <= steps_s + _COUNTER_SLACK_S
        is_believed = (by_counter > 0) & has_room & (steps_s <= _LONGEST_COUNTED_LOSS_S)
        return np.where(is_believed, by_counter, by_stamps)

    def _lost_by_stamps(self, steps_s: Floats) -> Counts:
        # The test for a long step only saves time: most chunks have none.
        if self._grid_s is not None and (steps_s >= 1.5 * self._grid_s).any():
            return _lost_on_grid(steps_s, self._grid_s)
        if self._wandering_pause_s is not None:
            return self._lost_in_long_steps(steps_s, self._wandering_pause_s)
        return np.zeros(len(steps_s), np.int64)

    def _lost_in_long_steps(self, steps_s: Floats, pause_s: float) -> Counts:
        """Wandering stamps follow no line from which a loss would stand out, so only a long step shows one."""
        missing_s = steps_s - pause_s
        is_loss = (missing_s > _LONGEST_OVERSLEEP_S) & (steps_s <= _LONGEST_COUNTED_LOSS_S)
        return np.where(is_loss, np.rint(missing_s / self._mean_step_s), 0).astype(np.int64)


def count_losses(stamps: Floats, counter: Floats | None = None) -> Counts:
    """Return how many samples are missing before each sample of a whole recording."""
    return LossDetector(stamps, counter).lost_before(stamps, counter)


def with_lost_stamps(stamps: Floats, lost: Counts) -> Floats:
    """Return the first stamps, with an interpolated one for each lost sample, so that the rate can be measured."""
    if not lost.any():
        return stamps
    sample_numbers = np.cumsum(lost[:STUDIED_SAMPLES] + 1) - 1
    return np.interp(np.arange(sample_numbers[-1] + 1), sample_numbers, stamps[:STUDIED_SAMPLES])
