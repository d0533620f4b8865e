"""The workers of an existing Dask cluster."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import dask.config
from distributed import Client

from clearprice.errors import ClearpriceError
from clearprice.sweeps.dispatch import Workers

CONNECT_SECONDS = 5


@contextmanager
def cluster_workers(scheduler: str) -> Iterator[Workers]:
    """Connect to the scheduler. Closing the connection withdraws every call that has not begun."""

    def addresses() -> list[str]:
        with suppress(OSError):
            if client.status == "running":
                return list(client.nthreads())
        raise ClearpriceError(f"lost the Dask scheduler at {scheduler}; finished cases are in the cache")

    with ExitStack() as stack:
        # The sweep reports lost workers itself, and sends large markets on purpose.
        stack.enter_context(dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}))
        for log in map(logging.getLogger, ("distributed", "distributed.client", "distributed.gc")):
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL)
        try:
            client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise ClearpriceError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
        stack.callback(client.close)
        yield Workers(
            names=addresses,
            # Without pure=False, Dask could answer a call with the result of an earlier one.
            start=lambda address: client.get_executor(workers=[address], pure=False),
            stop=lambda executor: executor.shutdown(wait=False) if client.status == "running" else None,
        )
