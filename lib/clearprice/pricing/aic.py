from dataclasses import replace

import numpy as np
from scipy import sparse

from clearprice.hull import StandIn
from clearprice.model import Participants, Schedules, scalable_to_zero

# MWh by which a seller may pass its dispatch. Without any, every high enough price would clear the market.
EPSILON = 1e-4


def aic(group: Participants, dispatch: Schedules) -> StandIn:
    """Hold each seller to its dispatched energy, and let one that could stay idle scale down to nothing.

    To keep such a seller, the prices must cover its average incremental cost (Chen, O'Neill and Whitman 2020;
    O'Neill, Chen and Whitman 2023). EPSILON is on the rows' right-hand sides alone, so the prices are the
    same for all small enough values of it.
    """
    form, sides = group.form(dispatch.binaries).relaxed(), np.array(group.sides)
    if not group.trades:
        return form
    scaled = scalable_to_zero(form)
    shares = np.arange(len(form.owner), len(scaled.owner))
    is_free = (scaled.programme.upper[shares] > 0) & (sides == "sell") & group.may_idle
    lower, upper = scaled.programme.lower.copy(), scaled.programme.upper.copy()
    lower[shares], upper[shares] = ~is_free, 1

    rows, pairs = scaled.injection_by_pair()
    capped = np.flatnonzero((sides[pairs.row] != "buy") & group.goods.is_energy[pairs.col])
    member, good = pairs.row[capped], pairs.col[capped]
    sold = dispatch.injection[member, good] if len(capped) else np.zeros(0)
    sold = np.where(sides[member] == "sell", sold, np.maximum(sold, 0))
    by_share = sparse.csr_array((sold, (np.arange(len(sold)), shares[member])), (len(sold), len(lower)))
    caps = rows[capped] - by_share
    programme = replace(scaled.programme, lower=lower, upper=upper).with_rows(
        sparse.csc_array(caps), np.full(len(sold), -np.inf), np.full(len(sold), EPSILON)
    )
    return replace(scaled, programme=programme)
