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
    store.stored = pyo.Var(periods, bounds=lambda _, t: (data.min_charge[t - 1], data.capacity[t - 1]))
    store.charging = pyo.Var(periods, bounds=lambda _, t: (0, data.charging_power[t - 1]))
    store.discharging = pyo.Var(periods, bounds=lambda _, t: (0, data.power[t - 1]))
    store.spilled = pyo.Var(periods if any(data.inflow) else [], bounds=lambda _, t: (0, data.inflow[t - 1]))
    spilled = {t: store.spilled[t] if t in store.spilled else 0 for t in periods}  # noqa: SIM401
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
        return store.stored[t] == before + hours * (gain + data.inflow[t - 1] - spilled[t])

    @store.Constraint(choosing)
    def charging_limit(store: Any, t: int) -> Any:
        """It charges only in a period that is set aside for charging."""
        return store.charging[t] <= data.charging_power[t - 1] * store.may_charge[t]

    @store.Constraint(choosing)
    def discharging_limit(store: Any, t: int) -> Any:
        """It discharges only in the other periods."""
        return store.discharging[t] <= data.power[t - 1] * (1 - store.may_charge[t])

    def cost_per_hour(t: int) -> Any:
        trading = data.discharging_cost * store.discharging[t] + data.charging_cost * store.charging[t]
        return trading + data.spill_cost * spilled[t] + data.holding_cost * store.stored[t]

    store.injection = pyo.Expression(
        [data.node], periods, rule=lambda _, node, t: store.discharging[t] - store.charging[t]
    )
    store.cost = pyo.Expression(expr=sum(data.hours[t - 1] * cost_per_hour(t) for t in periods))
