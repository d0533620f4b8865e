"""The matrices of a MATPOWER case file, which is MATLAB code."""

import re
from pathlib import Path
from typing import Any

from matpowercaseframes.reader import parse_file

from clearprice.errors import InputError
from clearprice.formats.text import read_text

_STRING_OR_COMMENT = re.compile(r"""'[^'\n]*'|"[^"\n]*"|[%#].*""")
_ASSIGNMENT = re.compile(r"mpc\.([\w.]+)\s*=\s*(\[[^\]]*\]|\{[^}]*\}|[^;\n]*)[ \t]*(?:;|$)", re.MULTILINE)
_HARMLESS = re.compile(r"(function\b.*|end(function)?|return|define_constants);?")


def read_fields(path: Path) -> dict[str, Any]:
    """Each field of `mpc` as a list of rows, or as None if it is not numeric.

    matpowercaseframes reads the numbers, from one row a line with spaces between. MATLAB allows more,
    so the text is first brought to that shape. Code that computes or changes values is refused: it is
    not run, and to skip it would give another case.
    """
    text = "\n".join(read_text(path).splitlines())
    text = re.sub(r"(?ms)^\s*%\{\s*$.*?^\s*%\}\s*$", "", text)
    text = _STRING_OR_COMMENT.sub(lambda found: "" if found[0][0] in "%#" else "''", text)
    text = re.sub(r"\.\.\..*\n", " ", text)

    fields: dict[str, Any] = {}
    for name, value in _ASSIGNMENT.findall(text):
        numbers = value.strip("[]").replace(",", " ").replace(";", "\n")
        fields[name] = (
            None if "''" in value or "{" in value else parse_file("data", f"mpc.data = [{numbers}];")
        )
    if "bus" not in fields:
        raise InputError(f"{path}: not a MATPOWER case in format version 2: it sets no mpc.bus")
    for line in filter(None, map(str.strip, _ASSIGNMENT.sub("", text).splitlines())):
        if not _HARMLESS.fullmatch(line):
            raise InputError(
                f"{path}: holds MATLAB code that clearprice cannot run, starting at {line[:60]!r}; "
                "in MATPOWER, savecase writes the case with its final values"
            )
    return fields
