"""A sweep's progress, on standard error."""

import sys
import time


class Progress:
    """In a terminal or a notebook it rewrites one line. Elsewhere it adds a line at each change."""

    def __init__(self, title: str, total: int) -> None:
        self.done = self.cached = self.failed = 0
        self._title, self._total, self._began = title, total, time.monotonic()
        self._live, self._shown = sys.stderr.isatty() or "ipykernel" in sys.modules, ""

    def show(self, state: str) -> None:
        seconds = f" [{time.monotonic() - self._began:.0f} s]" if self._live else ""
        self._write(f"{self._counts()}, {state}{seconds}", keep=False)

    def note(self, message: str) -> None:
        self._write(message, keep=True)

    def finish(self) -> None:
        """notebooks/timings.cfg exempts the parts of this line that vary."""
        seconds = time.monotonic() - self._began
        self.note(f"{self._counts()} ({self.cached} from the cache), took {seconds:.1f} s")

    def _counts(self) -> str:
        failed = f", {self.failed} failed" if self.failed else ""
        return f"{self._title}: {self.done} of {self._total} cases done{failed}"

    def _write(self, line: str, keep: bool) -> None:
        if line != self._shown:
            text = f"\r{line:<{len(self._shown)}}" + "\n" * keep if self._live else f"{line}\n"
            print(text, end="", file=sys.stderr, flush=True)
        self._shown = "" if keep else line
