"""A builder that puts a Programme together from arrays of columns and rows."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from clearprice.arrays import Floats, Ints
from clearprice.engine.solver.programme import Programme

# A term of some rows is columns and coefficients: a column and a coefficient for each row, or a whole matrix.
Term = tuple[Ints, ArrayLike | sparse.csr_array | sparse.csc_array]


class Draft:
    def __init__(self) -> None:
        self.width = self._height = 0
        self._columns: list[Floats] = [np.zeros((3, 0))]
        self._rows: list[Floats] = [np.zeros((2, 0))]
        self._entries: list[Floats] = [np.zeros((3, 0))]

    def columns(self, lower: ArrayLike, upper: ArrayLike, integer: ArrayLike = False) -> Ints:
        """Add columns, and give their numbers."""
        self._columns.append(np.array(np.broadcast_arrays(np.atleast_1d(lower), upper, integer), float))
        first, self.width = self.width, self.width + self._columns[-1].shape[1]
        return np.arange(first, self.width)

    def at_most(self, bound: ArrayLike, *terms: Term) -> None:
        self.between(-np.inf, bound, *terms)

    def at_least(self, bound: ArrayLike, *terms: Term) -> None:
        self.between(bound, np.inf, *terms)

    def equal(self, value: ArrayLike, *terms: Term) -> None:
        self.between(value, value, *terms)

    def between(self, lower: ArrayLike, upper: ArrayLike, *terms: Term) -> None:
        for columns, factors in terms:
            if isinstance(factors, sparse.csr_array | sparse.csc_array | sparse.coo_array):
                found, count = factors.tocoo(), factors.shape[0]
                entries = [self._height + found.row.astype(np.int64), columns[found.col], found.data]
            else:
                count = len(columns)
                entries = [self._height + np.arange(count), columns, np.broadcast_to(factors, count)]
            self._entries.append(np.array(entries, float))
        self._rows.append(np.array([np.broadcast_to(lower, count), np.broadcast_to(upper, count)], float))
        self._height += count

    def vector(self, *terms: tuple[Ints, ArrayLike]) -> Floats:
        """The sum of `terms` as a vector, with a coefficient for each column added so far."""
        total = np.zeros(self.width)
        for columns, factors in terms:
            np.add.at(total, columns, factors)
        return total

    def programme(self, cost: Floats) -> Programme:
        (lower, upper, integer), (row, column, value) = np.hstack(self._columns), np.hstack(self._entries)
        places = row.astype(np.int64), column.astype(np.int64)
        matrix = sparse.csc_array((value, places), shape=(self._height, self.width))
        matrix.eliminate_zeros()
        return Programme(cost, lower, upper, integer > 0, matrix, *np.hstack(self._rows))
