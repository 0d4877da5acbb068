"""Lane-departure trials and their reaction times (Cao, Chuang, King and Lin 2019)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Literal

import numpy as np

from acquisition.streams import Event, Floats
from detectors.signal.correlation import correlate
from experiments.events import markers

PERCENTILES = (5, 25, 50, 75, 95, 99)
FASTEST_S = 0.3
"""A quicker response was under way before the drift began."""
AWAKE_BELOW = 1.5
DROWSY_ABOVE = 2.5
"""A trial counts as awake or as drowsy by these multiples of the baseline reaction time."""
_BASELINE_PERCENTILE = 5
_FEWEST_FOR_AUTOCORRELATION = 4

# The codes of the published recordings.
_LEFT = 251
_RIGHT = 252
_RESPONSE = 253
_CENTRED = 254
STAND_IN = 255
"""It replaces 254 in a few published trials, within 20 ms of the response, so it times no correction."""
_CODES = {
    "deviation_onset_left": _LEFT,
    "deviation_onset_right": _RIGHT,
    "response_onset": _RESPONSE,
    "response_offset": _CENTRED,
    **{str(code): code for code in (_LEFT, _RIGHT, _RESPONSE, _CENTRED, STAND_IN)},
}
_INTERRUPTIONS = (markers.PAUSE, markers.BLOCK_END, markers.SESSION_END)


@dataclass(frozen=True)
class Trial:
    """`reaction_s` runs from the drift to the response and `correction_s` on to the lane's centre; NaN if none came."""

    onset_s: float
    side: Literal["left", "right"]
    reaction_s: float = math.nan
    correction_s: float = math.nan


@dataclass(frozen=True)
class TrialStatistics:
    """`reaction_s` and `correction_s` are by percentile, over every trial.

    `baseline_s` is the sessions' median, and `autocorrelation` their mean for plausible log reaction times at lag 1.
    """

    trials: int
    unanswered: int
    reaction_s: dict[int, float]
    correction_s: dict[int, float]
    baseline_s: float
    autocorrelation: float


def find_trials(events: Iterable[Event]) -> list[Trial]:
    """Find the trials among markers in time order. A pause or a block's end closes one, so no break is a reaction."""
    trials: list[Trial] = []
    expected = None
    response_s = math.nan
    for event in events:
        code = trial_code(event)
        if code in (_LEFT, _RIGHT):
            trials.append(Trial(event.onset_s, "left" if code == _LEFT else "right"))
            expected = _RESPONSE
        elif code == expected == _RESPONSE:
            response_s = event.onset_s
            trials[-1] = replace(trials[-1], reaction_s=response_s - trials[-1].onset_s)
            expected = _CENTRED
        elif code == expected == _CENTRED:
            trials[-1] = replace(trials[-1], correction_s=event.onset_s - response_s)
            expected = None
        elif event.name in _INTERRUPTIONS:
            expected = None
    return trials


def reaction_times(trials: Sequence[Trial]) -> Floats:
    return np.array([trial.reaction_s for trial in trials], float)


def baseline_s(reactions_s: Floats) -> float:
    """Return the alert reaction time: the 5th percentile of the plausible ones."""
    plausible = reactions_s[reactions_s >= FASTEST_S]
    return float(np.percentile(plausible, _BASELINE_PERCENTILE)) if len(plausible) else math.nan


def drowsiness_index(reactions_s: Floats, baseline_s: float) -> Floats:
    """Return an index that is 0 at the baseline reaction time, and rises towards 1."""
    return np.maximum(0.0, np.tanh((reactions_s - baseline_s) / 2))


def trial_statistics(sessions: Sequence[Sequence[Trial]]) -> TrialStatistics:
    trials = list(chain.from_iterable(sessions))
    reactions_s = reaction_times(trials)
    by_session = [reaction_times(own) for own in sessions]
    baselines_s = np.array([baseline_s(own) for own in by_session], float)
    autocorrelations = np.array([_autocorrelation(own) for own in by_session], float)
    return TrialStatistics(
        trials=len(trials),
        unanswered=int(np.isnan(reactions_s).sum()),
        reaction_s=_percentiles(reactions_s),
        correction_s=_percentiles(np.array([trial.correction_s for trial in trials], float)),
        baseline_s=_percentiles(baselines_s)[50],
        autocorrelation=float(np.nanmean(autocorrelations)) if np.isfinite(autocorrelations).any() else math.nan,
    )


def _autocorrelation(reactions_s: Floats) -> float:
    """Return the correlation of each plausible log reaction time with the one before it."""
    logs = np.log(reactions_s[reactions_s >= FASTEST_S])
    if len(logs) < _FEWEST_FOR_AUTOCORRELATION:
        return math.nan
    return float(correlate(logs[1:, None], logs[:-1])[0])


def _percentiles(values: Floats) -> dict[int, float]:
    known = values[np.isfinite(values)]
    if not len(known):
        return dict.fromkeys(PERCENTILES, math.nan)
    return {percentile: float(np.percentile(known, percentile)) for percentile in PERCENTILES}


def trial_code(event: Event) -> int | None:
    """Return a marker's code, from 251 to 255, or None if it is no part of a trial."""
    for spelling in (event.name, event.details.get("code"), event.details.get("value")):
        # BrainVision writes a code as "Stimulus/S251", and tables as 251.0.
        text = str(spelling).rpartition("/")[2].removeprefix("S").removesuffix(".0").strip()
        if text in _CODES:
            return _CODES[text]
    return None
