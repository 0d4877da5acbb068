"""How many alerts a session had, and what followed each trigger."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from acquisition.streams import Floats
from experiments.events.lane_trials import FASTEST_S, Trial
from experiments.measures.definitions.lane_keeping import summarise
from experiments.measures.joined_session import JoinedSession
from experiments.measures.measure import Measure, Measured, Parts, Row, column
from experiments.measures.signals.alert_triggers import Trigger, is_manual
from experiments.measures.signals.lane_and_wheel import first_correction
from experiments.measures.signals.spectrogram import BANDS_HZ, WINDOW_S, Spectrogram
from experiments.measures.signals.stretches import DrivingStretch

FOLLOW_S = 30.0
"""Half the default time between triggers, so that the window after one never meets the window before the next."""
SOUNDING_S = 2.0
"""The EEG of an alert's own default length is left out, as it holds the response to the sound and the start."""
COURSE_S = np.arange(-FOLLOW_S, FOLLOW_S) + 0.5
"""The middles of the seconds around a trigger."""


@dataclass(frozen=True)
class AlertOutcome:
    """A `logarithmic` one is compared as a ratio, so that one long lapse does not decide the result."""

    name: str
    logarithmic: bool = False


OUTCOMES = (
    AlertOutcome("driving_error_m"),
    AlertOutcome("lane_sd_m"),
    AlertOutcome("out_of_lane_percent"),
    AlertOutcome("reaction_from_trigger_s", logarithmic=True),
    AlertOutcome("next_reaction_s", logarithmic=True),
    *(AlertOutcome(f"{band}_change_db") for band in BANDS_HZ),
)


@dataclass(frozen=True, eq=False)
class AlertResponse:
    """`outcomes` by `OUTCOMES`, `error_m` by `COURSE_S`, `change_db` by frequency. NaN where one is unknown."""

    trigger: Trigger
    outcomes: Floats
    error_m: Floats
    change_db: Floats


@dataclass(frozen=True)
class AlertCounts:
    real_alerts: int = column("Real alerts")
    withheld_alerts: int = column("Withheld alerts")
    manual_alerts: int = column("Manual alerts")


def measure(session: JoinedSession, parts: Parts) -> Measured:
    withheld = sum(trigger.withheld for trigger in session.triggers)
    manual = sum(map(is_manual, session.events))
    return Measured(overall=[AlertCounts(len(session.triggers) - withheld, withheld, manual)])


def follow(
    trigger: Trigger, stretches: Sequence[DrivingStretch], trials: Sequence[Trial], eeg: Spectrogram
) -> AlertResponse:
    """Windows have one length whatever happens in them, as their contents may be the alert's doing."""
    now_s = trigger.onset_s
    own = [stretch for stretch in stretches if stretch.times[0] <= now_s <= stretch.times[-1]]
    # The window ends with the drive: what follows a break or a pause is no answer to this trigger.
    end_s = min([now_s + FOLLOW_S, *(float(stretch.times[-1]) for stretch in own)])
    driven = summarise(own, [(now_s, end_s)])
    later = [t.reaction_s for t in trials if now_s < t.onset_s < end_s and t.reaction_s >= FASTEST_S]
    before = eeg.mean([(now_s - FOLLOW_S, now_s - WINDOW_S / 2)])
    after = eeg.mean([(now_s + SOUNDING_S + WINDOW_S / 2, end_s)])
    outcomes = [
        driven.driving_error_m,
        driven.lane_sd_m,
        driven.out_of_lane_percent,
        _reaction_s(now_s, end_s, own, trials) if trigger.kind == "drift" else math.nan,
        later[0] if later else math.nan,
        *(after[1] - before[1]),
    ]
    return AlertResponse(trigger, np.array(outcomes), _error_course(now_s, own), after[0] - before[0])


def trigger_row(response: AlertResponse, manual_s: Sequence[float]) -> Row:
    trigger = response.trigger
    return {
        "onset_s": trigger.onset_s,
        "trigger": trigger.kind,
        "condition": "withheld" if trigger.withheld else "real",
        "lot": trigger.lot.name,
        "latency_ms": 1000 * trigger.latency_s,
        "manual_alerts": sum(0 <= onset_s - trigger.onset_s < FOLLOW_S for onset_s in manual_s),
    } | {outcome.name: value for outcome, value in zip(OUTCOMES, response.outcomes.tolist(), strict=True)}


def _reaction_s(now_s: float, end_s: float, own: Sequence[DrivingStretch], trials: Sequence[Trial]) -> float:
    """To the response marker of a trial that awaits one, else to the wheel's turn; at most the window's length."""
    for trial in trials:
        if trial.onset_s <= now_s < trial.onset_s + trial.reaction_s:
            return min(trial.onset_s + trial.reaction_s, end_s) - now_s or math.nan
    for stretch in own:
        rows = stretch.rows((now_s, end_s))
        if stretch.wheel_deg is not None and rows.stop > rows.start:
            sample = first_correction(stretch.deviation_m[rows], stretch.wheel_deg[rows])
            return (end_s if sample is None else float(stretch.times[rows][sample])) - now_s
    return math.nan


def _error_course(now_s: float, own: Sequence[DrivingStretch]) -> Floats:
    course = np.full(len(COURSE_S), np.nan)
    for stretch in own:
        for second, middle_s in enumerate(now_s + COURSE_S):
            if len(deviation_m := stretch.deviation_m[stretch.rows((middle_s - 0.5, middle_s + 0.5))]):
                course[second] = np.abs(deviation_m).mean()
    return course


MEASURE = Measure("Alerts", measure, [AlertCounts])
