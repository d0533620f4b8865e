"""LPs that fall into blocks, such as the periods of a market.

A simplex iteration takes time in proportion to the whole LP, even where it changes only one block. So
independent blocks are solved apart, in threads, and their optima together are the optimum of the whole.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.solver.base import Session
from clearprice.engine.solver.programme import Optimum, Programme
from clearprice.threads import in_threads

# The block number of a linking row, which has entries in several blocks.
LINK = -1
# An independent part with no more entries than this is not worth an LP of its own.
FEW_ENTRIES = 2000


class IndependentBlocks:
    """A block-diagonal LP, with a Session for each block. No entry, now or later, may join two blocks."""

    def __init__(self, programme: Programme, solver: Callable[[Programme], Session], blocks: Ints) -> None:
        """`blocks` has the number of each row's block, and then of each column's."""
        self._of_row, self._of_column = np.split(blocks, [len(programme.row_lower)])
        self.count = int(blocks.max(initial=0)) + 1
        self._sessions = [
            solver(programme.part(self._of_row == block, self._of_column == block))
            for block in range(self.count)
        ]

    def add_columns(self, cost: Floats, matrix: sparse.csc_array, upper: Floats | None = None) -> None:
        """If there are several blocks, each column must have an entry."""
        blocks = np.zeros(len(cost), np.int64)
        if self.count > 1:
            blocks = self._of_row[matrix.indices[matrix.indptr[:-1]]]
        for block, session, new in self._each(blocks):
            own = matrix[:, new][np.flatnonzero(self._of_row == block)] if self.count > 1 else matrix
            session.add_columns(cost[new], own, None if upper is None else upper[new])
        self._of_column = np.append(self._of_column, blocks)

    def add_rows(self, matrix: sparse.csr_array, upper: Floats, blocks: Ints) -> None:
        for block, session, new in self._each(blocks):
            session.add_rows(matrix[new][:, np.flatnonzero(self._of_column == block)], upper[new])
        self._of_row = np.append(self._of_row, blocks)

    def delete_rows(self, rows: Ints) -> None:
        for block, session, own in self._each(self._of_row[rows]):
            session.delete_rows(_places(self._of_row, block, rows[own]))
        self._of_row = np.delete(self._of_row, rows)

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        for block, session, own in self._each(self._of_column[columns]):
            session.set_costs(_places(self._of_column, block, columns[own]), cost[own])

    def set_upper(self, columns: Ints, upper: float) -> None:
        for block, session, own in self._each(self._of_column[columns]):
            session.set_upper(_places(self._of_column, block, columns[own]), upper)

    def optimise(self) -> Optimum:
        x, duals, cost = np.zeros(len(self._of_column)), np.zeros(len(self._of_row)), 0.0
        for block, optimum in enumerate(in_threads(lambda session: session.optimise(), self._sessions)):
            x[self._of_column == block], duals[self._of_row == block] = optimum.x, optimum.duals
            cost += optimum.cost
        return Optimum(x, cost, duals)

    def basic(self) -> Bools:
        """Whether each column, and then each row, is in the simplex basis of the last optimum."""
        blocks = np.append(self._of_column, self._of_row)
        basic = np.zeros(len(blocks), bool)
        for block, session in enumerate(self._sessions):
            basic[blocks == block] = session.basic()
        return basic

    def _each(self, blocks: Ints) -> Iterator[tuple[int, Session, Ints]]:
        """Each block that occurs in `blocks`, its session, and the places at which it occurs."""
        for block in np.unique(blocks).tolist():
            yield block, self._sessions[block], np.flatnonzero(blocks == block)


def independent_parts(matrix: sparse.csc_array) -> Ints:
    """A block for each row and then each column, such that no entry joins two. Small ones share a block."""
    from scipy.sparse.csgraph import connected_components  # slow to import

    entries, (rows, columns) = matrix.tocoo(), matrix.shape
    graph = sparse.coo_array(
        (np.ones(entries.nnz, bool), (entries.row, rows + entries.col)), (rows + columns,) * 2
    )
    count, part = connected_components(graph, directed=False)
    is_large = np.bincount(part[entries.row], minlength=count) > FEW_ENTRIES
    return np.unique(np.where(is_large[part], part, -1), return_inverse=True)[1]


def _places(blocks: Ints, block: int, chosen: Ints) -> Ints:
    """The numbers, within their block, of the `chosen` rows or columns."""
    return np.searchsorted(np.flatnonzero(blocks == block), chosen)
