"""The blocks that only show a text: instructions, a break, and the wait while a detector is trained."""

from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, model_validator

from detectors.registry import DEFAULT
from experiments.protocol.blocks.base import READING_S, Activity, Block, Context, UntimedBlock
from simulator.pages import Page, TextPage

if TYPE_CHECKING:
    from simulator.participant import VirtualParticipant


class BreakBlock(Block):
    """A break, with a countdown. Without `minutes`, it lasts until a key or a button is pressed."""

    text: str = Field("", description="What the subject reads. Empty means `rest` under `[texts]`.")

    def begin(self, context: Context) -> Activity:
        return _Reading(self, context)


class InstructionsBlock(BreakBlock):
    """A text, until a key or a button is pressed, or for `minutes`."""

    text: str = Field("", description="What the subject reads, in any language. It must be given.")

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if not self.text:
            raise ValueError("an instructions block needs text")
        return self


class TrainBlock(UntimedBlock):
    """The subject waits while a detector is trained on the session so far, which must hold 3.7 minutes of driving.

    The model is stored in the session, and runs from then on. If training fails, the operator is told and the session
    goes on without it.
    """

    text: str = Field("", description="What the subject reads meanwhile. Empty means `rest` under `[texts]`.")
    detector: str = Field(
        DEFAULT,
        description="The detector to train, or a plug-in as `FILE.py:Class`. Left out, it is the one under "
        "`[training]`, if there is one.",
    )
    target: str = Field("deviation", description="What the detector learns to predict, as for `train --target`.")
    settings: dict[str, Any] = Field(default_factory=dict, description="The detector's settings.")

    def begin(self, context: Context) -> Activity:
        return _Waiting(self, context)


class _Waiting(Activity):
    """Shows a text until it is ended from outside, as when training is over."""

    def __init__(self, block: BreakBlock | TrainBlock, context: Context) -> None:
        super().__init__(block, context)
        self._text = block.text or context.texts.rest

    def page(self, now_s: float) -> Page:
        return TextPage(self._text)


class _Reading(_Waiting):
    def page(self, now_s: float) -> Page:
        if self._minutes is None:
            return TextPage(self._text, self._texts.go_on)
        minutes, seconds = divmod(round(60 * self._minutes - self.elapsed_s), 60)
        return TextPage(self._text, f"{minutes}:{seconds:02}")

    def press(self, at_s: float) -> None:
        self.done = self._minutes is None

    def stand_in(self, participant: VirtualParticipant | None, now_s: float) -> None:
        if self.elapsed_s >= READING_S:
            self.press(now_s)
