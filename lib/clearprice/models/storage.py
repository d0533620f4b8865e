"""Storage, which never charges and discharges at once."""

import math
from typing import Any

import pyomo.environ as pyo


def build_storage(store: Any, data: Any) -> None:
    """`data` is a row of the table `storage`, as `market.plain.storage_of` gives it."""
    periods = range(1, len(data.hours) + 1)
    # Convex storage gains nothing from doing both at once, so it needs no choice between them.
    choosing = [] if data.convex else periods
    store.may_charge = pyo.Var(periods, domain=pyo.Binary, bounds=(int(data.convex), 1))
    store.stored = pyo.Var(periods, bounds=(data.min_charge, data.capacity))
    store.charging = pyo.Var(periods, bounds=(0, data.charging_power))
    store.discharging = pyo.Var(periods, bounds=(0, data.power))
    if not math.isnan(data.final_charge):
        store.stored[periods[-1]].bounds = data.final_charge, data.final_charge

    @store.Constraint(periods)
    def energy_balance(store: Any, t: int) -> Any:
        """The charge is what is left of the period before, plus what goes in, less what comes out."""
        hours, before = data.storage_hours[t - 1], data.initial_charge
        if t > 1 or data.cyclic:  # In a cycle, the last period comes before the first.
            before = (1 - data.standing_loss) ** hours * store.stored[periods[t - 2]]
        gain = (
            data.charging_efficiency * store.charging[t] - store.discharging[t] / data.discharging_efficiency
        )
        return store.stored[t] == before + hours * gain

    @store.Constraint(choosing)
    def charging_limit(store: Any, t: int) -> Any:
        """It charges only in a period that is set aside for charging."""
        return store.charging[t] <= data.charging_power * store.may_charge[t]

    @store.Constraint(choosing)
    def discharging_limit(store: Any, t: int) -> Any:
        """It discharges only in the other periods."""
        return store.discharging[t] <= data.power * (1 - store.may_charge[t])

    store.injection = pyo.Expression(
        [data.node], periods, rule=lambda _, node, t: store.discharging[t] - store.charging[t]
    )
    sold = sum(data.hours[t - 1] * store.discharging[t] for t in periods)
    store.cost = pyo.Expression(expr=data.discharging_cost * sold)
