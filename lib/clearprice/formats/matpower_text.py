"""The matrices of a MATPOWER case file, which is MATLAB code.

Each step passes over the text once, so that a damaged file is refused as quickly as a sound one is read.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from matpowercaseframes.reader import parse_file

from clearprice.errors import InputError
from clearprice.formats.case_limits import MAX_LINES, MAX_ROW_LENGTH, check_count, read_lines

_STRING_OR_COMMENT = re.compile(r"""'[^'\n]*'|"[^"\n]*"|[%#].*""")
_ASSIGNMENT = r"mpc\.([\w.]++)\s*+=\s*+(\[[^\]]*+\]|\{[^}]*+\}|(?![\[{])[^;\n]*+)[ \t]*+(?:;|$)"
_HARMLESS = r"(?:function\b.*+|end(?:function)?|return|define_constants);?[^\S\n]*+$"
_STATEMENT = re.compile(rf"\s*+(?:{_ASSIGNMENT}|{_HARMLESS})", re.MULTILINE)
_SETS_BUSES = re.compile(r"mpc\.bus\s*+=")


def read_fields(path: Path) -> dict[str, Any]:
    """Each field of `mpc` as a list of rows, or as None if it is not numeric.

    matpowercaseframes reads the numbers, from one row a line with spaces between. MATLAB allows more,
    so the text is first brought to that shape. Code that computes or changes values is refused: it is
    not run, and to skip it would give another case.
    """
    text = "".join(_code(path))
    check_count(path, text.count(";"), "rows and statements", MAX_LINES)
    if not _SETS_BUSES.search(text):
        raise InputError(f"{path}: not a MATPOWER case in format version 2: it sets no mpc.bus")
    values, end = {}, 0
    while statement := _STATEMENT.match(text, end):
        name, value, end = statement[1], statement[2], statement.end()
        if name:
            values[name] = value
    if rest := text[end:].lstrip():
        raise InputError(
            f"{path}: holds MATLAB code that clearprice cannot run, or a matrix that does not end, starting "
            f"at {rest[:60].splitlines()[0]!r}; in MATPOWER, savecase writes the case with its final values"
        )
    return {name: _matrix(path, name, value) for name, value in values.items()}


def _code(path: Path) -> Iterator[str]:
    """Each line without comments and with its strings emptied, ending in a line break unless it continues."""
    open_comments = 0
    for line in read_lines(path):
        mark = line.strip()
        if mark == "%{":
            open_comments += 1
        elif open_comments:
            open_comments -= mark == "%}"
        else:
            code = _STRING_OR_COMMENT.sub(lambda found: "" if found[0][0] in "%#" else "''", line)
            code, continued, _ = code.partition("...")
            yield code + (" " if continued else "\n")
    if open_comments:
        raise InputError(f"{path}: a comment that starts with %{{ does not end with %}}")


def _matrix(path: Path, name: str, value: str) -> Any:
    if "''" in value or "{" in value:
        return None
    numbers = value.strip("[]").replace(",", " ").replace(";", "\n")
    long_rows = (row for row in numbers.splitlines() if len(row) > MAX_ROW_LENGTH)
    longest = max((len(row.split(maxsplit=MAX_ROW_LENGTH)) for row in long_rows), default=0)
    check_count(path, longest, f"numbers in a row of mpc.{name}", MAX_ROW_LENGTH)
    return parse_file("data", f"mpc.data = [{numbers}];")
