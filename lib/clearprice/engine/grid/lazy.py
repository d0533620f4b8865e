"""An LP on a DC grid, solved exactly by row and column generation.

Few line limits bind, so they are lazy constraints: a limit becomes a row only once a flow violates it. Few
steps are near the money, so the others wait at a bound until their reduced cost shows a gain (sifting).

Each solve adds violated limits and profitable steps. The loop ends when there are none, so every limit and
every reduced cost of the whole LP has been checked.
"""

import logging
from dataclasses import replace

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.grid.guess import Guess
from clearprice.engine.grid.reduction import Reduction, hubs_of
from clearprice.engine.grid.steps import WaitingSteps, are_steps
from clearprice.engine.participants import Problem
from clearprice.engine.solver import Limits, NoOptimumError, Optimum, Solver
from clearprice.engine.solver.blocks import LINK, IndependentBlocks
from clearprice.engine.solver.presolve import without_settled_rows

log = logging.getLogger("clearprice")

# How many steps and limits the first solve may add in each period. The number of steps doubles at each later
# solve. That of limits doubles only once, since most limits that are violated early on never bind.
STEPS, LIMITS = 100, 10
# Fewer steps than this, or limits a period, are not worth leaving out.
FEW_STEPS, FEW_LIMITS = 2000, 15
# A slack's first cost is this multiple of the highest guessed price, and it grows by the same factor.
PENALTY = 100
NO_SLACK = 1e-8
NO_COLUMN = -1


class CongestedError(Exception):
    """More limits bind than the caller allowed."""


