"""The progress line and the warnings that the command line shows on standard error."""

import logging
import math
import shutil
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from clearprice.progress import Standing
from clearprice.report.screen import WIDTH, as_message

QUIET_SECONDS = 2.0
# A proof is slow if its gap has not halved in so many seconds.
SLOW_SECONDS = 15.0


class _Progress(logging.Handler):
    """Shows the library's latest log message with the time so far, once the work has proved long.

    On a terminal it rewrites one line. Elsewhere it adds a line now and then.
    """

    def __init__(self) -> None:
        super().__init__()
        self._latest = logging.makeLogRecord({"msg": "Reading the case"})
        self._began, self._shown, self._has_advised = time.monotonic(), 0, False
        # The gap when it last halved, and when that was.
        self._halved = math.inf, self._began
        self.done = threading.Event()

    def emit(self, record: logging.LogRecord) -> None:
        self._latest, standing = record, getattr(record, "standing", None)
        if standing is None or standing.gap <= self._halved[0] / 2:
            self._halved = math.inf if standing is None else standing.gap, time.monotonic()

    def line(self, now: float) -> str:
        """What matters most comes first, since a narrow terminal cuts the end."""
        record = self._latest
        parts = [str(getattr(record, "standing", None) or getattr(record, "doing", record.getMessage()))]
        if math.isfinite(deadline := getattr(record, "deadline", math.inf)):
            parts.append(f"{deadline - now:,.0f} s left" if deadline > now else "out of time")
        if getattr(record, "standing", None):
            parts.append(vars(record)["doing"])
        return f"[{now - self._began:4.0f} s] {'; '.join(parts)}"

    def advice(self, now: float) -> str | None:
        """Say once, when a proof is slow, which gap it has already reached."""
        standing: Standing | None = getattr(self._latest, "standing", None)
        if self._has_advised or standing is None or now < self._halved[1] + SLOW_SECONDS:
            return None
        self._has_advised = (option := standing.option_met()) is not None
        return option and f"The proof is going slowly. It has already met {option}."

    def keep_showing(self) -> None:
        live, due = sys.stderr.isatty(), self._began + QUIET_SECONDS
        while not self.done.wait(0.25):
            if advice := self.advice(now := time.monotonic()):
                self.erase()
                print(advice, file=sys.stderr, flush=True)
            if now >= due and live:
                line = self.line(now)[: shutil.get_terminal_size().columns - 1]
                print(f"\r{line:<{self._shown}}", end="", file=sys.stderr, flush=True)
                self._shown = len(line)
            elif now >= due:
                print(self.line(now)[:WIDTH], file=sys.stderr, flush=True)
                due = now + 10

    def erase(self) -> None:
        if self._shown:
            print(f"\r{'':<{self._shown}}\r", end="", file=sys.stderr, flush=True)


@contextmanager
def progress() -> Iterator[None]:
    """Show progress and plain warnings while the body runs."""
    log, display = logging.getLogger("clearprice"), _Progress()
    thread = threading.Thread(target=display.keep_showing, daemon=True)

    def show_warning(message: object, *_: Any) -> None:
        display.erase()
        print(as_message(f"Warning: {message}"), file=sys.stderr)

    log.setLevel(logging.INFO)
    log.addHandler(display)
    thread.start()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show_warning  # type: ignore[assignment]
            yield
    finally:
        display.done.set()
        thread.join()
        display.erase()
        log.removeHandler(display)
