"""Weighted sums of rules, such as 0.9*ip+0.1*min_mwp. A single rule is a sum of one term."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from clearprice.errors import InputError
from clearprice.hull import Equilibrium, StandIn, equilibrium
from clearprice.model import Auction, Formulation, Schedules
from clearprice.pricing.rules import RULES, Rule
from clearprice.solver import Solver

_TERM = re.compile(r"(?:(?P<weight>(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*\*\s*)?(?P<name>\w+)")


@dataclass(frozen=True)
class WeightedSum:
    """Each participant is replaced by a share of each rule's stand-in for it: their Minkowski sum.

    The prices minimise the weighted sum of what the rules minimise
    (Ahunbay, Bichler and Knörr 2022, equations 8 and 9). The weights add up to 1.
    """

    weights: Mapping[Rule, float]

    @property
    def needs_dispatch(self) -> bool:
        return any(rule.needs_dispatch for rule in self.weights)

    def is_only(self, name: str) -> bool:
        return list(self.weights) == [RULES[name]]

    def solve(
        self, auction: Auction, dispatch: Sequence[Schedules], formulation: Formulation, solver: Solver
    ) -> Equilibrium:
        """Clear the market of the stand-ins. `dispatch` may be empty if no rule needs it."""
        stand_ins = []
        for group, schedules in zip_longest(auction.groups, dispatch):
            # Rules that leave a convex group as it is share one copy of it.
            shares: dict[StandIn, float] = defaultdict(float)
            for rule, weight in self.weights.items():
                shares[rule.stand_in(group, schedules, formulation)] += weight
            stand_ins += [stand_in.weighted(weight) for stand_in, weight in shares.items()]
        return equilibrium(auction, stand_ins, solver)


def rule_named(text: str) -> WeightedSum:
    """A rule's name, or a sum of weighted names. Only the ratios of the weights matter."""
    weights: dict[Rule, float] = defaultdict(float)
    for term in re.split(r"(?<![\d.]e)\+", str(text).lower()):
        found = _TERM.fullmatch(term.strip())
        if found is None or found["name"] not in RULES:
            raise InputError(
                f"unknown rule {text!r}: choose from {', '.join(RULES)}, or a sum such as 0.9*ip+0.1*min_mwp"
            )
        weights[RULES[found["name"]]] += float(found["weight"] or 1)
    total = sum(weights.values())
    if not 0 < total < math.inf:
        raise InputError(f"the weights in {text!r} must add up to a number above 0")
    return WeightedSum({rule: weight / total for rule, weight in weights.items() if weight})
