"""Starts a live session's processes, brings back those that die, and ends them in the order that loses nothing."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import assert_never

from wakepy import keep

from acquisition.errors import InputError
from acquisition.live.network import clock, use_network
from acquisition.live.source import SenderIdentity
from acquisition.xdf.session_writer import MODEL_MARKER
from experiments.live import messages as m
from experiments.live.bus import Addresses, Bus
from experiments.live.children import ChildProcesses
from experiments.live.interruptions import on_interruption
from experiments.live.messages import CONSOLE, DETECTORS, RECORDER, SIMULATOR, SUPERVISOR, TRAINER
from experiments.live.model_manager import ModelManager
from experiments.live.operator_link import OperatorLink
from experiments.live.plan import Operator, Plan
from experiments.live.processes.recorder import RecorderJob
from experiments.live.state import SessionState, Stage

_TICK_S = 0.02
"""The supervisor looks after its children at least this often."""
_LONGEST_TICK_S = 0.2
"""If a tick takes longer, the supervisor itself stood still, and the rest is nobody else's silence."""
_STALLED_AFTER_S = 3.0
"""The operator is warned of a process that has missed a dozen heartbeats."""
_REPLACED_AFTER_S = 10.0
"""A process that has been silent for this long is taken to hang."""
_RECORDER_REPLACED_AFTER_S = 30.0
"""A stalled recorder is left longer: its samples wait in buffers that would go with it."""
_MOST_STARTS = 8
"""A process that keeps dying is not restarted for ever."""

# The waits at a session's end. Each is an upper bound, but for the samples on their way.
_SIMULATOR_STOPS_S = 3.0
_SAMPLES_ON_THEIR_WAY_S = 0.3
_RECORDER_FINISHES_S = 120.0
_RECORDER_CLOSES_UNASKED_S = 0.5
_CHILDREN_LEAVE_S = 5.0
_LAST_MESSAGES_S = 0.05

_SUMMED_UP_INCIDENTS = ("message_dropped", "samples_lost", "gap")


@dataclass(frozen=True)
class LiveResult:
    """How a session ended. `failure` says why it could not go on, or why its file could not be finished.

    A file that is `cut_short` lacks the session's end, so its contents do not tell how well the session was
    recorded.
    """

    recorded: bool
    failure: str = ""
    cut_short: bool = False


def run_live(plan: Plan, operator: Operator) -> LiveResult:
    """Run a live session to its end. An InputError is raised if it cannot begin."""
    use_network(plan.network)
    plan.check()
    clock()  # refuses the session here if liblsl cannot be loaded
    # Neither a wheel nor a recording counts as use of the computer, which would go to sleep.
    keep_awake = keep.running if plan.headless else keep.presenting
    run_awake = keep_awake(on_fail="pass")(_Supervisor(plan, operator).run)
    return run_awake()


