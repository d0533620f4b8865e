"""The congestion table: each line's flow, beside the congestion that the prices signal on it."""

import numpy as np
import pandas as pd

from clearprice.allocation import Allocation
from clearprice.engine.response.network import best_flows, price_differences
from clearprice.engine.solver import solver_named

# A line within this many MW of a limit counts as binding.
AT_LIMIT = 1e-5
COLUMNS = ["line", "period", "flow", "binding", "price_difference", "rent", "shadow_price", "false_signal"]


def congestion(allocation: Allocation, prices: pd.DataFrame, reserve_prices: pd.Series) -> pd.DataFrame:
    """One row for each line and period, and then for each flow-based constraint and period.

    In a meshed grid, one binding line makes prices differ across many that are not. So the differences
    are traced to shadow prices of line limits, by the duals of the network's best response. A false
    signal is a shadow price on a limit that the flow is not at; there is none exactly when the network
    has no lost opportunity.
    """
    auction, table = allocation._workings.auction, allocation.flows
    if (network := auction.network) is None:
        return table.reindex(columns=COLUMNS)
    price, scale = auction.goods.prices_from(prices, reserve_prices), auction.goods.scale
    solver, margins = solver_named(allocation.solver), network.region.margins
    flow = table["flow"].to_numpy().reshape(-1, auction.goods.periods) * scale.power
    full = flow >= np.vstack([network.most, margins]) - AT_LIMIT
    full_backward = flow <= np.vstack([network.least, np.full(margins.shape, -np.inf)]) + AT_LIMIT
    difference, (_, shadow) = price_differences(network, price, solver), best_flows(network, price, solver)
    false_signal = ((shadow > 0) & ~full) | ((shadow < 0) & ~full_backward)
    return table.assign(
        binding=np.ravel(full | full_backward),
        price_difference=np.ravel(difference) / scale.price,
        rent=np.ravel(difference * flow * auction.goods.hours + 0.0) / scale.money,
        shadow_price=np.ravel(shadow) / scale.price,
        false_signal=np.ravel(false_signal),
    )
