"""When a datagram's sample was taken, on our clock."""

import math
from collections import deque
from typing import NamedTuple

from acquisition.live.udp.decoder import BadDatagram

_WINDOW_S = 1.0
"""The quickest arrival is taken from this much time: enough to hold a prompt one, and too little for drift."""
_REORDERED_S = 0.5
"""A simulator's time that goes back by less belongs to a datagram that was overtaken. More is a new scenario."""
_SLOWEST_SPEED = 0.25
"""A simulator's time that runs slower than this share of real time is in slow motion, or in another unit."""
_LEAST_STEP_S = 1e-6


class _Arrival(NamedTuple):
    arrival_s: float
    sender_s: float


class Stamper:
    """Stamps samples by their arrival, and by the simulator's own time if it sends one.

    A simulator's time is no clock: it stands in a pause, lags under load and starts again with a scenario.
    So it only spaces the samples, and the quickest arrival of the last second places them.
    """

    def __init__(self) -> None:
        self._recent: deque[_Arrival] = deque()
        self._last_s = -math.inf

    def stamp(self, arrival_s: float, sender_s: float | None) -> float:
        stamp_s = arrival_s if sender_s is None else self._place(arrival_s, sender_s)
        self._last_s = max(stamp_s, self._last_s + _LEAST_STEP_S)
        return self._last_s

    def _place(self, arrival_s: float, sender_s: float) -> float:
        self._remember(_Arrival(arrival_s, sender_s))
        passed_s = arrival_s - self._recent[0].arrival_s
        passed_in_simulator_s = sender_s - self._recent[0].sender_s
        if passed_s > _WINDOW_S / 2 and passed_in_simulator_s < _SLOWEST_SPEED * passed_s:
            return arrival_s
        return sender_s + min(earlier.arrival_s - earlier.sender_s for earlier in self._recent)

    def _remember(self, new: _Arrival) -> None:
        """Keep the arrivals of the last second, since the simulator's time last stood still or started again."""
        while self._recent and self._recent[0].arrival_s < new.arrival_s - _WINDOW_S:
            self._recent.popleft()
        if self._recent:
            step_back_s = self._recent[-1].sender_s - new.sender_s
            if 0 < step_back_s < _REORDERED_S:
                raise BadDatagram("a later one came before it")
            if step_back_s >= 0:
                self._recent.clear()
        self._recent.append(new)
