"""One market table from a CSV file, in time and memory that are in proportion to the file."""

import csv
import io
from collections.abc import Sequence
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from clearprice.arrays import Bools, Ints
from clearprice.errors import InputError
from clearprice.formats.csv_cells import cells_of
from clearprice.formats.csv_lines import (
    MAX_LINE_BYTES,
    Lines,
    count_lines,
    first_lines_of_rows,
    lines_of,
    row_at,
)
from clearprice.formats.formulas import unguarded
from clearprice.formats.header_row import (
    HEADER_DEPTH,
    Header,
    Row,
    has_content,
    header_in,
    header_scores,
    table_under,
)
from clearprice.formats.text import check_limit, read_utf8, too_large
from clearprice.market.faults import Faults
from clearprice.market.parsing.decimals import NOTATION, Notation, marks_in, reading_of
from clearprice.market.parsing.draft import possible_columns
from clearprice.market.parsing.headers import match_of
from clearprice.market.schema import MAX_ROWS

MAX_CELLS = 100_000_000
_DELIMITERS = ",;\t|"
# How many lines may stand above the header, with comments and empty lines.
_HEAD_LINES = 10 * HEADER_DEPTH
# How many rows, spread over the file, are searched for the decimal mark.
_SAMPLE_ROWS = 200


def read_csv_table(table: str, source: str, code_page: str | None, faults: Faults) -> pd.DataFrame | None:
    """The cells under the table's header, indexed by row number."""
    data = read_utf8(Path(source), code_page)
    if not data or data.isspace():
        faults.add(table, "is empty, as a failed export leaves it: give it a header, or remove it")
        return None
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data = data if data.endswith(b"\n") else data + b"\n"
    if count_lines(data) > MAX_ROWS + _HEAD_LINES:
        raise too_large(source, MAX_ROWS, "rows")
    lines = lines_of(data, _delimiter(table, data), source)
    head = _first_rows(lines)
    comments = np.flatnonzero(lines.commented[:_HEAD_LINES]).tolist()
    notes = ((line + 1, [lines.text(line)]) for line in comments)
    if not head or not (header := header_in(table, head, notes, faults)):
        return None
    below = header.number - 1 + row_at(lines, header.number - 1)[1]
    check_limit(source, len(lines) - below, MAX_ROWS, "rows")
    check_limit(source, (len(lines) - below) * len(header.texts), MAX_CELLS, "cells")
    rows = np.flatnonzero(first_lines_of_rows(lines, below))
    _blank_comments(table, lines, rows, header, faults)
    body, widths = _cells(table, lines, rows, header), lines.widths.take(rows)
    overlong = _overlong(lines, rows, widths - len(header.texts))
    return table_under(table, header, body, widths, overlong, faults)


def _delimiter(table: str, data: bytes) -> str:
    first = islice(io.BytesIO(data[: 2 * MAX_LINE_BYTES]), _HEAD_LINES)
    texts = (line.decode(errors="ignore").rstrip("\n") for line in first)
    head = [text.replace('"', "") for text in texts if text.strip() and text[0] != "#"][:HEADER_DEPTH]

    def fit(mark: str) -> tuple[float, int]:
        scores = header_scores(table, (line.split(mark, 99) for line in head))
        return max(scores), head[int(np.argmax(scores))].count(mark)

    return max((mark for mark in _DELIMITERS if any(mark in line for line in head)), key=fit, default=",")


def _first_rows(lines: Lines) -> list[Row]:
    rows: list[Row] = []
    line = 0
    while line < min(len(lines), _HEAD_LINES) and len(rows) < HEADER_DEPTH:
        cells, taken = ([], 1) if lines.commented[line] else row_at(lines, line)
        if has_content(cells):
            rows.append((line + 1, [unguarded(cell) for cell in cells]))
        line += taken
    if not rows and line < len(lines):
        raise InputError(f"{lines.source}: found no header in the first {_HEAD_LINES} lines")
    return rows


def _blank_comments(table: str, lines: Lines, rows: Ints, header: Header, faults: Faults) -> None:
    """A comment is blanked before it can be split into cells, or open a quote."""
    if not len(comments := rows[lines.commented.take(rows)]):
        return
    data, in_header = bytearray(lines.data), lines.text(header.number - 1).count(lines.delimiter)
    for line in comments.tolist():
        cells = (text := lines.text(line)).split(lines.delimiter)
        if has_content(cells) and (len(cells) == in_header + 1 or not text.startswith("# ")):
            faults.add(table, "may be a comment or data: delete the row, or quote its first cell", line + 1)
        start, end = lines.starts[line], lines.starts[line + 1] - 1
        data[start:end] = b" " * int(end - start)
    lines.data, lines.widths[comments] = bytes(data), 1


def _cells(table: str, lines: Lines, rows: Ints, header: Header) -> pd.DataFrame:
    """The cells as pandas parses them: as numbers where that is beyond doubt, and otherwise as categories."""
    kinds = {column.name: column.kind for column in possible_columns(table)}
    matches = [match_of(table, text) for text in header.texts]
    kind_at = [kinds.get(match.column, "period") if match else None for match in matches]
    numeric = [place for place, kind in enumerate(kind_at) if kind == "number"]
    unknown = [place for place, kind in enumerate(kind_at) if kind is None]
    is_wide = table == "demand" or "period" not in kind_at or not numeric
    mark = _decimal_mark(lines, rows, numeric + unknown * is_wide)
    as_numbers = {*numeric, *unknown} if mark else set()
    body = cells_of(lines, rows, len(header.texts), as_numbers, mark or ".")
    body.attrs[NOTATION] = Notation("," if lines.delimiter == ";" else ".", mark)
    return body


def _decimal_mark(lines: Lines, rows: Ints, places: Sequence[int]) -> str:
    """The decimal mark that some numbers in a sample of the rows must have, if there is just one."""
    sample = (lines.text(row) for row in rows[:: len(rows) // _SAMPLE_ROWS + 1] if not lines.odd_quotes[row])
    read = partial(csv.reader, delimiter=lines.delimiter, skipinitialspace=True)
    split = (next(read([text])) for text in sample if len(text) < csv.field_size_limit())
    texts = {cells[place].strip() for cells in split for place in places[:100] if place < len(cells)}
    marks = marks_in(map(reading_of, texts))
    return marks.pop() if len(marks) == 1 and lines.delimiter not in marks else ""


def _overlong(lines: Lines, rows: Ints, extra: Ints) -> Bools:
    """Which rows have content in the `extra` cells that are past the header. Delimiters alone are none."""
    overlong = extra > 0
    places = np.flatnonzero(overlong)
    data, ends = np.frombuffer(lines.data, np.uint8), lines.starts[rows[places] + 1] - 1
    overlong[places] = (extra[places] > 1) | (data[ends - 1] != ord(lines.delimiter))
    for place in np.flatnonzero(overlong).tolist():
        line = rows[place]
        if lines.odd_quotes[line]:
            rest = "".join(row_at(lines, line)[0][-extra[place] :])
        else:
            rest = "".join(lines.text(line).rsplit(lines.delimiter, extra[place])[1:]).replace('""', "")
        overlong[place] = bool(rest.strip())
    return overlong