class LazyLp:
    """The whole LP as a caller sees it, with rows and columns numbered as in `problem.without_grid()`.

    A row that presolve removes gets a dual of zero. `hubs` are the goods that columns added later will
    inject.
    """

    def __init__(self, problem: Problem, solver: Solver, guess: Guess, hubs: Bools | None = None) -> None:
        assert problem.network is not None and problem.grid is not None
        periods = problem.network.goods.periods
        sharing_grid = np.any((problem.grid != 0) & (problem.apart.lower < problem.apart.upper))
        self._all_rows = len(problem.apart.row_lower)
        apart, self._kept_rows = without_settled_rows(problem.apart)
        self._problem = problem = replace(problem, apart=apart)
        free, waiting = apart.lower < apart.upper, are_steps(problem)
        if waiting.sum() < FEW_STEPS:
            waiting[:] = False
        self._steps = WaitingSteps(problem, np.flatnonzero(waiting), guess.prices, periods)
        self._cost, self._base = apart.cost.copy(), np.where(free, 0, apart.lower)
        self._base[waiting] = self._steps.values
        self._penalty = PENALTY * (float(np.abs(guess.prices).max()) or 1.0)
        self._most_penalty = PENALTY * float(np.abs(apart.cost[waiting]).max(initial=self._penalty))

        chosen = np.flatnonzero(free & ~waiting)
        # Columns that are added later, or a share of the grid, would join the periods.
        may_split = waiting.any() and hubs is None and not sharing_grid
        hubs = hubs_of(problem, free & ~waiting) | (False if hubs is None else hubs)
        self._reduction = Reduction(problem, self._base, chosen, hubs, guess.limits)
        blocks = self._reduction.periods(problem, chosen) * may_split
        self._session = IndependentBlocks(self._reduction.programme, solver, blocks * (blocks != LINK).all())
        # For each column of the reduced LP: the problem's column that it moves, and whether up (1) or down.
        self._column = np.concatenate([chosen, np.full(hubs.sum(), NO_COLUMN)])
        self._direction = np.ones(len(self._column))
        self._slacks, self._rows_with_slacks = np.zeros(0, np.int64), self._reduction.first_island
        self._feasible, self._dropped = False, np.zeros(0, np.int64)
        # The limits that a similar LP should start with.
        self.watched = guess.limits
        # The limits that were rows of the last optimum, and their duals.
        self.limit_duals: tuple[Ints, Floats] = guess.limits[:0], np.zeros(0)
        self._add_steps(self._steps.take_nearest(STEPS + 3 * len(guess.limits) // periods))

    def add_columns(self, cost: Floats, matrix: sparse.csc_array) -> None:
        goods = len(self._problem.demand)
        own = sparse.csc_array(matrix[goods:][self._kept_rows])
        self._session.add_columns(cost, self._reduction.columns(own, matrix[:goods], np.zeros(len(cost))))
        self._record_columns(len(self._cost) + np.arange(len(cost)), np.ones(len(cost)))
        self._cost, self._base = np.append(self._cost, cost), np.append(self._base, np.zeros(len(cost)))

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        self._cost[columns] = cost
        self._steps.set_costs(self._cost)
        self._weigh_costs(1)

    def optimise(self, most_binding: float = np.inf) -> Optimum:
        """Raises NoOptimumError if the whole LP is infeasible."""
        growth = 1
        while True:
            optimum = self._session.optimise() if self._feasible else self._regain_feasibility()
            prices = self._reduction.prices(optimum.duals)
            limits = self._reduction.overloaded(optimum.x, min(growth, 2) * LIMITS)
            steps = self._steps.take_profitable(prices, 1, growth * STEPS)
            log.debug("LP of %d columns: %d limits, %d steps join", len(optimum.x), len(limits), len(steps))
            loose = self._loose_limits(optimum.x)
            if not len(limits) and not len(steps):
                break
            if np.count_nonzero(optimum.duals[self._reduction.first_limit :]) > most_binding:
                self.watched = self._reduction.watched
                raise CongestedError
            self._drop_limits(loose)
            self._add_steps(steps)
            if len(limits):
                self._session.add_rows(*self._reduction.watch(limits), limits % self._session.count)
                self._feasible = False
            growth *= 2

        self._steps.reference_prices, self.watched = prices, self._reduction.watched[~loose]
        self.limit_duals = self._reduction.watched, optimum.duals[self._reduction.first_limit :]
        x, real, duals = self._base.copy(), self._column != NO_COLUMN, np.zeros(self._all_rows)
        x[self._column[real]] += (self._direction * optimum.x)[real]
        duals[self._kept_rows] = optimum.duals[: len(self._kept_rows)]
        return Optimum(x, float(self._cost @ x), np.concatenate([prices, duals]))

    def _loose_limits(self, x: Floats) -> Bools:
        reduction = self._reduction
        few = len(reduction.watched) <= FEW_LIMITS * reduction.limits.periods
        return np.zeros(len(reduction.watched), bool) if few else reduction.loose(x)

    def _drop_limits(self, loose: Bools) -> None:
        """Delete the rows of limits that are far from binding. None is dropped twice, so the loop ends."""
        reduction = self._reduction
        loose = loose & ~np.isin(reduction.watched, self._dropped)
        if not loose.any():
            return
        self._dropped = np.append(self._dropped, reduction.watched[loose])
        self._session.delete_rows(reduction.forget(loose))
        self._rows_with_slacks -= int(loose.sum())

    def _regain_feasibility(self) -> Optimum:
        """Solve with penalised slacks in place of the missing steps, and add steps that replace them.

        If slacks stay in use at the highest penalty, a phase-one LP with no other costs tells whether the
        whole LP is infeasible. Solvers are slow and unreliable at proving that themselves on dense rows.
        """
        self._add_slacks()
        self._session.set_upper(self._slacks, np.inf)
        slack = self._least_slack(1, self._penalty)
        while slack > NO_SLACK and self._penalty < self._most_penalty:
            self._penalty *= PENALTY
            slack = self._least_slack(1, self._penalty)
        if slack > NO_SLACK:
            self._weigh_costs(0)
            least = self._least_slack(0, 1)
            self._weigh_costs(1)
            if least > Limits.tolerance:
                raise NoOptimumError
        # A slack left in the basis at its penalty would set a price.
        self._session.set_upper(self._slacks, 0)
        self._session.set_costs(self._slacks, np.zeros(len(self._slacks)))
        self._feasible = True
        return self._session.optimise()

    def _least_slack(self, cost_weight: float, penalty: float) -> float:
        self._session.set_costs(self._slacks, np.full(len(self._slacks), float(penalty)))
        most = STEPS
        while (slack := (optimum := self._session.optimise()).x[self._slacks].max()) > NO_SLACK:
            steps = self._steps.take_profitable(self._reduction.prices(optimum.duals), cost_weight, most)
            log.debug("LP of %d columns, with slacks: %d steps join", len(optimum.x), len(steps))
            if not len(steps):
                break
            self._add_steps(steps, cost_weight)
            most *= 2
        return float(slack)

    def _add_slacks(self) -> None:
        """Give each new island row a slack in both directions, and each new limit row one that loosens it."""
        reduction = self._reduction
        rows = np.arange(self._rows_with_slacks, reduction.first_limit + len(reduction.watched))
        self._rows_with_slacks += len(rows)
        islands = rows[rows < reduction.first_limit]
        signs = np.repeat([-1.0, 1.0], [len(rows), len(islands)])
        self._slacks = np.append(self._slacks, len(self._column) + np.arange(len(signs)))
        self._session.add_columns(0 * signs, reduction.slacks(np.append(rows, islands), signs), 0 * signs)
        self._record_columns(np.full(len(signs), NO_COLUMN), signs)

    def _add_steps(self, steps: Ints, cost_weight: float = 1) -> None:
        if not len(steps):
            return
        columns, way = self._steps.columns[steps], self._steps.way[steps]
        injection = sparse.csc_array(self._problem.injection[:, columns] @ sparse.diags_array(way))
        no_rows = sparse.csc_array((len(self._kept_rows), len(steps)))
        matrix = self._reduction.columns(no_rows, injection, 0 * way)
        self._session.add_columns(cost_weight * way * self._cost[columns], matrix, self._steps.width[steps])
        self._record_columns(columns, way)

    def _record_columns(self, columns: Ints, way: Floats) -> None:
        self._column, self._direction = np.append(self._column, columns), np.append(self._direction, way)

    def _weigh_costs(self, weight: float) -> None:
        real = np.flatnonzero(self._column != NO_COLUMN)
        self._session.set_costs(real, weight * self._direction[real] * self._cost[self._column[real]])
