"""A commitment, dispatched at least cost."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from clearprice.arrays import Floats
from clearprice.grid import Guess, load, watched_in
from clearprice.model import Auction, Binaries, Form, Schedules, schedules_at
from clearprice.solver import NoOptimumError, Solver


@dataclass(frozen=True, eq=False)
class Solution:
    """A feasible dispatch by group of participants, with its cost, spilled MWh and marginal prices."""

    schedules: list[Schedules]
    cost: float
    spilled: Floats
    served: float  # MWh of demand
    marginal: Guess

    @classmethod
    def at(cls, auction: Auction, forms: Sequence[Form], x: Floats, marginal: Guess) -> Self:
        """At a point of the problem assembled from each group's form."""
        schedules = schedules_at(forms, x)
        cost = sum(float(own.cost.sum()) for own in schedules)
        return cls(schedules, cost, *auction.spilled_and_served(forms, x), marginal)


def dispatched(
    auction: Auction, commitment: Sequence[Binaries], solver: Solver, guess: Guess
) -> Solution | None:
    """The least-cost dispatch with all binaries fixed, or None if there is none."""
    forms = [group.form(binaries) for group, binaries in zip(auction.groups, commitment, strict=True)]
    try:
        lp = load(auction.assemble(forms).relaxed(), solver, guess)
        optimum = lp.optimise()
    except NoOptimumError:
        return None
    marginal = Guess(optimum.duals[: len(auction.goods)], watched_in(lp))
    return Solution.at(auction, forms, optimum.x, marginal)


def with_settled_binaries(auction: Auction, solution: Solution, solver: Solver) -> Solution:
    """The solution with a fixed value for each binary that makes no difference to it.

    Prices may depend on such a binary. Its new value may allow a cheaper dispatch, so that is sought again.
    """
    pairs = list(zip(auction.groups, solution.schedules, strict=True))
    commitment = [group.settled_binaries(own) for group, own in pairs]
    if all(np.array_equal(new, own.binaries) for new, (_, own) in zip(commitment, pairs, strict=True)):
        return solution
    settled = dispatched(auction, commitment, solver, solution.marginal)
    return solution if settled is None else with_settled_binaries(auction, settled, solver)
