"""Where the rows of a CSV file are, and how many cells each has.

pandas parses the cells quickly, but does not tell a row's line, nor whether it was cut short. So the bytes
are scanned with NumPy first. Only comments and lines with an odd number of quotes are looked at one by one.
"""

import csv
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from clearprice.arrays import Bools, Ints
from clearprice.errors import InputError
from clearprice.formats.header_row import MAX_COLUMNS, too_large

MAX_LINE_BYTES = 1_000_000
_NEWLINE, _QUOTE, _HASH = b'\n"#'


@dataclass
class Lines:
    """The lines of `data`, which ends in a line break. Line i is `data[starts[i] : starts[i + 1] - 1]`."""

    data: bytes
    starts: Ints
    widths: Ints
    odd_quotes: Bools
    commented: Bools

    def __len__(self) -> int:
        return len(self.widths)

    def text(self, line: int) -> str:
        return self.data[self.starts[line] : self.starts[line + 1] - 1].decode()


def lines_of(data: bytes, delimiter: str, source: str) -> Lines:
    count = data.count(b"\n")
    lines = Lines(data, np.zeros(count + 1, np.int32), np.zeros(count, np.int32), *np.zeros((2, count), bool))
    start = done = 0
    while start < len(data):
        if (end := data.rfind(b"\n", start, start + MAX_LINE_BYTES + 1) + 1) == 0:
            raise too_large(f"{source}, row {done + 1}", MAX_LINE_BYTES, "bytes")
        block = np.frombuffer(data, np.uint8, end - start, start)
        breaks = block == _NEWLINE
        marks = np.flatnonzero(breaks | (block == ord(delimiter)))
        last_marks = np.flatnonzero(breaks[marks])
        ends, widths = marks[last_marks], np.diff(last_marks, prepend=-1)
        own = slice(done, done + len(ends))
        if data.find(b'"', start, end) >= 0:
            # A delimiter after an odd number of quotes in its line is part of a cell.
            odd = np.logical_xor.accumulate(block == _QUOTE)[marks]
            odd ^= np.repeat(np.append(False, odd[last_marks][:-1]), widths)
            lines.odd_quotes[own] = odd[last_marks]
            odd[last_marks] = False
            widths -= np.diff(np.cumsum(odd)[last_marks], prepend=0)
        lines.widths[own], lines.starts[1:][own] = widths, start + ends + 1
        lines.commented[own] = block[np.append(0, ends[:-1] + 1)] == _HASH
        start, done = end, own.stop
    if len(wide := np.flatnonzero((lines.widths > MAX_COLUMNS) & ~lines.commented)):
        raise too_large(f"{source}, row {wide[0] + 1}", MAX_COLUMNS, "columns")
    return lines


def row_at(lines: Lines, first: int, delimiter: str, source: str) -> tuple[list[str], int]:
    """The cells of the row that starts in the line `first`, and the number of lines that it takes."""

    def texts() -> Iterator[str]:
        return (lines.text(line) + "\n" for line in range(first, len(lines)))

    reader = csv.reader(texts(), delimiter=delimiter, skipinitialspace=True)
    try:
        cells = next(reader, [])
        swallows = any(cell.partition("\n")[2].count(delimiter) for cell in cells)
        if swallows or (first + reader.line_num == len(lines) and cells and cells[-1].endswith("\n")):
            raise csv.Error("a cell swallows the rows below it")
    except csv.Error as error:
        raise InputError(f"{source}, row {first + 1}: not CSV: {error}; is a quote left open?") from None
    return cells, reader.line_num


def first_lines_of_rows(lines: Lines, below: int, delimiter: str, source: str) -> Bools:
    """Which lines from `below` on start a row. A quoted cell may hold line breaks."""
    starts_row = np.arange(len(lines), dtype=np.int32) >= below
    for line in np.flatnonzero(lines.odd_quotes & ~lines.commented & starts_row).tolist():
        if starts_row[line]:
            cells, taken = row_at(lines, line, delimiter, source)
            lines.widths[line] = len(cells)
            starts_row[line + 1 : line + taken] = False
    return starts_row
