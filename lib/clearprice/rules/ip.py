"""IP pricing fixes each participant's binaries at the dispatch.

The prices are marginal costs given the commitment, and leave no local lost opportunity
(O'Neill et al. 2005; Stevens, Papavasiliou and Smeers 2024, Definition 6).
"""

from clearprice.engine.hull import StandIn
from clearprice.engine.participants import Participants, Schedules
from clearprice.market.plain import Formulation
from clearprice.rules.stand_in_rule import StandInRule


class Ip(StandInRule):
    name, title, minimises = "ip", "marginal prices with the commitment fixed", "LLOC, to zero"
    full_name = "Marginal pricing, also called integer programming (IP) pricing"
    in_words = (
        "The price is the cost of one more MWh, with every on-or-off decision held as it is. It takes no "
        "account of the costs of starting and of being on, which may have to be paid on the side."
    )

    def stand_in(self, group: Participants, dispatch: Schedules, formulation: Formulation) -> StandIn:
        return group.form(dispatch.binaries).relaxed()
