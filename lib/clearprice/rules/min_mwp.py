"""Minimum make-whole pricing lets each participant do any share of its dispatch, and nothing else.

The prices minimise make-whole payments, and are far from unique
(Bichler, Knörr and Maldonado 2022; Ahunbay, Bichler and Knörr 2022, section 4.3).
"""

from clearprice.engine.hull import Equilibrium, StandIn
from clearprice.engine.participants import Participants, Schedules
from clearprice.engine.participants.goods import Goods
from clearprice.engine.participants.shrinking import segment
from clearprice.engine.solver import Solver
from clearprice.engine.ties import Choice
from clearprice.market.plain import Formulation
from clearprice.rules.stand_in_rule import StandInRule


class MinMwp(StandInRule):
    name, title, minimises = "min_mwp", "least make-whole payments; also named mmwp", "MWP"
    full_name = "Minimal make-whole pricing"
    in_words = (
        "Of all possible prices, these need the least side payments to cover losses. They may lie far "
        "from the cost of one more MWh."
    )

    def stand_in(self, group: Participants, dispatch: Schedules, formulation: Formulation) -> StandIn:
        return segment(dispatch)

    def break_ties(self, goods: Goods, found: Equilibrium, solver: Solver) -> Choice:
        """Nearly all prices are tied, and the rules of `nearest_mwp.py` are those that choose among them."""
        return Choice.left_to_solver(goods, found, solver)
