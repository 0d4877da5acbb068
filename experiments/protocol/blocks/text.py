"""The blocks that only show a text: instructions, a break, and the wait while a detector is trained."""

from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, model_validator

from experiments.protocol.blocks.base import READING_S, Activity, Block, Context, UntimedBlock
from simulator.pages import Page, TextPage

if TYPE_CHECKING:
    from simulator.participant import VirtualParticipant


class BreakBlock(Block):
    text: str = ""

    def begin(self, context: Context) -> Activity:
        return _Reading(self, context)


class InstructionsBlock(BreakBlock):
    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if not self.text:
            raise ValueError("an instructions block needs text")
        return self


class TrainBlock(UntimedBlock):
    """Whoever trains the detector ends it."""

    text: str = ""
    detector: str = "spectral-regression"
    target: str = "deviation"
    settings: dict[str, Any] = Field(default_factory=dict)

    def begin(self, context: Context) -> Activity:
        return _Waiting(self, context)


class _Waiting(Activity):
    def __init__(self, block: BreakBlock | TrainBlock, context: Context) -> None:
        super().__init__(block, context)
        self._text = block.text or context.texts.rest

    def page(self, now_s: float) -> Page:
        return TextPage(self._text)


class _Reading(_Waiting):
    def page(self, now_s: float) -> Page:
        if self._minutes is None:
            return TextPage(self._text, self._texts.go_on)
        return TextPage(self._text, "{}:{:02}".format(*divmod(round(60 * self._minutes - self.elapsed_s), 60)))

    def press(self, at_s: float) -> None:
        self.done = self._minutes is None

    def stand_in(self, participant: VirtualParticipant | None, now_s: float) -> None:
        if self.elapsed_s >= READING_S:
            self.press(now_s)
