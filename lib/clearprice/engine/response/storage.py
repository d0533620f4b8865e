"""Storage's best responses, bounds and roundings. A solver answers where the dynamic programme cannot."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats
from clearprice.engine.participants import FREE, Binaries, Form, Schedules
from clearprice.engine.participants.storage import CHARGING, DISCHARGING, MAY_CHARGE, SPILLED, Storage
from clearprice.engine.response.generic import best_response, cheapest, narrowed, rounded, solved_rounding
from clearprice.engine.response.storage_cycle import best_cycle
from clearprice.engine.response.storage_programme import ROUNDING, best_charges
from clearprice.engine.solver import Solver

# The value functions of one store may have this many breakpoints for each period, and this many in all.
POINTS_PER_PERIOD, MOST_POINTS = 10_000, 20_000_000
# Bounds take two best responses for each period, which is too much work for a longer horizon than this.
MOST_BOUNDED_PERIODS = 200
# A limit on profit is raised by this share of the store's turnover, to allow for rounding errors.
CUT_SLACK = 1e-10


@best_response.register
def _(storage: Storage, prices: Floats, solver: Solver, binaries: Binaries | None = None) -> Schedules:
    form = storage.form()
    values, solved = _by_programme(storage, prices[storage.good], binaries)
    point = values.ravel()
    if not solved.all():
        left, own = ~solved[form.owner], storage.form(binaries).programme
        programme = own.part(abs(own.matrix) @ left > 0, left)
        rest = Form(programme, form.injection[:, np.flatnonzero(left)], form.owner[left], form.shape)
        cost = rest.programme.cost - prices @ rest.injection
        point[left] = cheapest(storage, rest, cost, solver).point
    return form.schedules(point)


@narrowed.register
def _(storage: Storage, binaries: Binaries, floor: Floats, cap: Floats) -> Form:
    """Drop the choice of direction where no price in the box pays for waste, and bound the trades there.

    In such a period, no best response charges and discharges at once, so the binary needs no rows.
    `Storage.directions` recovers it.

    Given the other binaries, a store's trades are substitutes: its sale in one period rises with that
    period's price and falls with every other. To allow only charging in a period acts as a lower price there,
    and to allow only discharging as a higher one. So two best responses bound each period's sale.
    """
    wasteful, floor, cap = storage.gains_by_waste(floor), floor[storage.good], cap[storage.good]
    choosing = wasteful & (binaries == FREE)
    least, most = np.full(storage.shape, -np.inf), np.full(storage.shape, np.inf)
    periods = np.arange(storage.goods.periods)
    for t in periods[~choosing.all(axis=0)] if len(periods) <= MOST_BOUNDED_PERIODS else ():
        for bound, own, others, direction in ((least, floor, cap, 0), (most, cap, floor, 1)):
            given = np.where(choosing, np.int8(direction), binaries)
            values, solved = _by_programme(storage, np.where(periods == t, own, others), given)
            known = solved & ~choosing[:, t]
            bound[known, t] = (values[:, DISCHARGING, t] - values[:, CHARGING, t])[known]
    least = np.minimum(least, most)

    form = storage.form(binaries)
    columns = np.arange(len(form.owner)).reshape(len(storage), -1, len(periods))
    form = form.bounded(columns[:, DISCHARGING].ravel(), least.ravel(), np.maximum(most, 0).ravel())
    form = form.bounded(columns[:, CHARGING].ravel(), -most.ravel(), np.maximum(-least, 0).ravel())
    loose = form.programme.matrix[:, columns[:, MAY_CHARGE][~wasteful & (binaries == FREE)]].indices
    rows = ~np.isin(np.arange(len(form.programme.row_lower)), loose)
    return replace(form, programme=form.programme.part(rows, np.ones(columns.size, bool)))


@rounded.register
def _(storage: Storage, shares: Floats, threshold: float, solver: Solver) -> Binaries:
    binaries = ((shares >= threshold) | storage.stores.convex).astype(np.int8)
    is_feasible = (_by_programme(storage, np.zeros(storage.shape), binaries)[1] | storage.convex).all()
    return binaries if is_feasible else solved_rounding(storage, shares, threshold, solver)


def profit_limits(storage: Storage, prices: Floats, counted: Bools) -> tuple[sparse.csr_array, Floats]:
    """Rows that give stores' profits in their `counted` periods, and the most that each row can be."""
    form, price = storage.form(), prices[storage.good] * counted
    values, solved = _by_programme(storage, price, None, counted)
    columns = np.flatnonzero(np.broadcast_to(counted[:, None], values.shape))
    margin = (prices @ form.injection - form.programme.cost)[columns]
    rows = sparse.csr_array((margin, (form.owner[columns], columns)), shape=(len(storage), len(form.owner)))
    rows = rows[np.flatnonzero(solved & counted.any(axis=1))]
    rows.eliminate_zeros()
    return rows, rows @ values.ravel() + CUT_SLACK * (abs(rows) @ form.programme.upper)


def _by_programme(
    storage: Storage, price: Floats, binaries: Binaries | None, costed: Bools | bool = True
) -> tuple[Floats, Bools]:
    """Values by store, variable and period, and the stores for which they are a best response to `price`.

    The costs of trading count only in the periods `costed`. The programme has no inflow and no holding cost.
    """
    stores, values = storage.stores, np.zeros((len(storage), len(storage.variables), storage.goods.periods))
    if not stores.storage_hours.all():  # The programme measures a trade by its change of the charge.
        return values, np.zeros(len(storage), bool)
    charging_power, power = stores.charging_power, stores.power
    if binaries is not None:
        charging_power = charging_power * (stores.convex | (binaries != 0))
        power = power * (stores.convex | (binaries != 1))
    # The MWh of charge that a MW of charging adds, and that a MW of discharging takes.
    adds = stores.storage_hours * stores.charging_efficiency
    takes = stores.storage_hours / stores.discharging_efficiency
    given = ~stores.cyclic & (np.arange(storage.goods.periods) == 0)
    columns = (
        np.where(given, stores.initial_charge, np.roll(stores.min_charge, 1, axis=1)),
        np.where(given, stores.initial_charge, np.roll(stores.capacity, 1, axis=1)),
        np.where(given, 1.0, stores.kept),
        power * takes,
        charging_power * adds,
        (price - stores.discharging_cost * costed) * storage.goods.hours / takes,
        (price + stores.charging_cost * costed) * storage.goods.hours / adds,
    )
    terms = np.stack(columns, axis=2)
    points = np.empty((2, min(MOST_POINTS, POINTS_PER_PERIOD * storage.goods.periods)))
    fits = ~stores.inflow.any(axis=1) & (stores.holding_cost[:, 0] == 0)
    stored, solved = np.zeros(storage.shape), fits & ~stores.cyclic[:, 0]
    best_charges(terms, stores.last_bounds, points, stored, solved)
    for member in np.flatnonzero(fits & stores.cyclic[:, 0]).tolist():
        if (cycle := best_cycle(terms[member], points)) is not None:
            stored[member], solved[member] = cycle, True

    change = stored - np.where(given, stores.initial_charge, stores.kept * np.roll(stored, 1, axis=1))
    change[np.abs(change) <= ROUNDING * stored] = 0
    charging, discharging = np.clip(change / adds, 0, charging_power), np.clip(-change / takes, 0, power)
    may_charge = discharging == 0
    if binaries is not None:
        may_charge &= binaries != 0
    values[:, :SPILLED] = np.stack([may_charge | stores.convex, stored, charging, discharging], axis=1)
    return values, solved
