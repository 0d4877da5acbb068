"""A protocol in progress, one physics step at a time."""

import math
from typing import TYPE_CHECKING, Any

from acquisition.streams import Event
from experiments.events import markers
from experiments.protocol.blocks.base import Activity, Block, Context
from experiments.protocol.blocks.drive import DriveBlock, DrivingBlock
from experiments.protocol.blocks.rating import RatingBlock
from experiments.protocol.protocol import Alerts, Protocol
from experiments.session.position import ProtocolPosition
from experiments.session.sham import is_withheld
from simulator.tasks import LaneDepartureTask, Readings, Task
from simulator.vehicle import STEP_S, VehicleState

if TYPE_CHECKING:
    from simulator.participant import VirtualParticipant


def expand(protocol: Protocol) -> list[Block]:
    """The blocks, with a drive that has ratings split into drives and ratings."""
    blocks = []
    for block in protocol.blocks:
        if isinstance(block, DriveBlock) and block.rating_every_minutes and block.minutes:
            every = block.rating_every_minutes
            for part in range(math.ceil(block.minutes / every - 1e-9)):
                blocks += [
                    block.model_copy(update={"minutes": min(every, block.minutes - part * every)}),
                    RatingBlock(kind="rating", condition=block.condition),
                ]
        else:
            blocks.append(block)
    return blocks


def awaited_baseline(blocks: list[Block], position: ProtocolPosition) -> int | None:
    """The block at which detectors begin, so that those that compare with their first minutes get the right ones.

    None where they begin at once: there is no baseline still to come, or alerts are wanted before it.
    """
    for index, block in enumerate(blocks):
        if block.kind == "baseline":
            return index if index >= position.block else None
        if block.alerting:
            break
    return None


def seconds_left(blocks: list[Block], position: ProtocolPosition) -> float:
    left = [60 * (block.minutes or 0.0) for block in blocks[position.block :]]
    return sum(left) - min(position.elapsed_s, left[0]) if left else 0.0


