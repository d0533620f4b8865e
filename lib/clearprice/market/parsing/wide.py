"""Wide layouts: a column for each period, or for each node, unit, store, line or constraint."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from clearprice.market.faults import CELL_INDEX
from clearprice.market.parsing.cells import Cells, interleaved
from clearprice.market.parsing.draft import Draft, Given
from clearprice.market.parsing.flow_tables import factor_columns, is_wide
from clearprice.market.parsing.headers import match_of, splits
from clearprice.market.parsing.labels import labels_of
from clearprice.market.parsing.measures import measure_of
from clearprice.market.parsing.omissions import is_remark
from clearprice.market.parsing.period_columns import use_lone_date
from clearprice.market.parsing.stated_units import take_columns_of_units, take_unit_in_corner
from clearprice.market.parsing.totals import is_sum_of, says_total
from clearprice.market.schema import MAX_ROWS

# The columns that the cells of a wide table may stand for. They stand for the first one that it lacks.
_VALUES = {
    **dict.fromkeys(["bids", "offers", "blocks", "complex_orders"], ("quantity", "price")),
    **dict.fromkeys(["minimums", "maximums", "reserves", "demand", "inflows"], ("quantity",)),
    **dict.fromkeys(["lines", "line_limits"], ("capacity",)),
    "availability": ("availability",),
    "flow_limits": ("margin",),
}
# The tables that may have a column for each name, and what is named.
NAMED_COLUMNS = {
    **dict.fromkeys(["minimums", "maximums", "availability"], "unit"),
    **dict.fromkeys(["lines", "line_limits"], "line"),
    **dict.fromkeys(["demand", "flow_factors"], "node"),
    "flow_limits": "constraint",
    "inflows": "storage",
}
_SHARES = ("%", "p.u.", "pu")
_DEMAND_WORD = re.compile(r"^(?:load|demand)[ _:-]+|[ _-]+(?:load|demand)$", re.IGNORECASE)


def make_long(draft: Draft, names: Collection[str]) -> None:
    """Give a wide table one row for each of its cells. Only `demand` keeps a column for each node.

    `names` are the units, stores, lines, constraints or nodes that the other tables name.
    """
    if draft.table == "demand" and (priced := [g for g in draft.others if _is_price(g.header, names)]):
        cause = "the table demand is firm; demand with a price belongs in bids"
        draft.faults.add("demand", cause, column=repr(priced[0].header))
        draft.take_out(priced)
    take_unit_in_corner(draft)
    value = next((name for name in _VALUES.get(draft.table, ()) if name not in draft.known), None)
    named = NAMED_COLUMNS.get(draft.table)
    periods = _period_columns(draft.others) if value and "period" not in draft.known else []
    # Beside a date, headers such as 1 and 2 are hours, unless they are the names of nodes or units.
    if "date" in draft.known and all(name in names for _, name, _ in periods):
        use_lone_date(draft)
    if draft.table == "flow_factors" and is_wide(draft):
        _melt_factors(draft, names)
    elif (
        draft.table == "demand" and "period" in draft.known and not {"node", "quantity"} <= draft.known.keys()
    ):
        _take_nodes(draft, names)
    elif value and periods and "period" not in draft.known:
        draft.others = [given for given in draft.others if not says_total(given.header)]
        # All these columns hold one kind of number, so a unit that is stated once is that of them all.
        units = {unit for _, _, unit in periods} - {""}
        shared = units.pop() if len(units) == 1 else ""
        _melt(draft, "period", value, [(given, name, unit or shared) for given, name, unit in periods])
        take_columns_of_units(draft)
    elif value and named and "period" in draft.known and not {named, "from"} & draft.known.keys():
        _melt(draft, named, value, _name_columns(draft, names))


def _melt_factors(draft: Draft, nodes: Collection[str]) -> None:
    columns = factor_columns(draft, nodes)
    for given, node, _ in columns:
        if len(draft) and given.cells.blank().all():
            cause = (
                f"is empty: write 0 if {node!r} is in the flow-based region, and otherwise delete the column"
            )
            draft.faults.add(draft.table, cause, column=repr(given.header))
    _melt(draft, "node", "factor", columns)


def _is_price(header: str, names: Collection[str]) -> bool:
    match = None if header in names else match_of("bids", header)
    return match is not None and match.column == "price"


def _name_and_unit(given: Given) -> tuple[str, str]:
    """'DE (GW)' is 'DE' in GW. A word that only happens to be a unit, as in 'Coal C', stays in the name."""
    for name, unit in splits(given.header):
        rest, measure = given.header[len(name) :], measure_of(unit)
        if measure and not rest[0].isalnum() and (measure.dimension[1] or unit.strip("()[]") in _SHARES):
            return name, unit.strip("()[] ")
    return given.header, str(given.unit)


def _period_columns(others: Sequence[Given]) -> list[tuple[Given, str, str]]:
    parts = [(given, *_name_and_unit(given)) for given in others]
    labels = labels_of([name for _, name, _ in parts])
    # As headers, P1 and Q1 are more likely the price and the quantity of a first step.
    return [
        part for part, label in zip(parts, labels, strict=True) if label and label.prefix not in ("p", "q")
    ]


def _name_columns(draft: Draft, names: Collection[str]) -> list[tuple[Given, str, str]]:
    """Each column that stands for a name, with that name and its unit. A total is taken out of the table."""
    found, by_case = [], {name.casefold(): name for name in sorted(names)}
    for given in draft.others:
        name, unit = (given.header, str(given.unit)) if given.header in names else _name_and_unit(given)
        if name not in names:
            bare = _DEMAND_WORD.sub("", name).strip("()[]")
            name = by_case.get(name.casefold()) or by_case.get(bare.casefold(), name)
        if name in names or not is_remark(name):
            found.append((given, name, unit))
    totals = [given for given, name, _ in found if says_total(name) and name not in names]
    if not (parts := [column for column in found if column[0] not in totals]):
        return found
    for total in totals:
        if not is_sum_of(total, [given for given, _, _ in parts]):
            cause = "is not the sum of the other columns: correct it, or delete it"
            draft.faults.add(draft.table, cause, column=repr(total.header))
    draft.take_out(totals)
    return parts


def _take_nodes(draft: Draft, names: Collection[str]) -> None:
    if "node" in draft.known:
        draft.ignore("node")
    if "date" in draft.known and draft.known["date"].header in names:
        draft.ignore("date")
    if "quantity" in draft.known:
        if (header := draft.known["quantity"].header) not in names:
            if not all(is_remark(given.header) for given in draft.others):
                remedy = "give either that alone, or a column for each node"
                draft.faults.add("demand", f"has {header!r} beside other columns: {remedy}")
            return
        draft.ignore("quantity")
    columns = _name_columns(draft, names)
    draft.take_out([given for given, _, _ in columns])
    for given, name, unit in columns:
        if name in draft.nodes or name == "period":
            draft.faults.add("demand", "the column appears twice", column=name)
        elif not name or re.search(r"[\x00-\x1f]", name):
            draft.faults.add("demand", f"the header {name!r} cannot name a node")
        else:
            draft.nodes[name] = replace(given, unit=unit)


def _melt(draft: Draft, key: str, value: str, columns: Sequence[tuple[Given, str, str]]) -> None:
    """Make a row of each cell of `columns` that is filled, with its column's name as `key`."""
    if not columns:
        return
    givens, names, units = zip(*columns, strict=True)
    cells = interleaved([given.cells for given in givens])
    # Where no row means no limit, a dash may mean 0 as well. It is kept, to be refused.
    filled = np.flatnonzero(~cells.blank(marks=draft.table not in NAMED_COLUMNS or draft.table == "demand"))
    if len(filled) > MAX_ROWS:
        draft.faults.stop(draft.table, f"stands for more than {MAX_ROWS:,} rows, which is the limit")
    rows, places = np.divmod(filled, len(columns))
    draft.take_out(givens)
    row_codes, row_labels = pd.factorize(draft.index.to_flat_index(), use_na_sentinel=False)
    header_codes, headers = pd.factorize(pd.Index([repr(given.header) for given in givens]))
    draft.keep(rows)
    draft.faults.row_columns[draft.table] = set(draft.known)
    levels, codes = [list(row_labels), list(headers)], [row_codes[rows], header_codes[places]]
    draft.index = pd.MultiIndex(levels, codes, names=CELL_INDEX, verify_integrity=False)  # type: ignore[arg-type]
    draft.known[key] = Given("", Cells.coded(names, places))
    draft.known[value] = Given(value, cells.take(filled), Cells.coded(units, places) if any(units) else "")
