"""What was known at given moments of a session. No value here looks past its moment."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from acquisition.runs import end_of
from acquisition.session import Session
from acquisition.streams import DECISIONS, EEG, Floats
from experiments.events.periods import Span, find_ratings
from experiments.measures.definitions.band_power import eeg_is_in_counts
from experiments.measures.derived.alert_triggers import is_manual, sham_onsets_s, triggers_of
from experiments.measures.derived.spectrogram import BANDS_HZ, WINDOW_S, spectrogram_of
from experiments.measures.derived.timeline import clipped, counted_spans, is_driving, perceived_events, without_pauses
from experiments.measures.measure import OURS, MeasureColumn
from experiments.measures.options import MeasureOptions

BEFORE_S = 6.0
"""It holds two or three windows of the spectrum, and seldom reaches the last trial, which ended 5 to 10 s before."""
OLDEST_SCORE_S = 30.0
"""A detector that has been silent for longer has stopped, or has lost its signal."""
SCORE_PREFIX = "score_"

COVARIATES = {
    "time_on_task_min": MeasureColumn(
        "Time on task",
        "min",
        "The time spent in driving blocks until then, without practice and pauses. In a recording without blocks, the "
        "time since its start.",
        OURS,
    ),
    "clock_time_h": MeasureColumn(
        "Clock time",
        "h",
        "The local time of day, so that 14.5 is 14:30. It counts from the start time that the recording states, and is "
        "empty if that states none.",
        OURS,
    ),
    **{
        f"{band}_before_db": MeasureColumn(
            f"{band.capitalize()} just before",
            "dB",
            f"The same band power as `{band}_db`, in the 2 s windows that lie wholly in the {BEFORE_S:g} s before.",
            OURS,
        )
        for band in BANDS_HZ
    },
    "last_rating": MeasureColumn(
        "Last rating", "1–9", "The driver's latest rating of sleepiness. It is empty before the first.", OURS
    ),
    "since_alert_s": MeasureColumn(
        "Time since the last alert",
        "s",
        "The time since the last alert that was given, be it real, sham or manual. It is empty before the first.",
        OURS,
    ),
    "since_withheld_s": MeasureColumn(
        "Time since the last withheld alert",
        "s",
        "The time since the last trigger whose alert was withheld as a control. It is empty before the first.",
        OURS,
    ),
}
SCORE = MeasureColumn(
    "A detector's score",
    "",
    f"The latest score that this detector gave during the recording, if that was at most {OLDEST_SCORE_S:g} s before.",
    OURS,
)


def covariates_at(session: Session, times_s: Floats, options: MeasureOptions) -> dict[str, Floats]:
    """A value for each time, under the names of `COVARIATES` and then of each detector's score."""
    triggers = triggers_of(session)
    alerts_s = [trigger.onset_s for trigger in triggers if not trigger.withheld]
    alerts_s += [event.onset_s for event in perceived_events(session) if is_manual(event)]
    alerts_s += sham_onsets_s(session)
    return {
        "time_on_task_min": _time_on_task_s(session, times_s) / 60,
        "clock_time_h": _clock_time_h(session, times_s),
        **_band_power_before(session, times_s, options),
        "last_rating": _last_rating(session, times_s),
        "since_alert_s": _time_since(alerts_s, times_s),
        "since_withheld_s": _time_since([trigger.onset_s for trigger in triggers if trigger.withheld], times_s),
        **_scores(session, times_s),
    }


def _latest(onsets_s: Floats, values: Floats, times_s: Floats) -> Floats:
    """For each time, the value of the last of the rising onsets that is not after it. NaN before the first."""
    begun = np.searchsorted(onsets_s, times_s, side="right")
    return np.asarray(np.append(np.nan, values)[begun], float)


def _time_since(onsets_s: Sequence[float], times_s: Floats) -> Floats:
    rising_s = np.sort(np.array(onsets_s, float))
    return times_s - _latest(rising_s, rising_s, times_s)


def _time_on_task_s(session: Session, times_s: Floats) -> Floats:
    recorded: Span = (0.0, end_of(session))
    on_task_s = np.zeros(len(times_s))
    for start_s, stop_s in without_pauses(session, clipped(counted_spans(session, is_driving), recorded)):
        on_task_s += np.clip(times_s, start_s, stop_s) - start_s
    return on_task_s


def _clock_time_h(session: Session, times_s: Floats) -> Floats:
    """Each run has its own start, since the time between runs is not on the session's axis."""
    hours = np.full(len(times_s), np.nan)
    earlier_end_s = -np.inf
    for run in session.runs:
        zero_s = float(run.signals[EEG].times[0]) if EEG in run.signals else max(0.0, earlier_end_s)
        in_run = times_s >= earlier_end_s
        hours[in_run] = _start_h(run) + (times_s[in_run] - zero_s) / 3600
        earlier_end_s = end_of(run)
    return np.asarray(np.fmod(hours + 24, 24), float)  # a time just before the zero may fall before midnight


def _start_h(run: Session) -> float:
    try:
        started = datetime.fromisoformat(str(run.metadata.get("started")))
    except ValueError:
        return np.nan
    return started.hour + started.minute / 60 + started.second / 3600


def _band_power_before(session: Session, times_s: Floats, options: MeasureOptions) -> dict[str, Floats]:
    eeg = spectrogram_of(session, options.keep_artifacts, options.channels)
    is_sound = np.isfinite(eeg.bands_db) & (not eeg_is_in_counts(session))
    # With running totals, the sum over any stretch of windows is one subtraction.
    zeros = np.zeros((1, len(BANDS_HZ)))
    totals_db = np.vstack([zeros, np.cumsum(np.where(is_sound, eeg.bands_db, 0.0), axis=0)])
    counts = np.vstack([zeros, np.cumsum(is_sound, axis=0)])
    first = np.searchsorted(eeg.times - WINDOW_S / 2, times_s - BEFORE_S)
    after = np.searchsorted(eeg.times + WINDOW_S / 2, times_s, side="right")
    windows = counts[after] - counts[first]
    means_db = (totals_db[after] - totals_db[first]) / np.where(windows > 0, windows, np.nan)
    return {f"{band}_before_db": means_db[:, number] for number, band in enumerate(BANDS_HZ)}


def _last_rating(session: Session, times_s: Floats) -> Floats:
    ratings = [rating for rating in find_ratings(session.events) if rating.rater == "driver"]
    onsets_s = np.array([rating.onset_s for rating in ratings], float)
    return _latest(onsets_s, np.array([rating.value for rating in ratings], float), times_s)


def _scores(session: Session, times_s: Floats) -> dict[str, Floats]:
    scores: dict[str, Floats] = {}
    for stream in session.streams:
        if stream.info.type == DECISIONS and "score" in stream.info.channels and len(stream):
            is_recent = times_s - _latest(stream.times, stream.times, times_s) <= OLDEST_SCORE_S
            name = SCORE_PREFIX + stream.info.name
            scores[name] = np.where(
                is_recent, _latest(stream.times, stream.column("score"), times_s), scores.get(name, np.nan)
            )
    return scores
