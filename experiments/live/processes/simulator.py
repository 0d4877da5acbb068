"""The simulator's process: fixed physics steps that follow the clock, frames at their own pace, streams out."""

import sys
import time
from collections import deque
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, assert_never

import numpy as np

from acquisition.live.lsl import LslOutlet
from acquisition.live.network import clock
from acquisition.streams import Chunk, Event
from acquisition.xdf.session_writer import MARKER_NAMES
from experiments.events import markers
from experiments.events.delays import DRIFTS
from experiments.live import messages as m
from experiments.live.plan import Plan
from experiments.live.processes.replies import ReplySchedule
from experiments.live.station.codes import CodeSender
from experiments.live.station.pacing import FrameLog, FramePacer
from experiments.live.worker import Worker
from experiments.session.protocol_runner import seconds_left
from experiments.session.simulated_drive import SimulatedDrive, presented
from experiments.study.design.record import BLOCK_NAMES, telltales
from simulator.vehicle import STEP_S

if TYPE_CHECKING:
    from experiments.live.processes.station import SubjectStation

_STALL_S = 0.5
_MOST_STEPS = 200
_TIMING_EVERY_S = 60.0
_TOO_LATE_S = 5.0
"""A trigger that is older than this is recorded, but the moment for its alert has passed."""
_LISTEN_EVERY_S = 0.001
_PUNCTUAL_S = 0.001
_CLOSING_SCREEN_S = 4.0
_SEND_EVERY_S = 0.04
"""A chunk costs the recorder about the same whatever its size."""


def main(worker: Worker[m.ToSimulator], plan: Plan) -> None:
    station, setup = None, plan.setup
    if not plan.headless:
        from experiments.live.processes.station import SubjectStation

        will_alert = bool(setup.protocol.alerts.follow) or setup.protocol.alerts.trigger == "drift"
        virtual = setup.virtual is not None
        station = SubjectStation(
            setup.protocol,
            virtual=virtual,
            will_alert=will_alert,
            sound_optional=plan.sound_optional or virtual,
            demo=plan.head_start_s > 0,
        )
    elif not setup.virtual and (unseen := [block.kind for block in setup.protocol.blocks if block.tests_subject]):
        worker.tell("warning", f"With --headless the subject sees and hears nothing of the {unseen[0]} block.")
    try:
        _Simulator(worker, plan, station).run()
    finally:
        if station:
            station.close()


