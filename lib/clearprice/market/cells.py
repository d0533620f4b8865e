"""Turn a table of raw cells, text or numbers, into typed columns."""

import difflib
import re
import unicodedata
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from clearprice.errors import warn_ignored
from clearprice.market.faults import Faults
from clearprice.market.schema import MAX_PERIODS, TABLES, Column

_FLAGS = dict.fromkeys(["1", "1.0", "true", "yes", "y"], 1.0)
_FLAGS |= dict.fromkeys(["", "0", "0.0", "false", "no", "n"], 0.0)
# Two names that look alike must be one name.
_INVISIBLE = str.maketrans("\u00a0\u2009\u202f", "   ", "\u00ad\u200b\ufeff")
_Reject = Callable[[Any, str], None]


def header_key(header: object) -> str:
    """A header without its letter case and spacing: 'Min Output' and 'minOutput' are both 'minoutput'."""
    return re.sub(r"[\s_\-]+", "", str(header)).lower()


def typed_table(table: str, raw: pd.DataFrame | None, faults: Faults) -> pd.DataFrame:
    """The table with the columns of its schema, typed, and with defaults in the empty cells.

    A faulty number or side is left as NaN, and a missing column is left out.
    """
    if raw is None or (len(raw) == 0 and list(raw.columns) == list(_no_rows(table).columns)):
        return _no_rows(table).copy()
    return _typed(table, raw, faults)


@cache
def _no_rows(table: str) -> pd.DataFrame:
    return _typed(table, pd.DataFrame(columns=[column.name for column in TABLES[table]]), Faults())


def _typed(table: str, raw: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    given = _match_headers(table, raw, faults)
    absent = pd.Series(np.nan, index=raw.index)
    columns = {}
    for column in TABLES[table]:
        if column.required and column.name not in given:
            faults.add(table, f"the column is missing; found {_listed(raw)}", column=column.name)
        else:
            columns[column.name] = _typed_column(table, column, given.get(column.name, absent), faults)
    return pd.DataFrame(columns, index=raw.index)


def _listed(raw: pd.DataFrame) -> str:
    return ", ".join(repr(str(header)) for header in raw.columns) or "no columns"


def _match_headers(table: str, raw: pd.DataFrame, faults: Faults) -> dict[str, pd.Series]:
    names = {header_key(column.name): column.name for column in TABLES[table]}
    given: dict[str, pd.Series] = {}
    unknown = []
    for position, header in enumerate(raw.columns):
        name = names.get(header_key(header))
        if name is None:
            unknown.append(str(header))
        elif name in given:
            faults.add(table, "the column appears twice", column=name)
        else:
            given[name] = raw.iloc[:, position]
    unused = [key for key, name in names.items() if name not in given]
    ignored = []
    for header in unknown:
        if close := difflib.get_close_matches(header_key(header), unused, n=1, cutoff=0.7):
            faults.add(table, f"unknown column; did you mean {names[close[0]]!r}?", column=repr(header))
        else:
            ignored.append(header)
    warn_ignored(faults.source(table), "columns", ignored)
    return given


def _typed_column(table: str, column: Column, cells: pd.Series, faults: Faults) -> Any:
    def reject(wrong: Any, cause: str) -> None:
        if wrong.any():
            rows = cells[np.asarray(wrong)].to_frame("cell")
            faults.add_rows(table, rows, column.name, lambda row: cause.format(repr(row.cell)))

    if column.kind in ("number", "period"):
        return _numbers(column, cells, reject)
    text = _text(cells)
    if column.kind == "flag":
        flags = text.str.lower().map(_FLAGS)
        reject(flags.isna(), "{} is not true, false, 1 or 0")
        return (flags == 1).to_numpy()
    reject(text == "", "the cell is empty")
    reject(text.str.contains(r"[\x00-\x1f]"), "{} holds a line break or another control character")
    if column.kind == "side":
        text = text.str.lower()
        reject(~text.isin(["buy", "sell", ""]), "{} is not buy or sell")
        text = text.where(text.isin(["buy", "sell"]))
    return text.array


def _text(cells: pd.Series) -> pd.Series:
    """Each cell as trimmed text. Names repeat, so only the distinct ones are worked on."""
    codes, distinct = pd.factorize(cells)
    texts = [
        str(int(cell))
        if isinstance(cell, float) and cell.is_integer()
        else unicodedata.normalize("NFC", str(cell)).translate(_INVISIBLE).strip()
        for cell in distinct.tolist()
    ]
    return pd.Series(np.array([*texts, ""], dtype=object)[codes], dtype="str")


def _number(text: str) -> float:
    # Python's own parser reads back exactly what `repr` wrote, which pandas' does not.
    try:
        return np.nan if "_" in text else float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return np.nan


def _numbers(column: Column, cells: pd.Series, reject: _Reject) -> Any:
    if pd.api.types.is_numeric_dtype(cells) and not pd.api.types.is_bool_dtype(cells):
        values = cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
        empty = np.isnan(values)
    else:
        text = _text(cells)
        values = np.array([_number(cell) for cell in text.tolist()], dtype=float)
        empty = (text == "").to_numpy()
        reject(np.isnan(values) & ~empty, "{} is not a number")

    if column.kind == "period":
        wrong = ~np.isnan(values) & ((values < 1) | (values > MAX_PERIODS) | (values != np.round(values)))
        reject(wrong, f"{{}} is not a period: periods are whole numbers from 1 to {MAX_PERIODS:,}")
        values[wrong] = np.nan
    else:
        too_low = "is negative" if column.least == 0 else f"is below {column.least:g}"
        reject(values < column.least, f"{{}} {too_low}")
        too_high = (values > column.most) & (values != column.default)
        reject(too_high, f"{{}} is above {column.most:g}")
        values[(values < column.least) | too_high] = np.nan

    if column.default is None:
        reject(empty, "the cell is empty")
    else:
        values[empty] = column.default
    return pd.array(values, dtype="Int64") if column.kind == "period" else values
