"""What a driver would have had from a detector: the alerts of the live policy, held against episodes and the road."""

import math

import numpy as np
from numpy.typing import NDArray

from acquisition.readers.selection import true_runs
from acquisition.session import Session
from acquisition.streams import VEHICLE, Decision, Floats, State
from experiments.evaluation.scoring.held_out import HeldOutScores
from experiments.evaluation.scoring.metrics import ratio
from experiments.events.lane_changes import changing_lanes
from experiments.events.periods import driven
from experiments.protocol.protocol import Alerts
from experiments.session.alert_policy import AlertPolicy
from experiments.training.targets import STEP_S
from simulator.road import DEPARTURE_DEVIATION

LEAD_S = 60.0
"""An alert this long before an episode or a lane departure still counts for it."""
SAME_EPISODE_S = 30.0
"""A shorter lull does not end a drowsy episode, so a target that hovers at its cut makes one episode and not many."""
SAME_DEPARTURE_S = 10.0
"""A car that crosses the line again within this time has not yet recovered from the first departure."""
_SHIFTS = 100
"""The chance level of catching episodes is the mean over this many circular shifts of the alerts."""


def alert_times(times: Floats, scores: Floats, threshold: float, rules: Alerts) -> Floats:
    """Return when the live policy would have triggered on these scores."""
    policy = AlertPolicy(rules.model_copy(update={"follow": "candidate"}), {"candidate": -math.inf})
    policy.add(
        Decision(time_s, "candidate", score, _state(score, threshold))
        for time_s, score in zip(times.tolist(), scores.tolist(), strict=True)
    )
    return np.array([trigger.onset_s for trigger in policy.triggers(math.inf)], float)


def lane_departures(session: Session) -> Floats | None:
    """When the car's side crossed the lane's edge after ten seconds or more inside. None where no car was recorded."""
    vehicle = session.signals.get(VEHICLE)
    if vehicle is None or "deviation" not in vehicle.info.channels:
        return None
    outside = np.abs(vehicle.column("deviation")) > DEPARTURE_DEVIATION
    outside &= driven(vehicle, session.events) & ~changing_lanes(vehicle)
    times = vehicle.times[outside]
    return times[np.diff(times, prepend=-np.inf) > SAME_DEPARTURE_S]


def episodes(series: HeldOutScores) -> Floats:
    """Return (episodes, 2): the start and the end of each drowsy stretch, in seconds."""
    spans: list[list[float]] = []
    for first, stop in true_runs(series.drowsy == 1):
        start_s = series.times[first] - STEP_S
        end_s = series.times[stop - 1]
        if spans and start_s - spans[-1][1] < SAME_EPISODE_S:
            spans[-1][1] = end_s
        else:
            spans.append([start_s, end_s])
    return np.array(spans, float).reshape(-1, 2)


def usefulness(series: HeldOutScores, alerts_s: Floats, departures_s: Floats | None) -> dict[str, float]:
    """Count the episodes that alerts caught, the false alerts, and the lane departures that were warned of.

    `alerts_s` and `departures_s` may reach beyond the series. An alert in unlabelled time is not a false one.
    """
    alerts_s = _within(series, alerts_s)
    spans = episodes(series)
    counts_for = _counts_for(alerts_s, spans)
    caught = int(counts_for.any(axis=0).sum())
    while_awake = series.drowsy[np.searchsorted(series.times, alerts_s)] == 0
    false_alerts = int((while_awake & ~counts_for.any(axis=1)).sum())
    labelled_hours = float(np.isfinite(series.drowsy).sum() * STEP_S / 3600)
    figures = {
        "labelled_hours": labelled_hours,
        "alerts": len(alerts_s),
        "episodes": len(spans),
        "episodes_caught": caught,
        "caught_share": ratio(caught, len(spans)),
        "caught_share_chance": ratio(_caught_by_chance(series, alerts_s, spans), len(spans)),
        "false_alerts": false_alerts,
        "false_alerts_per_hour": ratio(false_alerts, labelled_hours),
    }
    if departures_s is not None:
        figures |= _warnings_of_departures(alerts_s, _within(series, departures_s))
    return figures


def _within(series: HeldOutScores, times: Floats) -> Floats:
    inside: Floats = times[(times > series.times[0] - STEP_S) & (times <= series.times[-1])]
    return inside


def _counts_for(alerts_s: Floats, spans: Floats) -> NDArray[np.bool_]:
    """Return (alerts, episodes): whether each alert came in each episode, or shortly before it."""
    return (alerts_s[:, None] >= spans[:, 0] - LEAD_S) & (alerts_s[:, None] <= spans[:, 1])


def _caught_by_chance(series: HeldOutScores, alerts_s: Floats, spans: Floats) -> float:
    """Return how many episodes the same alerts catch on average, when they are shifted round in time."""
    start_s = series.times[0] - STEP_S
    length_s = series.times[-1] - start_s
    caught = []
    for shift_s in np.linspace(0, length_s, _SHIFTS, endpoint=False):
        shifted_s = start_s + (alerts_s - start_s + shift_s) % length_s
        caught.append(_counts_for(shifted_s, spans).any(axis=0).sum())
    return float(np.mean(caught))


def _warnings_of_departures(alerts_s: Floats, departures_s: Floats) -> dict[str, float]:
    """A departure's warning time runs from the first alert in the `LEAD_S` before it."""
    first_alerts_s = np.append(alerts_s, np.inf)[np.searchsorted(alerts_s, departures_s - LEAD_S)]
    warning_times_s = departures_s - first_alerts_s
    warning_times_s = warning_times_s[warning_times_s >= 0]
    return {
        "departures": len(departures_s),
        "departures_warned": len(warning_times_s),
        "warning_s": float(np.median(warning_times_s)) if len(warning_times_s) else math.nan,
    }


def _state(score: float, threshold: float) -> State:
    if math.isnan(score):
        return "unknown"
    return "drowsy" if score > threshold else "awake"
