"""Find the header among the rows of a CSV file or a sheet, and make a table of the cells below it."""

import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from clearprice.arrays import Bools, Ints
from clearprice.errors import ClearpriceWarning
from clearprice.formats.text import check_limit
from clearprice.market.faults import Faults
from clearprice.market.parsing.cells import Cells, text_of
from clearprice.market.parsing.headers import match_of
from clearprice.market.parsing.labels import label_of
from clearprice.market.parsing.measures import measure_of
from clearprice.market.parsing.wide import NAMED_COLUMNS
from clearprice.market.schema import TABLES

# How far down a header is looked for, below titles and notes.
HEADER_DEPTH = 30
# As many as a spreadsheet has.
MAX_COLUMNS = 16_384
# A header is known by its first cells.
_SCORED_CELLS = 50
_OTHER_UNIT = re.compile(r"\b(?:[kgt]wh?|keur|ct)\b", re.IGNORECASE)
# MWh as the unit of a quantity, which it is not in 'EUR/MWh' or 'per MWh'.
_MWH = re.compile(r"(?<!/)(?<!/ )(?<!per )\bMWh\b", re.IGNORECASE)

# A row's number, as an editor or a spreadsheet shows it, and its cells.
Row = tuple[int, Sequence[Any]]


@dataclass(frozen=True)
class Header:
    number: int
    # The text above each column, up to the last that has one.
    texts: list[str]
    # How many cells a row needs to reach the last column that must be there.
    shortest: int


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def has_content(cells: Sequence[Any]) -> bool:
    """Whether a row is neither empty nor a comment."""
    content = [cell for cell in cells if not is_blank(cell)]
    return len(content) > 1 or (len(content) == 1 and not str(content[0]).lstrip().startswith("#"))


def header_scores(table: str, rows: Iterable[Sequence[Any]]) -> list[float]:
    """How much each row looks like the header, down to the first that is sure to be it."""
    scores = [0.0]
    for cells in rows:
        scores.append(_score(table, cells))
        if scores[-1] > max(2, sum(column.required for column in TABLES[table])):
            break
    return scores[1:] or scores


def _score(table: str, cells: Sequence[Any]) -> float:
    """How much `cells` look like the table's header. From 2 up, they may be it."""
    texts = [text for cell in cells[:_SCORED_CELLS] if (text := text_of(cell))]
    found = {match.column for text in texts if (match := match_of(table, text))}
    if len(found) == 1 and len(texts) > 1:
        others = [label_of(text) for text in texts if not match_of(table, text)]
        by_name = table in NAMED_COLUMNS and found <= {"period", "date", "constraint"}
        # Of a title such as 'Date, 2026-01-31' and a wide header, the header has more cells.
        if by_name or (len(others) > 1 and all(others[-3:-1])):
            return 2 + sum(not (label and label.dates and label.time is None) for label in others) / 100
    return len(found) + (len(found) > 1)


def header_in(table: str, rows: Sequence[Row], notes: Iterable[Row], faults: Faults) -> Header | None:
    """The header among a table's first `rows` that have content. Above it there may be titles.

    `notes` are rows in order, among which are the comments.
    """
    required = [column.name for column in TABLES[table] if column.required]
    scores = header_scores(table, (cells for _, cells in rows))
    top = int(np.argmax(scores)) if max(scores) >= 2 else 0
    texts = [text_of(cell) for cell in rows[top][1]]
    while not texts[-1]:
        texts.pop()
    # pandas writes no header above an index of periods.
    if max(scores) < 2 and table in NAMED_COLUMNS and not texts[0] and not any(map(label_of, texts)):
        texts[0] = "time"
    elif max(scores) < 2:
        faults.add(table, f"found no header row with the columns {', '.join(required)}")
        return None
    check_limit(faults.source(table), len(texts), MAX_COLUMNS, "columns")
    columns = [match.column if (match := match_of(table, text)) else None for text in texts]
    # A wide table has a column for each period or name in place of one column of amounts, and needs them all.
    amounts = {"quantity", "capacity", "availability", "margin", "factor"} & {*required}
    is_wide = table == "demand" or not amounts <= {*columns}
    last_required = max((place for place, column in enumerate(columns) if column in required), default=0)
    shortest = len(texts) if is_wide else last_required + 1
    for number, cells in rows[:top]:
        if sum(not is_blank(cell) for cell in cells) >= max(shortest - 1, 3):
            faults.add(table, "looks like data, but is above the header; start a note with #", number)
        else:
            _check_no_unit_above(table, (number, cells), texts, faults)
    for note in takewhile(lambda note: note[0] < rows[top][0], notes):
        if not has_content(note[1]):
            _check_no_unit_above(table, note, texts, faults)
    return Header(rows[top][0], texts, shortest)


def _check_no_unit_above(table: str, row: Row, headers: Sequence[str], faults: Faults) -> None:
    """What stands above the header is not read, so a unit there would leave kW to be taken for MW."""
    for text in map(text_of, row[1]):
        if _MWH.search(text):
            faults.titles_in_mwh.setdefault(faults.source(table), row[0])
        if (unit := _OTHER_UNIT.search(text)) and unit[0].lower() not in " ".join(headers).lower():
            cause = f"{unit[0]!r} is not read above the header: put it into the header or a row below it"
            if measure_of(text):
                faults.add(table, cause, row[0])
            else:
                message = f"{faults.source(table)}, row {row[0]}: {cause}"
                warnings.warn(message, ClearpriceWarning, stacklevel=2)


def table_under(
    table: str, header: Header, body: pd.DataFrame, widths: Ints, overlong: Bools, faults: Faults
) -> pd.DataFrame:
    """The cells of `body` under their headers, without empty rows and # comments.

    `body` is indexed by row number. `widths` has the number of cells in each row, and `overlong` says which
    rows have content past the last header.
    """
    columns = [column for _, column in body.items()]
    filled = np.zeros(len(body), np.int16)
    for column in columns:
        filled += _filled(column)
        if filled.min(initial=2) > 1:
            break
    kept = (filled > 1) | overlong
    if len(lone := np.flatnonzero((filled == 1) & ~overlong)):
        comments = [
            Cells.of(column.iloc[lone]).where(lambda text: text.startswith("#")) for column in columns
        ]
        kept[lone] = ~np.any(comments, axis=0)
    if (short := kept & (widths < header.shortest)).any():
        cause = f"has {widths[short][0]} of the header's {sum(map(bool, header.texts))} cells"
        faults.add_at(table, body.index[short], None, f"{cause}; keep the empty ones, or start a note with #")
    if overlong.any():
        cause = "has more cells than the header; is a comma in a name or number unquoted?"
        faults.add_at(table, body.index[overlong], None, cause)
    # The cells of such rows are in the wrong columns, so their faults would say nothing more.
    kept &= ~short & ~overlong
    named = [place for place, text in enumerate(header.texts) if text]
    # A column with no header may number the rows, as pandas writes it, but only if it comes first.
    for place in range(named[0], len(columns)):
        if not header.texts[place] and (_filled(columns[place]) & kept).any():
            faults.add(table, "has cells but no header", column=str(place + 1))
    body = body.set_axis(header.texts, axis="columns")
    body = body if len(named) == len(columns) else body.iloc[:, named]
    return body if kept.all() else body[kept]


def _filled(column: pd.Series) -> Bools:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return ~Cells.of(column).blank()
    present = column.notna().to_numpy(bool)
    return present if column.dtype.kind in "iufb" else present & ~column.map(is_blank).to_numpy(bool)
