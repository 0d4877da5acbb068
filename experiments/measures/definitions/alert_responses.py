"""How many alerts a session had, and what followed each trigger."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from acquisition.session import Session
from acquisition.streams import Floats
from experiments.events.lane_trials import FASTEST_S, Trial
from experiments.measures.definitions.lane_keeping import summarise
from experiments.measures.derived.alert_triggers import Trigger, is_manual, sham_onsets_s, triggers_of
from experiments.measures.derived.caching import once_per_session
from experiments.measures.derived.driving import DrivingStretch, stretches_of
from experiments.measures.derived.lane_and_wheel import first_correction
from experiments.measures.derived.spectrogram import BANDS_HZ, WINDOW_S, Spectrogram, spectrogram_of
from experiments.measures.derived.timeline import perceived_events, trials_of
from experiments.measures.derived.vehicle_check import empty_lane_columns
from experiments.measures.measure import OURS, InputProblem, Measure, MeasureColumn, Measured, Row, Scope, column

FOLLOW_S = 30.0
"""Half the default time between triggers, so that the window after one never meets the window before the next."""
SOUNDING_S = 2.0
"""The EEG of an alert's own default length is left out, as it holds the response to the sound and the start."""
COURSE_S = np.arange(-FOLLOW_S, FOLLOW_S) + 0.5
"""The middles of the seconds around a trigger."""


@dataclass(frozen=True)
class AlertCounts:
    real_alerts: int = column("Real alerts", "", "The triggers at which the alert was given.", OURS, count=True)
    withheld_alerts: int = column(
        "Withheld alerts",
        "",
        "The triggers at which the alert was withheld, by lot, as a control.",
        "Lin and others (2010)",
        count=True,
    )
    manual_alerts: int = column(
        "Manual alerts", "", "The alerts that the operator gave by hand. They are never compared.", OURS, count=True
    )
    sham_alerts: int = column(
        "Sham alerts", "", "The alerts that came at set times, whatever the driver's state.", OURS, count=True
    )


_TRIGGER_COLUMNS = {
    "reaction_from_trigger_s": MeasureColumn(
        "Reaction from the trigger",
        "s",
        "In `triggers.csv`, for an unanswered drift: the time to the response marker, or else to a turn of 3.6° "
        "towards the lane. It is at most 30 s.",
        OURS,
    ),
    "next_reaction_s": MeasureColumn(
        "Next trial’s reaction",
        "s",
        "In `triggers.csv`: the first reaction time of 0.3 s or more among the trials that begin within 30 s.",
        OURS,
    ),
    **{
        f"{band}_change_db": MeasureColumn(
            f"{band.capitalize()} change",
            "dB",
            f"In `triggers.csv`: the {band} power from 2 to 30 s after the trigger, less that of the 30 s before it.",
            OURS,
        )
        for band in BANDS_HZ
    },
}


@dataclass(frozen=True)
class AlertOutcome:
    """A `logarithmic` outcome is compared as a ratio, so that one long lapse does not decide the result."""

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
    """What followed a trigger: `outcomes` by `OUTCOMES`, `error_m` by `COURSE_S`, and `change_db` by frequency.

    A value that is not known is NaN.
    """

    trigger: Trigger
    outcomes: Floats
    error_m: Floats
    change_db: Floats


def measure(session: Session, scope: Scope) -> Measured:
    triggers = triggers_of(session)
    withheld = sum(trigger.withheld for trigger in triggers)
    manual_s = [event.onset_s for event in perceived_events(session) if is_manual(event)]
    responses = responses_of(session, scope.keep_artifacts, scope.channels)
    rows = [_trigger_row(response, manual_s) for response in responses]
    counts = AlertCounts(len(triggers) - withheld, withheld, len(manual_s), len(sham_onsets_s(session)))
    return Measured(overall=[counts], tables={"triggers": rows})


def check(session: Session, scope: Scope) -> list[InputProblem]:
    if any(trigger.withheld and not trigger.lot.seeded for trigger in triggers_of(session)):
        reason = "No stored seed explains which alerts were withheld; they are taken as shuffled at random."
        return [InputProblem(reason)]
    return []


@once_per_session
def responses_of(session: Session, keep_artifacts: bool, channels: tuple[str, ...], /) -> list[AlertResponse]:
    """What followed each trigger, without the outcomes that the session's vehicle cannot bear."""
    emptied = empty_lane_columns(session)
    stretches = [] if "driving_error_m" in emptied else stretches_of(session)
    eeg = spectrogram_of(session, keep_artifacts, channels)
    return [follow(trigger, stretches, trials_of(session), eeg, emptied) for trigger in triggers_of(session)]


