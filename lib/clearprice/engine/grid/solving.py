"""Solve an assembled problem, whether or not it has a DC grid.

On a grid, an LP goes to `lazy.py`, or to `angles.py` if many limits bind.

A MILP has its line limits as lazy constraints: it is solved again with
those that its point violates. Each search is a relaxation, so its bound holds for the whole problem.
"""

import logging
import time
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.grid.angles import AngleLp
from clearprice.engine.grid.guess import Guess
from clearprice.engine.grid.lazy import LIMITS, CongestedError, LazyLp
from clearprice.engine.grid.reduction import Reduction, hubs_of
from clearprice.engine.grid.steps import are_steps
from clearprice.engine.participants import Problem
from clearprice.engine.solver import Limits, NoOptimumError, Optimum, Programme, Search, Session, Solver
from clearprice.engine.solver.presolve import without_settled_rows
from clearprice.engine.solver.staircases import optimise_in_stretches
from clearprice.errors import SolverError

log = logging.getLogger("clearprice")

NO_LIMITS: Ints = np.zeros(0, np.int64)
Lp: TypeAlias = Session | LazyLp
# With no grid, an LP is solved through its staircases if it has this many steps.
MANY_STEPS = 10_000
# An LP is solved in angles if more limits bind in a mean period than MANY_LIMITS, and than this multiple of
# the square root of the number of nodes. The cost of dense rows goes with the square of their number.
MANY_LIMITS, MANY_BY_SIZE = 15, 0.4


def load(problem: Problem, solver: Solver, guess: Guess, hubs: Bools | None = None) -> Lp:
    """Load a problem with no integer columns. The LP's first rows balance the goods, and give the prices."""
    return solver(problem.without_grid()) if problem.grid is None else LazyLp(problem, solver, guess, hubs)


def optimise(problem: Problem, solver: Solver, guess: Guess) -> tuple[Optimum, Guess, tuple[Ints, Floats]]:
    """Solve a problem with no integer columns once. Also give a guess for the next, and its `limit_duals`."""
    if problem.grid is not None:
        return _optimise_on_grid(problem, solver, guess)
    steps, whole = are_steps(problem) & np.isfinite(problem.apart.upper), problem.without_grid()
    optimum = (
        optimise_in_stretches(whole, steps, solver) if steps.sum() >= MANY_STEPS else solver(whole).optimise()
    )
    return optimum, Guess(optimum.duals[: len(problem.demand)], NO_LIMITS), (NO_LIMITS, np.zeros(0))


def _optimise_on_grid(
    problem: Problem, solver: Solver, guess: Guess
) -> tuple[Optimum, Guess, tuple[Ints, Floats]]:
    assert problem.network is not None
    goods = problem.network.goods
    many = goods.periods * max(MANY_LIMITS, MANY_BY_SIZE * np.sqrt(goods.places))

    def lazily(lp: LazyLp, most_binding: float) -> tuple[Optimum, Guess, tuple[Ints, Floats]]:
        optimum = lp.optimise(most_binding)
        return optimum, Guess(optimum.duals[: len(goods)], lp.watched, corners=guess.corners), lp.limit_duals

    if not guess.corners and len(guess.limits) <= 2 * many:  # Up to half of those limits may not bind.
        lp = LazyLp(problem, solver, guess)
        try:
            return lazily(lp, many)
        except CongestedError:
            guess = Guess(guess.prices, lp.watched)
    if (in_angles := AngleLp(problem, solver)).applies:
        try:
            return in_angles.optimise(guess)
        except (
            SolverError
        ) as error:  # Reactances of very different sizes trouble angles, but not transfer factors.
            log.debug("Turning from angles to transfer factors: %s", error)
    return lazily(LazyLp(problem, solver, guess), np.inf)


def watched_in(lp: Lp) -> Ints:
    """The line limits that the LP has needed so far."""
    return lp.watched if isinstance(lp, LazyLp) else NO_LIMITS


def limit_duals(lp: Lp) -> tuple[Ints, Floats]:
    """Line limits, and their duals at the LP's last optimum. Every other limit has a dual of zero."""
    return lp.limit_duals if isinstance(lp, LazyLp) else (NO_LIMITS, np.zeros(0))


def search_watching(
    problem: Problem, solver: Solver, watched: Ints, limits: Limits, start: Floats | None = None
) -> tuple[Search, Ints]:
    """Solve the MILP with only the `watched` line limits. Also give other limits that its point violates."""
    if problem.grid is None:
        return solver(problem.without_grid()).search(limits, start), NO_LIMITS
    try:
        apart, _ = without_settled_rows(problem.apart)
    except NoOptimumError:
        return Search(None, np.inf), NO_LIMITS
    problem, free = replace(problem, apart=apart), apart.lower < apart.upper
    x = np.where(free, 0, apart.lower)
    reduction = Reduction(problem, x, np.flatnonzero(free), hubs_of(problem, free), watched)
    # One column carries the cost of the fixed columns, so that a relative gap is a share of the whole cost.
    fixed_cost = Programme.box(np.array([apart.cost @ x]), np.ones(1), np.ones(1))
    session = solver(Programme.side_by_side([reduction.programme, fixed_cost]))
    found = session.search(limits, None if start is None else start[free[apart.integer]])
    if found.x is None:
        return found, NO_LIMITS
    x[free] = found.x[: free.sum()]
    return replace(found, x=x), reduction.overloaded(found.x[:-1], 10 * LIMITS)


def search(problem: Problem, solver: Solver, limits: Limits, watched: Ints = NO_LIMITS) -> Search:
    """Solve the MILP, adding line limits until its point violates none."""
    deadline = time.monotonic() + limits.seconds
    while True:
        left = replace(limits, seconds=max(deadline - time.monotonic(), 0))
        found, overloaded = search_watching(problem, solver, watched, left)
        if not len(overloaded):
            return found
        watched = np.concatenate([watched, overloaded])
