"""LPs that fall into blocks, such as the periods of a market.

A simplex iteration takes time in proportion to the whole LP, even where it changes only one block. So
independent blocks are solved one by one, and their optima together are the optimum of the whole. Where
linking rows join the blocks, their optima only warm-start the whole LP, so the result is still exact.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from clearprice.arrays import Floats, Ints
from clearprice.engine.solver.base import Session
from clearprice.engine.solver.programme import Basis, NoOptimumError, Optimum, Programme
from clearprice.errors import SolverError

# The block number of a linking row, which has entries in several blocks.
LINK = -1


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
        for block, session in enumerate(self._sessions):
            optimum = session.optimise()
            x[self._of_column == block], duals[self._of_row == block] = optimum.x, optimum.duals
            cost += optimum.cost
        return Optimum(x, cost, duals)

    def basis(self) -> Basis:
        whole = Basis(np.zeros_like(self._of_column), np.zeros_like(self._of_row))
        for block, session in enumerate(self._sessions):
            own = session.basis()
            whole.columns[self._of_column == block], whole.rows[self._of_row == block] = own.columns, own.rows
        return whole

    def _each(self, blocks: Ints) -> Iterator[tuple[int, Session, Ints]]:
        """Each block that occurs in `blocks`, its session, and the places at which it occurs."""
        for block in np.unique(blocks).tolist():
            yield block, self._sessions[block], np.flatnonzero(blocks == block)


class LinkedBlocks:
    """A block-angular LP. Its first basis comes from the blocks' optima without the linking rows.

    Its rows may change only after the first solve.
    """

    count = 1

    def __init__(self, programme: Programme, solver: Callable[[Programme], Session], blocks: Ints) -> None:
        self._whole, self._own_rows = solver(programme), blocks[: len(programme.row_lower)] != LINK
        unlinked = programme.part(self._own_rows, np.ones(len(programme.cost), bool))
        # The LP without its linking rows. The first solve uses it, and empties this list.
        self._unsolved_blocks = [IndependentBlocks(unlinked, solver, blocks[blocks != LINK])]

    def add_columns(self, cost: Floats, matrix: sparse.csc_array, upper: Floats | None = None) -> None:
        self._whole.add_columns(cost, matrix, upper)
        for parts in self._unsolved_blocks:
            parts.add_columns(cost, matrix[np.flatnonzero(self._own_rows)], upper)

    def add_rows(self, matrix: sparse.csr_array, upper: Floats, blocks: Ints) -> None:
        self._whole.add_rows(matrix, upper)

    def delete_rows(self, rows: Ints) -> None:
        self._whole.delete_rows(rows)

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        self._whole.set_costs(columns, cost)
        for parts in self._unsolved_blocks:
            parts.set_costs(columns, cost)

    def set_upper(self, columns: Ints, upper: float) -> None:
        self._whole.set_upper(columns, upper)
        for parts in self._unsolved_blocks:
            parts.set_upper(columns, upper)

    def optimise(self) -> Optimum:
        if self._unsolved_blocks:
            self._start_from(self._unsolved_blocks.pop())
        return self._whole.optimise()

    def _start_from(self, parts: IndependentBlocks) -> None:
        try:
            parts.optimise()
        except (NoOptimumError, SolverError):  # without its links, a block may be unbounded
            return
        unlinked, rows = parts.basis(), np.full(len(self._own_rows), self._whole.BASIC)
        rows[self._own_rows] = unlinked.rows
        self._whole.start_from(Basis(unlinked.columns, rows))


def _places(blocks: Ints, block: int, chosen: Ints) -> Ints:
    """The numbers, within their block, of the `chosen` rows or columns."""
    return np.searchsorted(np.flatnonzero(blocks == block), chosen)
