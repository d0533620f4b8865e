"""What the benchmarks share: timing a process, and printing targets."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

# The work, what was measured, the baseline, their ratio, the target, and whether it was met.
Row: TypeAlias = tuple[str, str, str, str, str, bool]


@dataclass(frozen=True)
class Run:
    seconds: float
    gigabytes: float
    result: Any


def run(*arguments: str) -> Run:
    """Time a whole Python process, whose output is JSON or nothing, and take its peak memory."""
    print("Running", *arguments, file=sys.stderr)
    began = time.perf_counter()
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(arguments)}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Run(time.perf_counter() - began, peak / 1e9, json.loads(output or "null"))


def fill_the_cache() -> None:
    """Have numba compile, so that no measurement includes it."""
    run("-m", "clearprice", "compare", "example:template", "--json")


def print_targets(case: str, rows: Iterable[Row]) -> None:
    print(f"| Work on {case} | Measured | Beside | Ratio | Target | Met |\n|---|---|---|---|---|---|")
    for *cells, met in rows:
        print("|", " | ".join(map(str, cells)), "| yes |" if met else "| no |", flush=True)
