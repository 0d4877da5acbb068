"""Rest with the eyes open or closed, for the resting EEG."""

from typing import TYPE_CHECKING, ClassVar, Literal, Self

from pydantic import Field, model_validator

from experiments.events import markers
from experiments.protocol.blocks.base import Activity, Block, Context
from simulator.pages import CrossPage, Page, TextPage

if TYPE_CHECKING:
    from simulator.participant import VirtualParticipant

_HINT_S = 4.0
"""A line of text under the cross would draw the eyes for as long as it stayed."""


class RestBlock(Block):
    """The subject sits still, for the resting EEG. It needs `minutes`."""

    tests_subject: ClassVar[bool] = True

    eyes: Literal["open", "closed"] = Field(
        "open",
        description="With open eyes, the subject looks at a cross. With closed eyes, the tone ends the rest, so a "
        "person's session needs a sound device.",
    )
    text: str = Field(
        "",
        description="What the subject reads; with open eyes, for the first 4 s. Empty means `eyes_open` or "
        "`eyes_closed` under `[texts]`.",
    )

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if self.minutes is None:
            raise ValueError("a rest block needs minutes")
        return self

    @property
    def sound(self) -> Literal["unused", "optional", "needed"]:
        return "needed" if self.eyes == "closed" else "unused"

    @property
    def details(self) -> dict[str, object]:
        return {"eyes": self.eyes}

    def begin(self, context: Context) -> Activity:
        return _EyesClosed(self, context) if self.eyes == "closed" else _EyesOpen(self, context)


class _EyesOpen(Activity):
    def __init__(self, block: RestBlock, context: Context) -> None:
        super().__init__(block, context)
        self._hint = block.text or context.texts.eyes_open
        self._hint_until_s = self.elapsed_s + _HINT_S

    def page(self, now_s: float) -> Page:
        return CrossPage(self._hint if self.elapsed_s < self._hint_until_s else "")


class _EyesClosed(Activity):
    def __init__(self, block: RestBlock, context: Context) -> None:
        super().__init__(block, context)
        self._text = block.text or context.texts.eyes_closed

    def step(self, now_s: float) -> None:
        super().step(now_s)
        if self.done:
            self._mark(markers.WAKE_TONE)

    def page(self, now_s: float) -> Page:
        return TextPage(self._text)

    def occupy(self, participant: VirtualParticipant) -> None:
        participant.rest(eyes_closed=True)
