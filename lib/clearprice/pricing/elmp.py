from clearprice.hull import StandIn
from clearprice.model import Formulation, Participants


def elmp(group: Participants, formulation: Formulation) -> StandIn:
    """Let each participant's binaries take any value from 0 to 1.

    The prices approach convex hull prices as the formulation gets tighter
    (Stevens, Papavasiliou and Smeers 2024, Definition 8).
    """
    return group.form(formulation=formulation).relaxed()
