"""The variables in Octave's text format, which is what MATPOWER's `savecase` writes as .mat under Octave.

The file is a flat list of entries, each with a name, a type, lines such as `# rows: 3`, and then its value.
The members of a struct or a cell array are the entries that follow it.
"""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

START = b"# Created by Octave"

_ENTRY = re.compile(r"\n# name: (.*)\n# type: (?:global )?(.*)")
_PROPERTY = re.compile(r"^# (\w+): (\d+)$", re.MULTILINE)
_DIMENSIONS = re.compile(r"^# ndims: \d+\n(.*)", re.MULTILINE)
_NUMBERS = re.compile(r"bool|(?:bool |float |null_|u?int\d+ )?(?:scalar|matrix)")


def octave_variables(text: str) -> dict[str, Any]:
    """A struct is a dict, a matrix or a text is an array, and anything else is None.

    Raises ValueError if the text is damaged.
    """
    parts = _ENTRY.split("\n".join(line.rstrip() for line in text.splitlines()))
    entries = zip(parts[1::3], parts[2::3], parts[3::3], strict=True)
    return {name: _value(kind, body, entries) for name, kind, body in entries}


def _value(kind: str, body: str, entries: Iterator[tuple[str, str, str]]) -> Any:
    sizes = {name: int(size) for name, size in _PROPERTY.findall(body)}
    stated = _DIMENSIONS.search(body)
    shape = [*map(int, stated[1].split())] if stated else [sizes.get("rows", 1), sizes.get("columns", 1)]
    lines = [line for line in _DIMENSIONS.sub("", body).split("\n") if not line.startswith("#")]
    if _NUMBERS.fullmatch(kind):
        numbers = np.array(" ".join(lines).replace("NA", "NaN").split(), float)
        return numbers.reshape(shape, order="F" if stated else "C")
    if kind.endswith("string"):
        return np.array(["".join(lines)])
    count = {"cell": math.prod(shape), "lazy_index": 1}.get(kind, sizes.get("length", 0))
    members = {}
    for _ in range(count):
        if (member := next(entries, None)) is None:
            raise ValueError("it ends too soon")
        members[member[0]] = _value(member[1], member[2], entries)
    return members if kind == "scalar struct" else None
