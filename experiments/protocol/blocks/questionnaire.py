"""A lab's own questions, one a screen, each answered on steps or on a visual analogue line."""

import re
from typing import TYPE_CHECKING, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from experiments.events import markers
from experiments.protocol.blocks.base import READING_S, Activity, Context, UntimedBlock
from experiments.protocol.section import ProtocolSection
from simulator.pages import Page, Scale, ScalePage

if TYPE_CHECKING:
    from simulator.participant import VirtualParticipant

MOST_STEPS = 21
_LINE = Scale(points=101, first=0, numbered=False, line=True)
_SLOPES = {"rises": 1, "falls": -1, "unrelated": 0}


class Item(ProtocolSection):
    """One question, on a screen of its own. It is answered with the keys or the wheel."""

    name: str = Field(description="Letters, digits and underscores. It heads the item's column in a report.")
    text: str = Field(min_length=1, description="The question.")
    scale: Literal["steps", "line"] = Field(
        "steps",
        description="Whether the answer is one of some steps, or a mark on a visual analogue line from 0 to 100, which "
        "shows no numbers.",
    )
    steps: int | None = Field(
        None, ge=2, le=MOST_STEPS, description="The number of steps. Left out, there is one for each label."
    )
    first: int | None = Field(
        None, ge=-100, le=100, description="The first step's number, such as 0 or -3. Left out, it is 1."
    )
    labels: tuple[str, ...] = Field(
        (),
        max_length=MOST_STEPS,
        description='A label for each step (`""` for none), or two for the ends. A line takes 2 to 5, evenly spread.',
    )
    numbered: bool = Field(True, description="Whether the steps show their numbers.")
    virtual: Literal["rises", "falls", "unrelated"] = Field(
        "rises", description="How a virtual participant's answer goes with drowsiness."
    )

    @model_validator(mode="before")
    @classmethod
    def _is_a_table(cls, keys: object) -> object:
        if isinstance(keys, str):
            raise ValueError("an item is a [[blocks.items]] table, with a name, a text, and labels or steps")
        return keys

    @field_validator("name")
    @classmethod
    def _can_head_a_column(cls, name: str) -> str:
        if not re.fullmatch(r"\w{1,40}", name):
            raise ValueError("an item's name heads a column, so use 1 to 40 letters, digits and underscores")
        return name

    @model_validator(mode="after")
    def _has_a_scale(self) -> Self:
        if self.scale == "line":
            self._check_line()
        else:
            self._check_steps()
        return self

    def _check_line(self) -> None:
        if self.steps is not None or self.first is not None:
            raise ValueError("a line runs from 0 to 100, so leave steps and first out")
        if not 2 <= len(self.labels) <= 5:
            raise ValueError('a line needs 2 to 5 labels, such as labels = ["Not at all", "Very"]')

    def _check_steps(self) -> None:
        count = len(self.labels)
        if self.steps is None and count < 2:
            raise ValueError('give steps, or a label for each step, or scale = "line"')
        if self.steps is not None and count not in (0, 2, self.steps):
            raise ValueError(
                f'{count} labels do not fit {self.steps} steps; give 2 for the ends, or one a step ("" for none)'
            )
        if not self.numbered and not count:
            raise ValueError("steps without numbers need labels")

    @property
    def answers(self) -> Scale:
        if self.scale == "line":
            return _LINE
        first = 1 if self.first is None else self.first
        return Scale(self.steps or len(self.labels), first, self.numbered)

    @property
    def anchors(self) -> tuple[str, ...]:
        """A label for each step, which is empty between two labels for the ends; or a line's labels."""
        if self.scale == "line" or len(self.labels) == self.answers.points:
            return self.labels
        left, right = self.labels or ("", "")
        between = [""] * (self.answers.points - 2)
        return (left, *between, right)


class QuestionnaireBlock(UntimedBlock):
    """Your own questions, one a screen.

    Wakelane ships no published questionnaire: enter the wording that you are licensed to use.
    """

    tests_subject: ClassVar[bool] = True
    inherited: ClassVar[tuple[str, ...]] = ("items",)
    hold_state: ClassVar[Literal["rating", "screen"]] = "rating"

    items: tuple[Item, ...] = Field(
        description="A `[[blocks.items]]` for each question. Left out, they are those of the last questionnaire of the "
        "same `name`."
    )

    @model_validator(mode="after")
    def _asks_each_once(self) -> Self:
        names = [item.name for item in self.items]
        if not names:
            raise ValueError("a questionnaire block needs at least one item")
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"two items are named {name}; give each a name of its own")
        return self

    def begin(self, context: Context) -> Activity:
        return _Asking(self, context)


class _Asking(Activity):
    def __init__(self, block: QuestionnaireBlock, context: Context) -> None:
        super().__init__(block, context)
        self._items = block.items
        self._name = block.name or block.kind
        # A session may have died between its last answer and the block's end.
        self.done = self.answered >= len(self._items)
        self._asked_s = self.elapsed_s

    def page(self, now_s: float) -> Page:
        item = self._items[self.answered]
        footer = self._texts.line_help if item.scale == "line" else self._texts.steps_help
        return ScalePage(item.text, item.anchors, footer, item.answers, self.answered)

    def answer(self, value: int) -> None:
        item = self._items[self.answered]
        scale = item.answers
        self._mark(
            markers.ANSWER,
            questionnaire=self._name,
            item=item.name,
            value=value,
            label="" if scale.line else item.anchors[value - scale.first],
            lowest=scale.first,
            highest=scale.first + scale.points - 1,
            response_s=round(self.elapsed_s - self._asked_s, 2),
        )
        self.answered += 1
        self._asked_s = self.elapsed_s
        self.done = self.answered == len(self._items)

    def stand_in(self, participant: VirtualParticipant | None, now_s: float) -> None:
        if self.elapsed_s - self._asked_s < READING_S:
            return
        if participant is None:
            self.done = True
        else:
            item = self._items[self.answered]
            share = participant.opinion(item.name, _SLOPES[item.virtual])
            self.answer(item.answers.first + round(share * (item.answers.points - 1)))
