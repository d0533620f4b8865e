"""Storage's best responses and roundings. A store's own MILP answers where the dynamic programme cannot."""

import numpy as np

from clearprice.arrays import Bools, Floats
from clearprice.engine.participants import Binaries, Form, Schedules
from clearprice.engine.participants.storage import Storage
from clearprice.engine.response.generic import best_response, cheapest
from clearprice.engine.response.storage_cycle import best_cycle
from clearprice.engine.response.storage_programme import ROUNDING, best_charges
from clearprice.engine.solver import Solver

# The value functions of one store may have this many breakpoints. Memory is only taken as they need it.
MOST_POINTS = 4_000_000


@best_response.register
def _(storage: Storage, prices: Floats, solver: Solver, binaries: Binaries | None = None) -> Schedules:
    stores, form = storage.stores, storage.form()
    if not stores.storage_hours.all():  # The programme counts trades in changes of the charge.
        point, solved = np.zeros(len(form.owner)), np.zeros(len(storage), bool)
    else:
        point, solved = _by_programme(storage, prices, binaries)
    if not solved.all():
        left, own = ~solved[form.owner], storage.form(binaries).programme
        programme = own.part(abs(own.matrix) @ left > 0, left)
        rest = Form(programme, form.injection[:, np.flatnonzero(left)], form.owner[left], form.shape)
        cost = rest.programme.cost - prices @ rest.injection
        point[left] = cheapest(storage, rest, cost, solver).point
    return form.schedules(point)


def _by_programme(storage: Storage, prices: Floats, binaries: Binaries | None) -> tuple[Floats, Bools]:
    """A point of the group's form, and the stores for which it is a best response."""
    stores, price = storage.stores, prices[storage.good]
    charging_power, power = stores.charging_power, stores.power
    if binaries is not None:
        charging_power = charging_power * (stores.convex | (binaries != 0))
        power = power * (stores.convex | (binaries != 1))
    # The MWh of charge that a MW of charging adds, and that a MW of discharging takes.
    adds = stores.storage_hours * stores.charging_efficiency
    takes = stores.storage_hours / stores.discharging_efficiency
    given = ~stores.cyclic & (np.arange(storage.goods.periods) == 0)
    columns = (
        np.where(given, stores.initial_charge, stores.min_charge),
        np.where(given, stores.initial_charge, stores.capacity),
        np.where(given, 1.0, stores.kept),
        power * takes,
        charging_power * adds,
        (price - stores.discharging_cost) * storage.goods.hours / takes,
        price * storage.goods.hours / adds,
    )
    terms, points = np.stack(columns, axis=2), np.empty((2, MOST_POINTS))
    stored, solved = np.zeros(storage.shape), ~stores.cyclic[:, 0]
    best_charges(terms, stores.last_bounds, points, stored, solved)
    for member in np.flatnonzero(stores.cyclic).tolist():
        if (cycle := best_cycle(terms[member], points)) is not None:
            stored[member], solved[member] = cycle, True

    change = stored - np.where(given, stores.initial_charge, stores.kept * np.roll(stored, 1, axis=1))
    change[np.abs(change) <= ROUNDING * stored] = 0
    charging, discharging = np.clip(change / adds, 0, charging_power), np.clip(-change / takes, 0, power)
    may_charge = discharging == 0
    if binaries is not None:
        may_charge &= binaries != 0
    return np.hstack([may_charge | stores.convex, stored, charging, discharging]).ravel(), solved
