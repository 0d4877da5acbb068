"""The psychomotor vigilance test (PVT): after a random wait a counter runs, until the subject presses."""

import math
from enum import Enum, auto
from random import Random
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from pydantic import Field, model_validator

from experiments.events import markers
from experiments.events.pvt_trials import FALSE_START_S, LAPSE_S, TIMEOUT_S
from experiments.protocol.blocks.base import LONGEST_MINUTES, Activity, Block, Context
from experiments.protocol.section import WaitRange
from simulator.pages import CounterPage, Page

if TYPE_CHECKING:
    from simulator.participant import VirtualParticipant

FEEDBACK_S = 1.0
_WAKING_S = 0.3
"""How long a virtual participant takes to press after waking."""
_FALSE_START_AT = 0.9
"""The share of the wait after which a virtual participant makes a false start."""
_FORMS = {
    "long": {"minutes": 10.0, "wait_s": (2.0, 10.0), "lapse_s": LAPSE_S},
    "short": {"minutes": 3.0, "wait_s": (1.0, 4.0), "lapse_s": 0.355},
}


class PvtBlock(Block):
    """The psychomotor vigilance test (PVT): after a random wait, a counter of milliseconds runs until the subject
    presses Space, Enter or a wheel button.

    A press before the counter, or in its first 100 ms, is a false start, and the wait begins again. A trial that is
    under way at the end is seen out, and one that a pause interrupts is dropped. The block explains nothing, so put
    `instructions` before it.
    """

    tests_subject: ClassVar[bool] = True
    times_presses: ClassVar[bool] = True

    minutes: float | None = Field(
        None,
        gt=0,
        le=LONGEST_MINUTES,
        description="How long the test lasts, in minutes: 10 in the long form, and 3 in the short.",
    )
    form: Literal["long", "short"] = Field(
        "long", description="Chooses the defaults of `minutes`, `wait_s` and `lapse_s`."
    )
    wait_s: WaitRange = Field(
        description="The shortest and longest wait from the last press to the next counter, in seconds: `[2, 10]` in "
        "the long form, and `[1, 4]` in the short. Waits are uniform, and drawn from the seed."
    )
    lapse_s: float = Field(
        gt=FALSE_START_S,
        le=3,
        description="A reaction of this many seconds, or slower, is a lapse: 0.5 in the long form, and 0.355 in the "
        "short.",
    )
    timeout_s: float = Field(
        TIMEOUT_S,
        ge=3,
        le=120,
        description="After this many seconds without a press the tone sounds, and the trial is a lapse of that length.",
    )
    feedback: bool = Field(True, description="Whether the reaction time stays on the screen for a second.")
    practice: bool = Field(
        False, description="Whether it is a practice, whose trials are recorded but left out of measures and targets."
    )

    @model_validator(mode="before")
    @classmethod
    def _completed_by_its_form(cls, keys: dict[str, Any]) -> dict[str, Any]:
        form = "short" if keys.get("form") == "short" else "long"
        return _FORMS[form] | keys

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
        self._block = block
        self._random = Random(f"pvt {context.seed}")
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
        if self._phase is _Phase.DUE:
            return CounterPage("0")
        return CounterPage(_milliseconds(now_s - self._onset_s))

    def shown(self, at_s: float) -> None:
        if self._phase is _Phase.DUE:
            self._phase = _Phase.COUNTING
            self._onset_s = at_s
            self._virtual_press_s = None
            limits = {"lapse_s": self._block.lapse_s, "timeout_s": self._block.timeout_s}
            self._mark(markers.PVT_STIMULUS, at_s, wait_s=round(self._wait_s, 3), **limits, **self._practice)

    def press(self, at_s: float) -> None:
        if self._phase is _Phase.COUNTING:
            self._respond(at_s)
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
            self._virtual_press_s = self._plan_press(participant, now_s)
        if participant.asleep:
            self._virtual_press_s = max(self._virtual_press_s, now_s + _WAKING_S)
        elif now_s >= self._virtual_press_s:
            self.press(self._virtual_press_s)

    def _respond(self, at_s: float) -> None:
        reaction_s = round(max(0.0, at_s - self._onset_s), 6)
        self._mark(markers.PVT_RESPONSE, at_s, reaction_s=reaction_s, **self._practice)
        if reaction_s < FALSE_START_S:
            self._wait(self._texts.pvt_false_start)
        elif self._block.feedback:
            self._wait(_milliseconds(reaction_s))
        else:
            self._wait("")

    def _plan_press(self, participant: VirtualParticipant, now_s: float) -> float:
        """Return when a virtual participant will press in this phase, which may be never."""
        if self._phase is _Phase.COUNTING:
            return self._onset_s + participant.reaction_s()
        if participant.jumps_the_gun():
            return now_s + _FALSE_START_AT * self._wait_s
        return math.inf

    @property
    def _in_feedback(self) -> bool:
        return self.elapsed_s - self._waiting_since_s < FEEDBACK_S

    def _wait(self, feedback: str, *, listening: bool = True) -> None:
        """Begin the next wait, whose first second shows the feedback.

        Unless `listening`, a press in that second is a late answer to what went before, and no false start.
        """
        self._phase = _Phase.WAITING
        self._feedback = feedback
        self._listening = listening
        self._waiting_since_s = self.elapsed_s
        self._wait_s = self._random.uniform(*self._block.wait_s)
        self._virtual_press_s = None


def _milliseconds(seconds: float) -> str:
    return str(max(0, round(1000 * seconds)))
