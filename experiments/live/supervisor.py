"""Starts a live session's processes, brings back those that die, and ends them in the order that loses nothing."""

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from typing import Any

from acquisition.errors import InputError
from acquisition.live.network import clock, use_network
from acquisition.streams import Event, StreamInfo
from acquisition.xdf.session_writer import MODEL_MARKER
from experiments import markers
from experiments.drive.conductor import Place, expand
from experiments.live import detectors, recorder, simulator, trainer
from experiments.live.bus import (
    CONSOLE,
    DETECTORS,
    RECORDER,
    SIMULATOR,
    STATUS,
    SUPERVISOR,
    TRAINER,
    Addresses,
    Bus,
    Message,
    streams_in,
)
from experiments.live.crew import STALLED_S, Crew
from experiments.live.plan import Operator, Plan
from experiments.live.worker import Level, Wiring

_GIVEN_UP_S = 10.0
_MOST_STARTS = 8
_TICK_S = 0.02


@dataclass(frozen=True)
class Outcome:
    """`failure` says why the session could not go on, or its file could not be finished."""

    recorded: bool
    failure: str = ""


def run_live(plan: Plan, operator: Operator) -> Outcome:
    use_network(plan.network)
    plan.check()
    clock()
    return _Supervisor(plan, operator).run()


