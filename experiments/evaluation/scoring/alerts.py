"""What a driver would have had from a detector: the alerts of the live policy, held against episodes and the road."""

import math

import numpy as np

from acquisition.readers.selection import true_runs
from acquisition.session import Session
from acquisition.streams import VEHICLE, Decision, Floats, State
from experiments.evaluation.scoring.held_out import HeldOutScores
from experiments.evaluation.scoring.metrics import ratio
from experiments.events.periods import driven
from experiments.protocol.protocol import Alerts
from experiments.session.alert_policy import AlertPolicy
from experiments.training.targets import STEP_S
from simulator.road import DEPARTURE_DEVIATION

LEAD_S = 60.0
"""An alert this long before an episode or a lane departure still counts for it."""
SAME_EPISODE_S = 30.0
SAME_DEPARTURE_S = 10.0
_SHIFTS = 100


def alert_times(times: Floats, scores: Floats, threshold: float, rules: Alerts) -> Floats:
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
    outside &= driven(vehicle, session.events)
    times = vehicle.times[outside]
    return times[np.diff(times, prepend=-np.inf) > SAME_DEPARTURE_S]


def episodes(series: HeldOutScores) -> Floats:
    """(episodes, 2): the start and end of each drowsy stretch. A short lull does not end one."""
    found: list[list[float]] = []
    for first, stop in true_runs(series.drowsy == 1):
        start_s, end_s = series.times[first] - STEP_S, series.times[stop - 1]
        if found and start_s - found[-1][1] < SAME_EPISODE_S:
            found[-1][1] = end_s
        else:
            found.append([start_s, end_s])
    return np.array(found, float).reshape(-1, 2)


def usefulness(series: HeldOutScores, alerts_s: Floats, departures_s: Floats | None) -> dict[str, float]:
    """`alerts_s` and `departures_s` may reach beyond the series. An alert in unlabelled time is not a false one."""
    start_s, stop_s = series.times[0] - STEP_S, series.times[-1]
    alerts_s = alerts_s[(alerts_s > start_s) & (alerts_s <= stop_s)]
    spans = episodes(series)

    def serves(times: Floats) -> Floats:
        return ((times[:, None] >= spans[:, 0] - LEAD_S) & (times[:, None] <= spans[:, 1])).astype(float)

    false = (series.drowsy[np.searchsorted(series.times, alerts_s)] == 0) & ~serves(alerts_s).any(axis=1)
    shifts_s = np.linspace(0, stop_s - start_s, _SHIFTS, endpoint=False)
    caught = [int(serves(start_s + (alerts_s - start_s + s) % (stop_s - start_s)).any(axis=0).sum()) for s in shifts_s]
    hours = float(np.isfinite(series.drowsy).sum() * STEP_S / 3600)
    figures = {
        "labelled_hours": hours,
        "alerts": len(alerts_s),
        "episodes": len(spans),
        "episodes_caught": caught[0],
        "caught_share": ratio(caught[0], len(spans)),
        "caught_share_chance": ratio(float(np.mean(caught)), len(spans)),
        "false_alerts": int(false.sum()),
        "false_alerts_per_hour": ratio(int(false.sum()), hours),
    }
    if departures_s is None:
        return figures
    departures_s = departures_s[(departures_s > start_s) & (departures_s <= stop_s)]
    warnings_s = departures_s - np.append(alerts_s, np.inf)[np.searchsorted(alerts_s, departures_s - LEAD_S)]
    warnings_s = warnings_s[warnings_s >= 0]
    return figures | {
        "departures": len(departures_s),
        "departures_warned": len(warnings_s),
        "warning_s": float(np.median(warnings_s)) if len(warnings_s) else math.nan,
    }


def _state(score: float, threshold: float) -> State:
    if math.isnan(score):
        return "unknown"
    return "drowsy" if score > threshold else "awake"
