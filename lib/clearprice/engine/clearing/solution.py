"""The economic dispatch: the LP that is left once every binary is fixed, and its solution."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from clearprice.arrays import Floats
from clearprice.engine.grid import Guess, optimise
from clearprice.engine.participants import Auction, Binaries, Form, Participants, Schedules, schedules_at
from clearprice.engine.participants.storage import Storage
from clearprice.engine.solver import NoOptimumError, Solver

# A discharge of fewer MW than this is a rounding error.
IDLE = 1e-9
# Costs that differ by less than this share are equal.
SAME_COST = 1e-12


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
        """The solution at a point `x` of the problem that was assembled from each group's form."""
        schedules = schedules_at(forms, x)
        cost = sum(float(own.cost.sum()) for own in schedules)
        return cls(schedules, cost, *auction.spilled_and_served(forms, x), marginal)


def dispatched(
    auction: Auction, commitment: Sequence[Binaries], solver: Solver, guess: Guess
) -> Solution | None:
    """The least-cost dispatch with all binaries fixed, or None if there is none."""
    forms = [group.form(binaries) for group, binaries in zip(auction.groups, commitment, strict=True)]
    try:
        optimum, marginal, _ = optimise(auction.assemble(forms).relaxed(), solver, guess)
    except NoOptimumError:
        return None
    return Solution.at(auction, forms, optimum.x, marginal)


def with_settled_binaries(auction: Auction, solution: Solution, solver: Solver) -> Solution:
    """The solution with a standard value for each binary that makes no difference to the dispatch.

    Prices may depend on such a binary. Its new value may allow a cheaper dispatch, so the LP is solved again.
    """
    while (commitment := _to_settle(auction, solution)) is not None:
        if (again := dispatched(auction, commitment, solver, solution.marginal)) is None:
            break
        is_cheaper = again.cost < solution.cost - SAME_COST * abs(solution.cost)
        if not is_cheaper and _to_settle(auction, again) is not None:
            # The LP only found another of many equal dispatches, and might go on doing so for a long time.
            pairs = zip(solution.schedules, commitment, strict=True)
            schedules = [replace(own, binaries=binaries) for own, binaries in pairs]
            return replace(solution, schedules=schedules, marginal=again.marginal)
        solution = again
    return solution


def _to_settle(auction: Auction, solution: Solution) -> list[Binaries] | None:
    """Each group's settled binaries, or None if the solution has them already."""
    pairs = list(zip(auction.groups, solution.schedules, strict=True))
    commitment = [_settled(group, own) for group, own in pairs]
    same = all(np.array_equal(new, own.binaries) for new, (_, own) in zip(commitment, pairs, strict=True))
    return None if same else commitment


def _settled(group: Participants, schedules: Schedules) -> Binaries:
    """The binaries, with a store's `may_charge` set in every period in which it does not discharge."""
    if not isinstance(group, Storage):
        return schedules.binaries
    return np.asarray((group.values(schedules, "discharging") <= IDLE) | (schedules.binaries == 1), np.int8)
