"""Shards of customers on Dask workers. Each shard is sent once; then only prices and summed loads travel.

A task's answer depends on nothing that a worker did before, so Dask may place it, move it and run it again.
"""

import asyncio
import logging
import os
import pickle
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from importlib.util import find_spec
from numbers import Integral
from typing import Any

from precool.models.base.errors import InputError, SolverError
from precool.solvers.prices.population.population import Reply
from precool.solvers.prices.population.shard import Shard

CONNECT_TIMEOUT_S = 4
#: How long a cluster may stay without any worker.
WORKER_TIMEOUT_S = 30
MOST_WORKERS = 256

_WORKER_SETTINGS = {
    "DASK_DISTRIBUTED__WORKER__HTTP__ROUTES": "[]",
    # Nothing needs this housekeeping, which would share the cores with the solvers.
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__GIL__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "MALLOC_TRIM_THRESHOLD_": "100000000",  # trimming slows the solvers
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

    # Dask logs a traceback for each loss, which is either mended or reported as an error.
    with (
        silence_logging_cmgr(logging.CRITICAL, "distributed.client"),
        _joined(str(scheduler)) if workers is None else _local(int(workers)) as client,
    ):
        yield client


@contextmanager
def _local(workers: int) -> Iterator[Any]:
    """A client of a new cluster on this machine.

    Dask's own command starts the workers, so they neither run the caller's script again nor receive its Ctrl-C.
    """
    import dask.config
    import psutil  # type: ignore[import-untyped]
    from distributed import Client, LocalCluster

    quiet = {"scheduler_kwargs": {"dashboard": False}, "silence_logs": logging.CRITICAL}
    with (
        dask.config.set({"distributed.scheduler.http.routes": []}),
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", **quiet) as cluster,
        Client(cluster, set_as_default=False) as client,
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
    ):
        command = (
            f"-m distributed.cli.dask_worker {cluster.scheduler_address} --nworkers {workers} --nthreads 1"
        )
        flags = "--host 127.0.0.1 --dashboard-address 127.0.0.1:0 --no-dashboard --memory-limit 0 --death-timeout 30"
        supervisor = psutil.Popen(
            [sys.executable, *command.split(), *flags.split(), "--preload", Shard.__module__],
            cwd=folder,
            env=os.environ
            | _WORKER_SETTINGS
            | {"PYTHONPATH": _search_path(), "DASK_TEMPORARY_DIRECTORY": folder},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        try:
            yield client
        finally:
            supervisor.suspend()  # or it would replace the workers that end
            for process in [*supervisor.children(recursive=True), supervisor]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            supervisor.wait()


def _search_path() -> str:
    return os.pathsep.join(os.path.abspath(each) for each in sys.path)  # noqa: PTH100


def _joined(address: str) -> Any:
    """A client of the running cluster at this address."""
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
    """Raise unless a Dask scheduler answers there."""
    from distributed import Security, rpc

    async with rpc(address, connection_args=Security().get_connection_args("client")) as server:
        if (await server.identity())["type"] != "Scheduler":
            raise ValueError("it is a worker's address")


def _on_each(task: Callable[..., Reply], arguments: Sequence[Any], shard: Shard) -> Reply:
    return task(shard, *arguments)


class ClusterRunner:
    """Runs a task on every shard, on a cluster's workers, and gives the replies in the shards' order."""

    def __init__(self, client: Any, shards: Sequence[Shard], expected_workers: int = 1) -> None:
        self._client = client
        self._shards = shards
        self._expected_workers = expected_workers
        self._held: list[Any] = []

    def __call__(self, task: Callable[..., Reply], *arguments: Any) -> list[Reply]:
        from distributed import KilledWorker, wait

        try:
            if not self._held:
                self._await_workers(self._expected_workers)
                # As bytes, which the scheduler keeps unopened, and from which it can make a lost shard again.
                with warnings.catch_warnings(action="ignore", category=UserWarning):
                    self._held = [
                        self._client.submit(pickle.loads, pickle.dumps(each), pure=False)
                        for each in self._shards
                    ]
            futures = self._client.map(partial(_on_each, task, arguments), self._held, pure=False)
            while True:
                with suppress(TimeoutError), self._client.as_current():
                    wait(futures, timeout=1)
                    return list(self._client.gather(futures))
                self._await_workers(1)
        except KilledWorker:
            raise SolverError("Workers keep dying on the same customers. Give them more memory.") from None
        except ImportError as error:
            raise SolverError(
                f"The cluster cannot run precool ({error}). Install this version on it."
            ) from None
        except (CancelledError, OSError) as error:
            raise SolverError(f"The Dask scheduler went away ({error}). Start it, and run again.") from None

    def _await_workers(self, wanted: int) -> None:
        """Wait for so many workers, with the time limit that Dask lacks. Once time is up, one worker will do."""
        give_up = time.monotonic() + WORKER_TIMEOUT_S
        while True:
            if self._client.status != "running":
                raise ConnectionError("the connection closed")
            is_late = time.monotonic() > give_up
            if len(self._client.nthreads()) >= (1 if is_late else wanted):
                return
            if is_late:
                raise SolverError(f"The cluster has had no worker for {WORKER_TIMEOUT_S} s. Start one.")
            time.sleep(0.05)
