"""The network's best response: the flows that earn the most congestion rent at given prices.

A link runs at its limit toward the higher price. The DC lines need an LP for each period, which is solved
through its dual, a minimum-cost flow problem. By LP duality, that gives the best flows and shadow prices.
"""

import warnings
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from clearprice.arrays import Floats
from clearprice.engine.participants import Binaries, Schedules
from clearprice.engine.participants.network import Network
from clearprice.engine.response.generic import best_response
from clearprice.engine.solver import Programme, Solver
from clearprice.errors import ClearpriceWarning

# A shadow price per MWh below this is a solver's noise.
NOISE = 1e-6

# Each network's latest answer is kept, since settlement and the congestion table ask about the same prices.
_latest: WeakKeyDictionary[Network, tuple[Floats, tuple[Floats, Floats]]] = WeakKeyDictionary()


@best_response.register
def _(network: Network, prices: Floats, solver: Solver, binaries: Binaries | None = None) -> Schedules:
    flows, shadow_prices = best_flows(network, prices, solver)
    limit = np.where(shadow_prices > 0, network.most, network.least)
    if np.any((shadow_prices != 0) & np.isinf(limit)):
        far = network.beyond_any_flow / network.goods.scale.power
        message = (
            "these prices reward flow on a line with no limit, so the network's lost opportunity has no "
            f"bound; it is counted as if such lines carried at most {far:,.0f} MW"
        )
        warnings.warn(message, ClearpriceWarning, stacklevel=2)
    injection = sparse.csr_array(np.asarray(network.delivery.T @ flows * network.goods.hours).reshape(1, -1))
    return Schedules(injection, np.zeros(1), np.zeros(network.shape, np.int8))


def best_flows(network: Network, prices: Floats, solver: Solver) -> tuple[Floats, Floats]:
    """The best MW and their shadow prices, by [line, period]. That of a forward limit is positive."""
    if network in _latest and np.array_equal(_latest[network][0], prices):
        return _latest[network][1]
    far, noise = network.beyond_any_flow, NOISE * max(1, 1e-3 * np.abs(prices).max())
    least, most = (np.nan_to_num(limit, neginf=-far, posinf=far) for limit in (network.least, network.most))
    # No angle holds the flow on a link, or on a line without reactance: it follows the price difference.
    shadow = np.asarray(network.delivery @ prices.reshape(-1, network.goods.periods))
    wanted = np.where(np.abs(shadow) > noise, np.copysign(np.inf, shadow), 0)
    flows = np.clip(wanted, least, most)
    if network.reactance[network.dc].any():
        dc = network.dc
        angled = network.reactance[dc] != 0
        by_angles, their_shadow = _best_angles(network, least[dc], most[dc], shadow[dc], solver)
        flows[dc[angled]], shadow[dc[angled]] = by_angles[angled], their_shadow[angled]
    _latest[network] = prices.copy(), (flows, np.where(np.abs(shadow) > noise, shadow, 0.0))
    return _latest[network][1]


def _best_angles(
    network: Network, least: Floats, most: Floats, differences: Floats, solver: Solver
) -> tuple[Floats, Floats]:
    """The DC lines' best flows and shadow prices, from the dual of the LP in voltage angles.

    What flows in that dual is shadow price over reactance. It has a supply only at a node whose price is not
    the weighted mean of its neighbours'. Under most rules few nodes are such, so few pivots are needed.
    """
    grid = network.power_flow
    # Angles are scaled to MW on a typical line, so that a solver's tolerances have a meaning.
    typical = float(np.median(np.abs(grid.reactance[grid.reactance != 0])))
    ends = (grid.reactance * np.array([least.T, most.T]) + grid.shift) / typical
    costs = np.hstack([ends.max(axis=0), -ends.min(axis=0)])  # by period
    drop = -grid.delivery[:, grid.others]
    supplies = drop.T @ (differences * (grid.susceptance * typical)[:, None])
    lines, none = len(least), np.zeros(len(grid.others))
    session = solver(
        Programme(
            cost=costs[0],
            lower=np.zeros(2 * lines),
            upper=np.full(2 * lines, np.inf),
            integer=np.zeros(2 * lines, bool),
            matrix=sparse.csc_array(sparse.hstack([drop.T, -drop.T])),
            row_lower=none,
            row_upper=none,
        )
    )
    flows, shadow = np.zeros((2, *differences.shape))
    for t, supply in enumerate(supplies.T):
        if len(changed := np.flatnonzero(costs[t] != costs[max(t - 1, 0)])):
            session.set_costs(changed, costs[t, changed])
        session.set_right_sides(np.ascontiguousarray(supply))
        optimum = session.optimise()
        flows[:, t] = grid.susceptance * (typical * (drop @ optimum.duals) - grid.shift)
        shadow[:, t] = (optimum.x[:lines] - optimum.x[lines:]) * grid.reactance / typical
    return flows, shadow
