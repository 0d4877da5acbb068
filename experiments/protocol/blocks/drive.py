"""The blocks in which the subject drives."""

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from experiments.protocol.blocks.base import Block
from experiments.protocol.section import ProtocolSection, WaitRange
from simulator.tasks import LaneDepartureTask, LaneKeepingTask, Task


class Driving(ProtocolSection):
    """How hard the driving tasks are."""

    drift_strength: float = Field(
        1.0,
        gt=0,
        le=5,
        description="A factor on the random drift, and on how fast the car veers in a lane-departure trial.",
    )
    trial_interval_s: WaitRange = Field(
        LaneDepartureTask.PAUSE_S,
        description="The shortest and longest wait from the end of one lane-departure trial to the next, in seconds.",
    )


class DrivingBlock(Block):
    """What all blocks in which the car is driven share. They need `minutes`."""

    driving: ClassVar[bool] = True

    task: Literal["lane-keeping", "lane-departure"] = Field(
        "lane-keeping",
        description="Whether the driver keeps the lane against a constant random drift, or steers back each time that "
        "the car veers off.",
    )

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if self.minutes is None:
            raise ValueError(f"a {self.kind} block needs minutes")
        return self

    @property
    def details(self) -> dict[str, object]:
        return {"task": self.task}

    def make_task(self, settings: Driving, seed: int, distance_m: float) -> Task:
        strength = settings.drift_strength
        if self.task == "lane-keeping":
            return LaneKeepingTask(seed, distance_m=distance_m, strength=strength)
        return LaneDepartureTask(seed, distance_m=distance_m, strength=strength, pause_s=settings.trial_interval_s)


class BaselineBlock(DrivingBlock):
    """A drive while the subject is fresh, never with alerts. It needs `minutes`.

    Detectors begin at the first baseline, live and in every later analysis, so that those which compare with their
    first minutes get the right ones. Without a baseline, or where a block with alerts comes before it, they begin at
    the first sample.
    """


class PracticeBlock(DrivingBlock):
    """A drive in which the subject gets used to the task. It needs `minutes`."""

    alerts: bool | None = Field(None, description="Whether alerts are given. Left out, they are not.")

    @property
    def alerting(self) -> bool:
        return bool(self.alerts)


class DriveBlock(DrivingBlock):
    """A drive, with alerts unless they are turned off. It needs `minutes`."""

    alerts: bool | None = Field(None, description="Whether alerts are given. Left out, they are.")
    rating_every_minutes: float | None = Field(
        None, ge=0.1, description="The drive stops for a sleepiness rating after every so many minutes."
    )

    @property
    def alerting(self) -> bool:
        return self.alerts is not False
