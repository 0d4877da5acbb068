"""Which models run in a live session: when they begin, training on the spot, and those that fail."""

import math
from dataclasses import replace

from acquisition.live.network import clock
from acquisition.xdf.session_writer import MODEL_MARKER
from experiments.events.markers import DETECTOR_FAILED
from experiments.live import messages as m
from experiments.live.bus import Bus
from experiments.live.children import ChildProcesses
from experiments.live.messages import DETECTORS, SIMULATOR, TRAINER
from experiments.live.operator_link import OperatorLink
from experiments.live.plan import Plan
from experiments.live.processes import detectors, trainer
from experiments.live.state import SessionState, Stage
from experiments.protocol.blocks.text import TrainBlock
from experiments.session.protocol_runner import awaited_baseline, expand
from experiments.training.features import just_before


class ModelManager:
    """Every change restarts the detectors' process, which catches up from the file. `setup` gains the new models."""

    def __init__(
        self, plan: Plan, state: SessionState, link: OperatorLink, children: ChildProcesses, bus: Bus[m.ToSupervisor]
    ) -> None:
        self.setup = plan.setup
        self._state, self._link, self._children, self._bus = state, link, children, bus
        self._blocks = expand(plan.setup.protocol)
        self._start_s = None if awaited_baseline(self._blocks, plan.position) is not None else -math.inf
        self._retried: set[str] = set()
        self._trained: set[int] = set()
        self._waiting_block: int | None = None

    def start(self) -> None:
        if self.setup.models and self._start_s is not None:
            self._children.start(DETECTORS, detectors.DetectorsJob(self.setup, self._state.streams, self._start_s))
        else:
            self.let_drive_go_on()

    def begin_at_baseline(self, at_s: float) -> None:
        if self._start_s is None:
            self._start_s = just_before(at_s)
            self.start()

    def follow_drive(self) -> None:
        """The subject waits in a train block until its model is deciding, or training has failed."""
        index = self._state.drive.position.block
        block = self._blocks[index] if self._state.drive.block else None
        if not isinstance(block, TrainBlock) or self._waiting_block is not None:
            return
        self._waiting_block = index
        if index in self._trained:
            self.let_drive_go_on()
        elif self._state.stage < Stage.STOPPING:
            self._trained.add(index)
            self._link.tell("info", f"Training {block.detector} on the drive so far.")
            self._children.start(TRAINER, trainer.TrainerJob(self.setup, block, clock()))
            self._children.prepare(DETECTORS)

    def give_up_training(self, reason: str) -> None:
        self._children.dismiss(TRAINER)
        self._link.tell("error", f"Training failed, so the drive goes on without this model. {reason}")
        self._link.mark("process_failed", process=TRAINER, text=reason)
        self.let_drive_go_on()

    def deploy(self, trained: m.Document) -> None:
        self._children.dismiss(TRAINER)
        self._children.dismiss(DETECTORS)
        record = {**trained, "from_s": clock()}
        self.setup = replace(self.setup, models=(*self.setup.models, record))
        self._link.mark(MODEL_MARKER, **record)
        self.start()

    def let_drive_go_on(self) -> None:
        if self._waiting_block is not None and TRAINER not in self._children:
            self._bus.send(SIMULATOR, m.LeaveBlock(self._waiting_block))
            self._waiting_block = None

    def retry(self, label: str, text: str) -> None:
        again = label in self._retried
        self._retried.add(label)
        outcome = "It stays off." if again else "Restarting it."
        self._link.tell("error", f"The detector {label} failed: {text}. {outcome}")
        self._link.mark(DETECTOR_FAILED, value=label, text=text)
        if not again and self._state.stage < Stage.STOPPING:
            self.start()
