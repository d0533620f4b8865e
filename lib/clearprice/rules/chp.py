"""Convex hull pricing lets each participant mix its feasible schedules.

The prices minimise the total lost opportunity of any feasible dispatch
(Gribik, Hogan and Pope 2007; Stevens, Papavasiliou and Smeers 2024, Definition 7).
"""

import time

from clearprice.allocation import Allocation
from clearprice.engine.hull import StandIn, convex_hull
from clearprice.engine.participants import Participants, Schedules
from clearprice.engine.solver import solver_named
from clearprice.engine.ties import Choice
from clearprice.market import spelled_out
from clearprice.market.plain import Formulation
from clearprice.rules.base import InPyomo
from clearprice.rules.stand_in_rule import StandInRule


class Chp(StandInRule):
    name, title, minimises = "chp", "exact convex hull prices", "GLOC"
    full_name = "Convex hull pricing"
    in_words = (
        "Of all possible prices, these leave participants the least to gain by ignoring the dispatch. "
        "A plant that is off may set the price."
    )
    needs_dispatch = False

    def stand_in(self, group: Participants, dispatch: Schedules, formulation: Formulation) -> StandIn:
        return convex_hull(group)

    def in_pyomo(self, allocation: Allocation, alpha: float) -> InPyomo:
        from clearprice.models import hull, stand_ins

        hull.check_size(spelled_out(allocation.market))
        return stand_ins.chp

    def choose(self, allocation: Allocation, formulation: Formulation) -> tuple[Choice, float]:
        """Clearing begins with these prices, so they are usually known already."""
        workings, began = allocation._workings, time.monotonic()
        if workings.hull.optimality is not None and (self.key, formulation) not in workings.priced:
            choice = self.break_ties(workings.auction.goods, workings.hull, solver_named(allocation.solver))
            workings.priced[self.key, formulation] = choice, workings.hull_seconds + time.monotonic() - began
        return super().choose(allocation, formulation)

    def welfare_bound(self, allocation: Allocation) -> float:
        """The value of the Lagrangian dual."""
        return 0 - allocation._workings.hull.bound / allocation._workings.auction.goods.scale.money
