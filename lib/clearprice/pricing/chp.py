from clearprice.hull import StandIn, convex_hull
from clearprice.model import Participants


def chp(group: Participants) -> StandIn:
    """Let each participant mix its feasible schedules.

    The prices minimise the total lost opportunity of any feasible dispatch
    (Gribik, Hogan and Pope 2007; Stevens, Papavasiliou and Smeers 2024, Definition 7).
    """
    return convex_hull(group)
