from clearprice.hull import StandIn
from clearprice.model import Participants, Schedules


def ip(group: Participants, dispatch: Schedules) -> StandIn:
    """Fix each participant's binaries at the dispatch.

    The prices are marginal costs given the commitment, and leave no local lost opportunity
    (O'Neill et al. 2005; Stevens, Papavasiliou and Smeers 2024, Definition 6).
    """
    return group.form(dispatch.binaries).relaxed()
