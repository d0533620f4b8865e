"""Hold signals back during work that must not be broken off at any point."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def deferred(*numbers: int) -> Iterator[list[int]]:
    """Note these signals in a list while the body runs, and deliver the first of them after it."""
    received: list[int] = []
    if threading.current_thread() is not threading.main_thread():
        numbers = ()  # signals go to the main thread alone
    handlers = [signal.signal(number, lambda number, _: received.append(number)) for number in numbers]
    try:
        yield received
    finally:
        for number, handler in zip(numbers, handlers, strict=True):
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])
