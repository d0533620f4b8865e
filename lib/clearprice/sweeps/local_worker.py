"""The program of one local worker process."""

import asyncio
import logging
import os
import sys
import threading

import dask.config
from distributed import Worker

LOOPBACK = "127.0.0.1"


async def _serve(scheduler: str, folder: str) -> None:
    worker = Worker(
        scheduler,
        host=LOOPBACK,
        protocol="tcp",
        dashboard=False,
        dashboard_address=f"{LOOPBACK}:0",  # its HTTP server runs even without a dashboard
        nthreads=1,
        memory_limit=0,
        local_directory=folder,
    )
    async with worker:
        await worker.finished()


def _end_with_client() -> None:
    """The client holds standard input open, and the system closes it however the client ends."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_client, daemon=True).start()
    for name in ("distributed", "distributed.gc"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    dask.config.set({"distributed.worker.profile.enabled": False})
    try:
        asyncio.run(_serve(*sys.argv[1:]))
    except Exception as error:
        print(f"A local worker stopped: {error}", file=sys.stderr, flush=True)
    os._exit(1)  # without waiting for a case that nobody will collect
