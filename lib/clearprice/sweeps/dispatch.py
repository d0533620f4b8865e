"""Hand out cases in their order, one to each free worker, through `concurrent.futures` executors.

The queues of Dask and loky would not do. Dask puts cases behind a long one on a busy worker, and blames a
worker's death on all of them. loky fails every unfinished case when one process dies.
"""

from collections import Counter, deque
from collections.abc import Callable, Generator, Hashable, Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from clearprice.errors import ClearpriceError
from clearprice.sweeps import task
from clearprice.sweeps.progress import Progress
from clearprice.sweeps.task import Failure

ATTEMPTS = 2
POLL_SECONDS = 0.25


@dataclass(frozen=True)
class Workers:
    """How to list the workers that exist now, get an executor for one of them, and stop that executor."""

    names: Callable[[], list[str]]
    start: Callable[[str], Any]
    stop: Callable[[Any], None]


def dispatch(
    workers: Workers,
    cases: Iterable[Hashable],
    pack: Callable[[Any], bytes | Failure],
    environment: Mapping[str, str],
    progress: Progress,
) -> Generator[tuple[Any, bytes | Failure], None, None]:
    """Yield each case's name with its pickled result or its failure, as it arrives.

    `pack` pickles the case of a given name. A worker gets cases once it has passed `task.admit`.
    """
    waiting, deaths, false_starts = deque(cases), Counter[Hashable](), Counter[str]()
    executors: dict[str, Any] = {}
    calls: dict[str, Future[Any]] = {}  # what each busy worker is doing: a case, or its admission
    running: dict[str, Hashable] = {}
    try:
        while waiting or running:
            present = workers.names()
            for worker in executors.keys() - present - calls.keys():
                workers.stop(executors.pop(worker))
            for worker in [each for each, call in calls.items() if call.done() or each not in present]:
                call = calls.pop(worker)
                error = call.exception() if call.done() and not call.cancelled() else OSError("it died")
                if error:
                    workers.stop(executors.pop(worker))
                if worker not in running:
                    false_starts[worker] = false_starts[worker] + 1 if error else 0
                    if false_starts[worker] == ATTEMPTS:
                        raise ClearpriceError(f"the worker {worker} cannot be used: {error}")
                    continue
                case = running.pop(worker)
                deaths[case] += bool(error)  # `task.run` never raises, so an error means a lost worker
                if not error:
                    yield case, call.result()
                elif deaths[case] < ATTEMPTS:
                    progress.note(f"{case}: its worker died, so it will run again")
                    waiting.append(case)  # last, in case it is the killer and workers are not replaced
                else:
                    yield case, Failure(f"its worker died in each of {ATTEMPTS} attempts: out of memory?")

            for worker in present:
                if worker in calls or not waiting:
                    continue
                if worker not in executors:
                    executors[worker] = workers.start(worker)
                    calls[worker] = _submit(executors[worker], "admit", environment)
                elif isinstance(packed := pack(waiting[0]), Failure):
                    yield waiting.popleft(), packed
                else:
                    try:
                        calls[worker] = _submit(executors[worker], "run", environment, packed)
                        running[worker] = waiting.popleft()
                    except BrokenExecutor:  # it died while it was idle, which is no fault of this case
                        workers.stop(executors.pop(worker))
            if waiting or running:
                progress.show(f"{len(running)} running" if running else "waiting for a worker")
                wait(calls.values() or [Future()], POLL_SECONDS, FIRST_COMPLETED)
    finally:
        for executor in executors.values():
            workers.stop(executor)


def _submit(executor: Any, function: str, *arguments: object) -> Any:
    """Call a function of `task`. It goes by name inside a lambda, so a Dask scheduler needs no clearprice."""
    module = task.__name__
    return executor.submit(lambda *given: getattr(import_module(module), function)(*given), *arguments)
