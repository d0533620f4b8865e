"""Extended locational marginal pricing lets each participant's binaries take any value from 0 to 1.

The prices approach convex hull prices as the formulation gets tighter
(Stevens, Papavasiliou and Smeers 2024, Definition 8).
"""

from clearprice.engine.hull import StandIn, convex_hull
from clearprice.engine.hull.relaxed import Relaxed
from clearprice.engine.participants import Participants, Schedules
from clearprice.engine.participants.units import Units
from clearprice.market.plain import Formulation
from clearprice.rules.stand_in_rule import StandInRule

# From so many pairs of unit and period on, column generation is quicker than one LP.
LARGE_FLEET = 5000


class Elmp(StandInRule):
    name, title, minimises = "elmp", "prices of the LP relaxation", "GLOC, approximately"
    full_name = "Extended locational marginal pricing"
    in_words = (
        "The price is the cost of one more MWh if plants could be partly on and orders partly accepted. "
        "So the costs of starting and of being on enter the price. It approximates convex hull pricing."
    )
    needs_dispatch = False

    def stand_in(self, group: Participants, dispatch: Schedules, formulation: Formulation) -> StandIn:
        if isinstance(group, Units) and group.by_period:
            return convex_hull(group)  # This relaxation is the hull, which is found faster.
        if isinstance(group, Units) and group.good.size >= LARGE_FLEET:
            return Relaxed(group, formulation=formulation)
        return group.form(formulation=formulation).relaxed()
