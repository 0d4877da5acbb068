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


@dataclass(frozen=True)
class TrainerJob:
    """The recorder may need a moment to have written the drive up to `until_s`."""

    setup: Setup
    block: TrainBlock
    until_s: float


def main(worker: Worker[Never], job: TrainerJob) -> None:
    for _ in range(_MOST_WAITS):
        time.sleep(2 * FLUSH_EVERY_S)
        session = read_recording(job.setup.out)
        if all(session.origin_s + stream.times[-1] > job.until_s - 2 for stream in session.signals.values()):
            break
    with threadpool_limits(1):
        worker.report(ModelTrained(job.setup.train_on_the_spot(job.block)))
