"""Assign a problem's rows and columns to periods, so that `solver/blocks.py` can solve them apart."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from clearprice.arrays import Ints
from clearprice.engine.solver.blocks import LINK


def periods_of(own: sparse.coo_array, injection: sparse.coo_array, count: int) -> tuple[Ints, Ints] | None:
    """The period of each of the `own` rows, or LINK for one that joins periods, and that of each column.

    None if a column injects in more than one period.
    """
    if (apart := _if_independent(own, injection, count)) is not None:
        return apart
    rows, columns = own.shape
    of_column = _sole_period(injection.col, injection.row % count, columns)
    injects = np.bincount(injection.col, minlength=columns) > 0
    if (of_column[injects] == LINK).any():
        return None
    # A column that injects nothing goes with the columns that do and share its rows.
    known = injects[own.col]
    of_row = _sole_period(own.row[known], of_column[own.col[known]], rows)
    known = of_row[own.row] != LINK
    of_column = np.where(injects, of_column, _sole_period(own.col[known], of_row[own.row[known]], columns))
    return _sole_period(own.row, of_column[own.col], rows), np.maximum(of_column, 0)


def _if_independent(
    own: sparse.coo_array, injection: sparse.coo_array, count: int
) -> tuple[Ints, Ints] | None:
    """The same from connected components, or None if any chain of rows and columns joins two periods."""
    from scipy.sparse.csgraph import connected_components  # slow to import

    # A graph of the periods, the rows and the columns.
    rows, columns = own.shape
    ends = np.append(injection.row % count, count + own.row), count + rows + np.append(injection.col, own.col)
    graph = sparse.coo_array((np.ones(len(ends[0]), bool), ends), shape=(count + rows + columns,) * 2)
    component = connected_components(graph, directed=False)[1]
    if len(set(component[:count])) < count:
        return None
    period = np.zeros(len(component), np.int64)
    period[component[:count]] = np.arange(count)
    return period[component[count : count + rows]], period[component[count + rows :]]


def _sole_period(owner: NDArray[np.integer], period: NDArray[np.integer], owners: int) -> Ints:
    """For each owner, the one period that it is paired with, or LINK if it has several or none."""
    first, last = np.full(owners, np.iinfo(np.int64).max), np.full(owners, LINK)
    np.minimum.at(first, owner, period)
    np.maximum.at(last, owner, period)
    return np.where(first == last, first, LINK)
