"""Which models run in a live session: when they begin, training on the spot, and those that fail."""

import math
from dataclasses import replace
from typing import assert_never

from acquisition.live.network import clock
from acquisition.xdf.session_writer import MODEL_MARKER
from experiments.events.markers import DETECTOR_FAILED
from experiments.live import messages as m
from experiments.live.bus import Bus
from experiments.live.children import ChildProcesses
from experiments.live.messages import DETECTORS, SIMULATOR, TRAINER
from experiments.live.operator_link import OperatorLink
from experiments.live.plan import Plan
from experiments.live.processes.detectors import DetectorsJob
from experiments.live.processes.trainer import TrainerJob
from experiments.live.state import SessionState, Stage
from experiments.protocol.blocks.text import TrainBlock
from experiments.session.protocol_runner import awaited_baseline, expand
from experiments.training.features import just_before


class ModelManager:
    """Starts the detectors' and the trainer's processes. `setup` gains the models that are trained on the spot.

    Every change of the models restarts the detectors' process, which then catches up from the file.
    """

    def __init__(
        self, plan: Plan, state: SessionState, link: OperatorLink, children: ChildProcesses, bus: Bus[m.ToSupervisor]
    ) -> None:
        self.setup = plan.setup
        self._state = state
        self._link = link
        self._children = children
        self._bus = bus
        self._blocks = expand(plan.setup.protocol)
        awaits_baseline = awaited_baseline(self._blocks, plan.position) is not None
        self._detect_from_s = None if awaits_baseline else -math.inf
        self._failed_labels: set[str] = set()
        self._trained_blocks: set[int] = set()
        self._waiting_block: int | None = None

    def start(self) -> None:
        """Start the detectors afresh, unless there are none or they still wait for the baseline."""
        if self.setup.models and self._detect_from_s is not None:
            self._children.start(DETECTORS, DetectorsJob(self.setup, self._state.streams, self._detect_from_s))
        else:
            self._let_drive_go_on()

    def handle(self, message: m.AboutModels) -> None:
        match message:
            case m.BaselineBegan(at_s):
                self._begin_at_baseline(at_s)
            case m.ModelTrained(record):
                self._deploy(record)
            case m.CaughtUp():
                self._let_drive_go_on()
            case m.DetectorFailed(label, text):
                self._retry_once(label, text)
            case _:
                assert_never(message)

    def follow_drive(self) -> None:
        """Train when the drive reaches a train block. The subject waits there until the model decides or has failed."""
        if not self._state.drive.block or self._waiting_block is not None:
            return
        index = self._state.drive.position.block
        block = self._blocks[index]
        if not isinstance(block, TrainBlock):
            return
        self._waiting_block = index
        if index in self._trained_blocks:
            self._let_drive_go_on()
        elif self._state.stage < Stage.STOPPING:
            self._trained_blocks.add(index)
            self._link.tell("info", f"Training {block.detector} on the drive so far.")
            self._children.start(TRAINER, TrainerJob(self.setup, block, clock()))
            self._children.prepare_spare(DETECTORS)

    def give_up_training(self, reason: str) -> None:
        self._children.dismiss(TRAINER)
        self._link.tell("error", f"Training failed, so the drive goes on without this model. {reason}")
        self._link.mark("process_failed", process=TRAINER, text=reason)
        self._let_drive_go_on()

    def _begin_at_baseline(self, at_s: float) -> None:
        if self._detect_from_s is None:
            self._detect_from_s = just_before(at_s)
            self.start()

    def _deploy(self, trained: m.Document) -> None:
        self._children.dismiss(TRAINER)
        self._children.dismiss(DETECTORS)
        record = {**trained, "from_s": clock()}
        self.setup = replace(self.setup, models=(*self.setup.models, record))
        self._link.mark(MODEL_MARKER, **record)
        self.start()

    def _let_drive_go_on(self) -> None:
        """Release the subject from a train block, once training is over."""
        if self._waiting_block is not None and TRAINER not in self._children:
            self._bus.send(SIMULATOR, m.LeaveBlock(self._waiting_block))
            self._waiting_block = None

    def _retry_once(self, label: str, error: str) -> None:
        failed_before = label in self._failed_labels
        self._failed_labels.add(label)
        outcome = "It stays off." if failed_before else "Restarting it."
        self._link.tell("error", f"The detector {label} failed: {error}. {outcome}")
        self._link.mark(DETECTOR_FAILED, value=label, text=error)
        if not failed_before and self._state.stage < Stage.STOPPING:
            self.start()
