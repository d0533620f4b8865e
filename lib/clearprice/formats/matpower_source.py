"""The text of a MATLAB file without its comments, and a place in it that knows its line."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from clearprice.errors import InputError
from clearprice.formats.case_limits import MAX_LINES, check_count, read_lines

# A line that continues with three dots ends in this, which counts as a space but still counts as a line.
_CONTINUES = "\r"
SPACE = r"[^\S\n]*+"
# A quote that directly follows a value transposes it, and starts no text.
_TEXT_OR_COMMENT = re.compile(r"""'(?<![\w)\]}.']')(?:[^']|'')*+'|"[^"]*+"|[%#].*|\.\.\..*""")
_SPACES = re.compile(SPACE)


class NotUnderstoodError(ValueError):
    """A statement is outside the part of MATLAB that is read, or MATLAB would refuse it too."""


class Source:
    def __init__(self, path: Path) -> None:
        self.path, self.place = path, 0
        self.text = "".join(_code(path))
        check_count(path, self.text.count(";"), "rows and statements", MAX_LINES)

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """Move past `pattern` if it comes next."""
        if found := pattern.match(self.text, self.place):
            self.place = found.end()
        return found

    def skip(self, symbol: str) -> bool:
        """Move past `symbol` if it comes next, after any spaces."""
        start = self.place
        self.take(_SPACES)
        found = self.text.startswith(symbol, self.place)
        self.place = self.place + len(symbol) if found else start
        return found

    def expect(self, symbol: str) -> None:
        if not self.skip(symbol):
            raise self.unexpected()

    def unexpected(self) -> NotUnderstoodError:
        rest = self.excerpt(self.place, 20)
        return NotUnderstoodError(f"{rest!r} is not expected there" if rest else "it ends too soon")

    def line(self, place: int) -> int:
        return 1 + bisect_left(self._line_ends, place)

    @cached_property
    def _line_ends(self) -> list[int]:
        return [found.start() for found in re.finditer(f"[\n{_CONTINUES}]", self.text)]

    def excerpt(self, place: int, length: int) -> str:
        return " ".join(self.text[place : place + length].partition("\n")[0].split()).replace('""', '"..."')


def _code(path: Path) -> Iterator[str]:
    """Each line without its comment. A text becomes "", or "2" if it is a digit, as the version is."""
    open_comments = 0
    for line in read_lines(path):
        mark = line.strip()
        if mark in ("%{", "#{"):
            open_comments += 1
        if open_comments:
            open_comments -= mark in ("%}", "#}")
            yield "\n"
        else:
            code = _TEXT_OR_COMMENT.sub(_in_place_of, line)
            yield code if code.endswith(_CONTINUES) else code + "\n"
    if open_comments:
        raise InputError(f"{path}: a comment that starts with %{{ does not end with %}}")


def _in_place_of(found: re.Match[str]) -> str:
    if found[0][0] in "'\"":
        return f'"{found[0][1]}"' if len(found[0]) == 3 and found[0][1].isdecimal() else '""'
    return _CONTINUES if found[0][0] == "." else ""
