"""Turn a table of raw cells, text or numbers, into typed columns."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from clearprice.errors import warn_ignored
from clearprice.market.faults import Faults
from clearprice.market.schema import MAX_PERIODS, NODE_DEMAND, OFFER_COLUMNS, TABLES, Column

_FLAGS = dict.fromkeys(["1", "1.0", "true", "yes", "y"], 1.0)
_FLAGS |= dict.fromkeys(["", "0", "0.0", "false", "no", "n"], 0.0)
# Two names that look alike must be one name.
_INVISIBLE = str.maketrans("\u00a0\u2009\u202f", "   ", "\u00ad\u200b\ufeff")
_Reject = Callable[[Any, str], None]


def header_key(header: object) -> str:
    """A header without its letter case and spacing: 'Min Output' and 'minOutput' are both 'minoutput'."""
    return re.sub(r"[\s_\-]+", "", str(header)).lower()


def typed_table(
    table: str, raw: pd.DataFrame | None, faults: Faults, offered: Iterable[str] = ()
) -> pd.DataFrame:
    """The table with the columns of its schema, typed, and with defaults in the empty cells.

    A faulty number or side is left as NaN, and a missing column is left out. `offered` names the units that
    have rows in `offers`. Their capacity and marginal_cost are not used, so a faulty cell there is no fault:
    it is left as infinity, which agrees with no offer.
    """
    if raw is None or (len(raw) == 0 and list(raw.columns) == list(_no_rows(table).columns)):
        return _no_rows(table).copy()
    return _typed_demand(raw, faults) if table == "demand" else _typed(table, raw, faults, offered)


@cache
def _no_rows(table: str) -> pd.DataFrame:
    return _typed(table, pd.DataFrame(columns=[column.name for column in TABLES[table]]), Faults())


def _typed(table: str, raw: pd.DataFrame, faults: Faults, offered: Iterable[str] = ()) -> pd.DataFrame:
    given = _match_headers(table, raw, faults)
    absent = pd.Series(np.nan, index=raw.index)
    columns: dict[str, Any] = {}
    for column in TABLES[table]:
        if column.required and column.name not in given:
            faults.add(table, f"the column is missing; found {_listed(raw)}", column=column.name)
        elif table == "units" and column.name in OFFER_COLUMNS and column.name in given:
            cells = given[column.name]
            used = ~pd.Series(columns.get("unit", absent)).isin(offered).to_numpy()
            _typed_column(table, column, cells[used], faults)
            values = _typed_column(table, column, cells, Faults())
            columns[column.name] = np.where(np.isnan(values) & (_text(cells) != ""), np.inf, values)
        else:
            columns[column.name] = _typed_column(table, column, given.get(column.name, absent), faults)
    return pd.DataFrame(columns, index=raw.index)


def _typed_demand(raw: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    """The column `period`, and then every other column under the name of its node."""
    is_period = np.array([header_key(header) == "period" for header in raw.columns], bool)
    if not is_period.any():
        faults.add("demand", f"the column is missing; found {_listed(raw)}", column="period")
        return pd.DataFrame()
    columns = {"period": _typed("demand", raw.loc[:, is_period], faults)["period"].array}
    nodes = raw.loc[:, ~is_period]
    if len(raw) and nodes.empty:
        faults.add("demand", "needs a column for each node, beside period")
    for place, node in enumerate(_text(pd.Series(nodes.columns, dtype=object))):
        if node in columns:
            faults.add("demand", "the column appears twice", column=node)
        elif not node or re.search(r"[\x00-\x1f]", node):
            faults.add("demand", f"the header {node!r} cannot name a node")
        elif len(raw):
            columns[node] = _typed_column(
                "demand", replace(NODE_DEMAND, name=node), nodes.iloc[:, place], faults
            )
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
    # A column such as capacity_2030 may stand beside offers, and a unit with no offer is a fault anyway.
    spare = OFFER_COLUMNS if table == "units" else ()
    unused = [key for key, name in names.items() if name not in given and name not in spare]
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
