"""A choice among the many prices that minimise make-whole payments."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from clearprice.arrays import Floats
from clearprice.hull import equilibrium
from clearprice.model import Auction, Schedules, segment
from clearprice.solver import Solver
from clearprice.solver.nearest import nearest_point

# A share this near to 0 or 1 is at that bound.
AT_BOUND = 1e-7


def nearest_min_mwp(
    auction: Auction, dispatch: Sequence[Schedules], target: Floats, solver: Solver
) -> Floats:
    """Of the prices that minimise MWP, those nearest to `target`
    (Stevens, Papavasiliou and Smeers 2024, Definitions 11 and 12).

    They are the duals of `min_mwp`, and so the prices at which its shares are best responses: whoever has
    a share above 0 makes no loss, and whoever has one below 1 no profit. Where nobody need make a loss
    that is the paper's problem. Elsewhere it puts the shortfall first and the distance second.
    """
    injection = sparse.csr_array(sparse.vstack([schedules.injection for schedules in dispatch]))
    cost = np.concatenate([schedules.cost for schedules in dispatch])
    share = equilibrium(auction, [segment(schedules) for schedules in dispatch], solver).point[: len(cost)]
    no_loss, no_profit = np.flatnonzero(share > AT_BOUND), np.flatnonzero(share < 1 - AT_BOUND)
    rows = sparse.csr_array(sparse.vstack([injection[no_loss], -injection[no_profit]]))
    return nearest_point(rows, np.concatenate([cost[no_loss], -cost[no_profit]]), target)
