"""Steering as it went between two frames, so that each physics step gets the steering of its own moment."""

from bisect import bisect_left, bisect_right


class SteeringTrace:
    def __init__(self) -> None:
        self._times_s: list[float] = []
        self._values: list[float] = []

    def add(self, time_s: float, steering: float) -> None:
        self._times_s.append(time_s)
        self._values.append(steering)

    def at(self, time_s: float) -> float:
        """Return the steering at a time: interpolated between readings, and beyond them that of the nearest."""
        if not self._values:
            return 0.0
        after = bisect_left(self._times_s, time_s)
        if after == 0:
            return self._values[0]
        if after == len(self._values):
            return self._values[-1]
        start_s, end_s = self._times_s[after - 1 : after + 1]
        start, end = self._values[after - 1 : after + 1]
        return start + (end - start) * (time_s - start_s) / (end_s - start_s)

    def during(self, start_s: float, end_s: float) -> list[tuple[float, float]]:
        """Return the readings in between, each with its time before `end_s`."""
        inside = slice(bisect_right(self._times_s, start_s), bisect_left(self._times_s, end_s))
        return [(end_s - t, value) for t, value in zip(self._times_s[inside], self._values[inside], strict=True)]

    def forget(self, before_s: float) -> None:
        """Drop the readings before a time, but for the last, from which later times are interpolated."""
        stale = slice(max(0, bisect_left(self._times_s, before_s) - 1))
        del self._times_s[stale], self._values[stale]
