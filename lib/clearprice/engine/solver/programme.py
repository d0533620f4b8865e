"""A sparse linear or mixed-integer programme, and what solving one gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Programme:
    """Minimise cost @ x, with lower <= x <= upper and row_lower <= matrix @ x <= row_upper."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    matrix: sparse.csc_array
    row_lower: Floats
    row_upper: Floats

    @classmethod
    def box(cls, cost: Floats, lower: Floats, upper: Floats) -> Self:
        """Continuous columns with bounds and no rows."""
        none = np.zeros(0)
        return cls(
            cost, lower, upper, np.zeros(len(cost), bool), sparse.csc_array((0, len(cost))), none, none
        )

    @classmethod
    def side_by_side(cls, parts: Sequence["Programme"]) -> Self:
        """Independent programmes as one, with their columns and rows in order."""
        if not parts:
            return cls.box(np.zeros(0), np.zeros(0), np.zeros(0))
        vectors = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in ("cost", "lower", "upper", "integer", "row_lower", "row_upper")
        }
        return cls(matrix=_block_diagonal([part.matrix for part in parts]), **vectors)

    def part(self, rows: Bools, columns: Bools) -> "Programme":
        return Programme(
            cost=self.cost[columns],
            lower=self.lower[columns],
            upper=self.upper[columns],
            integer=self.integer[columns],
            matrix=self.matrix[:, np.flatnonzero(columns)][np.flatnonzero(rows)],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
        )

    def with_rows(self, matrix: sparse.csc_array, lower: Floats, upper: Floats, last: bool = False) -> Self:
        """The programme with more rows, placed before its own, or `last`."""
        order = -1 if last else 1
        return replace(
            self,
            matrix=sparse.csc_array(sparse.vstack([matrix, self.matrix][::order])),
            row_lower=np.concatenate([lower, self.row_lower][::order]),
            row_upper=np.concatenate([upper, self.row_upper][::order]),
        )

    def with_limit(self, row: Floats, most: float, last: bool = False) -> Self:
        """The programme with row @ x <= most."""
        return self.with_rows(sparse.csc_array(row[None]), np.array([-np.inf]), np.array([most]), last)

    def relaxed(self) -> Self:
        return replace(self, integer=np.zeros_like(self.integer))

    def in_running_totals(self) -> tuple[Self, sparse.csc_array]:
        """The same programme with each integer column replaced by the running total of the integer columns.

        Also gives the matrix that turns a point of the new programme into a point of this one.
        """
        columns, size = np.flatnonzero(self.integer), len(self.cost)
        before = sparse.csc_array((np.ones(len(columns[1:])), (columns[1:], columns[:-1])), (size, size))
        undo = sparse.csc_array(sparse.eye_array(size) - before)
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns], upper[columns] = lower[columns].cumsum(), upper[columns].cumsum()
        cost = np.asarray(self.cost @ undo)
        summed = replace(self, cost=cost, lower=lower, upper=upper, matrix=self.matrix @ undo)
        steps, none = undo[columns], np.full(len(columns), np.inf)
        summed = summed.with_rows(steps, self.lower[columns], none)
        return summed.with_rows(steps, -none, self.upper[columns]), undo


def _block_diagonal(blocks: Sequence[sparse.csc_array]) -> sparse.csc_array:
    """A faster `scipy.sparse.block_diag`, which converts each block and is slow for a thousand of them."""
    rows, entries = np.cumsum([(0, 0), *((block.shape[0], block.nnz) for block in blocks)], axis=0).T.tolist()
    indices = np.concatenate([block.indices + first for block, first in zip(blocks, rows, strict=False)])
    ends = [block.indptr[1:] + first for block, first in zip(blocks, entries, strict=False)]
    indptr = np.concatenate([np.zeros(1, np.int32), *ends])
    data = np.concatenate([block.data for block in blocks])
    return sparse.csc_array((data, indices, indptr), shape=(rows[-1], len(indptr) - 1))


@dataclass(frozen=True, eq=False)
class Optimum:
    """An LP solved to optimality. A row's dual is the rise in cost per unit rise in its bound."""

    x: Floats
    cost: float
    duals: Floats


@dataclass(frozen=True, eq=False)
class Search:
    """The end of a branch-and-bound search: its best point, if any, and a proven lower bound on cost.

    The bound is infinite if the programme is infeasible. A search is not `complete` if a limit other than
    the gap ended it.
    """

    x: Floats | None
    bound: float
    complete: bool = True


@dataclass(frozen=True)
class Limits:
    """A search ends at the first of these: either gap, a time, a node count, or a first point."""

    gap: float = 0.0
    seconds: float = np.inf
    nodes: int | None = None
    first_point: bool = False
    # On HiGHS, "light" leaves out two heuristics that solve nested MILPs: RENS and root reduced cost.
    heuristics: Literal["none", "light", "full"] = "full"
    # How far a point may be from whole numbers and from meeting its rows.
    tolerance: float = 1e-6
    absolute_gap: float = 0.0
    # Called now and then with the number of nodes, the best cost and the bound, to report progress.
    watch: Callable[[int, float, float], None] = lambda nodes, cost, bound: None


class NoOptimumError(Exception):
    """An LP is infeasible. Only the caller knows what that means for the user."""