class ProtocolRunner:
    """`time_s` counts every step, paused ones too. What happens is put in `events` for the caller to take.

    An `alert` among them is yet to be shown. Nothing begins before `start`.
    """

    def __init__(self, protocol: Protocol, seed: int, position: ProtocolPosition | None = None) -> None:
        position = position or ProtocolPosition()
        self.blocks = expand(protocol)
        self.events: list[Event] = []
        self.state = VehicleState()
        self.started = self.paused = self.driving = False
        self._settings, self._seed = protocol.in_conditions(), seed
        self._index, self._triggers = position.block, position.triggers
        self._steps, self._marked_s, self._taken_up_at = 0, 0.0, position
        self._activity: Activity | None = None
        self._task: Task | None = None
        self.awaited_baseline = awaited_baseline(self.blocks, position)
        self._unheard_s: float | None = None
        self._drift_has_triggered = False
        self._last_drift_trigger_s = -math.inf

    @property
    def time_s(self) -> float:
        return self._steps * STEP_S

    @property
    def position(self) -> ProtocolPosition:
        if activity := self._activity:
            return ProtocolPosition(self._index, activity.elapsed_s, self._triggers, activity.answered)
        return ProtocolPosition(self._index, 0.0, self._triggers) if self.started else self._taken_up_at

    @property
    def finished(self) -> bool:
        return self._index >= len(self.blocks)

    @property
    def block(self) -> Block | None:
        """The block that is under way."""
        return self.blocks[self._index] if self.started and not self.finished else None

    @property
    def settings(self) -> Protocol:
        """As the condition of the block that is under way has them."""
        return self._settings[block.condition if (block := self.block) else ""]

    @property
    def _rules(self) -> Alerts:
        return self.settings.alerts

    @property
    def _alerting(self) -> bool:
        return bool(self.driving and self.block and self.block.alerting)

    @property
    def activity(self) -> Activity | None:
        """The state of the block that is under way. None in a pause."""
        return None if self.paused or self.finished else self._activity

    @property
    def stimulus_due(self) -> bool:
        return bool(self.activity and self.activity.stimulus_due)

    def is_response(self, steering: float) -> bool:
        return self.driving and isinstance(self._task, LaneDepartureTask) and self._task.is_response(steering)

    def running_late(self, late: bool) -> None:
        """Whether the next step comes noticeably after its time."""
        if isinstance(self._task, LaneDepartureTask):
            self._task.running_late = late

    def stamp_from(self, now_s: float) -> None:
        """What is marked before the next step gets this time, and not the last step's."""
        self._marked_s = max(self._marked_s, now_s)

    def start(self) -> None:
        if not self.started:
            self.started = True
            self._enter(round(self._taken_up_at.elapsed_s / STEP_S), self._taken_up_at.answered)

    def step(self, steering: float, *, held: bool = False, within: Readings = ()) -> None:
        """A `held` step lets time pass and nothing else."""
        self._steps += 1
        if held or (activity := self.activity) is None:
            return
        if self._task is not None:
            for event in self._task.step(steering, within):
                self.mark(event.name, self.time_s + event.onset_s if event.onset_s else None, **event.details)
            self.state = self._task.state
            if self._rules.trigger == "drift":
                self._watch_drift(self._task.unanswered_s)
        activity.step(self.time_s)
        self._leave_if_done()

    def advance(self) -> None:
        self.mark(markers.BLOCK_END, **self._describe())
        self._index, self._activity = self._index + 1, None
        self._enter()

    def press(self, at_s: float) -> None:
        """`at_s` is when the key went down, on the scale of `time_s`, and need not fall on a step."""
        if activity := self.activity:
            activity.press(at_s)
            self._leave_if_done()

    def answer(self, value: int) -> None:
        if activity := self.activity:
            activity.answer(value)
            self._leave_if_done()

    def shown(self, at_s: float) -> None:
        """The activity's page went to the screen."""
        if activity := self.activity:
            activity.shown(at_s)

    def stand_in(self, participant: VirtualParticipant | None) -> None:
        if activity := self.activity:
            activity.stand_in(participant, self.time_s)
            self._leave_if_done()

    def stall(self, length_s: float) -> None:
        """The picture stood still, so a reaction that was being timed means nothing."""
        self.mark(markers.SIMULATOR_STALL, value=round(length_s, 3))
        if activity := self.activity:
            activity.interrupt()

    def pause(self, reason: str) -> None:
        if activity := self.activity:
            activity.interrupt()
            self.paused, self.driving = True, False
            self.mark(markers.PAUSE, reason=reason)

    def resume(self) -> None:
        if self.paused:
            self.paused, self.driving = False, self._task is not None
            self.mark(markers.RESUME)

    def stop(self, reason: str) -> None:
        if not self.finished:
            self._mark_position(markers.SESSION_END, reason=reason)
            self._index, self._task, self.driving = len(self.blocks), None, False

    def trigger(self, source: str, trigger_s: float, *, late: bool = False) -> None:
        """Alert, or withhold the alert, if this part of the session has alerts and the moment has not passed."""
        self._unheard_s = trigger_s if late or not self._alerting else None
        if self._unheard_s is None:
            withheld = is_withheld(self._triggers, self._rules.withheld_share, self._seed)
            self._triggers += 1
            self.mark(markers.WITHHELD if withheld else markers.ALERT, source=source, trigger_s=trigger_s)

    def take_unheard_trigger(self) -> float | None:
        """While there are alerts: the time of the last trigger, if that came too late or while there were none."""
        if not self._alerting:
            return None
        unheard_s, self._unheard_s = self._unheard_s, None
        return unheard_s

    def manual_alert(self, pressed_s: float) -> None:
        self.mark(markers.ALERT, source="operator", trigger_s=pressed_s)

    def mark(self, name: str, at_s: float | None = None, /, **details: Any) -> None:
        # A press or a frame may lie ahead of the last step, and what follows it must not seem to come before.
        self._marked_s = max(self._marked_s, self.time_s) if at_s is None else at_s
        self.events.append(Event(self._marked_s, name, details=details))

    def _mark_position(self, name: str, **details: Any) -> None:
        position = {key: value for key, value in vars(self.position).items() if value or key != "answered"}
        self.mark(name, **details | position)

    def _leave_if_done(self) -> None:
        if self._activity and self._activity.done:
            self.advance()

    def _enter(self, steps: int = 0, answered: int = 0) -> None:
        self._task, block = None, self.block
        if block is None:
            self._mark_position(markers.SESSION_END, reason="finished")
        else:
            seed = self._seed + 1_000_003 * (self._index + 1009 * steps)
            self._activity = block.begin(Context(self.settings.texts, seed, self.mark, steps, answered))
            self._mark_position(markers.BLOCK_START, **self._describe())
            if self._index == self.awaited_baseline:
                self.mark(markers.DETECTORS_START)
            if isinstance(block, DrivingBlock):
                self._task = block.make_task(self.settings.driving, seed, self.state.distance_m)
                self.state = self._task.state
        self.driving = self._task is not None and not self.paused
        self._leave_if_done()

    def _describe(self) -> dict[str, Any]:
        block = self.blocks[self._index]
        details = {
            "block": self._index,
            "kind": block.kind,
            "value": block.name or block.kind,
            "driving": block.driving,
        }
        details |= {"condition": block.condition} if block.condition else {}
        return details | block.details

    def _watch_drift(self, unanswered_s: float) -> None:
        due = unanswered_s >= self._rules.unanswered_s
        rested = self.time_s - self._last_drift_trigger_s >= self._rules.refractory_s
        if due and rested and self._alerting and not self._drift_has_triggered:
            self._last_drift_trigger_s = self.time_s
            self.trigger("drift", self.time_s)
        self._drift_has_triggered = due
