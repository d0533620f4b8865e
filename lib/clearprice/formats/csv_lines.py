"""Where the rows of a CSV file are, and how many cells each has.

pandas parses the cells quickly, but does not tell a row's line, nor whether it was cut short. So the bytes
are scanned with NumPy first. Only comments and lines with an odd number of quotes are looked at one by one.
"""

import csv
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clearprice.arrays import Bools, Ints
from clearprice.errors import InputError
from clearprice.formats.header_row import MAX_COLUMNS
from clearprice.formats.text import too_large
from clearprice.threads import in_threads

MAX_LINE_BYTES = 1_000_000
_NEWLINE, _QUOTE, _HASH = b'\n"#'


@dataclass
class Lines:
    """The lines of `data`, which ends in a line break. Line i is `data[starts[i] : starts[i + 1] - 1]`."""

    source: str
    delimiter: str
    data: bytes
    starts: Ints
    widths: Ints
    odd_quotes: Bools
    commented: Bools

    def __len__(self) -> int:
        return len(self.widths)

    def text(self, line: int) -> str:
        return self.data[self.starts[line] : self.starts[line + 1] - 1].decode()


def count_lines(data: bytes) -> int:
    whole = np.frombuffer(data, np.uint8)
    blocks = range(0, len(data), MAX_LINE_BYTES)
    return sum(int(np.count_nonzero(whole[start : start + MAX_LINE_BYTES] == _NEWLINE)) for start in blocks)


def lines_of(data: bytes, delimiter: str, source: str) -> Lines:
    cuts = [0]
    while (start := cuts[-1]) < len(data):
        cuts.append(data.rfind(b"\n", start, start + MAX_LINE_BYTES + 1) + 1)
        if cuts[-1] == 0:
            raise too_large(f"{source}, row {count_lines(data[:start]) + 1}", MAX_LINE_BYTES, "bytes")
    blocks = in_threads(lambda span: _scanned(data, *span, delimiter), list(pairwise(cuts)))
    starts, widths, odd_quotes, commented = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    if len(wide := np.flatnonzero((widths > MAX_COLUMNS) & ~commented)):
        raise too_large(f"{source}, row {wide[0] + 1}", MAX_COLUMNS, "columns")
    return Lines(
        source, delimiter, data, np.append(starts, np.int32(len(data))), widths, odd_quotes, commented
    )


def _scanned(data: bytes, start: int, end: int, delimiter: str) -> tuple[NDArray[Any], ...]:
    """The fields of Lines, for the whole lines from `start` to `end`."""
    block = np.frombuffer(data, np.uint8, end - start, start)
    marks = np.flatnonzero((block == _NEWLINE) | (block == ord(delimiter)))
    last_marks = np.flatnonzero(block.take(marks) == _NEWLINE)
    starts, widths = np.append(0, marks.take(last_marks[:-1]) + 1), np.diff(last_marks, prepend=-1)
    odd_quotes = np.zeros(len(starts), bool)
    if data.find(b'"', start, end) >= 0:
        # A delimiter after an odd number of quotes in its line is part of a cell.
        odd = np.logical_xor.accumulate(block == _QUOTE)[marks]
        odd ^= np.repeat(np.append(False, odd[last_marks][:-1]), widths)
        odd_quotes = odd[last_marks]
        odd[last_marks] = False
        widths -= np.diff(np.cumsum(odd)[last_marks], prepend=0)
    return (start + starts).astype(np.int32), widths.astype(np.int32), odd_quotes, block.take(starts) == _HASH


def row_at(lines: Lines, first: int) -> tuple[list[str], int]:
    """The cells of the row that starts in the line `first`, and the number of lines that it takes."""
    texts = (lines.text(line) + "\n" for line in range(first, len(lines)))
    reader = csv.reader(texts, delimiter=lines.delimiter, skipinitialspace=True)
    try:
        cells = next(reader, [])
        swallows = any(cell.partition("\n")[2].count(lines.delimiter) for cell in cells)
        if swallows or (first + reader.line_num == len(lines) and cells and cells[-1].endswith("\n")):
            raise csv.Error("a cell swallows the rows below it")
    except csv.Error as error:
        raise InputError(
            f"{lines.source}, row {first + 1}: not CSV: {error}; is a quote left open?"
        ) from None
    return cells, reader.line_num


def first_lines_of_rows(lines: Lines, below: int) -> Bools:
    """Which lines from `below` on start a row. A quoted cell may hold line breaks."""
    starts_row = np.ones(len(lines), bool)
    starts_row[:below] = False
    for line in np.flatnonzero(lines.odd_quotes & ~lines.commented & starts_row).tolist():
        if starts_row[line]:
            cells, taken = row_at(lines, line)
            lines.widths[line] = len(cells)
            starts_row[line + 1 : line + taken] = False
    return starts_row
