"""The pricing rules by name. Most are the convex stand-in that they give each participant."""

from collections.abc import Callable
from dataclasses import dataclass

from clearprice.hull import StandIn
from clearprice.model import Formulation, Participants, Schedules
from clearprice.pricing.aic import aic
from clearprice.pricing.chp import chp
from clearprice.pricing.elmp import elmp
from clearprice.pricing.ip import ip
from clearprice.pricing.join import join
from clearprice.pricing.min_mwp import min_mwp


@dataclass(frozen=True)
class Listed:
    """What `clearprice rules` says of a rule."""

    name: str
    title: str
    minimises: str


@dataclass(frozen=True)
class StandInRule(Listed):
    """`function` takes a group of participants, and `dispatch` or `formulation` if the rule needs them."""

    function: Callable[..., StandIn]
    needs_dispatch: bool = False
    needs_formulation: bool = False

    def stand_in(self, group: Participants, dispatch: Schedules | None, formulation: Formulation) -> StandIn:
        given: dict[str, object] = {"formulation": formulation} if self.needs_formulation else {}
        if self.needs_dispatch:
            given["dispatch"] = dispatch
        return self.function(group, **given)


@dataclass(frozen=True)
class NearestMinMwp(Listed):
    """The `min_mwp` prices nearest to those of the rule `target`, or with none, to zero."""

    target: str | None


@dataclass(frozen=True)
class Mechanism(Listed):
    """A rule that chooses its own dispatch."""


RULES: dict[str, StandInRule | NearestMinMwp | Mechanism] = {
    rule.name: rule
    for rule in (
        StandInRule(
            "ip", "marginal prices with the commitment fixed", "LLOC, to zero", ip, needs_dispatch=True
        ),
        StandInRule(
            "elmp", "prices of the LP relaxation", "GLOC, approximately", elmp, needs_formulation=True
        ),
        StandInRule("chp", "exact convex hull prices", "GLOC", chp),
        StandInRule(
            "min_mwp", "least make-whole payments; also named mmwp", "MWP", min_mwp, needs_dispatch=True
        ),
        StandInRule(
            "join", "the join of ip and min_mwp", "the sum of max(LLOC, MWP)", join, needs_dispatch=True
        ),
        StandInRule("aic", "average incremental cost prices", "the MWP of sellers", aic, needs_dispatch=True),
        NearestMinMwp("mmwp_min_norm", "the min_mwp prices nearest to zero", "MWP, then the prices", None),
        NearestMinMwp("mmwp_elmp", "the min_mwp prices nearest to elmp", "MWP, then that distance", "elmp"),
        Mechanism(
            "markup", "a rounded dispatch, and a markup on buyers' prices", "the markup, with no deficit"
        ),
        Mechanism("uniform", "one price, with paradoxically rejected blocks", "lost welfare, with no MWP"),
        Mechanism("decoupled", "a buyer price and a seller price", "lost welfare, then the prices' move"),
        Mechanism("decoupled_surplus", "decoupled, for the bidders' surplus", "lost surplus, then that move"),
    )
}
ALIASES = {"mmwp": "min_mwp"}
