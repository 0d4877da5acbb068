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
from experiments.live.output import deferred_descriptors
from experiments.live.signals import ignore_the_terminal

BEAT_EVERY_S = 0.25
_ORPHAN_GRACE_S = 5.0


class Worker[Received: m.Message]:
    """A child's end of the bus."""

    def __init__(self, bus: Bus[Received], orphaned: threading.Event) -> None:
        self.bus, self._orphaned = bus, orphaned
        self._beaten_s = 0.0

    @property
    def orphaned(self) -> bool:
        return self._orphaned.is_set()

    @property
    def beat_is_due(self) -> bool:
        return time.monotonic() - self._beaten_s >= BEAT_EVERY_S

    def settle(self) -> None:
        """Call once all is set up. The garbage collector then passes over it, where it would take several frames."""
        gc.collect()
        gc.freeze()

    def beat(self, *, urgent: bool = False, busy: bool = False, drive: m.DriveStatus | None = None) -> None:
        """Call from the main loop, so that a stalled process falls silent."""
        if urgent or self.beat_is_due:
            self._beaten_s = time.monotonic()
            self.report(m.Heartbeat(busy, drive))

    def report(self, message: m.FromChild) -> None:
        self.bus.send(m.SUPERVISOR, message)

    def tell(self, level: m.Level, text: str) -> None:
        """Tell the operator."""
        self.report(m.Notice(level, text))


@deferred_descriptors()
def work(name: str, module: str, addresses: Addresses, network: Network, orders: Connection) -> None:
    """A child's life. It loads `module` at once but waits for its job, so it can be kept ready as a spare."""
    ignore_the_terminal()
    orphaned = threading.Event()
    threading.Thread(target=_watch_parent, args=(orphaned,), daemon=True).start()
    use_network(network)
    role = importlib.import_module(module)
    liblsl()
    try:
        orders.send("loaded")
        job = orders.recv()
    except EOFError, OSError:
        return
    # These let `top` on Linux, and Process Explorer on Windows, tell the processes apart.
    os.environ["WAKELANE_PROCESS"] = name
    with suppress(OSError):
        Path("/proc/self/comm").write_text(f"wl-{name}")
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


def _watch_parent(orphaned: threading.Event) -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    wait([parent.sentinel])
    orphaned.set()
    time.sleep(_ORPHAN_GRACE_S)
    os._exit(1)
