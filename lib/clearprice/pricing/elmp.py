from clearprice.hull import StandIn, convex_hull
from clearprice.model import Formulation, Participants


def elmp(group: Participants, formulation: Formulation) -> StandIn:
    """Let each participant's binaries take any value from 0 to 1.

    The prices approach convex hull prices as the formulation gets tighter
    (Stevens, Papavasiliou and Smeers 2024, Definition 8).
    """
    if group.by_period is not None:  # its relaxation is its hull, which has faster methods
        return convex_hull(group)
    return group.form(formulation=formulation).relaxed()
