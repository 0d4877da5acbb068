"""What the supervisor's child processes have in common: starting, reporting, and never outliving it."""

import gc
import importlib
import multiprocessing
import os
import signal
import threading
import time
import traceback
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, Literal

from acquisition.errors import InputError
from acquisition.live.network import Network, liblsl, use_network
from experiments.live.bus import SUPERVISOR, Addresses, Bus

Level = Literal["info", "warning", "error"]
BEAT_EVERY_S = 0.25
_ORPHAN_GRACE_S = 5.0


@dataclass(frozen=True)
class Wiring:
    addresses: Addresses
    network: Network


class Worker:
    """A child's end of the bus."""

    def __init__(self, name: str, wiring: Wiring, orphaned: threading.Event, **bus_options: Any) -> None:
        self.name, self._orphaned = name, orphaned
        self.bus = Bus(wiring.addresses, name, **bus_options)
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

    def beat(self, *, urgent: bool = False, **status: Any) -> None:
        """Call from the main loop, so that a stalled process falls silent."""
        if urgent or self.beat_is_due:
            self._beaten_s = time.monotonic()
            self.report("beat", **status)

    def report(self, kind: str, /, **fields: Any) -> None:
        self.bus.send(SUPERVISOR, kind, sender=self.name, pid=os.getpid(), **fields)

    def tell(self, level: Level, text: str) -> None:
        """Tell the operator."""
        self.report("notice", level=level, text=text)


def work(name: str, module: str, wiring: Wiring, orders: Connection) -> None:
    """A child's life. It loads `module` at once but waits for its job, so it can be kept ready as a spare."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the supervisor, which stops things in order
    orphaned = threading.Event()
    threading.Thread(target=_watch_parent, args=(orphaned,), daemon=True).start()
    use_network(wiring.network)
    role = importlib.import_module(module)
    liblsl()
    try:
        orders.send("loaded")
        job = orders.recv()
    except (EOFError, OSError):
        return
    with suppress(OSError):  # on Linux, lets `top` tell the processes apart
        Path("/proc/self/comm").write_text(f"wl-{name}")
    worker = Worker(name, wiring, orphaned, **getattr(role, "BUS", {}))
    try:
        role.main(worker, job)
    except InputError as error:
        worker.report("refusal", text=str(error))
    except Exception as error:
        worker.report("crash", text=repr(error), traceback=traceback.format_exc())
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
