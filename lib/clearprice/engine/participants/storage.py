"""Storage, which never charges and discharges at once.

The sparse form is that of `models/storage.py`, built from arrays for all stores at once. A test holds the two
equal.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.participants.form import Binaries, Form, Schedules
from clearprice.engine.participants.goods import Goods
from clearprice.engine.participants.group import Participants
from clearprice.engine.solver import Programme
from clearprice.market import Market, hours_by_period
from clearprice.market.plain import Formulation, storage_of

# The last of these has columns only where some store has an inflow.
VARIABLES = ("may_charge", "stored", "charging", "discharging", "spilled")
MAY_CHARGE, STORED, CHARGING, DISCHARGING, SPILLED = range(len(VARIABLES))


@dataclass(frozen=True, eq=False)
class Stores:
    """The rows of `storage_of`. Each of their fields has the shape [store, period], or else [store, 1]."""

    storage_hours: Floats  # by period
    power: Floats
    capacity: Floats
    charging_power: Floats
    charging_efficiency: Floats
    discharging_efficiency: Floats
    standing_loss: Floats
    discharging_cost: Floats
    charging_cost: Floats
    spill_cost: Floats
    holding_cost: Floats
    inflow: Floats
    min_charge: Floats
    initial_charge: Floats
    final_charge: Floats
    cyclic: Bools
    convex: Bools

    @cached_property
    def kept(self) -> Floats:
        """The share of its charge that each store carries into each period."""
        return np.asarray((1 - self.standing_loss) ** self.storage_hours)

    @cached_property
    def last_bounds(self) -> Floats:
        """The least and the most charge of each store after the last period."""
        limits = np.hstack([self.min_charge[:, -1:], self.capacity[:, -1:]])
        return np.where(np.isnan(self.final_charge), limits, self.final_charge)


class Storage(Participants):
    """A store's binaries are `may_charge`. It counts as a seller, and also buys at the sellers' price."""

    kind = "storage"

    def __init__(self, market: Market, goods: Goods) -> None:
        rows, table = storage_of(market), market.storage
        super().__init__(goods, table["storage"], ["sell"] * len(table), goods.periods)
        self.good = goods.at_nodes(table["node"])  # [store, period]
        columns = ([getattr(row, field.name) for row in rows] for field in fields(Stores)[1:])
        arrays: list[Any] = [np.array(column).reshape(len(rows), -1 if rows else 1) for column in columns]
        self.stores = Stores(hours_by_period(market, "storage_hours"), *arrays)
        self.variables = VARIABLES if self.stores.inflow.any() else VARIABLES[:SPILLED]

    @property
    def convex(self) -> Bools:
        return self.stores.convex[:, 0].astype(bool)

    def form(self, binaries: Binaries | None = None, formulation: Formulation = "tight") -> Form:
        return self._form if binaries is None else self._form.with_binaries(binaries)

    def footprint(self) -> tuple[Ints, Ints]:
        return np.repeat(np.arange(len(self)), self.goods.periods), self.good.ravel()

    def details(self, schedules: Schedules) -> dict[str, Any]:
        return {
            name: self.values(schedules, name).ravel() + 0.0 for name in ("stored", *self.variables[SPILLED:])
        }

    def values(self, schedules: Schedules, variable: str) -> Floats:
        """The values of one of the variables of `models/storage.py`, by member and period."""
        assert schedules.point is not None
        return schedules.point.reshape(len(self), len(self.variables), -1)[:, VARIABLES.index(variable)]

    def gains_by_waste(self, prices: Floats) -> Bools:
        """Whether each store would gain in each period by charging and discharging at once."""
        stores, price = self.stores, prices[self.good]
        round_trip = stores.charging_efficiency * stores.discharging_efficiency
        gains = (price - stores.discharging_cost) * round_trip > price + stores.charging_cost
        return np.asarray(gains & ~stores.convex)

    def directions(self, form: Form, x: Floats) -> Binaries:
        """The binaries that allow the net trades at a point of `form`, and keep any that it fixes."""
        values, lower, upper = (
            own.reshape(len(self), len(self.variables), -1)
            for own in (x, form.programme.lower, form.programme.upper)
        )
        may_charge = values[:, DISCHARGING] <= values[:, CHARGING]
        return np.asarray(np.clip(may_charge, lower[:, MAY_CHARGE], upper[:, MAY_CHARGE]), np.int8)

    @cached_property
    def _form(self) -> Form:
        stores, hours, (count, periods) = self.stores, self.goods.hours, self.shape

        def by_store(*parts: Any) -> Any:
            return np.stack([np.broadcast_to(part, self.shape) for part in parts], axis=1)

        def by_variable(*parts: Any) -> Any:
            return by_store(*parts[: len(self.variables)])

        columns = np.arange(count * len(self.variables) * periods).reshape(count, -1, periods)
        may_charge, stored, charging, discharging, *spills = columns.swapaxes(0, 1)
        balance, charging_limit, discharging_limit = (
            np.arange(count * 3 * periods).reshape(count, 3, periods).swapaxes(0, 1)
        )
        given = ~stores.cyclic & (np.arange(periods) == 0)
        entries = (
            (balance, stored, 1.0),
            (balance, np.roll(stored, 1, axis=1), np.where(given, 0, -stores.kept)),
            (balance, charging, -stores.storage_hours * stores.charging_efficiency),
            (balance, discharging, stores.storage_hours / stores.discharging_efficiency),
            *((balance, spilled, stores.storage_hours) for spilled in spills),
            (charging_limit, charging, 1.0),
            (charging_limit, may_charge, -stores.charging_power),
            (discharging_limit, discharging, 1.0),
            (discharging_limit, may_charge, stores.power),
        )
        row, column, value = (by_store(*part).ravel() for part in zip(*entries, strict=True))
        matrix = sparse.csc_array((value, (row, column)), shape=(3 * balance.size, columns.size))
        matrix.eliminate_zeros()
        lower = by_variable(stores.convex, stores.min_charge, 0.0, 0.0, 0.0)
        upper = by_variable(1.0, stores.capacity, stores.charging_power, stores.power, stores.inflow)
        lower[:, STORED, -1], upper[:, STORED, -1] = stores.last_bounds.T
        arriving = np.where(given, stores.initial_charge, 0.0) + stores.storage_hours * stores.inflow
        costs = stores.holding_cost, stores.charging_cost, stores.discharging_cost, stores.spill_cost
        programme = Programme(
            (by_variable(0.0, *costs) * hours).ravel(),
            lower.ravel(),
            upper.ravel(),
            by_variable(True, False, False, False, False).ravel(),
            matrix,
            by_store(arriving, -np.inf, -np.inf).ravel(),
            by_store(arriving, 0.0, stores.power).ravel(),
        )
        needed = by_store(True, ~stores.convex, ~stores.convex).ravel()
        needed &= np.bincount(matrix.indices, minlength=len(needed)) > 0
        at = by_store(self.good, self.good).ravel(), by_store(charging, discharging).ravel()
        return Form(
            programme.part(needed, np.ones(columns.size, bool)),
            sparse.csc_array((by_store(-hours, hours).ravel(), at), shape=(len(self.goods), columns.size)),
            np.repeat(np.arange(count), columns[0].size),
            self.shape,
        )