class _Supervisor:
    def __init__(self, plan: Plan, operator: Operator) -> None:
        self._plan, self._setup, self._operator = plan, plan.setup, operator
        wiring = Wiring(Addresses.free(), plan.network)
        self._bus, self._crew = Bus(wiring.addresses, SUPERVISOR, publishes=STATUS), Crew(wiring)
        self._news: dict[str, Message] = {}
        self._streams: dict[str, StreamInfo] = {}
        self._recorder_job: recorder.Job | None = None
        self._drive: dict[str, Any] = {
            "place": asdict(plan.place),
            "started": False,
            "paused": False,
            "finished": False,
        }
        self._notices: list[dict[str, Any]] = []
        self._stalled: set[str] = set()
        self._retried: set[str] = set()
        self._training: int | None = None
        self._trained: set[int] = set()
        self._recording = self._ending = False
        self._stop_reason = self._failure = ""
        self._ticked_s = self._published_s = time.monotonic()

    def run(self) -> Outcome:
        try:
            with _on_signals(lambda: self._stop("the operator interrupted it")):
                if self._begin():
                    self._wait(lambda: self._drive["finished"] or bool(self._stop_reason))
                    self._end()
        finally:
            for name in (RECORDER, SIMULATOR, CONSOLE):
                if name in self._crew:
                    self._bus.send(name, "exit")
            for name in (DETECTORS, TRAINER):
                self._crew.dismiss(name)
            self._crew.disband(grace_s=5.0)
            self._bus.close(0)
        return Outcome(self._recording, self._failure)

    def _begin(self) -> bool:
        """Open and check everything before the file is made. False if the operator called it off."""
        self._operator.progress("Checking the streams", 0.0)
        self._crew.prepare(RECORDER)
        self._start_simulator(self._plan.head_start_s)
        if not (on_air := self._expect("on_air")):
            return False
        streams, requests = self._setup.protocol.streams, self._plan.requests(on_air["types"])
        job = recorder.Job(self._setup.out, requests, streams.unit, streams.rename, streams.publish)
        self._crew.start(RECORDER, job)
        if self._setup.models:
            self._crew.prepare(DETECTORS)
        if self._plan.console:
            self._crew.start(CONSOLE, self._plan.console)
        if not (ready := self._expect("ready")):
            return False
        self._streams = streams_in(ready)
        self._plan.check_streams(list(self._streams))
        for warning in self._setup.check_against(self._streams):
            self._tell("warning", warning)
        for problem in ready["problems"]:
            self._tell("warning", f"Signal check, {problem}.")
        if ready["problems"] and not self._plan.wait and not self._operator.confirm():
            return False
        requests = [replace(request, outlet=xml) for request, xml in zip(requests, ready["outlets"], strict=True)]
        self._recorder_job = replace(job, requests=requests, taking_over=True)
        for record in self._setup.models:
            self._mark(MODEL_MARKER, **record)
        metadata = self._setup.metadata() | {"synthetic": ready["synthetic"], "headless": self._plan.headless}
        self._bus.send(RECORDER, "begin", metadata=metadata)
        self._wait(lambda: "begun" in self._news)
        self._recording = True
        self._start_detectors()
        self._crew.prepare(RECORDER)
        self._tell("info", f"Recording to {self._setup.out}.")
        if not self._plan.wait:
            self._bus.send(SIMULATOR, "start")
        return True

    def _end(self) -> None:
        self._ending = True
        self._crew.dismiss(TRAINER)
        self._bus.send(SIMULATOR, "stop", reason=self._stop_reason)
        self._wait(lambda: self._drive["finished"] or SIMULATOR not in self._crew, 3.0)
        self._wait(lambda: False, 0.3)  # the last samples are still on their way
        self._operator.progress("Closing the file", 1.0)
        while RECORDER in self._crew and "closed" not in self._news:
            starts = self._crew.starts[RECORDER]
            self._bus.send(RECORDER, "finish", awaits_detectors=DETECTORS in self._crew)

            def gone(starts: int = starts) -> bool:
                return RECORDER not in self._crew or self._crew.starts[RECORDER] > starts or "closed" in self._news

            if not self._wait(gone, 120.0):
                self._failure = "The recorder did not finish. What it had written opens."
                return
        for kind, count in self._news.get("closed", {}).get("counts", {}).items():
            if kind in ("message_dropped", "samples_lost", "gap"):
                self._tell("warning", f"In all: {count} × {kind.replace('_', ' ')}.")

    def _expect(self, kind: str) -> Message | None:
        self._wait(lambda: kind in self._news or bool(self._stop_reason))
        return None if self._stop_reason else self._news[kind]

    def _wait(self, condition: Callable[[], bool], seconds: float = float("inf")) -> bool:
        deadline_s = time.monotonic() + seconds
        while not condition():
            if time.monotonic() > deadline_s:
                return False
            self._receive(_TICK_S)
            self._look_after_crew()
            self._publish_status()
        return True

    def _receive(self, wait_s: float) -> None:
        for message in self._bus.receive(wait_s):
            if message["kind"] == "command":
                self._obey(message)
            elif self._crew.pids.get(message["sender"]) == message["pid"]:
                self._hear(message["sender"], message)

    def _hear(self, name: str, message: Message) -> None:
        self._news[message["kind"]] = message
        match message["kind"]:
            case "beat":
                self._crew.heard(name, busy=message.get("busy", False))
                if "drive" in message:
                    self._follow_drive(message["drive"])
            case "notice":
                self._tell(message["level"], message["text"])
            case "refusal" if not self._recording:
                raise InputError(message["text"])
            case "refusal" if name == TRAINER:
                self._tell("error", f"Training failed, so the drive goes on without this model. {message['text']}")
            case "refusal" if name == RECORDER and self._ending:
                self._failure, self._news["closed"] = message["text"], message
            case "refusal" | "crash":
                self._tell("error", f"The {name} process failed: {message['text']}")
                self._mark("process_failed", process=name, text=message.get("traceback", message["text"]))
            case "detector_failed":
                self._detector_failed(message["label"], message["text"])
            case "trained":
                self._post_model(message["record"])
            case "caught_up" if TRAINER not in self._crew or "trained" in self._news:
                self._leave_training()
            case "drained" if DETECTORS in self._crew:
                self._bus.send(DETECTORS, "finish")

    def _obey(self, message: Message) -> None:
        """The console's commands. Each leaves a marker."""
        match message["command"]:
            case "start" | "resume" if self._recording:
                self._bus.send(SIMULATOR, "resume" if self._drive["started"] else "start")
            case "pause":
                self._bus.send(SIMULATOR, "pause", reason="the operator paused it")
            case "stop":
                self._stop("the operator stopped it")
            case "alert":
                self._bus.send(SIMULATOR, "alert", at_s=clock())
            case "note":
                self._mark(markers.NOTE, text=message["text"])
            case "rate":
                self._mark(markers.OBSERVER_RATING, value=message["value"])

    def _follow_drive(self, drive: dict[str, Any]) -> None:
        if drive["paused"] and not self._drive["paused"]:
            self._tell("info", "The drive is paused. P in its window, or the console, resumes it.")
        if not drive["started"] and self._drive["started"] and not drive["finished"]:
            return  # a restarted simulator that has yet to take up the drive
        self._drive, block = drive, drive["place"]["block"]
        blocks = expand(self._setup.protocol)
        if drive["block"] and blocks[block].kind == "train" and self._training is None and not self._ending:
            self._training = block
            if block in self._trained:
                self._leave_training()
            else:
                self._trained.add(block)
                self._news.pop("trained", None)
                self._tell("info", f"Training {blocks[block].detector} on the drive so far.")
                self._crew.start(TRAINER, trainer.Job(self._setup, blocks[block]))
                self._crew.prepare(DETECTORS)

    def _post_model(self, record: dict[str, Any]) -> None:
        self._crew.dismiss(DETECTORS)
        record["from_s"] = clock()
        self._setup = replace(self._setup, models=(*self._setup.models, record))
        self._mark(MODEL_MARKER, **record)
        self._start_detectors()

    def _leave_training(self) -> None:
        if self._training is not None:
            self._bus.send(SIMULATOR, "advance", block=self._training)
            self._training = None

    def _detector_failed(self, label: str, text: str) -> None:
        again = label in self._retried
        self._retried.add(label)
        self._tell("error", f"The detector {label} failed: {text}. {'It stays off.' if again else 'Restarting it.'}")
        self._mark(markers.DETECTOR_FAILED, value=label, text=text)
        if not again and not self._ending:
            self._start_detectors()

    def _look_after_crew(self) -> None:
        # Time in which the supervisor itself stood still is nobody else's silence.
        passed_s, self._ticked_s = min(0.2, time.monotonic() - self._ticked_s), time.monotonic()
        for name, quiet_s in self._crew.let_pass(passed_s).items():
            if quiet_s > STALLED_S and name not in self._stalled and name != TRAINER and not self._ending:
                self._stalled.add(name)
                self._tell("warning", f"The {name} process has stalled.")
                self._mark("process_stalled", process=name)
            elif quiet_s < STALLED_S and name in self._stalled:
                self._stalled.discard(name)
            # A stalled recorder is left longer: its samples wait in buffers that would go with it.
            if quiet_s > _GIVEN_UP_S * (3 if name == RECORDER else 1) and name != TRAINER:
                self._replace(name, "did not recover")
        if dead := self._crew.dead():
            self._receive(0.05)  # their last words
            for name in dead.keys() & self._crew.dead().keys():
                self._replace(name, f"ended (exit code {dead[name]})")

    def _replace(self, name: str, what: str) -> None:
        self._crew.dismiss(name)
        if not self._recording:
            raise InputError(f"The {name} process {what} before the session began. `wakelane doctor` may show why.")
        if name == TRAINER:
            if "trained" not in self._news:
                self._leave_training()
            return
        if self._ending and (name != RECORDER or "closed" in self._news):
            if name == DETECTORS and "drained" in self._news:
                self._wait(lambda: "closed" in self._news, 0.5)
                self._bus.send(RECORDER, "exit")
            return
        if self._crew.starts[name] >= _MOST_STARTS:
            self._tell("error", f"The {name} process {what}, too often to try again.")
            if name in (RECORDER, SIMULATOR):
                self._failure = self._stop_reason = f"the {name} process kept failing"
            return
        if name == RECORDER:
            # The detectors have had samples that never reached the file, and must not build on them.
            self._crew.dismiss(DETECTORS)
            self._crew.start(RECORDER, self._recorder_job)
            self._crew.prepare(RECORDER)
        if name in (RECORDER, DETECTORS):
            self._start_detectors()
        elif name == SIMULATOR:
            self._start_simulator(0.0)
            if self._drive["started"]:
                self._bus.send(SIMULATOR, "start")
            if self._drive["paused"]:
                self._bus.send(SIMULATOR, "pause", reason="it was paused before")
        else:
            self._crew.start(CONSOLE, self._plan.console)
        self._tell("warning", f"The {name} process {what} and was restarted.")
        self._mark("process_restarted", process=name)

    def _start_simulator(self, head_start_s: float) -> None:
        place = Place(**self._drive["place"])
        self._crew.start(
            SIMULATOR, simulator.Job(self._setup, place, self._plan.headless, head_start_s, self._recording)
        )

    def _start_detectors(self) -> None:
        if self._setup.models:
            self._crew.start(DETECTORS, detectors.Job(self._setup, self._streams))

    def _stop(self, reason: str) -> None:
        self._stop_reason = self._stop_reason or reason

    def _mark(self, name: str, /, **details: Any) -> None:
        self._bus.send(RECORDER, "record", events=[asdict(Event(clock(), name, details=details))])

    def _tell(self, level: Level, text: str) -> None:
        self._operator.tell(level, text)
        self._notices = [*self._notices[-49:], {"at_s": clock(), "level": level, "text": text}]

    def _publish_status(self) -> None:
        if time.monotonic() - self._published_s < 0.25:
            return
        self._published_s, drive = time.monotonic(), self._drive
        if self._recording and not self._ending:
            done = 1 - drive.get("left_s", 0.0) / 60 / self._setup.protocol.minutes
            self._operator.progress(f"{drive.get('block') or 'Waiting to start'}".capitalize(), done)
        self._bus.send(
            STATUS,
            "status",
            now_s=clock(),
            recording=self._recording,
            ending=self._ending,
            drive=drive,
            streams={kind: asdict(info) for kind, info in self._streams.items()},
            thresholds={record["label"]: record["model"]["threshold"] for record in self._setup.models},
            notices=self._notices,
        )


@contextmanager
def _on_signals(action: Callable[[], None]) -> Iterator[None]:
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    before = [signal.signal(number, lambda *_: action()) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)
