"""The network's best response: the flows that earn the most congestion rent."""

import warnings
from dataclasses import replace

import numpy as np

from clearprice.arrays import Floats
from clearprice.errors import ClearpriceWarning
from clearprice.model import Binaries, Schedules
from clearprice.model.network import Network
from clearprice.response.generic import best_response
from clearprice.solver import Solver

# Per MWh. A smaller shadow price is a solver's noise.
NOISE = 1e-6


@best_response.register
def _(network: Network, prices: Floats, solver: Solver, binaries: Binaries | None = None) -> Schedules:
    point, shadow_prices = _best_flows(network, prices, solver)
    limit = np.where(shadow_prices > 0, network.most[:, None], network.least[:, None])
    if np.any((shadow_prices != 0) & np.isinf(limit)):
        message = (
            "these prices reward flow on a line with no limit, so the network's lost opportunity has no "
            f"bound; it is counted as if such lines carried at most {network.beyond_any_flow:,.0f} MW"
        )
        warnings.warn(message, ClearpriceWarning, stacklevel=2)
    return network.form().schedules(point)


def shadow_prices(network: Network, prices: Floats, solver: Solver) -> Floats:
    """The price of each [line, period]'s limit that `prices` imply: positive for its forward limit."""
    return _best_flows(network, prices, solver)[1]


def _best_flows(network: Network, prices: Floats, solver: Solver) -> tuple[Floats, Floats]:
    form = network.form()
    flows = np.arange(len(network.lines) * network.goods.periods)
    unlimited = np.isinf(form.programme.upper[flows]), np.isinf(form.programme.lower[flows])
    far = network.beyond_any_flow
    form = form.bounded(flows, np.where(unlimited[1], -far, -np.inf), np.where(unlimited[0], far, np.inf))
    programme = replace(form.programme, cost=-(prices @ form.injection))
    optimum = solver(programme).optimise()
    shadow = network.flows(optimum.duals @ programme.matrix - programme.cost) / network.goods.hours
    return optimum.x, np.where(np.abs(shadow) > NOISE * max(1, 1e-3 * np.abs(prices).max()), shadow, 0.0)
