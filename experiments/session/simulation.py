"""A virtual participant's session at full speed, with no sockets."""

import math
from dataclasses import replace

from acquisition.feed import Feed
from acquisition.files import whole_file
from acquisition.progress import Progress, silent
from acquisition.readers import read_recording
from acquisition.streams import Event
from acquisition.xdf.header import Header
from acquisition.xdf.session_writer import EXACT, MARKER_NAMES, MODEL_MARKER, SessionWriter
from experiments.events.markers import DETECTORS_START
from experiments.protocol.blocks.text import TrainBlock
from experiments.session.detection import Detections
from experiments.session.protocol_runner import seconds_left
from experiments.session.replay import raise_failure
from experiments.session.setup import Setup
from experiments.session.simulated_drive import SimulatedDrive, presented
from experiments.training.features import just_before

_STEPS_WITH_DETECTORS = 20
"""An alert comes at the end of the batch of steps in which it was triggered, so batches are short: 0.2 s."""
_STEPS_WITHOUT_DETECTORS = 500
_FLUSH_EVERY_S = 10.0


def simulate(setup: Setup, progress: Progress = silent) -> list[str]:
    """Write the session, and return warnings."""
    drive = SimulatedDrive(setup, unattended=True)
    warnings = setup.check_against(drive.streams)
    with whole_file(setup.out) as file:
        writer = SessionWriter.begin(file, setup.metadata())
        warnings += _Simulation(setup, drive, writer).run(progress)
        writer.finish()
    return warnings


class _Simulation:
    def __init__(self, setup: Setup, drive: SimulatedDrive, writer: SessionWriter) -> None:
        self._setup = setup
        self._drive = drive
        self._writer = writer
        self._numbers = {kind: writer.xdf.add_stream(Header(info, EXACT)) for kind, info in drive.streams.items()}
        writer.declare(MARKER_NAMES)
        for record in setup.models:
            writer.add_event(Event(0.0, MODEL_MARKER, details=record))
        waits_for_baseline = drive.runner.awaited_baseline is not None
        self._bank = setup.detector_bank(drive.streams, start_s=math.inf if waits_for_baseline else -math.inf)

    def run(self, progress: Progress) -> list[str]:
        runner = self._drive.runner
        flushed_s = 0.0
        runner.start()
        while not runner.finished:
            self._step_batch()
            self._write_events()
            self._disregard_unheard_trigger()
            self._write_and_detect()
            if isinstance(runner.block, TrainBlock):
                self._train(runner.block)
            if runner.time_s - flushed_s >= _FLUSH_EVERY_S:
                self._writer.flush()
                flushed_s = runner.time_s
                progress(f"Simulating {self._setup.out.name}", self._share_done())
        self._act_on(self._bank.flush())
        return self._bank.warnings

    def _step_batch(self) -> None:
        """Do a batch of steps. It ends early on a screen that only waits, such as that of a `train` block."""
        runner = self._drive.runner
        for _ in range(_STEPS_WITH_DETECTORS if self._bank.pipelines else _STEPS_WITHOUT_DETECTORS):
            self._drive.step()
            if not (runner.driving or (runner.block and runner.block.tests_subject)):
                break

    def _disregard_unheard_trigger(self) -> None:
        unheard_s = self._drive.runner.take_unheard_trigger()
        if unheard_s is not None:
            for event in self._bank.policy.disregard(unheard_s):
                self._writer.add_event(event)

    def _write_and_detect(self) -> None:
        for kind, chunk in self._drive.take_signals().items():
            self._writer.xdf.add_samples(self._numbers[kind], chunk.times, chunk.values)
            self._act_on(self._bank.push(kind, chunk))

    def _share_done(self) -> float:
        runner = self._drive.runner
        return 1 - seconds_left(runner.blocks, runner.position) / 60 / (self._setup.protocol.minutes or 1.0)

    def _write_events(self) -> None:
        for event in self._drive.take_events():
            self._writer.add_event(presented(event, 0.0, event.onset_s))
            if event.name == DETECTORS_START:
                self._bank.start_s = just_before(event.onset_s)

    def _act_on(self, detections: Detections) -> None:
        raise_failure(self._bank)
        for decision in detections.decisions:
            self._writer.add_decision(decision)
        for trigger in detections.triggers:
            self._writer.add_event(trigger)
            self._drive.runner.trigger(trigger.details["source"], trigger.onset_s)
            self._write_events()

    def _train(self, block: TrainBlock) -> None:
        runner = self._drive.runner
        self._act_on(self._bank.flush())
        self._writer.flush()
        record = self._setup.train_on_the_spot(block) | {"from_s": runner.time_s}
        self._writer.add_event(Event(runner.time_s, MODEL_MARKER, details=record))
        self._setup = replace(self._setup, models=(*self._setup.models, record))
        self._bank = self._setup.detector_bank(self._drive.streams, self._bank.start_s)
        self._catch_up()
        runner.advance()
        self._write_events()

    def _catch_up(self) -> None:
        """Give a new bank of detectors the session so far. What it decides about that has been recorded already."""
        session = read_recording(self._setup.out)
        feed = Feed(session, self._bank.stream_types)
        self._bank.policy.recall(session.events, feed.origin_s)
        for kind, chunk, _ in feed.chunks(after_s={}):
            self._bank.push(kind, chunk)
        self._bank.flush()
