"""The network's best response: the flows that earn the most congestion rent at given prices.

A link runs at its limit toward the higher price. The DC lines need an LP for each period, which is solved
through its dual, a minimum-cost flow problem. By LP duality, that gives the best flows and shadow prices. A
flow-based region needs an LP over its net exports.
"""

import warnings
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from clearprice.arrays import Floats
from clearprice.engine.participants import Binaries, Schedules
from clearprice.engine.participants.network import NO_EXPORTS, Network
from clearprice.engine.response.generic import best_response
from clearprice.engine.solver import NoOptimumError, Optimum, Programme, Solver
from clearprice.errors import ClearpriceWarning, InfeasibleError

# A shadow price per MWh below this is a solver's noise.
NOISE = 1e-6


class _Best(NamedTuple):
    """`flows` and `shadow_prices` go by line and then flow-based constraint, and by period."""

    flows: Floats
    shadow_prices: Floats
    injection: Floats  # MWh by good
    assumed_export_limit: float | None  # None unless the region's rent has no bound


# Each network's latest answer is kept, since settlement and the congestion table ask about the same prices.
_latest: WeakKeyDictionary[Network, tuple[Floats, _Best]] = WeakKeyDictionary()


@best_response.register
def _(network: Network, prices: Floats, solver: Solver, binaries: Binaries | None = None) -> Schedules:
    best, power = _best(network, prices, solver), network.goods.scale.power
    on_lines = best.shadow_prices[: len(network.lines)]
    if np.any((on_lines != 0) & np.isinf(np.where(on_lines > 0, network.most, network.least))):
        _warn_of_no_bound("on a line with no limit", "such lines carried", network.beyond_any_flow / power)
    if (far := best.assumed_export_limit) is not None:
        _warn_of_no_bound(
            "that no flow-based constraint limits", "each node exported or imported", far / power
        )
    injection = sparse.csr_array(best.injection.reshape(1, -1))
    return Schedules(injection, np.zeros(1), np.zeros(network.shape, np.int8))


def _warn_of_no_bound(where: str, as_if: str, far: float) -> None:
    message = (
        f"these prices reward flow {where}, so the network's lost opportunity has no bound; it is counted as "
        f"if {as_if} at most {far:,.0f} MW"
    )
    warnings.warn(message, ClearpriceWarning, stacklevel=3)


def best_flows(network: Network, prices: Floats, solver: Solver) -> tuple[Floats, Floats]:
    """The best MW and their shadow prices, on each line and then each flow-based constraint, by period.

    The shadow price of a forward limit or a margin is positive.
    """
    return _best(network, prices, solver)[:2]


def price_differences(network: Network, prices: Floats, solver: Solver) -> Floats:
    """What the prices pay for a MWh of each of those flows. On a constraint, that is its shadow price."""
    across = np.asarray(network.delivery @ prices.reshape(-1, network.goods.periods))
    return np.vstack([across, _best(network, prices, solver).shadow_prices[len(network.lines) :]])


def _best(network: Network, prices: Floats, solver: Solver) -> _Best:
    if network in _latest and np.array_equal(_latest[network][0], prices):
        return _latest[network][1]
    far, noise = network.furthest_flow, NOISE * max(1, 1e-3 * np.abs(prices).max())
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
    delivered = np.ravel(network.delivery.T @ flows)
    exports, of_margins, assumed = _best_exports(network, prices, noise, solver)
    delivered[network.exporters] -= exports
    flows, shadow = np.vstack([flows, network.loads(exports)]), np.vstack([shadow, of_margins])
    shadow[np.abs(shadow) <= noise] = 0
    _latest[network] = prices.copy(), _Best(flows, shadow, delivered * network.goods.duration, assumed)
    return _latest[network][1]


def _best_exports(
    network: Network, prices: Floats, noise: float, solver: Solver
) -> tuple[Floats, Floats, float | None]:
    """The region's best net exports, the shadow prices of its margins, and any limit that had to be assumed.

    A first LP, with every margin at zero, looks for a direction in which net exports can grow for ever and
    gain. A period that has one gets a limit on each net export. In any other, the prices are cleared of the
    noise that would look like such a gain.
    """
    domain, periods = network.domain, network.goods.periods
    shadow, cost = np.zeros(network.region.margins.shape), prices[network.exporters]
    if not len(cost):
        return cost, shadow, None
    one = np.ones(len(cost))
    directions = replace(domain, cost=cost, lower=-one, upper=one, row_upper=0 * domain.row_upper)
    duals = solver(directions).optimise().duals
    explained = np.append(duals[:periods], np.minimum(duals[periods:], 0)) @ domain.matrix
    gains = (np.abs(cost - explained) > noise).reshape(-1, periods).any(axis=0)
    endless = np.tile(gains, len(network.region.nodes))
    cost, far = np.where(endless, cost, explained), network.beyond_any_flow

    def within(far: float) -> Optimum:
        widest = np.where(endless, far, np.inf)
        return solver(replace(domain, cost=cost, lower=-widest, upper=widest)).optimise()

    try:
        optimum = within(far)
    except NoOptimumError:  # Negative margins force more round a loop of lines than all bids could trade.
        try:
            far = 10 * np.abs(solver(domain).optimise().x).max()
        except NoOptimumError:
            raise InfeasibleError(NO_EXPORTS) from None
        optimum = within(far)
    shadow[np.isfinite(network.region.margins)] = -optimum.duals[periods:]
    return optimum.x, shadow, far if gains.any() else None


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
