"""Blocks of customers on Dask workers. Each block is sent once; then only prices and summed loads travel."""

import asyncio
import logging
import os
import pickle
import signal
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from multiprocessing import resource_tracker
from numbers import Integral
from types import ModuleType
from typing import Any, NamedTuple

from precool.models.errors import InputError, SolverError
from precool.solvers.prices.customer import Customer
from precool.solvers.prices.population import Block, Reply, block_spans

CONNECT_TIMEOUT_S = 4
#: How long a cluster may stay without any worker.
WORKER_TIMEOUT_S = 30
MOST_WORKERS = 256
#: A block that outlives this many workers in one round is taken to be what kills them.
MOST_ATTEMPTS = 4
_WATCH_EVERY_S = 1.0

_LOCAL_SETTINGS: dict[str, Any] = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,  # trimming slows HiGHS
    # Nothing needs this housekeeping, which would share the cores with the solvers.
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.worker.memory.monitor-interval": "10s",
    "distributed.admin.tick.interval": "1s",
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
}


@contextmanager
def connected(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    """A client of a new local cluster or of a running one; None where neither is asked for."""
    if workers is None and scheduler is None:
        yield None
        return
    if workers is not None and scheduler is not None:
        raise InputError("workers starts a cluster, and scheduler joins one. Give one of them.")
    if workers is not None and not (isinstance(workers, Integral) and 1 <= workers <= MOST_WORKERS):
        raise InputError(f"workers must be a whole number from 1 to {MOST_WORKERS}, but is {workers!r}.")
    if not find_spec("distributed"):
        raise InputError('Workers need Dask. In a clone of precool, run: pip install ".[cluster]"')
    from distributed.utils import silence_logging_cmgr

    # Dask logs a traceback for each loss, which is either mended here or reported as an error.
    with (
        silence_logging_cmgr(logging.CRITICAL, "distributed.client"),
        _joined(str(scheduler)) if workers is None else _local(int(workers)) as client,
    ):
        yield client


@contextmanager
def _local(workers: int) -> Iterator[Any]:
    import dask.config
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        # A new process runs the main script again, unless there seems to be none. Workers need nothing of it.
        stack.callback(sys.modules.__setitem__, "__main__", sys.modules["__main__"])
        sys.modules["__main__"] = ModuleType("__main__")
        stack.callback(_restore_environment, dict(os.environ))
        stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
        with _deaf_to_interrupts():
            cluster = LocalCluster(
                n_workers=0,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=0,
                preload=[Customer.__module__],
                silence_logs=logging.CRITICAL,
            )
            client = stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))
            # After the client, which would wait for them: they start while the caller reads its customers.
            cluster.scale(workers)
        yield client


def _restore_environment(before: dict[str, str]) -> None:
    """Dask sets its workers' variables, such as OMP_NUM_THREADS, in the process that starts them."""
    for name in os.environ.keys() - before.keys():
        del os.environ[name]
    os.environ.update(before)


@contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Threads begun here, and their processes, never hear Ctrl-C. The caller does, and stops them in order."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # its first start would undo the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _joined(address: str) -> Any:
    from distributed import Client

    try:
        # A client would wait for ever on a port that accepts and says nothing. The caller may have its own loop.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(asyncio.run, asyncio.wait_for(_greet(address), CONNECT_TIMEOUT_S)).result()
        return Client(address, timeout=WORKER_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        reason = f"within {CONNECT_TIMEOUT_S:g} s" if isinstance(error, TimeoutError) else f"({error})"
        raise InputError(
            f"No Dask scheduler answers at {address} {reason}. Check that it runs, and write its address as "
            "tcp://HOST:PORT. Or use workers, which starts a cluster here."
        ) from None


async def _greet(address: str) -> None:
    from distributed import Security, rpc

    async with rpc(address, connection_args=Security().get_connection_args("client")) as server:
        if (await server.identity())["type"] != "Scheduler":
            raise ValueError("it is a worker's address")


class _Job(NamedTuple):
    """All of one worker's blocks in one task, as each task costs the scheduler milliseconds."""

    worker: str
    blocks: list[int]
    future: Any


def _on_each(task: Callable[[Block, Any], Reply], blocks: list[Block], arguments: list[Any]) -> list[Reply]:
    return list(map(task, blocks, arguments))


class ClusterRunner:
    """Pins each block to a worker, where its solvers stay warm, and moves it only when workers come or go."""

    def __init__(self, client: Any, customers: Sequence[Customer], expected_workers: int = 1) -> None:
        self._client, self._expected_workers = client, expected_workers
        self._blocks = [customers[span] for span in block_spans(len(customers))]
        self._homes: dict[int, str] = {}
        self._held: dict[int, Any] = {}

    def __call__(self, task: Callable[[Block, Any], Reply], arguments: Sequence[Any]) -> list[Reply]:
        try:
            return self._replies(task, arguments)
        except ImportError as error:
            raise SolverError(
                f"The cluster cannot run precool ({error}). Install this version on it."
            ) from None
        except (CancelledError, OSError) as error:
            raise SolverError(f"The Dask scheduler went away ({error}). Start it, and run again.") from None

    def _replies(self, task: Callable[[Block, Any], Reply], arguments: Sequence[Any]) -> list[Reply]:
        replies: dict[int, Reply] = {}
        jobs: list[_Job] = []
        attempts: Counter[int] = Counter()
        while len(replies) < len(arguments):
            workers = self._workers()
            jobs = [job for job in jobs if job.worker in workers]
            unsent = sorted(set(range(len(arguments))).difference(replies, *(job.blocks for job in jobs)))
            attempts.update(unsent)
            if max(attempts.values()) > MOST_ATTEMPTS:
                raise SolverError("Workers keep dying on the same customers. Give them more memory.")
            for at in unsent:
                self._keep_housed(at, workers)
            for worker in dict.fromkeys(self._homes[at] for at in unsent):
                own = [at for at in unsent if self._homes[at] == worker]
                orders = [self._held[at] for at in own], [arguments[at] for at in own]
                jobs.append(_Job(worker, own, self._submit(worker, _on_each, task, *orders)))
            # A job that is pinned to a dead worker waits for ever, so look up now and then.
            with suppress(TimeoutError):
                while jobs:
                    patience_s = WORKER_TIMEOUT_S if jobs[0].future.done() else _WATCH_EVERY_S
                    replies.update(zip(jobs[0].blocks, jobs[0].future.result(patience_s), strict=True))
                    del jobs[0]
        return [replies[at] for at in range(len(arguments))]

    def _workers(self) -> list[str]:
        needed = 1 if self._homes else self._expected_workers
        give_up = time.monotonic() + WORKER_TIMEOUT_S
        while True:
            if self._client.status != "running":
                raise ConnectionError("the connection closed")
            workers, late = sorted(self._client.nthreads()), time.monotonic() > give_up
            if len(workers) >= (1 if late else needed):
                return workers
            if late:
                raise SolverError(f"The cluster has had no worker for {WORKER_TIMEOUT_S} s. Start one.")
            time.sleep(0.05)

    def _keep_housed(self, at: int, workers: list[str]) -> None:
        """Move a block that has no worker, or whose worker has two more than another."""
        blocks_on = Counter(self._homes.values())
        home, emptiest = self._homes.get(at), min(workers, key=blocks_on.__getitem__)
        if home not in workers or blocks_on[home] > blocks_on[emptiest] + 1:
            self._homes[at] = emptiest
            # As bytes, which the scheduler passes on unopened.
            self._held[at] = self._submit(emptiest, pickle.loads, pickle.dumps(self._blocks[at]))

    def _submit(self, worker: str, function: Callable[..., Any], *arguments: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(function, *arguments, workers=[worker], pure=False)
