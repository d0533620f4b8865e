"""Hand out cases in their order, one to each free worker.

Left to itself, Dask queues tasks on busy workers, and blames a worker's death on all that were queued there.
"""

import asyncio
import concurrent.futures
import uuid
from collections import Counter, deque
from collections.abc import Callable, Generator, Hashable, Iterable, Mapping
from typing import Any

from distributed import KilledWorker

from clearprice.errors import ClearpriceError
from clearprice.sweeps.cluster import Cluster
from clearprice.sweeps.progress import Progress
from clearprice.sweeps.task import Failure

ATTEMPTS = 2
POLL_SECONDS = 0.25


class _Call:
    """One function of `task`, on one worker."""

    def __init__(self, client: Any, worker: str, function: str, *arguments: object) -> None:
        # Being local, this is sent by value, so the scheduler needs no clearprice.
        def call(function: str, *arguments: object) -> object:
            from clearprice.sweeps import task

            return getattr(task, function)(*arguments)

        # A new key each time, or the scheduler could answer with an earlier result.
        self._future = client.submit(
            call, function, *arguments, key=f"clearprice-{uuid.uuid4().hex}", workers=[worker]
        )
        # Fetched in the background, since a fetch from a worker that has just died never returns.
        self.answer = asyncio.run_coroutine_threadsafe(self._fetch(), client.loop.asyncio_loop)

    async def _fetch(self) -> Any:
        return await self._future

    def is_lost(self) -> bool:
        return self.answer.cancelled() or isinstance(self.answer.exception(), KilledWorker | OSError)

    def release(self) -> None:
        self.answer.cancel()
        self._future.release()


def dispatch(
    cluster: Cluster,
    names: Iterable[Hashable],
    pack: Callable[[Hashable], bytes | Failure],
    environment: Mapping[str, str],
    progress: Progress,
) -> Generator[tuple[Hashable, bytes | Failure], None, None]:
    """Each case's name and outcome, as it arrives."""
    waiting, deaths = deque(names), Counter[Hashable]()
    calls: dict[str, _Call] = {}
    running: dict[str, Hashable] = {}
    admitted: set[str] = set()
    try:
        while waiting or running:
            workers = cluster.workers()
            admitted &= set(workers)
            for worker, call in list(calls.items()):
                if not call.answer.done() and worker in workers:
                    continue
                lost = not call.answer.done() or call.is_lost()
                calls.pop(worker).release()
                if worker not in running:
                    if not lost:
                        _require_admission(worker, call)
                        admitted.add(worker)
                    continue
                name = running.pop(worker)
                if not lost:
                    error = call.answer.exception()
                    yield name, Failure.of(error) if error else call.answer.result()
                    continue
                admitted.discard(worker)
                deaths[name] += 1
                if deaths[name] < ATTEMPTS:
                    progress.note(f"{name}: its worker died, so it will run again")
                    waiting.append(name)  # last, in case it is the killer and workers are not replaced
                else:
                    yield name, Failure(f"its worker died in each of {ATTEMPTS} attempts: out of memory?")

            for worker in workers:
                if worker in calls or not waiting:
                    continue
                if worker not in admitted:
                    # This also waits out any case that a killed sweep has left running there.
                    calls[worker] = _Call(cluster.client, worker, "admit", environment)
                elif isinstance(case := pack(name := waiting.popleft()), Failure):
                    yield name, case
                else:
                    running[worker] = name
                    calls[worker] = _Call(cluster.client, worker, "run", environment, case)
            if waiting or running:
                progress.show(f"{len(running)} running" if running else "waiting for a worker")
                # Without a future that is never done, `wait` would return at once while there are no calls.
                answers = [concurrent.futures.Future[Any](), *(call.answer for call in calls.values())]
                concurrent.futures.wait(answers, POLL_SECONDS, concurrent.futures.FIRST_COMPLETED)
    finally:
        for call in calls.values():
            call.release()


def _require_admission(worker: str, call: _Call) -> None:
    if error := call.answer.exception():
        raise ClearpriceError(f"the worker at {worker} cannot be used: {error}")
