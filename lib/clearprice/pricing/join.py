from clearprice.hull import StandIn
from clearprice.model import Participants, Schedules, scalable_to_zero


def join(group: Participants, dispatch: Schedules) -> StandIn:
    """Let each participant scale its committed operation down to nothing.

    The prices minimise the sum over participants of max(LLOC, MWP)
    (Ahunbay, Bichler and Knörr 2022, Definition 6).
    """
    return scalable_to_zero(group.form(dispatch.binaries))
