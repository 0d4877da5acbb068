"""The supervisor's child processes: starting them, and noticing when one dies or stalls."""

import multiprocessing
import sys
import threading
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.process import BaseProcess

from acquisition.live.network import Network
from experiments.live import messages as m
from experiments.live.bus import Addresses
from experiments.live.interruptions import deaf_to_ctrl_c
from experiments.live.worker import run_child

if sys.platform == "win32":
    from multiprocessing.connection import PipeConnection as Connection
else:
    from multiprocessing.connection import Connection

_MODULES = {
    m.RECORDER: "experiments.live.processes.recorder",
    m.SIMULATOR: "experiments.live.processes.simulator",
    m.DETECTORS: "experiments.live.processes.detectors",
    m.TRAINER: "experiments.live.processes.trainer",
    m.CONSOLE: "experiments.live.console.process",
}
_BUSY_ALLOWANCE_S = 60.0
"""A process that is starting, or has said that it is busy, may be silent for this long."""


@dataclass
class _Child:
    """A process, the pipe that hands it its job, and how long it has been silent beyond what it was allowed."""

    process: BaseProcess
    orders: Connection
    silent_s: float = -_BUSY_ALLOWANCE_S


class ChildProcesses:
    """The running children and their spares, by name. `starts` counts how often each has been started."""

    def __init__(self, addresses: Addresses, network: Network) -> None:
        self.starts: Counter[str] = Counter()
        self._addresses = addresses
        self._network = network
        self._running: dict[str, _Child] = {}
        self._spares: dict[str, _Child] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._running

    def name_of(self, pid: int) -> str | None:
        for name, child in self._running.items():
            if child.process.pid == pid:
                return name
        return None

    def prepare_spare(self, name: str) -> None:
        """Keep a process loaded, so that `start` takes no time."""
        if name in self._spares and self._spares[name].process.is_alive():
            return
        context = multiprocessing.get_context("spawn")
        childs_end, our_end = context.Pipe()
        arguments = (name, _MODULES[name], self._addresses, self._network, childs_end)
        # The child reads its name before it can find our packages, so that has to be a plain string.
        process = context.Process(target=run_child, args=arguments, name=str(name), daemon=True)
        with deaf_to_ctrl_c():
            process.start()
        childs_end.close()
        self._spares[name] = _Child(process, our_end)

    def spare_is_loaded(self, name: str) -> bool:
        """Return whether the spare has finished loading, or has died trying."""
        return self._spares[name].orders.poll()

    def start(self, name: str, job: object) -> None:
        """Start a process with this job, in place of any that runs under the name."""
        self.dismiss(name)
        self.prepare_spare(name)
        child = self._spares.pop(name)
        self._running[name] = child
        self.starts[name] += 1
        threading.Thread(target=_hand_over, args=(child, job), daemon=True).start()

    def note_heartbeat(self, name: str, *, busy: bool) -> None:
        self._running[name].silent_s = -_BUSY_ALLOWANCE_S if busy else 0.0

    def let_pass(self, seconds: float) -> dict[str, float]:
        """Add `seconds` to each child's silence, and return for how long each has now been silent."""
        for child in self._running.values():
            child.silent_s += seconds
        return {name: child.silent_s for name, child in self._running.items()}

    def exit_codes(self) -> dict[str, int]:
        """Return the exit codes of the children that have ended."""
        codes = {name: child.process.exitcode for name, child in self._running.items()}
        return {name: code for name, code in codes.items() if code is not None}

    def dismiss(self, name: str) -> None:
        """Kill the process, if it runs."""
        if name in self._running:
            _end(self._running.pop(name), 0.0)

    def end_all(self, grace_s: float) -> None:
        """Give those who were told to leave a moment, then end everything."""
        for child in self._spares.values():
            _end(child, 0.0)
        deadline_s = time.monotonic() + grace_s
        for child in self._running.values():
            _end(child, deadline_s - time.monotonic())
        self._spares.clear()
        self._running.clear()


def _hand_over(child: _Child, job: object) -> None:
    """Wait until the child has loaded and asks for its job."""
    with child.orders, suppress(OSError, EOFError):
        child.orders.recv()
        child.orders.send(job)


def _end(child: _Child, grace_s: float) -> None:
    child.process.join(max(0.0, grace_s))
    child.process.kill()
    child.process.join()
