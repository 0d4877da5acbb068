"""The simulator's process: it runs the protocol, shows it to the subject, and sends out signals and markers.

Physics runs in fixed steps that follow the clock, and frames are shown at their own pace. `_Simulator._run_frame`
lists what happens in one frame.

Two time scales meet here. Messages and streams use the session's clock, `clock()`. The protocol's runner and the
subject's station count seconds from `_origin_s`, which is a moment on that clock.
"""

import math
import sys
import time
from collections import deque
from dataclasses import dataclass, replace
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
from experiments.live.station.pacing import FrameLog, FramePacer
from experiments.live.station.trigger_codes import CodeSender
from experiments.live.worker import Worker
from experiments.session.protocol_runner import seconds_left
from experiments.session.simulated_drive import SimulatedDrive, presented
from experiments.study.schedule.allocation import BLOCK_NAMES, hidden_from_operator
from simulator.vehicle import STEP_S

if TYPE_CHECKING:
    from experiments.live.station.subject_station import SubjectStation

_STALL_S = 0.5
"""A picture that stands still for longer than this is a stall, which spoils any reaction that is being timed."""
_MOST_STEPS_AT_ONCE = 200
"""A virtual drive that is far behind the clock catches up over several frames, so that heartbeats keep coming."""
_TIMING_MARKER_EVERY_S = 60.0
"""Each `frame_timing` marker sums up this much of the drive."""
_TOO_LATE_S = 5.0
"""A trigger that is older than this is recorded, but the moment for its alert has passed."""
_LISTEN_EVERY_S = 0.001
"""Input is stamped when it is fetched, so this is the resolution of reaction times."""
_PUNCTUAL_S = 0.001
"""A physics step that runs later than this is too late for a trigger code to mark its time."""
_CLOSING_SCREEN_S = 4.0
"""The subject has this long to read the last screen."""
_SEND_EVERY_S = 0.04
"""A chunk costs the recorder about the same whatever its size, so samples are not sent with every frame."""


def main(worker: Worker[m.ToSimulator], plan: Plan) -> None:
    _warn_of_unreached_device(worker, plan)
    if plan.headless:
        _warn_of_unseen_tests(worker, plan)
        _Simulator(worker, plan, None).run()
        return
    station = _open_station(plan)
    try:
        _Simulator(worker, plan, station).run()
    finally:
        station.close()


def _open_station(plan: Plan) -> SubjectStation:
    from experiments.live.station.subject_station import SubjectStation  # a headless session does without pygame

    alerts = plan.setup.protocol.alerts
    has_shams = any(rules.is_sham for rules in plan.setup.protocol.alerts_in_conditions)
    virtual = plan.setup.virtual is not None
    return SubjectStation(
        plan.setup.protocol,
        virtual=virtual,
        will_alert=bool(alerts.follow) or alerts.trigger == "drift" or has_shams,
        sound_optional=plan.sound_optional or virtual,
        demo=plan.head_start_s > 0,
    )


def _warn_of_unreached_device(worker: Worker[m.ToSimulator], plan: Plan) -> None:
    protocol = plan.setup.protocol
    has_device = any("device" in rules.kinds for rules in protocol.alerts_in_conditions)
    codes_tell_kind = protocol.trigger_box.in_use and not protocol.alerts.blind
    if has_device and not (protocol.streams.publish or codes_tell_kind or plan.setup.virtual):
        worker.tell(
            "warning",
            "Alerts are to come from an outside device, but nothing tells it their kind. Give --publish, or a "
            "--trigger-box in a session that is not blind.",
        )


def _warn_of_unseen_tests(worker: Worker[m.ToSimulator], plan: Plan) -> None:
    tests = [block.kind for block in plan.setup.protocol.blocks if block.tests_subject]
    if tests and not plan.setup.virtual:
        worker.tell("warning", f"With --headless the subject sees and hears nothing of the {tests[0]} block.")


@dataclass
class _Frame:
    """The frame that is being made. Its times are on the session's clock."""

    began_s: float
    drawn_s: float
    shows_stimulus: bool