class _Simulator:
    def __init__(self, worker: Worker[m.ToSimulator], plan: Plan, station: SubjectStation | None) -> None:
        self._worker, self._plan, self._station = worker, plan, station
        self._own_car = not plan.setup.protocol.streams.vehicle
        self._drive = SimulatedDrive(plan.setup, plan.position, unattended=plan.headless, own_car=self._own_car)
        self._runner = self._drive.runner
        self._replies = None if self._own_car else ReplySchedule(self._runner, plan.setup.protocol.alerts.duration_s)
        offered = self._drive.streams | {MARKER_NAMES.type: MARKER_NAMES}
        self._outlets = {
            kind: LslOutlet(replace(info, source_id=plan.setup.source_id(kind))) for kind, info in offered.items()
        }
        refresh_s = station.window.output.refresh_s if station else None
        self._pacer = FramePacer(plan.setup.protocol.display.frame_rate_hz, refresh_s, clock())
        self._origin_s = clock() - plan.head_start_s
        self._last_trigger_s = -np.inf
        self._log = FrameLog(self._pacer.period_s)
        self._drawing_s = self._waited_s = self._sent_s = self._stay_until_s = 0.0
        self._inbox: deque[m.ToSimulator] = deque()
        self._leaving = False
        self._blind = BLOCK_NAMES in telltales(plan.setup.visit)
        self._person_steers = False
        self._codes: CodeSender | None = None
        if (protocol := plan.setup.protocol).trigger_box.in_use:
            warn = partial(worker.tell, "warning")
            self._codes = CodeSender(protocol, self._origin_s, warn, optional=plan.box_optional)
        worker.bus.connect(m.RECORDER)

    def run(self) -> None:
        self._pass_on_warnings()
        self._worker.report(m.OnAir(list(self._drive.streams)))
        self._worker.settle()
        last_s, runner = clock(), self._runner
        while (not self._leaving or clock() < self._stay_until_s) and not self._worker.orphaned:
            began_s = clock()
            self._frame(began_s - last_s)
            if self._timed:
                self._log.add_frame(began_s - last_s, clock() - began_s - self._waited_s, self._drawing_s)
            if self._station and runner.started and runner.finished and not self._plan.setup.virtual:
                self._stay_until_s = self._stay_until_s or clock() + _CLOSING_SCREEN_S
            last_s = began_s
            self._wait_until(self._pacer.begin_s)
        if self._codes:
            self._codes.close()

    @property
    def _timed(self) -> bool:
        """Whether it matters now when frames and presses come."""
        runner = self._runner
        if not (self._station and runner.activity and runner.block):
            return False
        return runner.block.times_presses or (runner.driving and self._own_car)

    def _listen(self) -> None:
        if self._station:
            listener, now_s = self._station.listener, clock() - self._origin_s
            if self._timed and listener.last_s is not None:
                self._log.add_gap(now_s - listener.last_s)
            listener.listen(now_s)
        if self._codes:
            self._keep_up(self._codes)

    def _keep_up(self, codes: CodeSender) -> None:
        """A code cannot wait for the next frame, so with a trigger box, steps and presses are taken as they come."""
        runner, station, now_s = self._runner, self._station, clock() - self._origin_s
        if now_s - runner.time_s < _STALL_S:  # a stall is for the frame to deal with
            self._catch_up(person_steers=self._person_steers)
            runner.stamp_from(now_s)
            if station and station.listener.has_press:
                self._person_steers = station.read(runner, 0.0)
        codes.follow(runner, station.listener.steering.at(now_s) if station and self._person_steers else None)

    def _wait_until(self, due_s: float) -> None:
        while (left_s := due_s - clock()) > 0:
            time.sleep(min(left_s, _LISTEN_EVERY_S) if self._timed or self._codes else left_s)
            self._listen()

    def _pass_on_warnings(self) -> None:
        while self._station and self._station.warnings:
            self._worker.tell("warning", self._station.warnings.pop(0))

    def _frame(self, passed_s: float) -> None:
        runner, station = self._runner, self._station
        self._listen()
        if station and passed_s > _STALL_S and runner.activity and runner.block and runner.block.times_presses:
            runner.stall(passed_s)
        self._person_steers = bool(station and station.read(runner, min(passed_s, _STALL_S)))
        self._catch_up(person_steers=self._person_steers)
        self._pass_on_warnings()
        self._inbox += self._worker.bus.receive(0)
        while self._inbox:
            self._obey(self._inbox.popleft())
        if (unheard_s := runner.take_unheard_trigger()) is not None:
            self._worker.bus.send(m.DETECTORS, m.TriggerUnheard(unheard_s + self._origin_s))
        if self._log.seconds and (not self._timed or self._log.seconds >= _TIMING_EVERY_S):
            runner.mark(markers.FRAME_TIMING, **self._log.take())
        self._listen()
        began_s = ready_s = clock()
        stimulus = runner.stimulus_due
        if station:
            station.draw(runner, began_s - self._origin_s, self._listen)
            ready_s = clock()
            self._wait_until(self._pacer.hand_over_s)
            self._waited_s, self._drawing_s = clock() - ready_s, ready_s - began_s
            # The warning is drawn last, so an alert that came meanwhile still makes this frame.
            self._inbox += self._worker.bus.receive(0)
            while self._inbox and isinstance(self._inbox[0], m.AlertTriggered | m.ManualAlert):
                self._obey(self._inbox.popleft())
        if self._codes:
            self._codes.follow(runner)
        events = self._drive.take_events()
        for reply in self._replies.due(events, clock()) if self._replies else ():
            self._worker.bus.send(m.RECORDER, reply)
        if station:
            if any(event.name == markers.ALERT for event in events):
                station.alert(clock() - self._origin_s)
            if any(event.name == markers.WAKE_TONE for event in events):
                station.wake()
            station.draw_warning(runner, clock() - self._origin_s)
            station.draw_patch(began_s, stimulus=stimulus or any(e.name in (markers.ALERT, *DRIFTS) for e in events))
            station.window.flip(self._listen)
        shown_s = clock()
        events = [presented(event, self._origin_s, shown_s) for event in events]
        if self._codes:
            self._codes.shown(events)
        self._pacer.shown(ready_s, shown_s)
        if station and (stimulus or not runner.stimulus_due):  # one that fell due meanwhile is not on this frame
            runner.shown(shown_s - self._origin_s)
        self._listen()
        if shown_s - self._sent_s >= _SEND_EVERY_S:
            self._sent_s = shown_s
            self._send_signals()
        self._send_events(events)
        if self._codes and (sent := self._codes.take_events()):
            self._worker.bus.send(m.RECORDER, m.Annotations(sent))
        if events or self._worker.beat_is_due:
            self._report()
        self._listen()

    def _catch_up(self, *, person_steers: bool) -> None:
        runner = self._runner
        behind_s = clock() - self._origin_s - runner.time_s - (0 if runner.started else self._plan.head_start_s)
        # A person cannot steer a car that they cannot see, so it stands still while the picture did.
        held = behind_s > _STALL_S and person_steers
        if held and runner.driving:
            runner.stall(behind_s)
        trace = self._station.listener.steering if self._station else None
        for _ in range(int(behind_s / STEP_S) if held else min(_MOST_STEPS, int(behind_s / STEP_S))):
            if self._codes:
                runner.running_late(clock() - self._origin_s - runner.time_s > STEP_S + _PUNCTUAL_S)
            if trace and person_steers:
                end_s = runner.time_s + STEP_S
                self._drive.step(trace.at(end_s), held=held, within=trace.during(runner.time_s, end_s))
            else:
                self._drive.step()
        if trace:
            trace.forget(runner.time_s)

    def _obey(self, message: m.ToSimulator) -> None:
        runner, station = self._runner, self._station
        match message:
            case m.AlertTriggered(source, at_s):
                # Restarted detectors repeat every trigger, and an earlier simulator may have had those before ours.
                if at_s > max(self._last_trigger_s, self._origin_s):
                    self._last_trigger_s = at_s
                    runner.trigger(source, at_s - self._origin_s, late=at_s < clock() - _TOO_LATE_S)
            case m.ManualAlert(at_s):
                runner.manual_alert(at_s - self._origin_s)
            case m.StartDrive():
                station.start(runner) if station else runner.start()
            case m.PauseDrive(reason):
                station.pause(runner, reason) if station else runner.pause(reason)
            case m.ResumeDrive():
                station.resume(runner) if station else runner.resume()
            case m.ConsoleUsed():
                if station:
                    station.claim_keyboard(runner)
            case m.LeaveBlock(block):
                if runner.position.block == block and runner.block:
                    runner.advance()
            case m.StopDrive(reason):
                runner.stop(reason)
            case m.Shutdown():
                self._leaving = True
            case _:
                assert_never(message)

    def _send_signals(self) -> None:
        for kind, chunk in self._drive.take_signals().items():
            self._outlets[kind].push(Chunk(chunk.times + self._origin_s, chunk.values))

    def _send_events(self, events: list[Event]) -> None:
        """To the recorder over the bus, which holds them while it restarts; to other programs over LSL."""
        for event in events:
            if event.name == markers.DETECTORS_START:
                self._worker.report(m.BaselineBegan(event.onset_s))
        if events:
            self._worker.bus.send(m.RECORDER, m.Annotations(events))
            names = np.array([[event.name] for event in events], object)
            self._outlets[MARKER_NAMES.type].push(Chunk(np.array([event.onset_s for event in events]), names))

    def _report(self) -> None:
        runner, block = self._runner, self._runner.block
        name, left_s = (block.name or block.kind) if block else None, seconds_left(runner.blocks, runner.position)
        name = block.kind if block and self._blind else name
        paused = runner.paused and not (self._station and self._station.counting_down)
        # Windows holds up a program whose title bar is held, which is no reason to restart it.
        movable = sys.platform == "win32" and bool(self._station and not self._station.is_locked(runner))
        status = m.DriveStatus(runner.position, name, runner.started, paused, runner.finished, left_s)
        self._worker.beat(urgent=True, busy=movable, drive=status)
