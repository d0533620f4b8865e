from clearprice.hull import StandIn
from clearprice.model import Participants, Schedules, scalable_to_zero


def join(group: Participants, dispatch: Schedules) -> StandIn:
    """Let each participant scale its committed operation down to nothing.

    The prices minimise the sum over participants of max(LLOC, MWP)
    (Ahunbay, Bichler and Knörr 2022, Definition 6).
    """
    if not group.trades and group.may_idle.all():  # a convex network that can carry nothing needs no scaling
        return group.form()
    return scalable_to_zero(group.form(dispatch.binaries))
