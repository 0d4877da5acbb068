"""What a kind of block consists of: a `Block` with its keys, and an `Activity` while it is under way."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from pydantic import Field, field_validator

from experiments.protocol.section import ProtocolSection
from experiments.protocol.texts import Texts
from simulator.pages import Page
from simulator.vehicle import STEP_S

if TYPE_CHECKING:
    from simulator.participant import VirtualParticipant

READING_S = 2.0
"""How long a screen stays up before a virtual participant, or nobody, goes on from it."""
LONGEST_MINUTES = 1440


@dataclass(frozen=True)
class Context:
    """What a block is given as it begins.

    `mark(name, at_s=None, **details)` records a marker. After an interruption, `steps` and `answered` say how far the
    block had got.
    """

    texts: Texts
    seed: int
    mark: Callable[..., None]
    steps: int = 0
    answered: int = 0


class Activity:
    """A block under way. By itself it shows the road, and ends after its minutes.

    It has no clock: `now_s` and `at_s` are given on the session's, which goes on through pauses.
    """

    def __init__(self, block: Block, context: Context) -> None:
        self.steps = context.steps
        self.answered = context.answered
        self.done = False
        self._minutes = block.minutes
        self._texts = context.texts
        self._mark = context.mark

    @property
    def elapsed_s(self) -> float:
        return self.steps * STEP_S

    @property
    def time_is_up(self) -> bool:
        return self._minutes is not None and self.steps >= round(60 * self._minutes / STEP_S)

    @property
    def stimulus_due(self) -> bool:
        """Whether the next `page` is the first to show a stimulus."""
        return False

    def step(self, now_s: float) -> None:
        """Advance the block by one `STEP_S`."""
        self.steps += 1
        self.done = self.time_is_up

    def page(self, now_s: float) -> Page | None:
        """Return what the subject sees, or None for the road."""
        return None

    def shown(self, at_s: float) -> None:
        """Take note that the last `page` went to the screen."""

    def press(self, at_s: float) -> None:
        """Take a press of Space, Enter or a wheel button, on any page but a scale."""

    def answer(self, value: int) -> None:
        """Take the subject's choice on a scale."""

    def interrupt(self) -> None:
        """Take note that the session was paused, or that the screen froze."""

    def occupy(self, participant: VirtualParticipant) -> None:
        """Have a virtual participant who is not steering spend one step here."""
        participant.rest()

    def stand_in(self, participant: VirtualParticipant | None, now_s: float) -> None:
        """Respond in a person's place. Without a participant, make up no data: only keep the session going."""


class Block(ProtocolSection):
    """The fields are the keys of its `[[blocks]]` table. One marked `exclude` is no key."""

    driving: ClassVar[bool] = False
    """Whether the car is driven in it. Its `block_start` marker says so, and all analyses go by that."""
    tests_subject: ClassVar[bool] = False
    """Whether its data are worthless unless somebody sits at the window."""
    times_presses: ClassVar[bool] = False
    """Whether it measures reaction times, so that input is read with the greatest care."""
    inherited: ClassVar[tuple[str, ...]] = ()
    """Keys that, if left out, come from the last block of the same kind and name."""
    hold_state: ClassVar[Literal["rating", "screen"]] = "screen"
    """What a lab's own simulator is told meanwhile."""

    kind: str = Field(description="The kind of block, which decides what other keys it takes.")
    name: str = Field("", description="The block's name in markers, tables and conditions. Empty means its kind.")
    condition: str = Field(
        "",
        description="The one condition in which the block is run, or `each`. Where conditions change by block, each "
        "unbroken stretch of blocks with a `condition` is run once for each condition, in the subject's order.",
    )
    visits: tuple[int | str, ...] = Field(
        (),
        exclude_if=lambda visits: not visits,
        description="The only visits in which the block is run: numbers, which count the subject's sessions from 1, or "
        "names under `[visits]`. `[1]` is the first visit. Left out, the block is run in all.",
    )
    minutes: float | None = Field(None, gt=0, le=LONGEST_MINUTES, description="How long the block lasts, in minutes.")

    @field_validator("visits", mode="before")
    @classmethod
    def _lists_visits(cls, visits: Any) -> Any:
        if not (isinstance(visits, list | tuple) and visits and all(map(_is_a_visit, visits))):
            raise ValueError('give a list of numbers from 1 or of names, such as [1] or ["calibration"]')
        return visits

    @property
    def alerting(self) -> bool:
        """Whether triggers become alerts in it."""
        return False

    @property
    def sound(self) -> Literal["unused", "optional", "needed"]:
        """Whether it needs a sound device, apart from alerts."""
        return "unused"

    @property
    def details(self) -> dict[str, object]:
        """What its `block_start` and `block_end` say of it, besides its kind and name."""
        return {}

    def begin(self, context: Context) -> Activity:
        return Activity(self, context)


class UntimedBlock(Block):
    """A block that ends when its task is done, and so has no key `minutes`."""

    minutes: None = Field(None, exclude=True)


def _is_a_visit(value: object) -> bool:
    if isinstance(value, str):
        return bool(value)
    return type(value) is int and value >= 1
