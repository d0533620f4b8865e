"""Sentences and tables that fit the terminal. Nothing is cut short, since that would drop digits."""

import io
import shutil
import sys
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

from rich.cells import cell_len, chop_cells

# Sentences are never wider than this. Tables may use the whole of a wider terminal.
WIDTH = 80
_LEAST_WIDTH, _LEAST_NAME, _GAP = 40, 12, "  "


def replace_what_cannot_be_encoded() -> None:
    """A console or pipe in an older encoding then shows a question mark for a letter that it lacks."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")


def _width() -> int:
    return max(shutil.get_terminal_size().columns, _LEAST_WIDTH) if sys.stdout.isatty() else WIDTH


def wrapped(text: str, lead: str = "") -> str:
    """Break the lines of `text` at spaces, so that a path or an option stays whole and can be copied.

    `lead` goes before the first line, and the others are indented as far. A line that starts with four spaces
    is code, as in Markdown, and stays whole too.
    """
    lines: list[str] = []
    indent = " " * len(lead)
    wrapper = textwrap.TextWrapper(min(_width(), WIDTH), break_long_words=False, break_on_hyphens=False)
    for line in text.split("\n"):
        wrapper.initial_indent = indent if lines else lead
        wrapper.subsequent_indent = indent + line[: len(line) - len(line.lstrip())]
        lines.append(line if line.startswith("    ") else wrapper.fill(line))
    return "\n".join(lines)


def say(*paragraphs: str) -> None:
    for paragraph in paragraphs:
        print(wrapped(paragraph))


def as_message(text: str) -> str:
    """An error or a warning, wrapped for a terminal. In a log it keeps its lines, so that it can be found."""
    return wrapped(text) if sys.stderr.isatty() else text


class _Column(NamedTuple):
    """The first cell is the heading."""

    cells: list[str]
    is_text: bool
    width: int

    def padded(self, cell: str) -> str:
        padding = " " * (self.width - cell_len(cell))
        return cell + padding if self.is_text else padding + cell


def print_table(rows: Sequence[Mapping[Any, Any]], decimals: int = 2, keys: int = 1) -> None:
    """Print records after an empty line. The first `keys` columns say what a row is about.

    A table that is too wide is printed in parts, each with the keys. Very long names are folded.
    """
    columns = [_column(name, [row[name] for row in rows], decimals) for name in rows[0]]
    heads, others, room = columns[:keys], columns[keys:], _width()
    widest = sorted(others, key=lambda column: column.width)[-1:]
    for place in sorted(range(len(heads)), key=lambda place: -heads[place].width):
        if (own := heads[place]).is_text and (excess := _span(heads + widest) - room) > 0:
            heads[place] = own._replace(width=max(own.width - excess, min(own.width, _LEAST_NAME)))
    for part in _parts(heads, others, room):
        print("", *_lines(heads + part), sep="\n")


def _column(name: object, values: list[Any], decimals: int) -> _Column:
    # Letters are replaced before they are measured, since some are wider than a question mark.
    encoding = sys.stdout.encoding or "utf-8"
    texts = (f"{round(v, decimals) + 0.0:,.{decimals}f}" if isinstance(v, float) else str(v) for v in values)
    cells = [text.encode(encoding, "replace").decode(encoding) for text in (str(name), *texts)]
    return _Column(cells, isinstance(values[0], str), max(map(cell_len, cells)))


def _span(columns: Sequence[_Column]) -> int:
    return sum(column.width + len(_GAP) for column in columns) - len(_GAP)


def _parts(heads: list[_Column], others: list[_Column], room: int) -> list[list[_Column]]:
    """The fewest parts that fit, with about as many columns in each."""
    for count in range(1, len(others)):
        size = -(-len(others) // count)
        parts = [others[first : first + size] for first in range(0, len(others), size)]
        if all(_span(heads + part) <= room for part in parts):
            return parts
    return [[column] for column in others]


def _lines(columns: Sequence[_Column]) -> Iterator[str]:
    for place, cells in enumerate(zip(*(column.cells for column in columns), strict=True)):
        folded = (
            chop_cells(cell, column.width) if cell_len(cell) > column.width else [cell]
            for column, cell in zip(columns, cells, strict=True)
        )
        for pieces in zip_longest(*folded, fillvalue=""):
            yield _GAP.join(map(_Column.padded, columns, pieces)).rstrip()
        if not place:
            yield "-" * _span(columns)
