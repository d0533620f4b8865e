"""Carry a period's simplex basis from one LP in voltage angles to another, which may have other columns.

The binding limits and the marginal nodes are the part of a basis that takes long to find, and mean the same
in every LP on a grid. A marginal node may have no suitable column in the new LP. It then gets a
*placeholder*, which is fixed at zero and has the node's old price. So the new LP starts at the old prices,
and is dual feasible.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.grid.guess import Corner
from clearprice.engine.grid.limits import first_of_each
from clearprice.engine.solver import NoOptimumError, Optimum, Programme, Solver
from clearprice.engine.solver.lazy_rows import LazyRows
from clearprice.errors import SolverError

# A column whose reduced cost is within this of zero is marginal.
MARGINAL = 1e-7


@dataclass(frozen=True, eq=False)
class Traders:
    """The participants' `own` columns and rows in one period, and what the columns inject at each node."""

    own: Programme
    injection: sparse.csc_array

    def basis_at(self, corner: Corner, solver: Solver) -> tuple[Bools, Bools, Bools, Ints]:
        """The basic columns, the basic rows, the columns at an upper bound, and the placeholders' nodes."""
        own = replace(self.own, cost=self.own.cost - corner.prices @ self.injection)
        columns, rows = np.zeros(len(own.cost), bool), np.ones(len(own.row_lower), bool)
        at_upper, in_rows = (own.cost < 0) & np.isfinite(own.upper), np.diff(own.matrix.indptr) > 0
        if in_rows.any():  # Participants with rows of their own start from their best response.
            session = solver(own.part(rows, in_rows))
            with suppress(NoOptimumError, SolverError):  # It may have no bound.
                at_upper[in_rows] = session.optimise().x >= own.upper[in_rows]
                columns[in_rows], rows = np.split(session.basic(), [in_rows.sum()])

        # A step of the old size is likely to be the same step at a new price, as after a change of markup.
        (steps, node, size), size_at = self._steps(), np.full(len(corner.prices), np.nan)
        size_at[corner.marginal], away = corner.sizes, np.abs(own.cost[steps])
        fits = np.flatnonzero(np.isin(node, corner.marginal) & ((away < MARGINAL) | (size == size_at[node])))
        fits = fits[first_of_each(node[fits], away[fits], 1)]
        columns[steps[fits]] = True
        return columns, rows, at_upper, np.setdiff1d(corner.marginal, node[fits])

    def corner_of(self, lp: LazyRows, optimum: Optimum, placeholders: Ints) -> Corner:
        """A node is marginal if it has more basic columns than its participants' binding rows account for."""
        (nodes, count), own = self.injection.shape, self.own.matrix.tocoo()
        sizes = np.cumsum([len(lp.programme.cost), nodes, own.shape[0]])
        columns, balance, rows, limits = np.split(lp.basic, sizes)
        # A row belongs to the node of its columns, and a column that injects nothing to the node of its rows.
        node, of_row = np.append(np.full(count, -1), placeholders), np.full(len(rows), -1)
        injects = np.diff(self.injection.indptr) > 0
        node[:count][injects] = self.injection.indices[self.injection.indptr[:-1][injects]]
        np.maximum.at(of_row, own.row, node[own.col])
        np.maximum.at(node, own.col, np.where(injects[own.col], -1, of_row[own.row]))
        spare = np.bincount(1 + node, columns[: len(node)], 1 + nodes) - np.bincount(
            1 + of_row, ~rows, 1 + nodes
        )
        marginal, size_at = np.flatnonzero(spare[1:] + balance > 0), np.full(nodes, np.nan)
        steps, node, size = self._steps()
        size_at[node[columns[steps]]] = size[columns[steps]]
        prices, _, duals = np.split(optimum.duals, [nodes, nodes + len(rows)])
        binding = lp.watched[~limits]
        return Corner(prices, marginal, size_at[marginal], binding, duals[~limits], lp.near(optimum.x))

    def _steps(self) -> tuple[Ints, Ints, Floats]:
        """The columns that are only in one node's balance, their nodes, and their signed sizes in MWh."""
        own, injection = self.own, self.injection
        steps = np.flatnonzero((np.diff(injection.indptr) == 1) & (np.diff(own.matrix.indptr) == 0))
        first = injection.indptr[steps]
        return (
            steps,
            injection.indices[first].astype(np.int64),
            injection.data[first] * (own.upper - own.lower)[steps],
        )
