"""The psychomotor vigilance test (PVT): after a random wait a counter runs, until the subject presses."""

import math
from enum import Enum, auto
from random import Random
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from pydantic import Field, model_validator

from experiments.events import markers
from experiments.events.pvt_trials import FALSE_START_S, LAPSE_S, TIMEOUT_S
from experiments.protocol.blocks.base import Activity, Block, Context
from experiments.protocol.section import WaitRange
from simulator.pages import CounterPage, Page

if TYPE_CHECKING:
    from simulator.participant import VirtualParticipant

FEEDBACK_S = 1.0
_WAKING_S = 0.3
_FORMS = {
    "long": {"minutes": 10.0, "wait_s": (2.0, 10.0), "lapse_s": LAPSE_S},
    "short": {"minutes": 3.0, "wait_s": (1.0, 4.0), "lapse_s": 0.355},
}


class PvtBlock(Block):
    """A wait runs from the last press, so the feedback is part of it."""

    tests_subject: ClassVar[bool] = True
    times_presses: ClassVar[bool] = True

    form: Literal["long", "short"] = "long"
    wait_s: WaitRange
    lapse_s: float = Field(gt=FALSE_START_S, le=3)
    timeout_s: float = Field(TIMEOUT_S, ge=3, le=120)
    feedback: bool = True
    practice: bool = False

    @model_validator(mode="before")
    @classmethod
    def _completed_by_its_form(cls, keys: dict[str, Any]) -> dict[str, Any]:
        return _FORMS["short" if keys.get("form") == "short" else "long"] | keys

    @property
    def sound(self) -> Literal["unused", "optional", "needed"]:
        return "optional"

    @property
    def details(self) -> dict[str, object]:
        return {"form": self.form}

    def begin(self, context: Context) -> Activity:
        return _Test(self, context)


class _Phase(Enum):
    WAITING = auto()
    DUE = auto()
    """The counter is drawn, but no frame has shown it yet."""
    COUNTING = auto()


class _Test(Activity):
    _phase: _Phase
    _feedback: str
    _wait_s: float
    _waiting_since_s: float
    _virtual_press_s: float | None

    def __init__(self, block: PvtBlock, context: Context) -> None:
        super().__init__(block, context)
        self._block, self._random = block, Random(f"pvt {context.seed}")
        self._practice = {"practice": True} if block.practice else {}
        self._onset_s = 0.0
        self._wait("", listening=False)

    @property
    def stimulus_due(self) -> bool:
        return self._phase is _Phase.DUE

    def step(self, now_s: float) -> None:
        self.steps += 1
        if self._phase is _Phase.COUNTING:
            # The last trial is seen out: cutting it off would drop the slowest reactions most often.
            if now_s - self._onset_s >= self._block.timeout_s:
                self._mark(markers.PVT_TIMEOUT, **self._practice)
                self._mark(markers.WAKE_TONE)
                self._wait(self._texts.pvt_timeout, listening=False)
        elif self.time_is_up:
            self._phase = _Phase.WAITING
            self.done = not (self._feedback and self._in_feedback)
        elif self.elapsed_s - self._waiting_since_s >= self._wait_s:
            self._phase = _Phase.DUE

    def page(self, now_s: float) -> Page:
        if self._phase is _Phase.WAITING:
            return CounterPage(self._feedback if self._in_feedback else "")
        return CounterPage(_milliseconds(now_s - self._onset_s if self._phase is _Phase.COUNTING else 0.0))

    def shown(self, at_s: float) -> None:
        if self._phase is _Phase.DUE:
            self._phase, self._onset_s, self._virtual_press_s = _Phase.COUNTING, at_s, None
            limits = {"lapse_s": self._block.lapse_s, "timeout_s": self._block.timeout_s}
            self._mark(markers.PVT_STIMULUS, at_s, wait_s=round(self._wait_s, 3), **limits, **self._practice)

    def press(self, at_s: float) -> None:
        if self._phase is _Phase.COUNTING:
            reaction_s = round(max(0.0, at_s - self._onset_s), 6)
            self._mark(markers.PVT_RESPONSE, at_s, reaction_s=reaction_s, **self._practice)
            feedback = _milliseconds(reaction_s) if self._block.feedback else ""
            self._wait(self._texts.pvt_false_start if reaction_s < FALSE_START_S else feedback)
        elif not self.time_is_up and (self._listening or not self._in_feedback):
            self._mark(markers.PVT_FALSE_START, at_s, **self._practice)
            self._wait(self._texts.pvt_false_start)

    def interrupt(self) -> None:
        self._wait("", listening=False)

    def occupy(self, participant: VirtualParticipant) -> None:
        participant.watch()

    def stand_in(self, participant: VirtualParticipant | None, now_s: float) -> None:
        if participant is None:
            return
        if self._virtual_press_s is None:
            if self._phase is _Phase.COUNTING:
                self._virtual_press_s = self._onset_s + participant.reaction_s()
            else:
                self._virtual_press_s = now_s + 0.9 * self._wait_s if participant.jumps_the_gun() else math.inf
        if participant.asleep:
            self._virtual_press_s = max(self._virtual_press_s, now_s + _WAKING_S)
        elif now_s >= self._virtual_press_s:
            self.press(self._virtual_press_s)

    @property
    def _in_feedback(self) -> bool:
        return self.elapsed_s - self._waiting_since_s < FEEDBACK_S

    def _wait(self, feedback: str, *, listening: bool = True) -> None:
        """Unless `listening`, a press in the first second is a late answer to what went before, and no false start."""
        self._phase, self._feedback, self._listening = _Phase.WAITING, feedback, listening
        self._waiting_since_s, self._wait_s = self.elapsed_s, self._random.uniform(*self._block.wait_s)
        self._virtual_press_s = None


def _milliseconds(seconds: float) -> str:
    return str(max(0, round(1000 * seconds)))
