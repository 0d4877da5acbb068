"""A protocol in progress, one physics step at a time."""

import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from acquisition.streams import Event
from experiments.events import markers
from experiments.protocol.blocks.base import Activity, Block, Context
from experiments.protocol.blocks.drive import DriveBlock, DrivingBlock
from experiments.protocol.blocks.rating import RatingBlock
from experiments.protocol.protocol import Alerts, Protocol
from experiments.session.position import ProtocolPosition
from experiments.session.sham import SHAM, alert_clock_at_start, is_withheld, sham_times
from simulator.tasks import LaneDepartureTask, Readings, Task
from simulator.vehicle import STEP_S, VehicleState

if TYPE_CHECKING:
    from simulator.participant import VirtualParticipant

# Each block has a seed of its own, and another if it is resumed. These primes keep them apart.
_SEEDS_PER_BLOCK = 1_000_003
_BLOCKS_PER_STEP = 1009


def expand(protocol: Protocol) -> list[Block]:
    """Return the blocks as they are run: a drive that has ratings is split into drives and ratings."""
    blocks: list[Block] = []
    for block in protocol.blocks:
        if isinstance(block, DriveBlock) and block.rating_every_minutes and block.minutes:
            blocks += _drives_and_ratings(block, block.minutes, block.rating_every_minutes)
        else:
            blocks.append(block)
    return blocks


def _drives_and_ratings(drive: DriveBlock, minutes: float, every_minutes: float) -> list[Block]:
    parts = math.ceil(minutes / every_minutes - 1e-9)  # a rounding error must not add a part
    blocks: list[Block] = []
    for part in range(parts):
        blocks.append(drive.model_copy(update={"minutes": min(every_minutes, minutes - part * every_minutes)}))
        blocks.append(RatingBlock(kind="rating", condition=drive.condition))
    return blocks


def awaited_baseline(blocks: list[Block], position: ProtocolPosition) -> int | None:
    """Return the block at which detectors begin, so that those with a baseline get the right minutes for it.

    It is None where they begin at once: there is no baseline still to come, or alerts are wanted before it.
    """
    for index, block in enumerate(blocks):
        if block.kind == "baseline":
            return index if index >= position.block else None
        if block.alerting:
            break
    return None


def seconds_left(blocks: list[Block], position: ProtocolPosition) -> float:
    """Return how much is left of the blocks that have a set length."""
    lengths_s = [60 * (block.minutes or 0.0) for block in blocks[position.block :]]
    if not lengths_s:
        return 0.0
    return sum(lengths_s) - min(position.elapsed_s, lengths_s[0])


