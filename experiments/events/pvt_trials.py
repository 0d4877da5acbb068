"""The trials of a psychomotor vigilance test (PVT), from the markers of any recording."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from acquisition.streams import Event
from experiments.events import markers
from experiments.events.periods import detail

# The test's conventional limits. A stimulus's marker may state its own for lapses and time-outs.
FALSE_START_S = 0.1
LAPSE_S = 0.5
TIMEOUT_S = 30.0

_INTERRUPTIONS = (
    markers.PAUSE,
    markers.SIMULATOR_STALL,
    markers.OPERATOR_TYPING,
    markers.BLOCK_START,
    markers.BLOCK_END,
    markers.SESSION_END,
)


@dataclass(frozen=True)
class PvtTrial:
    """`onset_s` is the stimulus's. A press with no stimulus has its own time there, and no `reaction_s`."""

    onset_s: float
    reaction_s: float
    outcome: Literal["response", "lapse", "timeout", "false_start"]

    @property
    def valid(self) -> bool:
        return self.outcome != "false_start"

    @property
    def lapsed(self) -> bool:
        return self.outcome in ("lapse", "timeout")


def find_pvt_trials(events: Sequence[Event]) -> list[PvtTrial]:
    """Return the trials, without practice and without a stimulus that a pause or the recording's end cut short."""
    trials: list[PvtTrial] = []
    shown: Event | None = None
    for event in events:
        name = event.name.casefold()
        if name in _INTERRUPTIONS or event.details.get("practice") is True:
            shown = None
        elif name in (markers.PVT_STIMULUS, markers.PVT_TIMEOUT):
            trials += _unanswered(shown, event)
            shown = event if name == markers.PVT_STIMULUS else None
        elif name in (markers.PVT_RESPONSE, markers.PVT_FALSE_START):
            trials.append(_pressed(shown, event))
            shown = None
    return trials


def _unanswered(stimulus: Event | None, end: Event) -> list[PvtTrial]:
    """Other programs mark no time-out, and their next stimulus just comes. If it came soon, there was no trial."""
    if stimulus is None:
        return []
    trial = _trial(stimulus, end, pressed=False)
    return [trial] if trial.lapsed else []


def _pressed(stimulus: Event | None, press: Event) -> PvtTrial:
    if stimulus and press.name.casefold() == markers.PVT_RESPONSE:
        return _trial(stimulus, press, pressed=True)
    return PvtTrial(press.onset_s, math.nan, "false_start")


def _trial(stimulus: Event, end: Event, *, pressed: bool) -> PvtTrial:
    # Rounded, or 500 ms between two stamps would be a lapse or not by the last bit of their difference.
    reaction_s = round(end.onset_s - stimulus.onset_s, 6)
    lapse_s = _limit(stimulus, "lapse_s", LAPSE_S)
    timeout_s = _limit(stimulus, "timeout_s", TIMEOUT_S)
    if reaction_s < FALSE_START_S:
        return PvtTrial(stimulus.onset_s, reaction_s, "false_start")
    if reaction_s < lapse_s:
        return PvtTrial(stimulus.onset_s, reaction_s, "response")
    answered = pressed and reaction_s < timeout_s
    return PvtTrial(stimulus.onset_s, min(reaction_s, timeout_s), "lapse" if answered else "timeout")


def _limit(stimulus: Event, key: str, usual_s: float) -> float:
    stated_s = detail(stimulus, key)
    return stated_s if stated_s > FALSE_START_S else usual_s
