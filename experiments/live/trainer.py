"""A process that trains on the session so far, while the others carry on."""

import time
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from acquisition.live.recording import FLUSH_EVERY_S
from experiments.drive.setup import Setup
from experiments.live.worker import Worker
from experiments.protocol.schema import Block


@dataclass(frozen=True)
class Job:
    setup: Setup
    block: Block


def main(worker: Worker, job: Job) -> None:
    time.sleep(2 * FLUSH_EVERY_S)
    with threadpool_limits(1):
        worker.report("trained", record=job.setup.train_on_the_spot(job.block))
