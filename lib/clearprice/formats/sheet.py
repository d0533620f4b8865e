"""The rows of one sheet of a workbook, as the spreadsheet shows them, and the table that they hold."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache
from itertools import repeat
from typing import Any
from zipfile import ZipFile

import numpy as np
import pandas as pd
from openpyxl.worksheet.cell_range import CellRange

from clearprice.formats.header_row import (
    HEADER_DEPTH,
    MAX_COLUMNS,
    Row,
    has_content,
    header_in,
    is_blank,
    table_under,
)
from clearprice.formats.text import check_limit
from clearprice.market.faults import Faults
from clearprice.market.parsing.decimals import NOTATION, Notation
from clearprice.market.parsing.measures import measure_of

MAX_SHEET_ROWS = 1_048_576
MAX_SHEET_CELLS = 25_000_000
_BLOCK_BYTES = 1 << 22
_AFTER_A_TAG = (b">", b" ", b"/")


@dataclass
class Outline:
    """What a quick pass over the XML shows. openpyxl lists merges only for a sheet that it loads whole."""

    has_formulas: bool = False
    merges_from: dict[int, list[CellRange]] = field(default_factory=lambda: defaultdict(list))


def outline_of(archive: ZipFile, member: str, source: str) -> Outline:
    """Refuses a sheet past the limits, which would take minutes to parse."""
    outline, rows, cells, rest = Outline(), 0, 0, b""
    with archive.open(member) as stream:
        xml = stream.read(_BLOCK_BYTES)
        prefix = found[1] if (found := re.search(rb"<(\w+:|)sheetData", xml)) else b""
        while xml:
            xml, bracket, rest = (rest[-_BLOCK_BYTES:] + xml).rpartition(b">")
            xml += bracket
            rows += xml.count(b"<%brow" % prefix) - xml.count(b"<%browBreaks" % prefix)
            cells += sum(xml.count(b"<%bc%b" % (prefix, end)) for end in _AFTER_A_TAG)
            check_limit(source, rows, MAX_SHEET_ROWS, "rows")
            check_limit(source, cells, MAX_SHEET_CELLS, "cells")
            check_limit(source, math.ceil(cells / max(rows, 1)), MAX_COLUMNS, "columns")
            outline.has_formulas |= any(b"<%bf%b" % (prefix, end) in xml for end in _AFTER_A_TAG)
            for found_range in re.findall(rb"""mergeCell\s+ref=["']([A-Z0-9:]+)""", xml):
                merge = CellRange(found_range.decode())
                outline.merges_from[merge.min_row].append(merge)
            xml = stream.read(_BLOCK_BYTES)
    return outline


def rows_of(load: Callable[[bool], Any], outline: Outline, source: str, faults: Faults) -> Iterator[Row]:
    """Each row's values. Cells merged down a column all have the value that they show.

    `load(True)` gives the sheet with the saved values of its formulas, and `load(False)` with the formulas.
    """
    (sheet := load(True)).reset_dimensions()  # some programs state a wrong size, which would cut it short
    written: Iterable[Any] = repeat(())
    if outline.has_formulas:
        (formulas := load(False)).reset_dimensions()
        written = formulas.iter_rows(values_only=True)
    merged: dict[int, tuple[int, Any]] = {}  # by column: the last row of the merge, and its value
    size = 0
    for number, (cells, own_formulas) in enumerate(zip(sheet.iter_rows(), written, strict=False), 1):
        size += len(cells)
        check_limit(source, number, MAX_SHEET_ROWS, "rows")
        check_limit(source, len(cells), MAX_COLUMNS, "columns")
        check_limit(source, size, MAX_SHEET_CELLS, "cells")
        for cell, formula in zip(cells, own_formulas, strict=False):
            if formula is not None and cell.value is None and cell.data_type == "n":
                cause = "the formula has no saved value; open the workbook in a spreadsheet and save it"
                faults.add(source, cause, number, cell.column_letter)
        row = [cell.value for cell in cells]
        for place, value in enumerate(row):
            if isinstance(value, str) and cells[place].data_type == "e":
                faults.add(source, f"the cell holds the error {value}", number, cells[place].column_letter)
                row[place] = None
            elif type(value) in (int, float) and cells[place].has_style:
                row[place] = _as_shown(value, cells[place].number_format)
        for merge in outline.merges_from.get(number, ()):
            if merge.min_col == merge.max_col:
                place = merge.min_col - 1
                merged[place] = merge.max_row, row[place] if place < len(row) else None
            elif sum(not is_blank(value) for value in row) > 1:  # a merged title stands alone
                faults.add(source, f"the cells {merge.coord} are merged across columns: unmerge them", number)
        for place, (last, value) in merged.items():
            if number <= last:
                row += [None] * (place + 1 - len(row))
                row[place] = value
        while row and row[-1] is None:
            row.pop()
        yield number, row


def _as_shown(value: float, number_format: str) -> float | str:
    """A number with the unit that its format shows, where it would otherwise be read in another unit."""
    # A percent sign in quotes or after a backslash is only text, and does not scale the number.
    if "%" in number_format and "%" in re.sub(r'"[^"]*"|\\.', "", number_format):
        number, unit = Decimal(repr(value)).scaleb(2), "%"
    elif unit := _unit_in_format(number_format):
        number = Decimal(repr(value))
    else:
        return value
    # With an exponent, the point cannot be taken for a separator of thousands.
    return f"{number:f}e0 {unit}" if number % 1 else f"{number:.0f} {unit}"


@lru_cache(maxsize=256)
def _unit_in_format(number_format: str) -> str:
    found = re.fullmatch(r'[#,.0]*[#0]\\? ?"([^"]+)"', number_format.partition(";")[0])
    measure = measure_of(found[1]) if found else None
    return found[1].strip() if found and measure and measure.scale != 1 else ""


def table_in(table: str, rows: Iterable[Row], faults: Faults) -> pd.DataFrame | None:
    """The cells under the table's header, indexed by row number."""
    rows = [row for row in rows if row[1]]
    filled = [row for row in rows if has_content(row[1])]
    if not filled or not (header := header_in(table, filled[:HEADER_DEPTH], rows, faults)):
        return None
    below, width = [row for row in filled if row[0] > header.number], len(header.texts)
    check_limit(faults.source(table), len(below) * width, MAX_SHEET_CELLS, "cells")
    cells, overlong = np.full((len(below), width), None, object), np.zeros(len(below), bool)
    for place, (_, row) in enumerate(below):
        cells[place, : len(row)] = row[:width]
        overlong[place] = not all(map(is_blank, row[width:]))
    body = pd.DataFrame(cells, index=[number for number, _ in below], dtype=object, copy=False)
    # A spreadsheet turns what it can read into numbers, so a text such as 1.050 has no usual meaning.
    body.attrs[NOTATION] = Notation(usual_mark=None)
    return table_under(table, header, body, np.full(len(below), width), overlong, faults)
