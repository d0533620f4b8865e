"""The join of `ip` and `min_mwp` lets each participant shrink its committed operation to nothing.

The prices minimise the sum over participants of max(LLOC, MWP) (Ahunbay, Bichler and Knörr 2022, Definition
6).
"""

from clearprice.engine.hull import StandIn
from clearprice.engine.participants import Participants, Schedules
from clearprice.engine.participants.shrinking import may_idle, scalable_to_zero
from clearprice.market.plain import Formulation
from clearprice.rules.stand_in_rule import StandInRule


class Join(StandInRule):
    name, title, minimises = "join", "the join of ip and min_mwp", "the sum of max(LLOC, MWP)"
    full_name = "The join of marginal and minimal make-whole pricing"
    in_words = (
        "These prices keep two things low together: the side payments that cover losses, and what "
        "participants could gain by changing their output without switching on or off."
    )

    def stand_in(self, group: Participants, dispatch: Schedules, formulation: Formulation) -> StandIn:
        if not group.trades and may_idle(group).all():  # A network that can carry nothing needs no shrinking.
            return group.form()
        return scalable_to_zero(group.form(dispatch.binaries))
