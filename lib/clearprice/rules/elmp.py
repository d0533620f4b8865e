"""Extended locational marginal pricing lets each participant's binaries take any value from 0 to 1.

The prices approach convex hull prices as the formulation gets tighter
(Stevens, Papavasiliou and Smeers 2024, Definition 8).
"""

from clearprice.engine.hull import StandIn, convex_hull
from clearprice.engine.participants import Participants, Schedules
from clearprice.engine.participants.units import Units
from clearprice.market.plain import Formulation
from clearprice.rules.stand_in_rule import StandInRule


class Elmp(StandInRule):
    name, title, minimises = "elmp", "prices of the LP relaxation", "GLOC, approximately"
    in_words = "The cost of one more MWh, as if units could be partly on."
    needs_dispatch = False

    def stand_in(self, group: Participants, dispatch: Schedules, formulation: Formulation) -> StandIn:
        if (
            isinstance(group, Units) and group.by_period
        ):  # This relaxation is the hull, which is found faster.
            return convex_hull(group)
        return group.form(formulation=formulation).relaxed()
