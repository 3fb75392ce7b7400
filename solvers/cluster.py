"""Blocks of customers on Dask workers. Each block is sent once; then only prices and summed loads travel."""

import asyncio
import logging
import pickle
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from numbers import Integral
from types import ModuleType
from typing import Any

from precool.models.errors import InputError, SolverError
from precool.solvers.customer import Customer
from precool.solvers.population import Block, Reply, block_spans

CONNECT_TIMEOUT_S = 4
#: How long a cluster may stay without any worker.
WORKER_TIMEOUT_S = 30
MOST_WORKERS = 256
#: A block that outlives this many workers in one round is taken to be what kills them.
MOST_LOSSES = 3
_WATCH_EVERY_S = 0.5

_LOCAL_SETTINGS: dict[str, Any] = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,  # trimming slows HiGHS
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
    with _joined(str(scheduler)) if workers is None else _local(int(workers)) as client:
        yield client


@contextmanager
def _local(workers: int) -> Iterator[Any]:
    import dask.config
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        # A new process runs the main script again, unless there seems to be none. Workers need nothing of it.
        stack.callback(sys.modules.__setitem__, "__main__", sys.modules["__main__"])
        sys.modules["__main__"] = ModuleType("__main__")
        stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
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
        stack.enter_context(cluster).scale(workers)  # they start while the caller reads its customers
        client = stack.enter_context(Client(cluster, set_as_default=False))
        yield client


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
        replies: list[Reply] = []
        futures: dict[int, Any] = {}
        losses: Counter[int] = Counter()
        while len(replies) < len(arguments):
            workers = self._workers()
            lost = [at for at in futures if at >= len(replies) and self._homes[at] not in workers]
            losses.update(lost)
            if max(losses.values(), default=0) > MOST_LOSSES:
                raise SolverError("Workers keep dying on the same customers. Give them more memory.")
            for at in lost if futures else range(len(arguments)):
                self._keep_housed(at, workers)
                futures[at] = self._submit(at, task, self._held[at], arguments[at])
            # A task that is pinned to a dead worker waits for ever, so look up now and then.
            with suppress(TimeoutError):
                for at in range(len(replies), len(arguments)):
                    replies.append(
                        futures[at].result(WORKER_TIMEOUT_S if futures[at].done() else _WATCH_EVERY_S)
                    )
        return replies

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
            self._held[at] = self._submit(at, pickle.loads, pickle.dumps(self._blocks[at]))

    def _submit(self, at: int, function: Callable[..., Any], *arguments: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(
                function, *arguments, workers=[self._homes[at]], pure=False, priority=-at
            )
