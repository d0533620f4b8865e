"""An LP on a heavily congested DC grid, solved in voltage angles by the dual simplex method.

Where many limits bind, their rows of transfer factors make a dense LP, whereas the rows in angles stay
sparse. That form needs thousands of pivots from a cold start, but few from the basis of a similar LP, so each
period starts from a `Corner`. The periods are solved apart, in threads. If rows link them, their bases
together start the whole LP. Line limits are lazy constraints, and a solve ends only when none is violated.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from clearprice.arrays import Floats, Ints
from clearprice.engine.grid.corners import Traders
from clearprice.engine.grid.guess import Corner, Guess
from clearprice.engine.grid.limits import LineLimits
from clearprice.engine.grid.periods import periods_of
from clearprice.engine.participants import Problem
from clearprice.engine.solver import Limits, Optimum, Programme, Solver
from clearprice.engine.solver.blocks import LINK
from clearprice.engine.solver.lazy_rows import LazyRows
from clearprice.engine.solver.linking import Part, solve_linked
from clearprice.engine.solver.presolve import without_settled_rows
from clearprice.errors import SolverError
from clearprice.threads import in_threads

# With no corners to start from, the day is cut into this many runs, in which a period starts from the last.
RUNS = 4


class _Period(NamedTuple):
    lp: LazyRows
    optimum: Optimum
    corner: Corner


class AngleLp:
    """A period's columns are the problem's own, the placeholders of `corners.py`, and then the angles.

    Its rows are the nodes' balance, the problem's own rows, and then the watched limits.
    """

    def __init__(self, problem: Problem, solver: Solver) -> None:
        assert problem.network is not None and problem.grid is not None
        self._problem, self._solver, self._limits = problem, solver, LineLimits(problem.network)
        self._hours, flow = problem.network.goods.hours, problem.network.power_flow
        apart, self._kept_rows = without_settled_rows(problem.apart)
        free = apart.lower < apart.upper
        self._free, self._fixed = np.flatnonzero(free), np.where(free, 0, apart.lower)
        own, taken = apart.part(np.ones(len(self._kept_rows), bool), free), apart.matrix @ self._fixed
        self._own = replace(own, row_lower=own.row_lower - taken, row_upper=own.row_upper - taken)
        self._injection = problem.injection[:, self._free]
        self._demand = problem.demand - problem.injection @ self._fixed
        self._share = float(problem.grid @ self._fixed)
        self._periods = periods_of(own.matrix.tocoo(), self._injection.tocoo(), len(self._hours))
        # Whether this method can solve the LP: no column may span periods, or take a share of the grid.
        self.applies = self._periods is not None and not problem.grid[free].any()

        flows = flow.by_angle
        self._delivered = sparse.csc_array(flow.delivery.T @ flows)
        self._flows = sparse.csr_array(sparse.vstack([flows, -flows]))
        self._room = -self._limits.excess(0 * problem.demand, self._share).reshape(-1, len(self._hours))

    def optimise(self, guess: Guess) -> tuple[Optimum, Guess, tuple[Ints, Floats]]:
        """The optimum as `LazyLp` gives it, a guess for a similar LP, and the line limits' duals."""
        assert self._periods is not None
        (of_row, of_column), count = self._periods, len(self._hours)
        lps, optima, corners = zip(*self._each_period(guess), strict=True)
        parts = [Part(lp.watched, optimum.x, optimum.duals) for lp, optimum in zip(lps, optima, strict=True)]
        duals, limit_duals = np.zeros(len(self._problem.apart.row_lower)), np.zeros(self._room.shape)
        if (links := of_row == LINK).any():
            rows = [self._own.part(links, of_column == t) for t in range(count)]
            parts, duals[self._kept_rows[links]] = solve_linked(lps, optima, rows, self._solver)

        x, prices = self._fixed.copy(), np.zeros((len(self._demand) // count, count))
        for t, part in enumerate(parts):
            columns, own = self._free[of_column == t], self._kept_rows[of_row == t]
            x[columns] = part.x[: len(columns)]
            ends = np.cumsum([len(prices), len(own)])
            prices[:, t], duals[own], limit_duals[part.watched, t] = np.split(part.duals, ends)
        found = Guess(prices.ravel(), self._limits.tight(self._checked_excess(x)), corners=corners)
        optimum = Optimum(x, float((self._problem.apart.cost * x).sum()), np.append(found.prices, duals))
        binding = np.flatnonzero(limit_duals)
        return optimum, found, (binding, limit_duals.ravel()[binding])

    def _checked_excess(self, x: Floats) -> Floats:
        """Work the flows out from the injections, since small errors in many nodes' balance could add up."""
        injection = self._problem.injection @ x - self._problem.demand
        excess = self._limits.excess(injection, self._share)
        if max(excess.max(), np.abs(self._limits.island_sums @ injection).max()) > Limits.tolerance:
            raise SolverError("the LP in voltage angles is too ill-conditioned")
        return excess

    def _each_period(self, guess: Guess) -> list[_Period]:
        count = len(self._hours)
        likely = np.unique(
            np.concatenate([guess.limits // count, *(corner.near for corner in guess.corners)])
        )
        if guess.corners:
            return in_threads(lambda t: self._period(t, guess.corners[t], likely), range(count))
        first = self._period(count // 2, None, likely)

        def run(periods: Ints) -> list[_Period]:
            solved = [first]
            for t in periods.tolist():
                solved.append(self._period(t, solved[-1].corner, solved[-1].corner.near))
            return solved[1:]

        return [one for some in in_threads(run, np.array_split(np.arange(count), RUNS)) for one in some]

    def _period(self, t: int, corner: Corner | None, likely: Ints) -> _Period:
        """Solve one period without the linking rows, with the `likely` limits as rows from the start."""
        assert self._periods is not None
        (of_row, of_column), count, (nodes, angles) = self._periods, len(self._hours), self._delivered.shape
        own, by_good = (
            self._own.part(of_row == t, of_column == t),
            self._injection[:, np.flatnonzero(of_column == t)],
        )
        injection = sparse.csc_array(
            (by_good.data, by_good.indices // count, by_good.indptr), (nodes, len(own.cost))
        )
        traders, room = Traders(own, injection), self._room[:, t]
        watched = likely if corner is None else np.union1d(likely, corner.binding)
        watched = watched[np.isfinite(room[watched])]
        basic, at_upper, placeholders, prices = np.zeros(0, bool), np.zeros(0, bool), likely[:0], np.zeros(0)
        if corner is not None:
            columns, rows, at_upper, placeholders = traders.basis_at(corner, self._solver)
            others, prices = np.ones(len(placeholders) + angles, bool), corner.prices[placeholders]
            slack = ~np.isin(watched, corner.binding)
            basic = np.concatenate([columns, others, np.zeros(nodes, bool), rows, slack])
            at_upper = np.append(at_upper, ~others)

        widest = np.append(0 * prices, np.full(angles, np.inf))
        at_nodes = sparse.eye_array(nodes, format="csc")[:, placeholders]
        balance = sparse.csc_array(sparse.hstack([injection, at_nodes, self._hours[t] * self._delivered]))
        programme = Programme.side_by_side(
            [own, Programme.box(np.append(prices, np.zeros(angles)), -widest, widest)]
        )
        programme = programme.with_rows(balance, self._demand[t::count], self._demand[t::count])
        flows, shape = self._flows, (len(room), len(programme.cost))
        flows = sparse.csr_array((flows.data, flows.indices + shape[1] - angles, flows.indptr), shape)
        lp, optimum = LazyRows(programme, flows, room, watched, basic, at_upper).solved(self._solver)
        return _Period(lp, optimum, traders.corner_of(lp, optimum, placeholders))
