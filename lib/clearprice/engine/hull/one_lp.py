"""A convex market whose stand-ins are all forms is one LP."""

from collections.abc import Sequence

import numpy as np

from clearprice.engine.grid import Guess, optimise
from clearprice.engine.hull.result import Equilibrium, Optimality
from clearprice.engine.participants import Auction, Form
from clearprice.engine.solver import Solver


def solve_forms(auction: Auction, forms: Sequence[Form], solver: Solver, guess: Guess) -> Equilibrium:
    problem = auction.assemble(forms)
    optimum, found, limit_duals = optimise(problem, solver, guess)
    prices, duals = np.split(optimum.duals, [len(auction.goods)])
    optimality = Optimality(problem, optimum.x, duals, *limit_duals, np.zeros(len(optimum.x), bool))
    return Equilibrium(
        prices, found.limits, optimum.cost, optimum.cost, optimum.x, optimality, corners=found.corners
    )
