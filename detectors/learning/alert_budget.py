"""The threshold at which held-out scores give a chosen number of false alerts an hour."""

from bisect import bisect_left

import numpy as np
from numpy.typing import NDArray

from acquisition.streams import Floats
from detectors.learning.labelled import Mask

REFRACTORY_S = 60.0
"""The default alert rules give at most one alert in this long."""
LEAD_S = 60.0
"""An alert this long before a drowsy stretch is a warning, and not a false alert."""


def threshold_for(
    per_hour: float,
    scores: Floats,
    drowsy: Mask,
    times: Floats,
    sessions: NDArray[np.int64],
    step_s: float,
    linger_s: float = 0.0,
) -> float:
    """The lowest threshold that keeps to `per_hour`. Rows are in time order, session after session.

    It counts as the default alert rules do: two decisions in a row make an alert, and at most one a minute.
    For `linger_s` after drowsiness, at most `LEAD_S`, a score that is still high is not held to be false.
    """
    # One clock for all the sessions, with so much time between them that none affects the next.
    clock_s = times + sessions * (np.ptp(times) + 2 * (REFRACTORY_S + LEAD_S))
    awake = _where_alerts_are_false(drowsy, clock_s, linger_s)
    previous_scores = np.append(scores[0], scores[:-1])
    sustained = np.minimum(scores, previous_scores)[awake]
    awake_clock_s = clock_s[awake]
    allowed = per_hour * len(scores) * step_s / 3600

    def keeps_to_budget(level: float) -> bool:
        # The next session is one more draw, and tops the highest of these as often as any of them would: hence the 1.
        return _count_alerts(awake_clock_s[sustained > level], allowed) + 1 <= allowed

    levels = np.sort(sustained)
    return float(levels[bisect_left(levels[:-1], True, key=keeps_to_budget)])


def _where_alerts_are_false(drowsy: Mask, clock_s: Floats, linger_s: float) -> Mask:
    """The rows that are clear of drowsiness. If there is none, the awake rows; and failing that, all."""
    next_drowsy_s = np.minimum.accumulate(np.where(drowsy, clock_s, np.inf)[::-1])[::-1]
    last_drowsy_s = np.maximum.accumulate(np.where(drowsy, clock_s, -np.inf))
    clear: Mask = (next_drowsy_s - clock_s > LEAD_S) & (clock_s - last_drowsy_s > linger_s)
    if clear.any():
        return clear
    if drowsy.all():
        return drowsy
    return ~drowsy


def _count_alerts(times_s: Floats, most: float) -> int:
    """How many alerts scores above the threshold at these times would give. Counting stops beyond `most`."""
    count = 0
    row = 0
    while row < len(times_s) and count <= most:
        count += 1
        row = int(np.searchsorted(times_s, times_s[row] + REFRACTORY_S))
    return count
