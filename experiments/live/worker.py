"""What the supervisor's child processes have in common: starting, reporting, and never outliving it."""

import gc
import importlib
import multiprocessing
import os
import threading
import time
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path

from acquisition.errors import InputError
from acquisition.live.network import Network, liblsl, use_network
from experiments.live import messages as m
from experiments.live.bus import Addresses, Bus
from experiments.live.deferred_printing import deferred_descriptors
from experiments.live.interruptions import ignore_the_terminal

BEAT_EVERY_S = 0.25
"""Heartbeats carry the drive's status, so this is also how often the console's progress is renewed."""
_ORPHAN_GRACE_S = 5.0
"""After the supervisor has died, a child has this long to close what it holds, such as the session file."""


class Worker[Received: m.Message]:
    """A child's end of the bus. `Received` is the type of the messages that the child is sent."""

    def __init__(self, bus: Bus[Received], orphaned: threading.Event) -> None:
        self.bus = bus
        self._orphaned = orphaned
        self._last_beat_s = 0.0

    @property
    def orphaned(self) -> bool:
        """Whether the supervisor has died."""
        return self._orphaned.is_set()

    @property
    def beat_is_due(self) -> bool:
        return time.monotonic() - self._last_beat_s >= BEAT_EVERY_S

    def freeze_heap(self) -> None:
        """Exempt all that exists from garbage collection, which would take several frames. Call this once set up."""
        gc.collect()
        gc.freeze()

    def beat(self, *, urgent: bool = False, busy: bool = False, drive: m.DriveStatus | None = None) -> None:
        """Send a heartbeat if one is due. Call this from the main loop, so that a stalled process falls silent."""
        if urgent or self.beat_is_due:
            self._last_beat_s = time.monotonic()
            self.report(m.Heartbeat(busy, drive))

    def report(self, message: m.FromChild) -> None:
        self.bus.send(m.SUPERVISOR, message)

    def tell(self, level: m.Level, text: str) -> None:
        """Tell the operator."""
        self.report(m.Notice(level, text))


@deferred_descriptors()
def run_child(name: str, module: str, addresses: Addresses, network: Network, orders: Connection) -> None:
    """Load `module`, wait for a job, and give it to the module's `main`. Until the job comes, the child is a spare."""
    ignore_the_terminal()
    orphaned = threading.Event()
    threading.Thread(target=_end_with_parent, args=(orphaned,), daemon=True).start()
    use_network(network)
    role = importlib.import_module(module)
    liblsl()
    try:
        orders.send("loaded")
        job = orders.recv()
    except EOFError, OSError:
        return
    _name_process(name)
    worker = Worker[m.Message](Bus(addresses, name), orphaned)
    try:
        role.main(worker, job)
    except InputError as error:
        worker.report(m.Refused(str(error)))
    except Exception as error:
        worker.report(m.Crashed(repr(error), traceback.format_exc()))
        raise SystemExit(1) from error
    finally:
        worker.bus.close()


def _name_process(name: str) -> None:
    """Let `top` on Linux, and Process Explorer on Windows, tell the processes apart."""
    os.environ["WAKELANE_PROCESS"] = name
    with suppress(OSError):
        Path("/proc/self/comm").write_text(f"wl-{name}")


def _end_with_parent(orphaned: threading.Event) -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    wait([parent.sentinel])
    orphaned.set()
    time.sleep(_ORPHAN_GRACE_S)
    os._exit(1)
