"""The blocks in which the subject drives."""

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from experiments.protocol.blocks.base import Block
from experiments.protocol.section import ProtocolSection, WaitRange
from simulator.tasks import LaneDepartureTask, LaneKeepingTask, Task


class Driving(ProtocolSection):
    drift_strength: float = Field(1.0, gt=0, le=5)
    trial_interval_s: WaitRange = LaneDepartureTask.PAUSE_S


class DrivingBlock(Block):
    """As it stands, a baseline: it never has alerts."""

    driving: ClassVar[bool] = True

    task: Literal["lane-keeping", "lane-departure"] = "lane-keeping"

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


class PracticeBlock(DrivingBlock):
    alerts: bool | None = None

    @property
    def alerting(self) -> bool:
        return bool(self.alerts)


class DriveBlock(DrivingBlock):
    alerts: bool | None = None
    rating_every_minutes: float | None = Field(None, ge=0.1)

    @property
    def alerting(self) -> bool:
        return self.alerts is not False
