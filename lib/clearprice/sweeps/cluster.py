"""A Dask cluster: an existing one, or local processes that end with the sweep."""

import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from clearprice.errors import ClearpriceError
from clearprice.sweeps import local_worker
from clearprice.sweeps.local_worker import LOOPBACK

CONNECT_SECONDS = 5
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_SETTINGS = {
    # A solver may hold the interpreter for minutes, in which its worker sends no heartbeat.
    "distributed.scheduler.worker-ttl": None,
    "distributed.scheduler.idle-timeout": None,
    "distributed.admin.large-graph-warning-threshold": "1 TB",
}


@dataclass(frozen=True)
class Cluster:
    client: Any
    workers: Callable[[], list[str]]


@contextmanager
def connected(scheduler: str, workers: int | None, cases: int) -> Iterator[Cluster]:
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_SETTINGS))
        for name in ("distributed", "distributed.client", "distributed.gc"):
            log = logging.getLogger(name)
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL)
        yield _existing(stack, scheduler) if scheduler else _local(stack, min(workers or CPU_COUNT, cases))


def _existing(stack: ExitStack, scheduler: str) -> Cluster:
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise ClearpriceError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
    stack.callback(client.close)

    def workers() -> list[str]:
        try:
            if client.status == "running":
                return list(client.nthreads())
        except OSError:
            pass
        raise ClearpriceError(f"lost the Dask scheduler at {scheduler}; finished cases are in the cache")

    return Cluster(client, workers)


def _local(stack: ExitStack, count: int) -> Cluster:
    """Dask's nannies are not used: they run the caller's script again, and change its environment."""
    folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="clearprice-"))
    scheduler = LocalCluster(
        n_workers=0,
        host=LOOPBACK,
        protocol="tcp",
        silence_logs=False,
        # The HTTP server runs even without a dashboard, and would take port 8787.
        scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
    )
    stack.callback(scheduler.close)
    client = Client(scheduler, set_as_default=False)
    stack.callback(client.close)
    processes = _Processes(scheduler.scheduler_address, folder, count)
    stack.callback(processes.end)

    def workers() -> list[str]:
        addresses = list(client.nthreads())
        processes.keep_up(addresses)
        return addresses

    return Cluster(client, workers)


class _Processes:
    def __init__(self, scheduler: str, folder: str, count: int) -> None:
        self._command = [sys.executable, "-P", "-m", local_worker.__name__, scheduler, folder]
        self._count, self._started = count, 0
        self._joined: set[str] = set()
        self._running: list[subprocess.Popen[bytes]] = []

    def keep_up(self, addresses: list[str]) -> None:
        """Start those that are missing, unless they keep ending before they join."""
        self._joined.update(addresses)
        for process in [process for process in self._running if process.poll() is not None]:
            process.communicate()
            self._running.remove(process)
        while len(self._running) < self._count:
            if self._started - len(self._joined) > 2 * self._count:
                raise ClearpriceError("the local workers end as they start: see their output")
            variables = dict.fromkeys(_THREAD_LIMITS, "1") | {"PYTHONPATH": os.pathsep.join(sys.path)}
            # In a session of its own, Ctrl-C reaches a worker only through `end`.
            options: dict[str, Any] = {"stdin": subprocess.PIPE, "start_new_session": True}
            self._running.append(subprocess.Popen(self._command, env=os.environ | variables, **options))
            self._started += 1

    def end(self) -> None:
        for process in self._running:
            process.kill()
        for process in self._running:
            process.communicate()
