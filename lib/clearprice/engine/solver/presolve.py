"""Presolve steps that turn rows into bounds. The feasible set does not change."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from clearprice.arrays import Floats, Ints
from clearprice.engine.solver.programme import Limits, NoOptimumError, Programme


def without_settled_rows(programme: Programme) -> tuple[Programme, Ints]:
    """The programme without its settled rows, and the numbers of the rows that stay.

    A row is settled if all its columns are fixed, or all but one continuous column, which it then bounds. A
    row with no entries stays, for columns to be added to. Raises NoOptimumError if a row cannot hold.
    """
    rows, free = sparse.csr_array(programme.matrix), programme.lower < programme.upper
    fixed_part = rows @ np.where(free, 0, programme.lower)
    low, high = programme.row_lower - fixed_part, programme.row_upper - fixed_part
    row = np.repeat(np.arange(len(low)), np.diff(rows.indptr))
    live = free[rows.indices] & (rows.data != 0)
    freedom = np.bincount(row, live * (1 + programme.integer[rows.indices]), len(low))
    settled = (freedom <= 1) & (np.diff(rows.indptr) > 0)

    bounding = live & settled[row]
    ends = np.array([low, high])[:, row[bounding]] / rows.data[bounding]
    lower, upper = programme.lower.copy(), programme.upper.copy()
    np.maximum.at(lower, rows.indices[bounding], ends.min(axis=0))
    np.minimum.at(upper, rows.indices[bounding], ends.max(axis=0))
    breaches = np.maximum(low, -high)[settled & (freedom == 0)], lower - upper
    if max(breach.max(initial=0) for breach in breaches) > Limits.tolerance:
        raise NoOptimumError

    kept = np.flatnonzero(~settled)
    smaller = replace(
        programme,
        lower=np.minimum(lower, upper),
        upper=upper,
        matrix=sparse.csc_array(rows[kept]),
        row_lower=programme.row_lower[kept],
        row_upper=programme.row_upper[kept],
    )
    return smaller, kept


def implied_bounds(
    rows: sparse.csr_array, sides: Floats, lower: Floats, upper: Floats, passes: int
) -> tuple[Floats, Floats]:
    """The bounds that the equations rows @ x = sides imply, one row at a time (bound propagation)."""
    entries = rows.tocoo()
    live = (entries.data != 0) & (lower < upper)[entries.col]
    row, column, value = (part[live] for part in (entries.row, entries.col, entries.data))
    sides, rising = sides - rows @ np.where(lower < upper, 0, lower), value > 0

    def of_the_others(terms: Floats, endless: float) -> Floats:
        infinite = np.isinf(terms)
        finite = np.where(infinite, 0, terms)
        total = np.bincount(row, finite, len(sides))[row] - finite
        return np.where(np.bincount(row, infinite, len(sides))[row] > infinite, endless, total)

    lower, upper = lower.copy(), upper.copy()
    for _ in range(passes):
        ends = value * lower[column], value * upper[column]
        least, most = np.where(rising, *ends), np.where(rising, *ends[::-1])
        ends = (
            (sides[row] - of_the_others(most, np.inf)) / value,
            (sides[row] - of_the_others(least, -np.inf)) / value,
        )
        np.maximum.at(lower, column, np.where(rising, *ends))
        np.minimum.at(upper, column, np.where(rising, *ends[::-1]))
    return lower, upper
