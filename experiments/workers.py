"""Where the work on a study's sessions runs: in this process, in several through joblib, or on a Dask cluster."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from functools import partial
from typing import Any

from acquisition.errors import InputError
from acquisition.live.network import Network, is_loopback, split_address
from acquisition.progress import Progress

MOST_JOBS_BY_DEFAULT = 4
"""Each process holds a session's signals, so more could fill a laptop's memory."""
_CONNECT_S = 10
_WAIT_FOR_WORKERS_S = 60
_RESUME = "An evaluation keeps its finished folds, so the same command goes on from there."

type _Task = Callable[[], Any]
type _Engine = Callable[[Sequence[_Task]], Iterable[tuple[int, Any]]]
"""It runs tasks, and yields each one's number and result as they finish."""


@dataclass(frozen=True)
class Workers:
    engine: _Engine
    progress: Progress

    def run[Result](self, doing: str, tasks: Sequence[Callable[[], Result]]) -> list[Result]:
        """Return the results in the order of the tasks, however they finish."""
        results: dict[int, Result] = {}
        if tasks:
            self.progress(doing, 0.0)
        for number, result in self.engine([partial(_run_task, number, task) for number, task in enumerate(tasks)]):
            if isinstance(result, InputError):
                raise result
            results[number] = result
            self.progress(doing, len(results) / len(tasks))
        return [results[number] for number in range(len(tasks))]


@contextmanager
def open_workers(jobs: int | None, scheduler: str | None, network: Network, progress: Progress) -> Iterator[Workers]:
    """`jobs` of None is a process a core, up to four."""
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs must be 1 or more, not {jobs}.")
    if scheduler:
        with _connect(scheduler, network) as client:
            yield Workers(partial(_on_cluster, client), progress)
    else:
        yield Workers(partial(_on_this_machine, jobs), progress)


def _run_task(number: int, task: _Task) -> tuple[int, Any]:
    from threadpoolctl import threadpool_limits

    # One thread gives the same sums everywhere; and a plug-in's print must not land in the JSON.
    with threadpool_limits(1), redirect_stdout(sys.stderr):
        try:
            return number, task()
        except InputError as error:
            return number, error


def _on_this_machine(jobs: int | None, tasks: Sequence[_Task]) -> Iterator[tuple[int, Any]]:
    from joblib import Parallel, cpu_count, delayed, parallel_config
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    jobs = jobs or min(cpu_count(), MOST_JOBS_BY_DEFAULT)
    if jobs == 1 or len(tasks) < 2:
        yield from (task() for task in tasks)
        return
    # Importing `wakelane` lets a worker find our packages beside a user's modules of the same names.
    with parallel_config("loky", inner_max_num_threads=1, initializer=__import__, initargs=("wakelane",)):
        parallel = Parallel(jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None)
    try:
        yield from parallel(delayed(task)() for task in tasks)
    except TerminatedWorkerError as error:
        raise InputError(f"A worker was killed, perhaps for lack of memory. Try fewer --jobs. {_RESUME}") from error


def _on_cluster(client: Any, tasks: Sequence[_Task]) -> Iterator[tuple[int, Any]]:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker, as_completed

    try:
        for future in as_completed([client.submit(task, pure=False) for task in tasks], loop=client.loop):
            yield future.result()
    except (KilledWorker, CancelledError, OSError) as error:
        raise InputError(f"The cluster could not finish ({error}). See its workers' logs. {_RESUME}") from error


def _check_address(address: str, network: Network) -> None:
    parts, host, port = split_address(address if "://" in address else f"tcp://{address}")
    has_more_than_host_and_port = "@" in parts.netloc or bool(parts.path)
    if not host or not port or parts.scheme not in ("tcp", "tls") or has_more_than_host_and_port:
        raise InputError(f"{address} is not a scheduler's address. Write it like tcp://127.0.0.1:8786.")
    if network == "local" and not is_loopback(host):
        raise InputError(f"{address} is beyond this machine. To allow that, give --network lab.")


@contextmanager
def _connect(address: str, network: Network) -> Iterator[Any]:
    _check_address(address, network)
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("--scheduler needs Dask. Install it with `pip install 'dask[distributed]'`.") from error
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False, direct_to_workers=False)
    except (OSError, RuntimeError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}). Start one, or check it.") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS_S)
        except TimeoutError as error:
            raise InputError(f"The scheduler has no workers. Start some with `dask worker {address}`.") from error
        yield client
