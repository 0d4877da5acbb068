"""The trials of a psychomotor vigilance test (PVT), from the markers of any recording."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from acquisition.streams import Event
from experiments.events import markers
from experiments.events.periods import detail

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
    """Practice is left out, and so is a stimulus that a pause or the end of the recording cut short."""
    trials: list[PvtTrial] = []
    shown: Event | None = None
    for event in events:
        name = event.name.casefold()
        if name in _INTERRUPTIONS or event.details.get("practice") is True:
            shown = None
        elif name in (markers.PVT_STIMULUS, markers.PVT_TIMEOUT):
            # Other programs mark no time-out: their next stimulus just comes.
            if shown and (trial := _trial(shown, event, pressed=False)).lapsed:
                trials.append(trial)
            shown = event if name == markers.PVT_STIMULUS else None
        elif name == markers.PVT_RESPONSE and shown:
            trials.append(_trial(shown, event, pressed=True))
            shown = None
        elif name in (markers.PVT_RESPONSE, markers.PVT_FALSE_START):
            trials.append(PvtTrial(event.onset_s, math.nan, "false_start"))
            shown = None
    return trials


def _trial(stimulus: Event, end: Event, *, pressed: bool) -> PvtTrial:
    # Rounded, or 500 ms between two stamps would be a lapse or not by the last bit of their difference.
    reaction_s = round(end.onset_s - stimulus.onset_s, 6)
    lapse_s, timeout_s = _limit(stimulus, "lapse_s", LAPSE_S), _limit(stimulus, "timeout_s", TIMEOUT_S)
    if reaction_s < FALSE_START_S:
        return PvtTrial(stimulus.onset_s, reaction_s, "false_start")
    if reaction_s < lapse_s:
        return PvtTrial(stimulus.onset_s, reaction_s, "response")
    answered = pressed and reaction_s < timeout_s
    return PvtTrial(stimulus.onset_s, min(reaction_s, timeout_s), "lapse" if answered else "timeout")


def _limit(stimulus: Event, key: str, usual_s: float) -> float:
    stated_s = detail(stimulus, key)
    return stated_s if stated_s > FALSE_START_S else usual_s
