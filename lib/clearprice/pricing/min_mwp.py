from clearprice.hull import StandIn
from clearprice.model import Participants, Schedules, segment


def min_mwp(group: Participants, dispatch: Schedules) -> StandIn:
    """Let each participant do any share of its dispatch, and nothing else.

    The prices minimise make-whole payments, and are far from unique
    (Bichler, Knörr and Maldonado 2022; Ahunbay, Bichler and Knörr 2022, section 4.3).
    """
    return segment(dispatch)
