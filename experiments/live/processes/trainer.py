"""A process that trains on the session so far, while the others carry on."""

import time
from dataclasses import dataclass
from typing import Never

from threadpoolctl import threadpool_limits

from acquisition.live.recording import FLUSH_EVERY_S
from acquisition.readers import read_recording
from experiments.live.messages import ModelTrained
from experiments.live.worker import Worker
from experiments.protocol.blocks.text import TrainBlock
from experiments.session.setup import Setup

_MOST_WAITS = 20
"""A stream that has stopped never catches up, so training begins after this many looks at the file."""
_MAY_LACK_S = 2.0
"""Samples come in chunks, so a stream counts as written when no more than this is missing."""


@dataclass(frozen=True)
class TrainerJob:
    """Train as `block` says, on the drive up to `until_s` on the session's clock."""

    setup: Setup
    block: TrainBlock
    until_s: float


def main(worker: Worker[Never], job: TrainerJob) -> None:
    _wait_for_recorder(job)
    with threadpool_limits(1):
        worker.report(ModelTrained(job.setup.train_on_the_spot(job.block)))


def _wait_for_recorder(job: TrainerJob) -> None:
    """Wait until the file holds the drive up to the train block."""
    for _ in range(_MOST_WAITS):
        time.sleep(2 * FLUSH_EVERY_S)
        session = read_recording(job.setup.out)
        needed_s = job.until_s - session.origin_s - _MAY_LACK_S
        if all(stream.times[-1] > needed_s for stream in session.signals.values()):
            return
