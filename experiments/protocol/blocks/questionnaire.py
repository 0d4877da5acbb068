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
    name: str
    text: str = Field(min_length=1)
    scale: Literal["steps", "line"] = "steps"
    steps: int | None = Field(None, ge=2, le=MOST_STEPS)
    first: int | None = Field(None, ge=-100, le=100)
    labels: tuple[str, ...] = Field((), max_length=MOST_STEPS)
    numbered: bool = True
    virtual: Literal["rises", "falls", "unrelated"] = "rises"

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
        count = len(self.labels)
        if self.scale == "line":
            if self.steps is not None or self.first is not None:
                raise ValueError("a line runs from 0 to 100, so leave steps and first out")
            if not 2 <= count <= 5:
                raise ValueError('a line needs 2 to 5 labels, such as labels = ["Not at all", "Very"]')
        elif self.steps is None and count < 2:
            raise ValueError('give steps, or a label for each step, or scale = "line"')
        elif count not in (0, 2, self.steps or count):
            raise ValueError(
                f'{count} labels do not fit {self.steps} steps; give 2 for the ends, or one a step ("" for none)'
            )
        elif not self.numbered and not count:
            raise ValueError("steps without numbers need labels")
        return self

    @property
    def answers(self) -> Scale:
        if self.scale == "line":
            return _LINE
        first = 1 if self.first is None else self.first
        return Scale(self.steps or len(self.labels), first, self.numbered)

    @property
    def anchors(self) -> tuple[str, ...]:
        if self.scale == "line" or len(self.labels) == self.answers.points:
            return self.labels
        left, right = self.labels or ("", "")
        return (left, *[""] * (self.answers.points - 2), right)


class QuestionnaireBlock(UntimedBlock):
    tests_subject: ClassVar[bool] = True
    inherited: ClassVar[tuple[str, ...]] = ("items",)
    hold_state: ClassVar[Literal["rating", "screen"]] = "rating"

    items: tuple[Item, ...]

    @model_validator(mode="after")
    def _asks_each_once(self) -> Self:
        names = [item.name for item in self.items]
        if not names:
            raise ValueError("a questionnaire block needs at least one item")
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two items are named {twice[0]}; give each a name of its own")
        return self

    def begin(self, context: Context) -> Activity:
        return _Asking(self, context)


class _Asking(Activity):
    def __init__(self, block: QuestionnaireBlock, context: Context) -> None:
        super().__init__(block, context)
        self._items, self._name = block.items, block.name or block.kind
        # A session may have died between its last answer and the block's end.
        self.done = self.answered >= len(self._items)
        self._asked_s = self.elapsed_s

    def page(self, now_s: float) -> Page:
        item, texts = self._items[self.answered], self._texts
        footer = texts.line_help if item.scale == "line" else texts.steps_help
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
        self.answered, self._asked_s = self.answered + 1, self.elapsed_s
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
