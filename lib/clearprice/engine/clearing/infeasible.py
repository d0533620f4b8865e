"""Explain an infeasible market, by an elastic MILP that minimises the imbalance and ignores all costs."""

import logging
from dataclasses import replace

import numpy as np

from clearprice.engine.clearing.price_then_fix import STRICT_TOLERANCE
from clearprice.engine.grid import NO_LIMITS, Guess, load, search
from clearprice.engine.hull import imbalance_costs, unbalanced
from clearprice.engine.participants import Auction
from clearprice.engine.solver import Limits, Solver
from clearprice.errors import InfeasibleError

log = logging.getLogger("clearprice")

# The search gets this long even past the time limit, since an error that says where is worth it.
LEAST_SECONDS = 10


def infeasibility(auction: Auction, solver: Solver, seconds: float) -> InfeasibleError:
    """The error that says where the dispatch nearest to balance fails."""
    log.info("Finding where the market is infeasible")
    cost, goods = imbalance_costs(auction), len(auction.goods)
    problem = auction.assemble([auction.backstop(-cost, cost), *(group.form() for group in auction.groups)])
    problem.apart.cost[2 * goods :] = 0
    found = search(
        problem, solver, Limits(gap=1e-3, seconds=max(seconds, LEAST_SECONDS), tolerance=STRICT_TOLERANCE)
    )
    if found.x is None:
        return InfeasibleError("the market is infeasible, and time ran out before finding where")
    # With that commitment fixed, the duals say which nodes share an imbalance.
    own, whole = problem.apart, np.round(found.x)
    lower, upper = (np.where(own.integer, whole, bound) for bound in (own.lower, own.upper))
    fixed = replace(problem, apart=replace(own, lower=lower, upper=upper)).relaxed()
    duals = load(fixed, solver, Guess(0 * cost, NO_LIMITS)).optimise().duals[:goods]
    error = unbalanced(auction, found.x[:goods] - found.x[goods : 2 * goods], duals)
    if found.complete:
        return error
    return InfeasibleError(
        f"{error}\nTime ran out, so some dispatch may come nearer to balance than this one."
    )
