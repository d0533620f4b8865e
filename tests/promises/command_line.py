"""Run `python -m clearprice` inside this process, which saves the seconds that starting Python takes."""

import contextlib
import io
import runpy
import signal
import sys
from typing import NamedTuple


class Run(NamedTuple):
    code: int
    output: str


def command(*arguments):
    output = io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True)
    code, argv, on_interrupt = 0, sys.argv, signal.getsignal(signal.SIGINT)
    sys.argv = ["clearprice", *map(str, arguments)]
    try:
        with contextlib.redirect_stdout(output):
            runpy.run_module("clearprice", run_name="__main__")
    except SystemExit as stop:
        code = 1 if isinstance(stop.code, str) else stop.code or 0
    finally:
        sys.argv = argv
        signal.signal(signal.SIGINT, on_interrupt)
    return Run(code, output.buffer.getvalue().decode())