class _Simulator:
    """The main loop of the process. `station` is None in a headless session."""

    def __init__(self, worker: Worker[m.ToSimulator], plan: Plan, station: SubjectStation | None) -> None:
        protocol = plan.setup.protocol
        self._worker = worker
        self._plan = plan
        self._station = station
        self._own_car = not protocol.streams.vehicle
        self._hides_block_names = BLOCK_NAMES in hidden_from_operator(plan.setup.allocation)

        self._drive = SimulatedDrive(plan.setup, plan.position, unattended=plan.headless, own_car=self._own_car)
        self._runner = self._drive.runner
        self._replies = None if self._own_car else ReplySchedule(self._runner)
        self._outlets = self._open_outlets()

        refresh_s = station.window.output.refresh_s if station else None
        self._pacer = FramePacer(protocol.display.frame_rate_hz, refresh_s, clock())
        self._frame_log = FrameLog(self._pacer.period_s)
        self._drawing_s = 0.0
        self._waited_for_screen_s = 0.0

        self._origin_s = clock() - plan.head_start_s
        self._last_trigger_s = -math.inf
        self._signals_sent_s = 0.0
        self._stay_until_s = 0.0
        self._inbox: deque[m.ToSimulator] = deque()
        self._told_to_leave = False
        self._person_steers = False
        self._codes = self._open_trigger_box()
        worker.bus.connect(m.RECORDER)

    def _open_outlets(self) -> dict[str, LslOutlet]:
        outlets = {}
        for stream_type, info in (self._drive.streams | {MARKER_NAMES.type: MARKER_NAMES}).items():
            outlets[stream_type] = LslOutlet(replace(info, source_id=self._plan.setup.source_id(stream_type)))
        return outlets

    def _open_trigger_box(self) -> CodeSender | None:
        protocol = self._plan.setup.protocol
        if not protocol.trigger_box.in_use:
            return None
        warn = partial(self._worker.tell, "warning")
        return CodeSender(protocol, self._origin_s, warn, optional=self._plan.box_optional)

    # The main loop

    def run(self) -> None:
        self._pass_on_warnings()
        self._worker.report(m.StreamsOffered(list(self._drive.streams)))
        self._worker.freeze_heap()
        last_began_s = clock()
        while self._goes_on():
            began_s = clock()
            self._run_frame(began_s - last_began_s)
            if self._timing_matters():
                working_s = clock() - began_s - self._waited_for_screen_s
                self._frame_log.add_frame(began_s - last_began_s, working_s, self._drawing_s)
            self._keep_closing_screen_up()
            last_began_s = began_s
            self._wait_until(self._pacer.begin_s)
        if self._codes:
            self._codes.close()

    def _run_frame(self, passed_s: float) -> None:
        """Make one frame, `passed_s` after the last. Input is fetched between the steps, to time it well."""
        self._listen()
        self._take_subjects_input(passed_s)
        self._step_physics()
        self._pass_on_warnings()
        self._obey_messages()
        self._return_unheard_trigger()
        self._mark_frame_timing()
        self._listen()
        events = self._present_frame()
        self._listen()
        self._send_signals()
        self._send_events(events)
        self._send_trigger_box_events()
        if events or self._worker.beat_is_due:
            self._report_status()
        self._listen()

    def _goes_on(self) -> bool:
        if self._worker.orphaned:
            return False
        return not self._told_to_leave or clock() < self._stay_until_s

    def _keep_closing_screen_up(self) -> None:
        person_watches = self._station is not None and not self._plan.setup.virtual
        ended = self._runner.started and self._runner.finished
        if person_watches and ended and not self._stay_until_s:
            self._stay_until_s = clock() + _CLOSING_SCREEN_S

    def _wait_until(self, due_s: float) -> None:
        """Sleep until a time on the session's clock, and keep fetching input if its timing matters."""
        left_s = due_s - clock()
        while left_s > 0:
            listens_closely = self._timing_matters() or self._codes is not None
            time.sleep(min(left_s, _LISTEN_EVERY_S) if listens_closely else left_s)
            self._listen()
            left_s = due_s - clock()

    def _now_s(self) -> float:
        """Return the present on the runner's time scale."""
        return clock() - self._origin_s

    def _timing_matters(self) -> bool:
        """Return whether the subject is steering our car or taking a reaction test."""
        if self._station is None:
            return False
        return self._is_timing_presses() or (self._runner.driving and self._own_car)

    def _is_timing_presses(self) -> bool:
        block = self._runner.block
        return self._runner.activity is not None and block is not None and block.times_presses

    # Input

    def _listen(self) -> None:
        """Fetch and stamp the subject's input, and send any trigger code that is due."""
        if self._station:
            listener = self._station.listener
            now_s = self._now_s()
            if listener.last_s is not None and self._timing_matters():
                self._frame_log.add_gap(now_s - listener.last_s)
            listener.listen(now_s)
        if self._codes:
            self._send_codes_between_frames(self._codes)

    def _send_codes_between_frames(self, codes: CodeSender) -> None:
        """Take steps and presses as they come, because a trigger code cannot wait for the next frame."""
        station = self._station
        now_s = self._now_s()
        if now_s - self._runner.time_s < _STALL_S:  # a stall is left to the next frame
            self._step_physics()
            self._runner.stamp_from(now_s)
            if station and station.listener.has_press:
                self._person_steers = station.act_on_input(self._runner, 0.0)
        if station and self._person_steers:
            codes.follow(self._runner, station.listener.steering.at(now_s))
        else:
            codes.follow(self._runner)

    def _take_subjects_input(self, passed_s: float) -> None:
        if self._station is None:
            return
        if passed_s > _STALL_S and self._is_timing_presses():
            self._runner.stall(passed_s)
        self._person_steers = self._station.act_on_input(self._runner, min(passed_s, _STALL_S))

    # Physics

    def _step_physics(self) -> None:
        """Run as many physics steps as bring the runner up to the clock."""
        runner = self._runner
        behind_s = self._now_s() - runner.time_s
        if not runner.started:
            behind_s -= self._plan.head_start_s
        steps = int(behind_s / STEP_S)
        # A person cannot steer a car that they cannot see, so it stands still for as long as the picture did.
        held = behind_s > _STALL_S and self._person_steers
        if not held:
            steps = min(steps, _MOST_STEPS_AT_ONCE)
        elif runner.driving:
            runner.stall(behind_s)
        for _ in range(steps):
            self._step_once(held=held)
        if self._station:
            self._station.listener.steering.forget(runner.time_s)

    def _step_once(self, *, held: bool) -> None:
        start_s = self._runner.time_s
        if self._codes:
            self._runner.running_late(self._now_s() - start_s > STEP_S + _PUNCTUAL_S)
        if self._station and self._person_steers:
            steering = self._station.listener.steering
            end_s = start_s + STEP_S
            self._drive.step(steering.at(end_s), held=held, within=steering.during(start_s, end_s))
        else:
            self._drive.step()

    # Messages from the other processes

    def _obey_messages(self) -> None:
        self._inbox.extend(self._worker.bus.receive(0))
        while self._inbox:
            self._obey(self._inbox.popleft())

    def _obey_alerts(self) -> None:
        """Obey the alerts at the head of the inbox. Other messages wait for the next frame."""
        self._inbox.extend(self._worker.bus.receive(0))
        while self._inbox and isinstance(self._inbox[0], m.AlertTriggered | m.ManualAlert):
            self._obey(self._inbox.popleft())

    def _obey(self, message: m.ToSimulator) -> None:
        match message:
            case m.AlertTriggered():
                self._take_trigger(message)
            case m.ManualAlert(at_s):
                self._runner.manual_alert(at_s - self._origin_s)
            case m.StartDrive() | m.PauseDrive() | m.ResumeDrive() | m.ConsoleUsed():
                if self._station:
                    self._obey_at_station(self._station, message)
                else:
                    self._obey_headless(message)
            case m.LeaveBlock(block):
                self._leave_block(block)
            case m.StopDrive(reason):
                self._runner.stop(reason)
            case m.Shutdown():
                self._told_to_leave = True
            case _:
                assert_never(message)

    def _obey_at_station(self, station: SubjectStation, message: m.ToStation) -> None:
        match message:
            case m.StartDrive():
                station.start(self._runner)
            case m.PauseDrive(reason):
                station.pause(self._runner, reason)
            case m.ResumeDrive():
                station.resume(self._runner)
            case m.ConsoleUsed():
                station.claim_keyboard(self._runner)

    def _obey_headless(self, message: m.ToStation) -> None:
        match message:
            case m.StartDrive():
                self._runner.start()
            case m.PauseDrive(reason):
                self._runner.pause(reason)
            case m.ResumeDrive():
                self._runner.resume()

    def _take_trigger(self, trigger: m.AlertTriggered) -> None:
        # Restarted detectors repeat every trigger, and an earlier simulator may have had those from before our start.
        if trigger.at_s <= max(self._last_trigger_s, self._origin_s):
            return
        self._last_trigger_s = trigger.at_s
        late = trigger.at_s < clock() - _TOO_LATE_S
        self._runner.trigger(trigger.source, trigger.at_s - self._origin_s, late=late)

    def _leave_block(self, index: int) -> None:
        if self._runner.block and self._runner.position.block == index:
            self._runner.advance()

    # Showing the frame

    def _present_frame(self) -> list[Event]:
        """Draw and show the frame. Return the markers made since the last one, on the session's clock."""
        now_s = clock()
        frame = _Frame(began_s=now_s, drawn_s=now_s, shows_stimulus=self._runner.stimulus_due)
        if self._station:
            self._draw(self._station, frame)
        events = self._take_events()
        if self._station:
            self._alert_and_flip(self._station, frame, events)
        shown_s = clock()
        events = [presented(event, self._origin_s, shown_s) for event in events]
        if self._codes:
            self._codes.shown(events)
        self._pacer.shown(frame.drawn_s, shown_s)
        stimulus_came_too_late = self._runner.stimulus_due and not frame.shows_stimulus
        if self._station and not stimulus_came_too_late:
            self._runner.shown(shown_s - self._origin_s)
        return events

    def _draw(self, station: SubjectStation, frame: _Frame) -> None:
        """Draw all but the warning, and wait until the frame is to be handed to the screen."""
        station.draw(self._runner, frame.began_s - self._origin_s, self._listen)
        frame.drawn_s = clock()
        self._wait_until(self._pacer.hand_over_s)
        self._waited_for_screen_s = clock() - frame.drawn_s
        self._drawing_s = frame.drawn_s - frame.began_s
        self._obey_alerts()  # the warning is drawn last, so an alert that came meanwhile still makes this frame

    def _take_events(self) -> list[Event]:
        """Take the runner's new markers, and tell the trigger box and a lab's own simulator of them."""
        if self._codes:
            self._codes.follow(self._runner)
        events = self._drive.take_events()
        if self._replies:
            for reply in self._replies.due(events, clock()):
                self._worker.bus.send(m.RECORDER, reply)
        return events

    def _alert_and_flip(self, station: SubjectStation, frame: _Frame, events: list[Event]) -> None:
        names = {event.name for event in events}
        alerts = [event for event in events if event.name in markers.GIVEN_ALERTS]
        if alerts:
            station.alert(self._now_s(), self._runner.rules_of(alerts[-1]))
        if markers.WAKE_TONE in names:
            station.sound_wake_tone()
        station.draw_warning(self._runner, self._now_s())
        has_stimulus = frame.shows_stimulus or bool(alerts) or not names.isdisjoint(DRIFTS)
        station.draw_photodiode_patch(frame.began_s, stimulus=has_stimulus)
        station.window.flip(self._listen)

    def _mark_frame_timing(self) -> None:
        """Sum up the frames once a minute, and at the end of a timed stretch."""
        logged_s = self._frame_log.seconds
        if logged_s and (logged_s >= _TIMING_MARKER_EVERY_S or not self._timing_matters()):
            self._runner.mark(markers.FRAME_TIMING, **self._frame_log.take())

    # Messages and streams to the other processes

    def _pass_on_warnings(self) -> None:
        while self._station and self._station.warnings:
            self._worker.tell("warning", self._station.warnings.pop(0))

    def _return_unheard_trigger(self) -> None:
        unheard_s = self._runner.take_unheard_trigger()
        if unheard_s is not None:
            self._worker.bus.send(m.DETECTORS, m.TriggerUnheard(unheard_s + self._origin_s))

    def _send_signals(self) -> None:
        now_s = clock()
        if now_s - self._signals_sent_s < _SEND_EVERY_S:
            return
        self._signals_sent_s = now_s
        for stream_type, chunk in self._drive.take_signals().items():
            self._outlets[stream_type].push(Chunk(chunk.times + self._origin_s, chunk.values))

    def _send_events(self, events: list[Event]) -> None:
        """Send markers to the recorder over the bus, which holds them while it restarts, and to others over LSL."""
        if not events:
            return
        for event in events:
            if event.name == markers.DETECTORS_START:
                self._worker.report(m.BaselineBegan(event.onset_s))
        self._worker.bus.send(m.RECORDER, m.Annotations(events))
        onsets_s = np.array([event.onset_s for event in events])
        names = np.array([[event.name] for event in events], object)
        self._outlets[MARKER_NAMES.type].push(Chunk(onsets_s, names))

    def _send_trigger_box_events(self) -> None:
        if self._codes is None:
            return
        events = self._codes.take_events()
        if events:
            self._worker.bus.send(m.RECORDER, m.Annotations(events))

    def _report_status(self) -> None:
        runner = self._runner
        counting_down = self._station is not None and self._station.counting_down
        status = m.DriveStatus(
            position=runner.position,
            block=self._block_name(),
            started=runner.started,
            paused=runner.paused and not counting_down,
            finished=runner.finished,
            left_s=seconds_left(runner.blocks, runner.position),
        )
        # Windows holds up a program whose title bar is held, which is no reason to restart it.
        movable = self._station is not None and not self._station.is_locked(runner)
        self._worker.beat(urgent=True, busy=sys.platform == "win32" and movable, drive=status)

    def _block_name(self) -> str | None:
        """Return what the operator may be told of the block that is under way."""
        block = self._runner.block
        if block is None:
            return None
        if self._hides_block_names:
            return block.kind
        return block.name or block.kind
