"""What the console's process is given. It stands apart so that the supervisor need not load the server."""

from dataclasses import dataclass

from experiments.console.access import Door
from experiments.drive.setup import Setup


@dataclass(frozen=True)
class Job:
    setup: Setup
    door: Door
