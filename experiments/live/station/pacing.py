"""Decides when a frame is begun and when it is handed to the screen, and logs how well that went."""

import math

import numpy as np

_MARGIN_S = 0.004
"""A frame is handed over this long before the refresh. A longer margin leaves input unseen for longer."""
_LARGEST_MARGIN_SHARE = 0.6
"""On a fast screen, the margin starts at no more than this share of a refresh."""
_MARGIN_GROWTH_S = 0.001
"""The margin grows by this for each frame that was ready in time and still missed its refresh."""
_MARGIN_DECAY_S = 1e-7
"""It shrinks by this with every other frame, so a millisecond less is tried again after about three minutes."""
_MOST_EARLY_S = 0.0001
"""A driver with room in its queue returns early. The schedule follows that by no more than this a frame."""
_LATE_PERIODS = 1.5
"""A frame that comes this many periods after the last has missed its turn."""


class FramePacer:
    """Gives `begin_s`, when to begin the next frame, and `hand_over_s`, when to hand it to the screen.

    `refresh_s` is the screen's period if vsync works. Showing a frame then waits for the screen, and no input is seen
    meanwhile. So the frame is held back until shortly before the refresh. That margin grows if frames come too late.
    """

    def __init__(self, rate_hz: float, refresh_s: float | None, now_s: float) -> None:
        if refresh_s:
            refreshes_per_frame = max(1, round(1 / rate_hz / refresh_s))
            self.period_s = refresh_s * refreshes_per_frame
            self._least_margin_s = min(_MARGIN_S, _LARGEST_MARGIN_SHARE * refresh_s)
        else:
            self.period_s = 1 / rate_hz
            self._least_margin_s = 0.0
        self.begin_s = now_s
        self._refresh_s = refresh_s
        self._margin_s = self._least_margin_s
        self._due_s = now_s

    @property
    def hand_over_s(self) -> float:
        return self._due_s - self._margin_s if self._refresh_s else -math.inf

    def shown(self, drawn_s: float, shown_s: float) -> None:
        """Schedule the next frame, after one that had been drawn at `drawn_s` and went out at `shown_s`."""
        if self._refresh_s is None:
            self.begin_s = max(self.begin_s + self.period_s, shown_s - self.period_s / 2)
            return
        missed_refresh = drawn_s < self.hand_over_s and shown_s > self._due_s + self._refresh_s / 2
        change_s = _MARGIN_GROWTH_S if missed_refresh else -_MARGIN_DECAY_S
        self._margin_s = min(self._refresh_s, max(self._least_margin_s, self._margin_s + change_s))
        self._due_s = max(shown_s, self._due_s - _MOST_EARLY_S) + self.period_s


class FrameLog:
    """Collects the figures of a `frame_timing` marker."""

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._frames: list[tuple[float, float, float]] = []
        self._sum_of_gaps = 0.0
        self._sum_of_cubed_gaps = 0.0

    @property
    def seconds(self) -> float:
        return len(self._frames) * self._period_s

    def add_frame(self, between_s: float, working_s: float, drawing_s: float) -> None:
        """Log the time since the last frame, the time that this one took, and the part of it spent drawing."""
        self._frames.append((between_s, working_s, drawing_s))

    def add_gap(self, gap_s: float) -> None:
        """Log the time between two fetches of the input."""
        self._sum_of_gaps += gap_s
        self._sum_of_cubed_gaps += gap_s**3

    def take(self) -> dict[str, float]:
        """Return the marker's details, and start afresh."""
        between_ms, working_ms, drawing_ms = 1000 * np.array(self._frames).T
        summary = {
            "frames": len(between_ms),
            "late": int((between_ms > 1000 * _LATE_PERIODS * self._period_s).sum()),
            "median_ms": round(float(np.median(working_ms)), 2),
            "p99_ms": round(float(np.percentile(working_ms, 99)), 2),
            "draw_ms": round(float(np.median(drawing_ms)), 2),
        }
        if self._sum_of_gaps:
            # A press is stamped with the middle of its gap, so its error has the variance gap² / 12.
            # The chance that a press falls in a gap is proportional to the gap's length.
            variance = self._sum_of_cubed_gaps / self._sum_of_gaps / 12
            summary["input_sd_ms"] = round(1000 * math.sqrt(variance), 2)
        self._frames = []
        self._sum_of_gaps = 0.0
        self._sum_of_cubed_gaps = 0.0
        return summary
