"""The limits on MATPOWER, GO and pglib-uc files, which refuse a file before it can exhaust the memory.

The largest case of pglib, with 78,484 buses, has 27 MB in 320,000 lines.
"""

from pathlib import Path

from clearprice.errors import InputError
from clearprice.formats.text import read_utf8

MAX_BYTES = 64_000_000
MAX_LINES = 1_000_000
# Each generator becomes many rows.
MAX_GENERATORS = 100_000
# The characters in one line of a GO case, or the numbers in one row of a matrix.
MAX_ROW_LENGTH = 10_000
# The numbers in one matrix of a MATPOWER case.
MAX_CELLS = 20_000_000
# The arithmetic of a MATPOWER .m file: its operations, and the numbers in all their results.
MAX_OPERATIONS = 500_000
MAX_CELLS_COMPUTED = 100_000_000
# What a compressed .mat file may unpack to.
MAX_UNPACKED_BYTES = 500_000_000
# The rows of all the market tables that one file gives.
MAX_MARKET_ROWS = 2_000_000
# Every character at which `str.splitlines` ends a line, other than the usual two.
_RARE_LINE_ENDS = "\v\f\x1c\x1d\x1e\x85\u2028\u2029"


def check_size(path: Path) -> None:
    if path.is_file() and (size := path.stat().st_size) > MAX_BYTES:
        raise InputError(f"{path}: has {size:,} bytes, and the limit for such a case is {MAX_BYTES:,}")


def check_count(path: Path, count: int, things: str, limit: int) -> None:
    if count > limit:
        raise InputError(f"{path}: has more than {limit:,} {things}, which is the limit for such a case")


def read_lines(path: Path) -> list[str]:
    """The lines of a file that is within the limits."""
    check_size(path)
    text = read_utf8(path).decode()
    usual = text.count("\n") + text.count("\r") - text.count("\r\n")
    check_count(path, usual + sum(map(text.count, _RARE_LINE_ENDS)), "lines", MAX_LINES)
    return text.splitlines()
