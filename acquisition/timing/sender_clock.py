"""Move live stamps to the recorder's clock, also when they are not on the clock that their transport measures.

LSL and ZeroMQ measure the offset of the sender's steady clock. Some senders stamp by another one, such as Unix time
or the device's own. That is called a foreign clock here, and it is known only by when its stamps arrive.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from acquisition.streams import Floats
from acquisition.timing.offsets import RESET_S, UNIX_SECONDS, OffsetTracker, in_seconds

JUMP_S = 1.0
"""A larger step between two stamps may be a jump of the clock. A smaller one is taken for a gap or for jitter."""
_SLOWEST_DELIVERY_S = 5.0
"""First stamps that lag by less than this were delivered slowly. Those that lag by more are on another clock."""
_WALL_CLOCK_SLACK_S = 0.1
"""Stamps by this machine's wall clock may seem this far ahead of their arrival."""
_FASTEST_DRIFT = 2e-4
"""A foreign clock's offset may rise by 200 parts per million, so that a slow clock is followed."""
_STORE_EVERY_S = 2.0
"""A foreign clock's offset is stored as often as transports measure theirs."""
_MOST_UNSTORED_OFFSETS = 30
"""While a stream sends nothing, only this many offsets before the latest wait to be stored."""


@dataclass
class ForeignClock:
    """A clock that is known only by when its stamps arrive. Nothing arrives early, so the least lag is its offset."""

    offset_s: float
    observed_s: float
    is_our_wall_clock: bool

    def observe(self, stamp_s: float, arrival_s: float, wall_offset_s: float) -> None:
        if self.is_our_wall_clock:
            self.offset_s = wall_offset_s
        else:
            drifted_s = self.offset_s + _FASTEST_DRIFT * max(0.0, arrival_s - self.observed_s)
            self.offset_s = min(drifted_s, arrival_s - stamp_s)
        self.observed_s = max(self.observed_s, arrival_s)

    def explains(self, lag_s: float) -> bool:
        """Whether a stamp that is `lag_s` behind its arrival may be on this clock."""
        return -JUMP_S / 2 < lag_s - self.offset_s < JUMP_S


@dataclass
class CorrectedStamps:
    """`offsets` are to be stored before these samples. `change` says how the clock changed, if it did."""

    times: Floats
    offsets: list[tuple[float, float]] = field(default_factory=list)
    change: str = ""
    is_mid_stream: bool = False