class ProtocolRunner:
    """Runs a protocol's blocks, from `start` on. `time_s` counts every step, paused ones too.

    What happens is put in `events` for the caller to take. An alert among them is yet to be shown.
    """

    def __init__(self, protocol: Protocol, seed: int, position: ProtocolPosition | None = None) -> None:
        position = position or ProtocolPosition()
        self.blocks = expand(protocol)
        self.events: list[Event] = []
        self.state = VehicleState()
        self.started = False
        self.paused = False
        self.driving = False
        self._settings = protocol.in_conditions()
        self._seed = seed
        self._index = position.block
        self._triggers = position.triggers
        self._steps = 0
        self._marked_s = 0.0
        self._first_position = position
        self._activity: Activity | None = None
        self._task: Task | None = None
        self.awaited_baseline = awaited_baseline(self.blocks, position)
        self._unheard_s: float | None = None
        self._drift_has_triggered = False
        self._last_drift_trigger_s = -math.inf
        self._alert_clock_at_start_s = 0.0
        self._coming_shams_s: list[float] = []

    @property
    def time_s(self) -> float:
        return self._steps * STEP_S

    @property
    def position(self) -> ProtocolPosition:
        if self._activity:
            return ProtocolPosition(self._index, self._activity.elapsed_s, self._triggers, self._activity.answered)
        if self.started:
            return ProtocolPosition(self._index, 0.0, self._triggers)
        return self._first_position

    @property
    def finished(self) -> bool:
        return self._index >= len(self.blocks)

    @property
    def block(self) -> Block | None:
        """The block that is under way."""
        return self.blocks[self._index] if self.started and not self.finished else None

    @property
    def settings(self) -> Protocol:
        """The protocol as it is in the condition of the block that is under way."""
        block = self.block
        return self._settings[block.condition if block else ""]

    @property
    def _rules(self) -> Alerts:
        return self.settings.alerts

    @property
    def _alerting(self) -> bool:
        """Whether a trigger would now become an alert."""
        return bool(self.driving and self.block and self.block.alerting and not self._rules.is_sham)

    def rules_of(self, alert: Event) -> Alerts:
        """Return the rules under which an alert among `events` was made. Its block may have ended since."""
        return self._settings[alert.details.get("condition", "")].alerts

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
        """Take note of whether the next step comes noticeably after its time."""
        if isinstance(self._task, LaneDepartureTask):
            self._task.running_late = late

    def stamp_from(self, now_s: float) -> None:
        """Give this time, and not the last step's, to whatever is marked before the next step."""
        self._marked_s = max(self._marked_s, now_s)

    def start(self) -> None:
        if not self.started:
            self.started = True
            self._enter(round(self._first_position.elapsed_s / STEP_S), self._first_position.answered)

    def step(self, steering: float, *, held: bool = False, within: Readings = ()) -> None:
        """Advance by one `STEP_S`. A `held` step lets time pass and nothing else."""
        self._steps += 1
        activity = self.activity
        if held or activity is None:
            return
        if self._task is not None:
            self._drive(self._task, steering, within)
        activity.step(self.time_s)
        if self._coming_shams_s:
            self._give_due_sham(activity.elapsed_s)
        self._leave_if_done()

    def advance(self) -> None:
        """End the block, and begin the next."""
        self.mark(markers.BLOCK_END, **self._describe())
        self._index += 1
        self._activity = None
        self._enter()

    def press(self, at_s: float) -> None:
        """`at_s` is when the key went down, on the scale of `time_s`, and need not fall on a step."""
        if self.activity:
            self.activity.press(at_s)
            self._leave_if_done()

    def answer(self, value: int) -> None:
        if self.activity:
            self.activity.answer(value)
            self._leave_if_done()

    def shown(self, at_s: float) -> None:
        """Take note that the activity's page went to the screen."""
        if self.activity:
            self.activity.shown(at_s)

    def stand_in(self, participant: VirtualParticipant | None) -> None:
        if self.activity:
            self.activity.stand_in(participant, self.time_s)
            self._leave_if_done()

    def stall(self, length_s: float) -> None:
        """Take note that the picture stood still, so that a reaction which was being timed means nothing."""
        self.mark(markers.SIMULATOR_STALL, value=round(length_s, 3))
        if self.activity:
            self.activity.interrupt()

    def pause(self, reason: str) -> None:
        if self.activity:
            self.activity.interrupt()
            self.paused = True
            self.driving = False
            self.mark(markers.PAUSE, reason=reason)

    def resume(self) -> None:
        if self.paused:
            self.paused = False
            self.driving = self._task is not None
            self.mark(markers.RESUME)

    def stop(self, reason: str) -> None:
        if not self.finished:
            self._mark_position(markers.SESSION_END, reason=reason)
            self._index = len(self.blocks)
            self._task = None
            self.driving = False

    def trigger(self, source: str, trigger_s: float, *, late: bool = False) -> None:
        """Alert, or withhold the alert, if this part of the session has alerts and the moment has not passed."""
        if late or not self._alerting:
            self._unheard_s = trigger_s
            return
        self._unheard_s = None
        withheld = is_withheld(self._triggers, self._rules.withheld_share, self._seed)
        self._triggers += 1
        self._mark_alert(markers.WITHHELD if withheld else markers.ALERT, source, trigger_s)

    def take_unheard_trigger(self) -> float | None:
        """Once alerts are on, return the time of the last trigger, if that came too late or while they were off."""
        if not self._alerting:
            return None
        unheard_s = self._unheard_s
        self._unheard_s = None
        return unheard_s

    def manual_alert(self, pressed_s: float) -> None:
        self._mark_alert(markers.ALERT, "operator", pressed_s)

    def mark(self, name: str, at_s: float | None = None, /, **details: Any) -> None:
        # A press or a frame may lie ahead of the last step, and what follows it must not seem to come before.
        self._marked_s = max(self._marked_s, self.time_s) if at_s is None else at_s
        self.events.append(Event(self._marked_s, name, details=details))

    def _mark_alert(self, name: str, source: str, trigger_s: float, **details: Any) -> None:
        details[markers.ALERT_KIND] = self._rules.kind_name
        if "device" in self._rules.kinds:
            details["duration_s"] = self._rules.duration_s
        if self.block and self.block.condition:
            details["condition"] = self.block.condition
        self.mark(name, source=source, trigger_s=trigger_s, **details)

    def _plan_shams(self, block: Block, elapsed_s: float) -> None:
        """List the sham alerts that are still to come in a block, of which `elapsed_s` have been driven."""
        self._coming_shams_s = []
        if not (block.alerting and block.minutes and self._rules.is_sham):
            return
        start_s = alert_clock_at_start(self.blocks, self._index)
        times_s = sham_times(self._rules, self._seed, block.condition, start_s + 60 * block.minutes + STEP_S)
        # A time belongs to the step that is nearest to it, so one on the border of two blocks is given once.
        past_s = start_s + elapsed_s + STEP_S / 2
        self._alert_clock_at_start_s = start_s
        self._coming_shams_s = [time_s for time_s in times_s if max(time_s, STEP_S) > past_s]

    def _give_due_sham(self, elapsed_s: float) -> None:
        if self._coming_shams_s[0] <= self._alert_clock_at_start_s + elapsed_s + STEP_S / 2:
            self._mark_alert(markers.SHAM_ALERT, SHAM, self.time_s, planned_s=self._coming_shams_s.pop(0))

    def _mark_position(self, name: str, **details: Any) -> None:
        position = asdict(self.position)
        if not position["answered"]:
            del position["answered"]
        self.mark(name, **details | position)

    def _leave_if_done(self) -> None:
        if self._activity and self._activity.done:
            self.advance()

    def _enter(self, steps: int = 0, answered: int = 0) -> None:
        """Begin the current block, or end the session if there is none."""
        self._task = None
        if self.block is None:
            self._mark_position(markers.SESSION_END, reason="finished")
        else:
            self._begin(self.block, steps, answered)
        self.driving = self._task is not None and not self.paused
        self._leave_if_done()

    def _begin(self, block: Block, steps: int, answered: int) -> None:
        seed = self._seed + _SEEDS_PER_BLOCK * (self._index + _BLOCKS_PER_STEP * steps)
        self._activity = block.begin(Context(self.settings.texts, seed, self.mark, steps, answered))
        self._mark_position(markers.BLOCK_START, **self._describe())
        if self._index == self.awaited_baseline:
            self.mark(markers.DETECTORS_START)
        self._plan_shams(block, steps * STEP_S)
        if isinstance(block, DrivingBlock):
            self._task = block.make_task(self.settings.driving, seed, self.state.distance_m)
            self.state = self._task.state

    def _drive(self, task: Task, steering: float, within: Readings) -> None:
        for event in task.step(steering, within):
            at_s = self.time_s + event.onset_s if event.onset_s else None
            self.mark(event.name, at_s, **event.details)
        self.state = task.state
        if self._rules.trigger == "drift":
            self._watch_drift(task.unanswered_s)

    def _describe(self) -> dict[str, Any]:
        """Return the details of the current block's `block_start` and `block_end` markers."""
        block = self.blocks[self._index]
        details = {
            "block": self._index,
            "kind": block.kind,
            "value": block.name or block.kind,
            "driving": block.driving,
        }
        if block.condition:
            details["condition"] = block.condition
        return details | block.details

    def _watch_drift(self, unanswered_s: float) -> None:
        due = unanswered_s >= self._rules.unanswered_s
        rested = self.time_s - self._last_drift_trigger_s >= self._rules.refractory_s
        if due and rested and self._alerting and not self._drift_has_triggered:
            self._last_drift_trigger_s = self.time_s
            self.trigger("drift", self.time_s)
        self._drift_has_triggered = due
