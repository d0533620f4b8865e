"""Storage, which never charges and discharges at once."""

from typing import Any

import numpy as np

from clearprice.arrays import Bools, Floats, Ints
from clearprice.market import Market, hours_by_period
from clearprice.model.form import Binaries, Schedules
from clearprice.model.goods import Goods
from clearprice.model.participants import Formulation, PyomoParticipants

# MW. A smaller discharge is a rounding error.
IDLE = 1e-9


class Storage(PyomoParticipants):
    """Its binaries are `may_charge`. It counts as a seller, and buys at the sellers' price too."""

    kind = "storage"
    often_whole = branch_on_totals = True
    if_stuck = "cannot reach its final_charge, or keep its min_charge, with its power and losses"

    def __init__(self, market: Market, goods: Goods) -> None:
        table = market.storage
        super().__init__(goods, table["storage"], ["sell"] * len(table), goods.periods)
        defaults = {"charging_power": table["power"], "initial_charge": table["min_charge"]}
        self._table, self._hours = table.fillna(defaults), hours_by_period(market, "storage_hours").tolist()
        self._good = goods.at_nodes(table["node"])

    @property
    def convex(self) -> Bools:
        """Doing both at once gains nothing where it wastes nothing and earns nothing."""
        table = self._table
        lossless = table["charging_efficiency"] * table["discharging_efficiency"] == 1
        one_way = table["power"] * table["charging_power"] == 0
        return np.asarray(one_way | (lossless & (table["discharging_cost"] == 0)))

    def build(self, block: Any, member: int, formulation: Formulation) -> None:
        import pyomo.environ as pyo

        own: Any = next(self._table[member : member + 1].itertuples())
        periods, convex = range(1, self.goods.periods + 1), bool(self.convex[member])
        block.may_charge = pyo.Var(periods, domain=pyo.Binary, bounds=(int(convex), 1))
        block.stored = pyo.Var(periods, bounds=(own.min_charge, own.capacity))
        block.charging = pyo.Var(periods, bounds=(0, own.charging_power))
        block.discharging = pyo.Var(periods, bounds=(0, own.power))
        if not np.isnan(own.final_charge):
            block.stored[periods[-1]].bounds = own.final_charge, own.final_charge

        @block.Constraint(periods)
        def energy_balance(b: Any, t: int) -> Any:
            hours, before = self._hours[t - 1], own.initial_charge
            if t > 1 or own.cyclic:
                before = (1 - own.standing_loss) ** hours * b.stored[periods[t - 2]]
            gain = own.charging_efficiency * b.charging[t] - b.discharging[t] / own.discharging_efficiency
            return b.stored[t] == before + hours * gain

        @block.Constraint([] if convex else periods)
        def charging_limit(b: Any, t: int) -> Any:
            return b.charging[t] <= own.charging_power * b.may_charge[t]

        @block.Constraint([] if convex else periods)
        def discharging_limit(b: Any, t: int) -> Any:
            return b.discharging[t] <= own.power * (1 - b.may_charge[t])

        block.injection = pyo.Expression(
            [own.node], periods, rule=lambda b, _, t: b.discharging[t] - b.charging[t]
        )
        sold = sum(hours * block.discharging[t] for t, hours in enumerate(self.goods.hours.tolist(), 1))
        block.cost = pyo.Expression(expr=own.discharging_cost * sold)

    def footprint(self) -> tuple[Ints, Ints]:
        return np.repeat(np.arange(len(self)), self.goods.periods), self._good.ravel()

    def details(self, schedules: Schedules) -> dict[str, Floats]:
        assert schedules.point is not None
        return {"stored": schedules.point.reshape(len(self), 4, -1)[:, 1].ravel()}

    def settled_binaries(self, schedules: Schedules) -> Binaries:
        """In a period in which it is idle, it may charge. Otherwise the solver would choose."""
        assert schedules.point is not None
        discharging = schedules.point.reshape(len(self), 4, -1)[:, 3]
        return np.asarray((discharging <= IDLE) | (schedules.binaries == 1), np.int8)

    def count_commitments(self, binaries: Bools) -> int:
        return 0
