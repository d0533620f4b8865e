"""Where a market that no commitment can balance comes nearest."""

import logging

import numpy as np

from clearprice.clearing.price_then_fix import STRICT_TOLERANCE
from clearprice.errors import InfeasibleError
from clearprice.grid import search
from clearprice.hull import unbalanced
from clearprice.model import Auction
from clearprice.solver import Limits, Solver

log = logging.getLogger("clearprice")


def infeasibility(auction: Auction, solver: Solver, seconds: float) -> InfeasibleError:
    """Find the dispatch that comes nearest to balance, to say where it fails."""
    log.info("Finding where the market is infeasible")
    one = np.ones(len(auction.goods))
    problem = auction.assemble([auction.backstop(-one, one), *(group.form() for group in auction.groups)])
    problem.apart.cost[2 * len(one) :] = 0
    found = search(problem, solver, Limits(gap=1e-3, seconds=max(seconds, 60), tolerance=STRICT_TOLERANCE))
    if found.x is None:
        return InfeasibleError("the market is infeasible, and time ran out before finding where")
    return unbalanced(auction, found.x[: len(one)] - found.x[len(one) : 2 * len(one)])
