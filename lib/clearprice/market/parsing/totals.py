"""Rows and columns that add up the others, and are no part of the market."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from clearprice.arrays import Bools
from clearprice.market.parsing.draft import Draft, Given
from clearprice.market.parsing.numbers import plain_numbers

_WORDS = r"(?:grand |sub-?)?totals?|sum|summe|gesamt|totale|totaal|suma"
_TOTAL = re.compile(rf"(?:{_WORDS})(?:[ :(].*)?|.* (?:{_WORDS}):?", re.IGNORECASE)
# A total that was rounded for display still counts as the sum.
_TOLERANCE = 1e-3
# Each row that is checked for a sum takes a pass over the table.
_MOST_CHECKED = 30


def says_total(text: str) -> bool:
    return bool(_TOTAL.fullmatch(text))


def drop_total_rows(draft: Draft, declared: Collection[str] | None) -> None:
    """Drop the rows that say 'Total' and could not be data, and those that repeat the header.

    `declared` has the names that the table's first column may hold, if another table lists them.
    """
    kinds, no_keys = draft.kinds, ("number", "flag")
    keys = {name: given.cells for name, given in draft.known.items() if kinds.get(name) not in no_keys}
    naming = [name for name in keys if kinds.get(name) in ("name", "side")]
    says = {name: cells.where(says_total) for name, cells in keys.items() if cells.codes is not None}
    total = _repeated_headers(draft)
    for name, said in says.items():
        if not said.any():
            continue
        rest = [keys[other].blank(marks=True) for other in naming if other != name]
        if kinds.get(name) != "name":
            total |= said
        elif declared is not None and name == draft.columns[0].name:
            total |= said & keys[name].where(lambda text: text not in declared) & _unlike_data(draft, said)
        elif rest:
            total |= said & np.all(rest, axis=0)
            sums = _sums_among(draft, said & ~total)
            _warn(draft, name, sums, "is read as a name; if it is their total, delete the row")
        else:
            total |= (sums := _sums_among(draft, said))
            _warn(draft, name, sums, "is left out; if it is a real name, change it")
    if len(draft) > 2 and keys and not any(cells.text(-1) for cells in keys.values()):
        last = np.arange(len(draft)) == len(draft) - 1
        total |= _sums_among(draft, last)
    if total.any():
        draft.keep(~total)
    if draft.table == "bids" and {"period", "quantity"} <= draft.known.keys():
        _warn_of_subtotals(draft)


def _repeated_headers(draft: Draft) -> Bools:
    """The rows that say the header again, as where tables were pasted below each other."""
    givens = draft.givens
    rows = np.full(len(draft), len(givens) > 2 and all(given.cells.codes is not None for given in givens))
    for given in givens:
        if rows.any():
            rows &= given.cells.where(given.header.__eq__)
    return rows


def _warn_of_subtotals(draft: Draft) -> None:
    """A participant's total over the day has an empty period, so it would be bid in every period."""
    always = draft.known["period"].cells.blank(marks=True)
    if always.any() and not always.all():
        quantities, series = np.nan_to_num(plain_numbers(draft.known["quantity"].cells)), draft.series()
        parts = quantities * ~always
        sums, counts = (np.bincount(series, weights)[series] for weights in (parts, parts > 0))
        found = always & (counts > 2) & np.isclose(quantities, sums, _TOLERANCE)
        _warn(draft, "quantity", found, "is bid in every period; if it is their total, delete the row")


def _unlike_data(draft: Draft, rows: Bools) -> Bools:
    """The rows that lack a cell which they need, or that hold the sum of others."""
    lacking = _sums_among(draft, rows)
    for column in draft.columns:
        if column.default is None and column.name in draft.known:
            lacking |= draft.known[column.name].cells.blank(True)
    return lacking


def _sums_among(draft: Draft, rows: Bools) -> Bools:
    """Those of `rows` that hold, in some column, the sum of several others.

    The others are all other rows, or those with the side, node or period that the row names.
    """
    givens = [*draft.numeric.values(), *draft.others]
    columns = [np.nan_to_num(plain_numbers(g.cells), posinf=0, neginf=0) for g in givens if rows.any()]
    keys = [draft.known[name].cells for name in ("side", "node", "period") if name in draft.known]
    found = np.zeros_like(rows)
    for row in np.flatnonzero(rows)[:_MOST_CHECKED].tolist():
        alike = [cells.where(cells.text(row).__eq__) for cells in keys if cells.text(row)]
        found[row] = any(
            np.count_nonzero(cells[peers]) > 1 and np.isclose(cells[row], cells[peers].sum(), _TOLERANCE)
            for peers in (~rows, np.all([~rows, *alike], axis=0))
            for cells in columns
        )
    return found


def _warn(draft: Draft, name: str, sums: Bools, fate: str) -> None:
    """Warn of the first of the rows that hold `sums`, if any. `fate` says what becomes of it."""
    for row in np.flatnonzero(sums)[:1].tolist():
        message = f"{draft.known[name].cells.text(row)!r} holds the sum of other rows, and {fate}"
        draft.faults.warn(draft.table, message, draft.index[row])


def is_sum_of(total: Given, parts: Sequence[Given]) -> bool:
    """Whether the column `total` is the sum of `parts`, read with a decimal point or a decimal comma."""
    readings = (np.nan_to_num([plain_numbers(g.cells, mark) for g in (total, *parts)]) for mark in ".,")
    return any(np.allclose(numbers[0], numbers[1:].sum(axis=0), _TOLERANCE) for numbers in readings)
