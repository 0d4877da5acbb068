"""Alerts, one after another, for a photodiode and a microphone to time."""

from random import Random
from typing import ClassVar

from pydantic import Field

from experiments.events import markers
from experiments.protocol.blocks.base import Activity, Block, Context
from simulator.pages import Page, TextPage

_SHORTEST_WAIT_S = 1.0
_LONGEST_WAIT_S = 1.3
"""The waits are uneven, so that the stimuli fall on every phase of the frames, the samples and the mains."""


class DelayCheckBlock(Block):
    """An alert about once a second, from which `wakelane delays` measures the screen's and the speaker's delays."""

    tests_subject: ClassVar[bool] = True

    minutes: float = Field(0.5, gt=0, le=60, description="How long the block lasts, in minutes.")

    def begin(self, context: Context) -> Activity:
        return _Check(self, context)


class _Check(Activity):
    def __init__(self, block: DelayCheckBlock, context: Context) -> None:
        super().__init__(block, context)
        self._random = Random(f"delays {context.seed}")
        self._end_s = 60 * block.minutes
        self._next_s = self.elapsed_s + _LONGEST_WAIT_S

    def step(self, now_s: float) -> None:
        super().step(now_s)
        if self._next_s <= self.elapsed_s < self._end_s - _SHORTEST_WAIT_S:
            self._next_s = self.elapsed_s + self._random.uniform(_SHORTEST_WAIT_S, _LONGEST_WAIT_S)
            # An alert from the operator does not count as a trigger.
            self._mark(markers.ALERT, source="operator", trigger_s=now_s)

    def page(self, now_s: float) -> Page:
        return TextPage("Measuring the delays of the screen and the speaker.")
