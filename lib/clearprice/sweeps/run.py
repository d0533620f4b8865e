"""The sweep: look each case up, run the rest, and report."""

import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from clearprice.errors import InputError, SweepError
from clearprice.sweeps.cache import Cache
from clearprice.sweeps.dispatch import Workers, dispatch
from clearprice.sweeps.environment import environment
from clearprice.sweeps.key import Keys
from clearprice.sweeps.pickling import dumps, loads
from clearprice.sweeps.progress import Progress
from clearprice.sweeps.task import Failure

Name = TypeVar("Name", bound=Hashable)
Result = TypeVar("Result")


def sweep(
    function: Callable[..., Result],
    cases: Mapping[Name, Mapping[str, Any]],
    *,
    cache: str | PathLike[str] = "build/cache",
    scheduler: str = "",
    workers: int | None = None,
) -> dict[Name, Result]:
    """Call `function` with each case's keyword arguments, and give the results by name, in the same order.

    Cases start in that order, on the Dask cluster at `scheduler` or else on `workers` local processes, by
    default one a core. Each result is kept in the folder `cache`, and serves until its code or input changes.
    If cases fail, SweepError is raised once the others have finished.
    """
    _check(function, cases, cache, scheduler, workers)
    store, versions = Cache(Path(cache).expanduser()), environment()
    title = getattr(getattr(function, "func", function), "__name__", "sweep")
    progress = Progress(title, len(cases))
    with _hashing(title):
        hasher = Keys(function, versions)
    keys = {}
    for name, arguments in cases.items():
        with _hashing(f"case {name}"):
            keys[name] = hasher.of(arguments)

    entries: dict[Name, Any] = {}  # each finished case's result and warnings
    failures: dict[Name, Failure] = {}
    for name, key in keys.items():
        if (data := store.read(key.digest)) is not None:
            with suppress(Exception):  # an entry that no longer loads is computed again
                entries[name] = loads(data, key.classes)
    progress.done = progress.cached = len(entries)

    def pack(name: Any) -> bytes | Failure:
        try:
            return dumps((function, dict(cases[name]), keys[name]))
        except Exception as error:
            return Failure.of(error)

    def receive(name: Any, outcome: bytes | Failure) -> None:
        if isinstance(outcome, bytes):
            try:
                entries[name] = loads(outcome, keys[name].classes)
            except Exception as error:
                outcome = Failure.of(error)
            else:
                store.write(keys[name].digest, outcome)
        if isinstance(outcome, Failure):
            failures[name] = outcome
            progress.note(f"{name} failed: {outcome.cause.splitlines()[0]}")
        progress.done, progress.failed = len(entries), len(failures)

    with ExitStack() as stack:
        stack.callback(progress.finish)
        if missing := [name for name in cases if name not in entries]:
            progress.show("starting")
            pool = stack.enter_context(_workers(scheduler, workers, len(missing)))
            for arrival in stack.enter_context(closing(dispatch(pool, missing, pack, versions, progress))):
                receive(*arrival)

    results = {name: entries[name][0] for name in cases if name in entries}
    try:
        for name in results:
            for category, message in entries[name][1]:
                # Given no file, a warning puts no path of this machine in a notebook's output.
                warnings.warn_explicit(f"{name}: {message}", category, f"<{title}>", 1)
    finally:  # a warning that a filter makes an error must not hide the failures
        if failures:
            raise _error({name: failures[name] for name in cases if name in failures}, results)
    return results


def _check(function: object, cases: object, cache: object, scheduler: object, workers: Any) -> None:
    if not callable(function):
        raise InputError(f"sweep takes a function, not a {type(function).__name__}")
    if not isinstance(cases, Mapping):
        raise InputError(f"the cases are a {type(cases).__name__}, not a dict of names and arguments")
    for name, arguments in cases.items():
        if not (isinstance(arguments, Mapping) and all(isinstance(word, str) for word in arguments)):
            raise InputError(f"case {name}: is not a dict of keyword arguments")
    if not isinstance(cache, str | PathLike) or cache == "":
        raise InputError(f"the cache is {cache!r}, not a folder")
    if not isinstance(scheduler, str):
        raise InputError(f"the scheduler is {scheduler!r}, not an address such as tcp://host:8786")
    if workers is not None and (
        isinstance(workers, bool) or not isinstance(workers, Integral) or workers < 1
    ):
        raise InputError(f"workers is {workers!r}, not a whole number from 1")


def _workers(scheduler: str, most: int | None, cases: int) -> AbstractContextManager[Workers]:
    """Import Dask or loky only now, so that importing clearprice does not pay for them."""
    if scheduler:
        from clearprice.sweeps.cluster import cluster_workers

        return cluster_workers(scheduler)
    from clearprice.sweeps.local import local_workers

    return local_workers(most, cases)


@contextmanager
def _hashing(subject: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise InputError(f"{subject}: cannot be cached and sent to a worker: {error}") from error


def _error(failures: Mapping[Any, Failure], results: Mapping[Any, Any]) -> SweepError:
    causes = {name: failure.cause for name, failure in failures.items()}
    heading = f"{len(failures)} of {len(failures) + len(results)} cases failed"
    lines = "\n".join(f"{name}: {cause}" for name, cause in causes.items())
    error = SweepError(f"{heading}:\n{lines}", results, causes)
    if traced := next(((name, f.trace) for name, f in failures.items() if f.trace), None):
        error.add_note("\nIn {}:\n{}".format(*traced))
    return error
