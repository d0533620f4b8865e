"""The typed columns of a table whose layout and periods are settled."""

import re
from collections.abc import Collection
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from clearprice.market.faults import Faults
from clearprice.market.parsing.cells import EMPTY_MARKS
from clearprice.market.parsing.draft import Draft
from clearprice.market.parsing.numbers import Numbers
from clearprice.market.schema import NODE_DEMAND, OFFER_COLUMNS, SIDES, TABLES, Column

_TRUE = frozenset(["1", "1.0", "true", "yes", "y", "x", "wahr", "ja", "vrai", "oui"])
_FALSE = frozenset(["", *["0", "0.0", "false", "no", "n", "falsch", "nein", "faux", "non"], *EMPTY_MARKS])
_SIDE_OF = {word: side for side, words in SIDES.items() for word in (side, *words)}
_TYPES = {"name": "str", "side": "str", "period": "Int64", "number": "float64", "flag": "bool"}
_CONTROL = re.compile(r"[\x00-\x1f]")


def typed_columns(draft: Draft, numbers: Numbers, offered: Collection[str] = ()) -> pd.DataFrame:
    """The table with defaults in its empty cells. A faulty cell is NaN, and a missing column is left out.

    `offered` names the units that have rows in `offers`. Their capacity and marginal_cost are not used, so a
    faulty cell there is no fault: it is left as infinity, which agrees with no offer.
    """
    columns = {}
    for column in draft.columns:
        if column.name not in draft.known:
            if not column.required:
                columns[column.name] = _absent(column, len(draft))
        elif draft.table == "units" and column.name in OFFER_COLUMNS and "unit" in draft.known:
            columns[column.name] = numbers.of(column, ~draft.known["unit"].cells.where(offered.__contains__))
        else:
            columns[column.name] = numbers.of(column) if column.kind == "number" else _typed(draft, column)
    columns |= {node: numbers.of(replace(NODE_DEMAND, name=node)) for node in draft.nodes if len(draft)}
    return pd.DataFrame(columns, index=draft.index, copy=False)


def _absent(column: Column, rows: int) -> Any:
    """What an optional column holds if it is not given."""
    if column.kind in ("number", "flag"):
        return np.full(rows, column.default, _TYPES[column.kind])
    return pd.Series("" if column.kind == "name" else None, range(rows), _TYPES[column.kind]).array


def _typed(draft: Draft, column: Column) -> Any:
    name, cells = column.name, draft.known[column.name].cells
    if column.kind == "period":
        assert draft.periods is not None
        if column.default is None:
            draft.reject(name, cells.blank(marks=True), "the cell is empty")
        absent = np.isnan(draft.periods)
        with np.errstate(invalid="ignore"):
            return pd.arrays.IntegerArray(draft.periods.astype(np.int64), absent)
    if column.kind == "flag":
        unclear = cells.where(lambda text: text.lower() not in _TRUE and text.lower() not in _FALSE)
        draft.reject(name, unclear, "{} is not true, false, 1 or 0")
        return cells.where(lambda text: text.lower() in _TRUE)
    if column.required:
        draft.reject(name, cells.where(lambda text: not text), "the cell is empty")
    elif cells.values.dtype.kind == "f":
        cause = (
            "{} has too many digits for a column of floats, which has changed it: give these names as text"
        )
        draft.reject(name, np.abs(cells.values) >= 2**53, cause)
    texts, codes = cells.as_text
    if column.kind == "side":
        unclear = cells.where(lambda text: text and text.lower() not in _SIDE_OF)
        draft.reject(name, unclear, "{} is not buy or sell")
        return pd.array([_SIDE_OF.get(text.lower()) for text in texts], dtype="str").take(codes)
    draft.reject(name, cells.where(_CONTROL.search), "{} holds a line break or another control character")
    return pd.array(texts, dtype="str").take(codes)


@cache
def no_rows(table: str) -> pd.DataFrame:
    return pd.DataFrame({column.name: pd.Series(dtype=_TYPES[column.kind]) for column in TABLES[table]})


def by_node(demand: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    """A typed `demand` with a row for each node and period, as one with a column for each node."""
    demand = demand[(demand["node"] != "") & demand["period"].notna()]
    twice = demand.duplicated(["node", "period"])
    faults.add_where("demand", demand, twice, "period", "node {node!r} has two rows for this period")
    faults.add_where("demand", demand, demand["node"] == "period", "node", "'period' cannot name a node")
    demand = demand[~twice.to_numpy() & (demand["node"] != "period")]
    pivoted = demand.pivot(index="period", columns="node", values="quantity")
    wide: pd.DataFrame = pivoted[demand["node"].unique()].rename_axis(columns=None).reset_index()
    return wide.set_axis(demand.drop_duplicates("period").sort_values("period").index)
