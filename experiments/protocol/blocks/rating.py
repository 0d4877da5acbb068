"""Sleepiness from 1 to 9."""

from typing import TYPE_CHECKING, ClassVar, Literal

from experiments.events import markers
from experiments.protocol.blocks.base import READING_S, Activity, Context, UntimedBlock
from simulator.pages import Page, ScalePage

if TYPE_CHECKING:
    from simulator.participant import VirtualParticipant


class RatingBlock(UntimedBlock):
    """The subject rates their sleepiness from 1 to 9, with the keys or the wheel. `[texts]` has the wording."""

    hold_state: ClassVar[Literal["rating", "screen"]] = "rating"

    def begin(self, context: Context) -> Activity:
        return _Rating(self, context)


class _Rating(Activity):
    def page(self, now_s: float) -> Page:
        return ScalePage(self._texts.rating_question, self._texts.rating_anchors, self._texts.rating_help)

    def answer(self, value: int) -> None:
        self._mark(markers.RATING, value=value)
        self.done = True

    def stand_in(self, participant: VirtualParticipant | None, now_s: float) -> None:
        if self.elapsed_s >= READING_S:
            if participant:
                self.answer(participant.rating())
            self.done = True
