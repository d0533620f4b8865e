"""The pricing rules by name. A rule is the convex stand-in that it gives each participant."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from clearprice.errors import InputError
from clearprice.hull import Equilibrium, StandIn, equilibrium
from clearprice.model import Auction, Formulation, Schedules
from clearprice.pricing.chp import chp
from clearprice.pricing.elmp import elmp
from clearprice.pricing.ip import ip
from clearprice.solver import Solver


@dataclass(frozen=True)
class Rule:
    """`stand_in` takes a group of participants, and `dispatch` or `formulation` if the rule needs them."""

    name: str
    title: str
    minimises: str
    stand_in: Callable[..., StandIn]
    needs_dispatch: bool = False
    needs_formulation: bool = False

    def solve(
        self, auction: Auction, dispatch: Sequence[Schedules], formulation: Formulation, solver: Solver
    ) -> Equilibrium:
        """Clear the market of this rule's stand-ins. `dispatch` may be empty if the rule needs none."""
        stand_ins = []
        for place, group in enumerate(auction.groups):
            given: dict[str, object] = {"formulation": formulation} if self.needs_formulation else {}
            if self.needs_dispatch:
                given["dispatch"] = dispatch[place]
            stand_ins.append(self.stand_in(group, **given))
        return equilibrium(auction, stand_ins, solver)


RULES = {
    rule.name: rule
    for rule in (
        Rule("ip", "marginal prices with the commitment fixed", "LLOC, to zero", ip, needs_dispatch=True),
        Rule("elmp", "prices of the LP relaxation", "GLOC, approximately", elmp, needs_formulation=True),
        Rule("chp", "exact convex hull prices", "GLOC", chp),
    )
}


def rule_named(name: str) -> Rule:
    if rule := RULES.get(str(name).strip().lower()):
        return rule
    raise InputError(f"unknown rule {name!r}: choose from {', '.join(RULES)}")