class SenderClock:
    """The clock of one stream.

    Streams share the list `foreign`, so that sparse markers gain from the EEG on the same clock. The stamps of a
    `trusted` sender, which is Wakelane itself, are always on the transport's clock.
    """

    def __init__(self, foreign: list[ForeignClock], wall_offset_s: Callable[[], float], *, trusted: bool) -> None:
        self._known_clocks = foreign
        self._wall_offset_s = wall_offset_s
        self._trusted = trusted
        self._same_machine = False
        self._foreign: ForeignClock | None = None
        self._tracker = OffsetTracker()
        self._unstored_offsets: list[tuple[float, float]] = []
        self._transport_offset_s = 0.0
        self._unconfirmed_offset_s: float | None = None
        self._last_stamp_s: float | None = None
        self._foreign_stored_s = -np.inf

    def reconnected(self, *, same_machine: bool) -> None:
        self._same_machine = same_machine
        self._last_stamp_s = None
        self._unconfirmed_offset_s = None

    def add_offset(self, sender_s: float, offset_s: float) -> None:
        """Take an offset that the transport measured. One far from the last counts only once the next agrees."""
        has_leapt = self._last_stamp_s is not None and abs(offset_s - self._transport_offset_s) > RESET_S
        previous_s = self._unconfirmed_offset_s
        is_confirmed = previous_s is not None and abs(offset_s - previous_s) <= RESET_S
        if has_leapt and not is_confirmed:
            self._unconfirmed_offset_s = offset_s
            return
        self._unconfirmed_offset_s = None
        self._transport_offset_s = offset_s
        self._unstored_offsets = [*self._unstored_offsets[-_MOST_UNSTORED_OFFSETS:], (sender_s, offset_s)]

    def correct(self, stamps: Floats, arrival_s: float) -> CorrectedStamps:
        """Move stamps to the recorder's clock. They must hold no jump, and the last was taken by `arrival_s`."""
        stamps = in_seconds(stamps)
        first_s = float(stamps[0])
        last_s = float(stamps[-1])
        is_mid_stream = self._last_stamp_s is not None
        change = ""
        if not self._trusted and self._may_have_changed(first_s, arrival_s):
            change = self._identify_clock(first_s, last_s, arrival_s)
        self._last_stamp_s = last_s
        offsets = self._offsets_to_store(last_s, arrival_s)
        for sender_s, offset_s in offsets:
            self._tracker.add(sender_s, offset_s)
        return CorrectedStamps(self._tracker.correct(stamps), offsets, change, is_mid_stream)

    def _offsets_to_store(self, last_s: float, arrival_s: float) -> list[tuple[float, float]]:
        measured = self._unstored_offsets
        self._unstored_offsets = []
        if self._foreign is None:
            return measured
        self._foreign.observe(last_s, arrival_s, self._wall_offset_s())
        if arrival_s - self._foreign_stored_s < _STORE_EVERY_S:
            return []
        self._foreign_stored_s = arrival_s
        return [(last_s, self._foreign.offset_s)]

    def _may_have_changed(self, first_s: float, arrival_s: float) -> bool:
        """Whether these are a connection's first stamps, or they jump back, or they jump into the future."""
        if self._last_stamp_s is None:
            return True
        step_s = first_s - self._last_stamp_s
        if step_s < -JUMP_S:
            return True
        offset_s = self._foreign.offset_s if self._foreign else self._transport_offset_s
        return step_s > JUMP_S and first_s + offset_s > arrival_s + JUMP_S

    def _identify_clock(self, first_s: float, last_s: float, arrival_s: float) -> str:
        """Find which clock the stamps are on. Return words for the operator if it is another than before."""
        before = self._foreign
        has_jumped = self._last_stamp_s is not None
        lag_s = arrival_s - last_s
        self._foreign_stored_s = -np.inf
        if before and not has_jumped and before.explains(lag_s):
            return ""  # a sender that restarts has the clock that it had
        if self._is_on_transport_clock(first_s, lag_s, arrival_s):
            self._foreign = None
            if not self._unstored_offsets:
                self._unstored_offsets = [(last_s, self._transport_offset_s)]
        else:
            self._foreign = self._foreign_clock_for(lag_s, arrival_s)
        if self._foreign is before:
            return ""
        return self._describe_change(last_s, has_jumped=has_jumped)

    def _is_on_transport_clock(self, first_s: float, lag_s: float, arrival_s: float) -> bool:
        longest_delay_s = _SLOWEST_DELIVERY_S if self._last_stamp_s is None else JUMP_S / 2
        is_late = lag_s - self._transport_offset_s >= longest_delay_s
        is_from_the_future = first_s + self._transport_offset_s >= arrival_s + JUMP_S
        return not is_late and not is_from_the_future

    def _foreign_clock_for(self, lag_s: float, arrival_s: float) -> ForeignClock:
        """Return the newest known clock that explains the lag, or else add a new one."""
        for known in reversed(self._known_clocks):
            if known.explains(lag_s):
                return known
        wall_offset_s = self._wall_offset_s()
        is_wall_clock = self._same_machine and -_WALL_CLOCK_SLACK_S < lag_s - wall_offset_s < _SLOWEST_DELIVERY_S
        clock = ForeignClock(wall_offset_s if is_wall_clock else lag_s, arrival_s, is_wall_clock)
        self._known_clocks.append(clock)
        return clock

    def _describe_change(self, stamp_s: float, *, has_jumped: bool) -> str:
        if has_jumped or self._foreign is None:
            return "its clock jumped, and it was aligned again"
        which = "Unix time" if stamp_s > UNIX_SECONDS else "a clock of its own"
        how = "this machine's wall clock" if self._foreign.is_our_wall_clock else "the arrival of its samples"
        return f"it is stamped in {which}, and was aligned by {how}"
