"""Weighted sums of rules, such as 0.9*ip+0.1*min_mwp. A single rule is a sum of one term."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

from clearprice.grid import Guess
from clearprice.hull import Equilibrium, StandIn, equilibrium
from clearprice.model import Auction, Formulation, Schedules
from clearprice.pricing.rules import StandInRule
from clearprice.solver import Solver
from clearprice.ties import Choice


@dataclass(frozen=True)
class WeightedSum:
    """Each participant is replaced by a share of each rule's stand-in for it: their Minkowski sum.

    The prices minimise the weighted sum of what the rules minimise
    (Ahunbay, Bichler and Knörr 2022, equations 8 and 9). The weights add up to 1.
    """

    terms: tuple[tuple[StandInRule, float], ...]

    @property
    def needs_dispatch(self) -> bool:
        return any(rule.needs_dispatch for rule, _ in self.terms)

    def choose(self, auction: Auction, found: Equilibrium, solver: Solver) -> Choice:
        """Under `min_mwp` alone nearly all prices are tied, and the `mmwp_` rules choose among them."""
        if [rule.name for rule, _ in self.terms] == ["min_mwp"]:
            return Choice.left_to_solver(auction.goods, found, solver)
        return Choice.nearest_to_zero(auction.goods, found, solver)

    def solve(
        self,
        auction: Auction,
        dispatch: Sequence[Schedules],
        formulation: Formulation,
        solver: Solver,
        guess: Guess | None = None,
    ) -> Equilibrium:
        """Clear the market of the stand-ins. `dispatch` may be empty if no rule needs it."""
        stand_ins = []
        for group, schedules in zip_longest(auction.groups, dispatch):
            # Rules that leave a convex group as it is share one copy of it.
            shares: dict[StandIn, float] = defaultdict(float)
            for rule, weight in self.terms:
                shares[rule.stand_in(group, schedules, formulation)] += weight
            stand_ins += [stand_in.weighted(weight) for stand_in, weight in shares.items()]
        return equilibrium(auction, stand_ins, solver, guess)
