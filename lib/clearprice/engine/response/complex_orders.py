"""The best responses of complex orders: the best schedule while active, if that covers the fixed term.

An active order takes each step that is in the money. One LP serves all the orders whose ramps forbid that.
"""

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats
from clearprice.engine.participants import Binaries, Schedules
from clearprice.engine.participants.complex_orders import ComplexOrders
from clearprice.engine.response.generic import LARGEST_COST, best_response, flip_losses, rounded
from clearprice.engine.solver import Programme, Solver, solver_named


@best_response.register
def _(orders: ComplexOrders, prices: Floats, solver: Solver, binaries: Binaries | None = None) -> Schedules:
    allowed = orders.can_be_active if binaries is None else binaries[:, 0] == 1
    mw, profit = best_while_active(orders, prices, solver, allowed)
    active = (profit > 0) | orders.always_active if binaries is None else allowed
    return orders.at(mw * active[orders.owner], active)


@flip_losses.register
def _(orders: ComplexOrders, prices: Floats) -> tuple[Floats, Floats]:
    profit = best_while_active(orders, prices, solver_named("highs"), orders.can_be_active)[1]
    if_inactive = np.where(orders.always_active, np.inf, np.maximum(profit, 0))
    return if_inactive[:, None], np.maximum(-profit, 0)[:, None]


@rounded.register
def _(orders: ComplexOrders, shares: Floats, threshold: float, solver: Solver) -> Binaries:
    return (shares >= threshold).astype(np.int8)


def best_while_active(
    orders: ComplexOrders, prices: Floats, solver: Solver, allowed: Bools
) -> tuple[Floats, Floats]:
    """The MW of each step, and the profit of each order, which is minus infinity unless it is `allowed`."""
    gain = prices @ orders.injection - orders.step_cost
    mw = np.where(gain > 0, orders.most, orders.least)
    change = orders.ramps @ mw
    too_steep = (change < orders.ramp_lower) | (change > orders.ramp_upper)
    held = allowed & (np.bincount(orders.ramp_owner, too_steep, len(orders)) > 0)
    if held.any():
        cost = -gain / max(1, np.abs(gain).max() / LARGEST_COST)
        ramps = sparse.csc_array(sparse.vstack([orders.ramps, -orders.ramps]))
        limits, steps = np.append(orders.ramp_upper, -orders.ramp_lower), held[orders.owner]
        active = Programme.box(cost, orders.least, orders.most)
        active = active.with_rows(ramps, np.full(len(limits), -np.inf), limits)
        rows = np.tile(held[orders.ramp_owner], 2) & np.isfinite(limits)
        mw[steps] = solver(active.part(rows, steps)).optimise().x
    return mw, np.where(allowed, orders.by_order(gain * mw) - orders.fixed_term, -np.inf)
