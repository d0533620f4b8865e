"""Workers on this machine. loky starts, watches and stops their processes."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection, wait
from typing import Any

from loky import ProcessPoolExecutor, cpu_count  # type: ignore[import-untyped]

from clearprice.sweeps.dispatch import Workers

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# By default, loky warns about a process that has grown by 300 MB and restarts it. Large markets need more.
_VARIABLES = dict.fromkeys(_THREAD_LIMITS, "1") | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}


@contextmanager
def local_workers(most: int | None, cases: int) -> Iterator[Workers]:
    """Give each process an executor of its own, since one death ends every process in an executor."""
    reader, writer = multiprocessing.Pipe(duplex=False)
    with reader, writer:
        yield Workers(
            names=lambda: [f"local-{n + 1}" for n in range(min(most or cpu_count(), cases))],
            start=lambda _: _Executor(1, initializer=_prepare, initargs=[reader], env=_VARIABLES),
            stop=lambda executor: executor.shutdown(kill_workers=True),
        )


class _Executor(ProcessPoolExecutor):  # type: ignore[misc]
    def submit(self, *call: Any) -> Any:
        future = super().submit(*call)  # the first call starts the process
        # While the client too can write to this pipe, loky waits for ever on a result that a death cut short.
        self._result_queue._writer.close()
        return future


def _prepare(reader: Connection) -> None:
    """Leave Ctrl-C to the client, and end this process if the client is killed.

    The system closes the client's end of the pipe however the client ends. Standard input must not be
    that pipe: on Windows, SciPy's import can hang while another thread is reading standard input.
    """

    def end_with_client() -> None:
        wait([reader])
        os._exit(1)

    # Under loky's start method, the lock that Pyomo makes would be reported as leaked after each sweep.
    multiprocessing.set_start_method(None, force=True)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_client, daemon=True).start()
