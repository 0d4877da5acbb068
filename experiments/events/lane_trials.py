"""Lane-departure trials and their reaction times (Cao, Chuang, King and Lin 2019)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from acquisition.streams import Event, Floats
from detectors.signal.correlation import correlate

PERCENTILES = (5, 25, 50, 75, 95, 99)
FASTEST_S = 0.3
"""A quicker response was under way before the drift began."""
AWAKE_BELOW, DROWSY_ABOVE = 1.5, 2.5
"""In multiples of the baseline."""

_LEFT, _RIGHT, _RESPONSE, _CENTRED = 251, 252, 253, 254
_CODES = {"deviation_onset_left": _LEFT, "deviation_onset_right": _RIGHT}
_CODES |= {"response_onset": _RESPONSE, "response_offset": _CENTRED}
_CODES |= {str(code): code for code in (_LEFT, _RIGHT, _RESPONSE, _CENTRED)}
STAND_IN = _CODES["255"] = 255
"""It replaces 254 in a few published trials, within 20 ms of the response, so it times no correction."""
_INTERRUPTIONS = ("pause", "block_end", "session_end")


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
    """From markers in time order. A pause or a block's end closes a trial, so that no break counts as a reaction."""
    found: list[tuple[int, list[float]]] = []
    expected = None
    for event in events:
        code = trial_code(event)
        if code in (_LEFT, _RIGHT):
            found.append((code, [event.onset_s]))
            expected = _RESPONSE
        elif code is not None and code == expected:
            found[-1][1].append(event.onset_s)
            expected = _CENTRED if code == _RESPONSE else None
        elif event.name in _INTERRUPTIONS:
            expected = None
    return [Trial(times[0], "left" if code == _LEFT else "right", *np.diff(times).tolist()) for code, times in found]


def reaction_times(trials: Sequence[Trial]) -> Floats:
    return np.array([trial.reaction_s for trial in trials], float)


def baseline_s(reactions_s: Floats) -> float:
    """The alert reaction time: the 5th percentile of the plausible ones."""
    plausible = reactions_s[reactions_s >= FASTEST_S]
    return float(np.percentile(plausible, 5)) if len(plausible) else math.nan


def drowsiness_index(reactions_s: Floats, baseline_s: float) -> Floats:
    """0 at the baseline, rising towards 1."""
    return np.maximum(0.0, np.tanh((reactions_s - baseline_s) / 2))


def trial_statistics(sessions: Sequence[Sequence[Trial]]) -> TrialStatistics:
    by_session = [reaction_times(trials) for trials in sessions]
    reactions_s = np.concatenate([np.empty(0), *by_session])
    corrections_s = np.array([trial.correction_s for trials in sessions for trial in trials], float)
    logs = [np.log(times[times >= FASTEST_S]) for times in by_session]
    lagged = np.array([correlate(log[1:, None], log[:-1])[0] for log in logs if len(log) > 3], float)
    return TrialStatistics(
        trials=len(reactions_s),
        unanswered=int(np.isnan(reactions_s).sum()),
        reaction_s=_percentiles(reactions_s),
        correction_s=_percentiles(corrections_s),
        baseline_s=_percentiles(np.array([baseline_s(times) for times in by_session], float))[50],
        autocorrelation=float(np.nanmean(lagged)) if np.isfinite(lagged).any() else math.nan,
    )


def _percentiles(values: Floats) -> dict[int, float]:
    known = values[np.isfinite(values)]
    return {share: float(np.percentile(known, share)) if len(known) else math.nan for share in PERCENTILES}


def trial_code(event: Event) -> int | None:
    for spelling in (event.name, event.details.get("code"), event.details.get("value")):
        # BrainVision writes a code as "Stimulus/S251", and tables as 251.0.
        text = str(spelling).rpartition("/")[2].removeprefix("S").removesuffix(".0").strip()
        if text in _CODES:
            return _CODES[text]
    return None
