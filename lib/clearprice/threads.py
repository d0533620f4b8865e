"""Share independent work among the cores, where it runs outside the interpreter's lock.

NumPy, pandas, the compiled best responses and the solvers all release that lock. Callers cut their work into
items without regard to the number of cores, and get the results in order, so no result depends on it.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from clearprice.errors import InputError

# More threads than this gain little, since the work between their items holds the interpreter's lock.
_MOST_THREADS = 4
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_this_thread = threading.local()


def thread_count() -> int:
    """How many threads this one may share its work among. CLEARPRICE_THREADS overrides the usable cores."""
    if getattr(_this_thread, "works_alone", False):
        return 1
    if asked := os.environ.get("CLEARPRICE_THREADS", "").strip():
        if not asked.isdecimal() or int(asked) < 1:
            raise InputError(f"CLEARPRICE_THREADS is {asked!r}, not a whole number from 1 up")
        return int(asked)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(_MOST_THREADS, cores or 1)


def is_worker() -> bool:
    """Whether `in_threads` started this thread."""
    return bool(getattr(_this_thread, "is_worker", False))


@contextmanager
def alone() -> Iterator[None]:
    """Keep the body's work in this thread, because the other cores have work of their own."""
    before, _this_thread.works_alone = getattr(_this_thread, "works_alone", False), True
    try:
        yield
    finally:
        _this_thread.works_alone = before


def in_threads(work: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """The result of `work` on each item. If any fail, the error is that of the first of them."""
    if (count := min(thread_count(), len(items))) < 2:
        return [work(item) for item in items]

    def work_alone(item: _Item) -> _Result:
        _this_thread.is_worker = True
        with alone():
            return work(item)

    with ThreadPoolExecutor(count) as threads:
        return list(threads.map(work_alone, items))