class _Supervisor:
    def __init__(self, plan: Plan, operator: Operator) -> None:
        addresses = Addresses.free()
        self._plan = plan
        self._operator = operator
        self._state = SessionState(m.DriveStatus(plan.position))
        self._bus = Bus[m.ToSupervisor](addresses, SUPERVISOR)
        self._children = ChildProcesses(addresses, plan.network)
        self._link = OperatorLink(self._state, operator, self._bus)
        self._models = ModelManager(plan, self._state, self._link, self._children, self._bus)
        self._simulators_streams: Sequence[str] = ()
        self._senders: Sequence[SenderIdentity] = ()
        self._signal_check = m.StreamsChecked({}, False, ())
        self._stalled: set[str] = set()
        self._failure = ""
        self._file_is_finished = False
        self._ticked_s = time.monotonic()

    def run(self) -> LiveResult:
        with on_interruption(lambda: self._state.stop("the operator interrupted it")):
            try:
                if self._open_streams() and self._accept_streams():
                    self._start_recording()
                    self._wait_for_the_end()
                    self._stop_drive()
                    self._close_file()
            finally:
                self._shut_down()
        recorded = self._state.stage >= Stage.RECORDING
        return LiveResult(recorded, self._failure, cut_short=recorded and not self._file_is_finished)

    # The course of a session

    def _open_streams(self) -> bool:
        """Start the processes, and wait for the signal check. Return False if the operator called it off."""
        self._operator.progress("Looking for the streams, and checking them", 0.0)
        self._children.prepare_spare(RECORDER)
        self._children.start(SIMULATOR, self._plan)
        if not self._wait_for_stage(Stage.CHECKING):
            return False
        self._children.start(RECORDER, self._recorder_job())
        self._children.prepare_spare(RECORDER)
        if self._plan.setup.models:
            self._children.prepare_spare(DETECTORS)
        if self._plan.console:
            self._children.start(CONSOLE, self._plan)
        return self._wait_for_stage(Stage.CHECKED)

    def _accept_streams(self) -> bool:
        """Check the streams against the plan, and report their quality. Return False if the operator called it off."""
        streams = self._signal_check.streams
        problems = self._signal_check.problems
        self._state.streams = streams
        self._plan.check_streams(list(streams))
        for warning in self._plan.setup.check_against(streams):
            self._link.tell("warning", warning)
        for problem in problems:
            self._link.tell("warning", f"Signal check, {problem}.")
        if problems and not self._plan.wait:
            return self._operator.confirm()
        return True

    def _start_recording(self) -> None:
        setup = self._plan.setup
        for record in setup.models:
            self._link.mark(MODEL_MARKER, **record)
        metadata = setup.metadata() | {"synthetic": self._signal_check.synthetic, "headless": self._plan.headless}
        # Loading a recorder can take seconds, which would be lost if the first one died without a spare.
        self._wait(lambda: self._children.spare_is_loaded(RECORDER))
        self._bus.send(RECORDER, m.CreateFile(metadata, setup.inputs_among(self._state.streams)))
        self._wait(lambda: self._state.stage == Stage.RECORDING)
        self._models.start()
        self._link.tell("info", f"Recording to {setup.out}.")
        if not self._plan.wait:
            self._bus.send(SIMULATOR, m.StartDrive())

    def _wait_for_the_end(self) -> None:
        self._wait(lambda: self._state.drive.started or self._state.is_over)
        if self._state.drive.started:
            self._operator.begun(self._signal_check.synthetic)
        self._wait(lambda: self._state.is_over)

    def _stop_drive(self) -> None:
        stop = m.StopDrive(self._state.stop_reason)
        self._state.advance(stop)
        self._children.dismiss(TRAINER)
        self._bus.send(SIMULATOR, stop)
        self._wait(lambda: self._state.drive.finished or SIMULATOR not in self._children, _SIMULATOR_STOPS_S)
        self._wait(lambda: False, _SAMPLES_ON_THEIR_WAY_S)

    def _close_file(self) -> None:
        """Have the recorder finish the file. If it dies meanwhile, its successor is asked in turn."""
        self._operator.progress("Closing the file", 1.0)
        while RECORDER in self._children and self._state.stage < Stage.CLOSED:
            self._bus.send(RECORDER, m.DrainInputs(awaits_detectors=DETECTORS in self._children))
            is_done = partial(self._recorder_is_done, self._children.starts[RECORDER])
            if not self._wait(is_done, _RECORDER_FINISHES_S):
                self._failure = "The recorder did not finish. What it had written opens."
                return

    def _recorder_is_done(self, starts_before: int) -> bool:
        replaced = RECORDER not in self._children or self._children.starts[RECORDER] > starts_before
        return replaced or self._state.stage == Stage.CLOSED

    def _shut_down(self) -> None:
        asked_to_leave: list[m.Channel[m.Shutdown]] = [RECORDER, SIMULATOR, CONSOLE]
        for inbox in asked_to_leave:
            if inbox in self._children:
                self._bus.send(inbox, m.Shutdown())
        self._children.dismiss(DETECTORS)
        self._children.dismiss(TRAINER)
        self._children.end_all(grace_s=_CHILDREN_LEAVE_S)
        self._bus.close(0)

    # Waiting, during which all the supervising is done

    def _wait_for_stage(self, stage: Stage) -> bool:
        """Return False if the session was stopped first."""
        self._wait(lambda: self._state.stage >= stage or bool(self._state.stop_reason))
        return not self._state.stop_reason

    def _wait(self, condition: Callable[[], bool], seconds: float = math.inf) -> bool:
        """Supervise until the condition holds. Return False if `seconds` passed first."""
        deadline_s = time.monotonic() + seconds
        while not condition():
            if time.monotonic() > deadline_s:
                return False
            self._receive(_TICK_S)
            self._look_for_stalls()
            self._look_for_deaths()
            self._link.publish_status(self._models.setup)
        return True

    # Messages

    def _receive(self, wait_s: float) -> None:
        for message in self._bus.receive(wait_s):
            if isinstance(message, m.FromOperator):
                self._link.obey(message)
                continue
            name = self._children.name_of(message.pid)
            if name is not None:  # otherwise it is from a process that has since been replaced
                self._state.advance(message)
                self._handle(name, message)

    def _handle(self, name: str, message: m.FromChild) -> None:
        if isinstance(message, m.Heartbeat):
            self._handle_heartbeat(name, message)
        elif isinstance(message, m.Notice):
            self._link.tell(message.level, message.text)
        elif isinstance(message, m.Refused | m.Crashed):
            self._handle_failure(name, message)
        elif isinstance(message, m.StreamsOffered):
            self._simulators_streams = message.types
        elif isinstance(message, m.FromRecorder):
            self._handle_recorder(message)
        else:
            self._models.handle(message)

    def _handle_heartbeat(self, name: str, heartbeat: m.Heartbeat) -> None:
        self._children.note_heartbeat(name, busy=heartbeat.busy)
        if heartbeat.drive:
            self._link.follow_drive(heartbeat.drive)
            self._models.follow_drive()

    def _handle_recorder(self, message: m.FromRecorder) -> None:
        match message:
            case m.SendersFound(identities):
                self._senders = identities
            case m.StreamsChecked():
                self._signal_check = message
            case m.FileCreated():
                pass  # it only advances the stage
            case m.InputsDrained():
                if DETECTORS in self._children:
                    self._bus.send(DETECTORS, m.FinishDetecting())
            case m.FileClosed():
                self._file_is_finished = True
                self._sum_up_incidents(message)
            case _:
                assert_never(message)

    def _sum_up_incidents(self, closed: m.FileClosed) -> None:
        for kind, count in closed.incident_counts.items():
            if kind in _SUMMED_UP_INCIDENTS:
                self._link.tell("warning", f"In all: {count} × {kind.replace('_', ' ')}.")

    def _handle_failure(self, name: str, failure: m.Refused | m.Crashed) -> None:
        refused = isinstance(failure, m.Refused)
        if refused and self._state.stage < Stage.RECORDING:
            raise InputError(failure.text)
        if name == TRAINER:
            self._models.give_up_training(failure.text)
        elif refused and name == RECORDER and self._state.stage >= Stage.STOPPING:
            self._failure = failure.text
            self._state.advance(m.FileClosed({}))
        else:
            self._link.tell("error", f"The {name} process failed: {failure.text}")
            text = failure.traceback if isinstance(failure, m.Crashed) else failure.text
            self._link.mark("process_failed", process=name, text=text)

    # Processes that stall or die

    def _look_for_stalls(self) -> None:
        now_s = time.monotonic()
        passed_s = min(_LONGEST_TICK_S, now_s - self._ticked_s)
        self._ticked_s = now_s
        for name, silent_s in self._children.let_pass(passed_s).items():
            if name == TRAINER:  # it sends no heartbeats
                continue
            self._warn_of_stall(name, silent_s)
            limit_s = _RECORDER_REPLACED_AFTER_S if name == RECORDER else _REPLACED_AFTER_S
            if silent_s > limit_s:
                self._handle_loss(name, "did not recover")

    def _warn_of_stall(self, name: str, silent_s: float) -> None:
        if silent_s <= _STALLED_AFTER_S:
            self._stalled.discard(name)
        elif name not in self._stalled and self._state.stage < Stage.STOPPING:
            self._stalled.add(name)
            self._link.tell("warning", f"The {name} process has stalled.")
            self._link.mark("process_stalled", process=name)

    def _look_for_deaths(self) -> None:
        exit_codes = self._children.exit_codes()
        if not exit_codes:
            return
        self._receive(_LAST_MESSAGES_S)  # a last message may say why, and may have the process dismissed
        for name in exit_codes.keys() & self._children.exit_codes().keys():
            self._handle_loss(name, f"ended (exit code {exit_codes[name]})")

    def _handle_loss(self, name: str, what_happened: str) -> None:
        """Deal with a process that has died or hangs: restart it if it is still needed."""
        self._children.dismiss(name)
        if self._state.stage < Stage.RECORDING:
            raise InputError(
                f"The {name} process {what_happened} before the session began. `wakelane doctor` may show why."
            )
        needed_until = Stage.CLOSED if name == RECORDER else Stage.STOPPING
        if name == TRAINER:
            self._models.give_up_training(f"Its process {what_happened}.")
        elif self._state.stage >= needed_until:
            if name == DETECTORS:
                self._release_recorder()
        elif self._children.starts[name] >= _MOST_STARTS:
            self._give_up(name, what_happened)
        else:
            self._restart(name)
            self._link.tell("warning", f"The {name} process {what_happened} and was restarted.")
            self._link.mark("process_restarted", process=name)

    def _release_recorder(self) -> None:
        """Spare the recorder its wait for the last decisions of detectors that are gone."""
        if self._state.stage >= Stage.DRAINED:
            self._wait(lambda: self._state.stage == Stage.CLOSED, _RECORDER_CLOSES_UNASKED_S)
            self._bus.send(RECORDER, m.Shutdown())

    def _give_up(self, name: str, what_happened: str) -> None:
        self._link.tell("error", f"The {name} process {what_happened}, too often to try again.")
        if name in (RECORDER, SIMULATOR):
            self._failure = f"the {name} process kept failing"
            self._state.stop_reason = self._failure

    def _restart(self, name: str) -> None:
        if name == RECORDER:
            self._restart_recorder()
        elif name == DETECTORS:
            self._models.start()
        elif name == SIMULATOR:
            self._restart_simulator()
        else:
            self._children.start(CONSOLE, self._plan)

    def _restart_recorder(self) -> None:
        # The detectors have had samples that never reached the file, and must not build on them.
        self._children.dismiss(DETECTORS)
        self._children.start(RECORDER, self._recorder_job(taking_over=True))
        self._children.prepare_spare(RECORDER)
        self._models.start()

    def _restart_simulator(self) -> None:
        drive = self._state.drive
        rest = replace(self._plan, position=drive.position, head_start_s=0.0, sound_optional=True, box_optional=True)
        self._children.start(SIMULATOR, rest)
        if drive.started:
            self._bus.send(SIMULATOR, m.StartDrive())
        if drive.paused:
            self._bus.send(SIMULATOR, m.PauseDrive("it was paused before"))

    def _recorder_job(self, *, taking_over: bool = False) -> RecorderJob:
        """Describe the recorder's work. One that takes over is given all that the last knew of the senders."""
        streams = self._plan.setup.protocol.streams
        requests = self._plan.requests(self._simulators_streams)
        if taking_over:
            requests = [replace(request, known=sender) for request, sender in zip(requests, self._senders, strict=True)]
        return RecorderJob(
            out=self._plan.setup.out,
            requests=requests,
            overrides=streams.overrides,
            publish=streams.publish,
            announces_kind=self._plan.setup.protocol.announces_kind,
            reports_health=self._plan.console is not None,
            taking_over=taking_over,
        )
