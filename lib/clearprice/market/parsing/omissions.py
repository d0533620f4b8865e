"""Columns that a table leaves out, and columns that it has beyond its schema.

A column may be left out where every cell could be empty. That is refused where a column with an unknown
header could be the missing one, since the market would then differ from the one that was meant.
"""

import difflib
from collections.abc import Collection

import numpy as np

from clearprice.market.parsing.cells import Cells
from clearprice.market.parsing.draft import Draft, Given
from clearprice.market.parsing.headers import header_key, match_of
from clearprice.market.parsing.labels import label_of
from clearprice.market.parsing.numbers import plain_numbers
from clearprice.market.schema import OFFER_COLUMNS, REMARKS, TABLES, Column

# The node of a market whose tables name none.
ONLY_NODE = "system"
# How many of a column's distinct cells are looked at, to tell what it holds.
_SAMPLE = 20
# Most tables lack these, so a header must be closer to count as a slip: 'plant' is none for 'parent'.
_SELDOM_GIVEN = ("end_price", "parent", "group", "charging_cost", "spill_cost", "holding_cost")


def is_remark(header: str) -> bool:
    """Whether the header is one of those that describe a row, and never stand for a column of the schema."""
    return header_key(header.partition("(")[0].partition("[")[0]) in REMARKS


def fill_omissions(draft: Draft, nodes: Collection[str]) -> None:
    """Report the unknown and the missing columns, and add those that may be left out.

    `nodes` are those that any table names.
    """
    needed = draft.columns if draft.table == "demand" and not draft.nodes else TABLES[draft.table]
    if draft.table == "demand" and not (draft.nodes or {"node", "quantity"} & draft.known.keys()):
        needed = TABLES["demand"]
        if "period" in draft.known and len(draft):
            draft.faults.add("demand", "needs a column for each node, beside period")
    absent = [column for column in needed if column.name not in draft.known]
    misspelt = _misspelt(draft, absent)
    lacking = [column for column in absent if column.required and column.name not in misspelt]
    # The node may be left out, and so may a column whose cells may be empty, unless it holds a line's limit.
    may_be_empty = [c for c in lacking if c.default is not None and draft.table != "line_limits"]
    spare = [c for c in lacking if (c.name == "node" and draft.table != "flow_factors") or c in may_be_empty]
    headers = [repr(given.header) for given in draft.givens if given.header]
    found = f"{', '.join(headers[:_SAMPLE]) or 'no columns'}{', ...' * (len(headers) > _SAMPLE)}"
    for column in lacking:
        if column not in spare:
            draft.faults.add(draft.table, f"the column is missing; found {found}", column=column.name)
    for column in spare:
        # Beside another fault of the table, an unknown column is most likely the subject of that one.
        if (cause := _why_needed(draft, column, nodes)) and not draft.faults.concern(draft.table):
            draft.faults.add(draft.table, f"the column is missing; {cause}", column=column.name)
        elif not cause:
            text = next(iter(nodes), ONLY_NODE) if column.name == "node" else ""
            draft.known[column.name] = Given(column.name, Cells.filled(text, len(draft)))
    period = draft.known.get("period")
    if period and period.header == "date" and (other := _stand_in(draft, "period")):
        cause = f"if {other.header!r} holds the time of day, call it hour; if not, delete it"
        draft.faults.add(draft.table, f"there are only dates; {cause}", column="period")


def _misspelt(draft: Draft, absent: list[Column]) -> set[str]:
    # A column such as capacity_2030 may stand beside offers, and a unit with no offer is a fault anyway.
    spare = OFFER_COLUMNS if draft.table == "units" else ()
    names = {header_key(column.name): column.name for column in absent if column.name not in spare}
    found = set()
    for given in draft.others:
        if match_of(draft.table, given.header) or is_remark(given.header):
            continue
        key = header_key(given.header)
        close = difflib.get_close_matches(key, names, n=1, cutoff=0.7)
        if close and (
            names[close[0]] not in _SELDOM_GIVEN or difflib.get_close_matches(key, close, cutoff=0.8)
        ):
            found.add(names[close[0]])
            cause = f"unknown column; did you mean {names[close[0]]!r}?"
            draft.faults.add(draft.table, cause, column=repr(given.header))
    return found


def _why_needed(draft: Draft, column: Column, nodes: Collection[str]) -> str | None:
    if column.name == "node" and len(nodes) > 1:
        return f"other tables name {len(nodes):,} nodes, so each row must say where it is"
    if column.name == "period" and sum(bool(label_of(given.header)) for given in draft.others) > 2:
        return "if each period has a column, delete the column quantity or price, whichever those replace"
    if other := _stand_in(draft, column.name):
        remedy = "add a column node" if column.name == "node" else f"add an empty column {column.name}"
        return f"if {other.header!r} is this column, call it {column.name}; if not, {remedy}"
    return None


def _stand_in(draft: Draft, name: str) -> Given | None:
    """An unknown column whose cells could be those of the column `name`."""

    def could_be(cells: Cells) -> bool:
        if name == "period":
            return any(map(label_of, cells.texts[:_SAMPLE]))
        return len(cells.texts) > 1 if name == "node" else not np.isnan(plain_numbers(cells)).all()

    return next((g for g in draft.others if not is_remark(g.header) and could_be(g.cells)), None)