def follow(
    trigger: Trigger,
    stretches: Sequence[DrivingStretch],
    trials: Sequence[Trial],
    eeg: Spectrogram,
    emptied: Collection[str] = (),
) -> AlertResponse:
    """Windows have one length whatever happens in them, as their contents may be the alert's doing.

    `emptied` are the columns of lane keeping that the vehicle cannot bear.
    """
    now_s = trigger.onset_s
    running = [stretch for stretch in stretches if stretch.times[0] <= now_s <= stretch.times[-1]]
    # The window ends with the drive: what follows a break or a pause is no answer to this trigger.
    end_s = min([now_s + FOLLOW_S, *(float(stretch.times[-1]) for stretch in running)])
    lane = summarise(running, [(now_s, end_s)])
    reaction_s = _drift_reaction_s(now_s, end_s, running, trials, emptied) if trigger.kind == "drift" else math.nan
    before = [(now_s - FOLLOW_S, now_s - WINDOW_S / 2)]
    after = [(now_s + SOUNDING_S + WINDOW_S / 2, end_s)]
    outcomes = [
        lane.driving_error_m,
        math.nan if "lane_sd_m" in emptied else lane.lane_sd_m,
        lane.out_of_lane_percent,
        reaction_s,
        _next_reaction_s(now_s, end_s, trials),
        *(eeg.mean_bands_db(after) - eeg.mean_bands_db(before)),
    ]
    change_db = eeg.mean_density_db(after) - eeg.mean_density_db(before)
    return AlertResponse(trigger, np.array(outcomes), _error_course(now_s, running), change_db)


def _drift_reaction_s(
    now_s: float, end_s: float, running: Sequence[DrivingStretch], trials: Sequence[Trial], emptied: Collection[str]
) -> float:
    reaction_s = _marked_reaction_s(now_s, end_s, trials)
    # A turn towards the lane is known only from a signed offset, and a wheel in degrees.
    if math.isnan(reaction_s) and "lane_sd_m" not in emptied and "microsleeps" not in emptied:
        reaction_s = _steered_reaction_s(now_s, end_s, running)
    return reaction_s if reaction_s > 0 else math.nan  # it is compared by its logarithm


def _marked_reaction_s(now_s: float, end_s: float, trials: Sequence[Trial]) -> float:
    """To the response marker of the trial that awaits one; at most the window's length."""
    for trial in trials:
        response_s = trial.onset_s + trial.reaction_s
        if trial.onset_s <= now_s < response_s:
            return min(response_s, end_s) - now_s
    return math.nan


def _steered_reaction_s(now_s: float, end_s: float, running: Sequence[DrivingStretch]) -> float:
    """To the wheel's turn towards the lane; the window's length if there is none."""
    for stretch in running:
        rows = stretch.rows((now_s, end_s))
        if stretch.wheel_deg is not None and rows.stop > rows.start:
            sample = first_correction(stretch.deviation_m[rows], stretch.wheel_deg[rows])
            turned_s = end_s if sample is None else float(stretch.times[rows][sample])
            return turned_s - now_s
    return math.nan


def _next_reaction_s(now_s: float, end_s: float, trials: Sequence[Trial]) -> float:
    for trial in trials:
        if now_s < trial.onset_s < end_s and trial.reaction_s >= FASTEST_S:
            return trial.reaction_s
    return math.nan


def _error_course(now_s: float, running: Sequence[DrivingStretch]) -> Floats:
    """The driving error in each second around the trigger."""
    course_m = np.full(len(COURSE_S), np.nan)
    for stretch in running:
        for second, middle_s in enumerate(now_s + COURSE_S):
            deviation_m = stretch.deviation_m[stretch.rows((middle_s - 0.5, middle_s + 0.5))]
            if len(deviation_m):
                course_m[second] = np.abs(deviation_m).mean()
    return course_m


def _trigger_row(response: AlertResponse, manual_s: Sequence[float]) -> Row:
    trigger = response.trigger
    row: Row = {
        "onset_s": trigger.onset_s,
        "trigger": trigger.kind,
        "condition": "withheld" if trigger.withheld else "real",
        "lot": trigger.lot.name,
        "latency_ms": 1000 * trigger.latency_s,
        "manual_alerts": sum(0 <= onset_s - trigger.onset_s < FOLLOW_S for onset_s in manual_s),
    }
    for outcome, value in zip(OUTCOMES, response.outcomes.tolist(), strict=True):
        row[outcome.name] = value
    return row


MEASURE = Measure("Alerts", measure, [AlertCounts], check, further_columns=_TRIGGER_COLUMNS)
