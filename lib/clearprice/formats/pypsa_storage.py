"""Read PyPSA's storage units and stores, both as storage."""

import math

import numpy as np

from clearprice.arrays import Floats
from clearprice.formats.pypsa_capacities import note_ample
from clearprice.formats.pypsa_components import Component, Reading
from clearprice.formats.pypsa_values import finite_series, in_mw, is_close, reject, snapped
from clearprice.market.schema import MAX_MAGNITUDE

_NOT_AT_ONCE = "Storage never charges and discharges at once here, as it does in PyPSA where that pays"
_SHIFTED = "The charge of a store that may go below 0 is counted from its lowest level"
_HELD = (
    "Storage that counts toward a global constraint ends at the charge that PyPSA found, where its "
    "costs cannot express the shadow price"
)


def read_storage_unit(reading: Reading, name: str, own: Component) -> None:
    if not math.isfinite(capacity := own.p_nom * own.max_hours):
        raise ValueError("p_nom and max_hours must be finite")
    limits = {
        "min_charge": np.zeros(len(reading.hours)),
        "capacity": np.full(len(reading.hours), capacity),
        "power": own.p_nom * snapped(finite_series(own.p_max_pu, "p_max_pu"), 0),
        "charging_power": 0 - own.p_nom * snapped(finite_series(own.p_min_pu, "p_min_pu"), most=0),
    }
    reject((limits["power"] < 0) | (limits["charging_power"] < 0), "p_max_pu is below 0 or p_min_pu above it")
    # An efficiency that is never used may be anything, and is often 0.
    storing = snapped(own.efficiency_store, most=1) if limits["charging_power"].any() else 1.0
    dispatching = snapped(own.efficiency_dispatch, most=1) if limits["power"].any() else 1.0
    if not (0 < storing <= 1 and 0 < dispatching <= 1):
        raise ValueError("efficiency_store and efficiency_dispatch must be above 0 and at most 1")
    inflow = snapped(finite_series(own.inflow, "inflow"), 0)
    reject(inflow < 0, "inflow is below 0")
    if inflow.any() and own.spill_cost < 0:
        raise ValueError("spill_cost is below 0")
    if limits["charging_power"].any() and (storing * dispatching < 1 or own.marginal_cost < 0):
        reading.records.note(_NOT_AT_ONCE, repr(name))
    columns = {"charging_efficiency": storing, "discharging_efficiency": dispatching, "charging_cost": 0.0}
    columns["spill_cost"] = own.spill_cost if inflow.any() else 0.0
    initial = _initial(own.cyclic_state_of_charge, own.state_of_charge_initial)
    _add(reading, name, own, limits, initial, own.state_of_charge_set, inflow, columns)


def read_store(reading: Reading, name: str, own: Component) -> None:
    """A store has no losses but the standing one, and no limit on its power."""
    reject(reading.storage_hours <= 0, "the weighting `stores` is not above 0")
    low, high = in_mw(own.e_min_pu, own.e_nom, "e_min_pu"), in_mw(own.e_max_pu, own.e_nom, "e_max_pu")
    initial = _initial(own.e_cyclic, own.e_initial)
    if is_infinite := math.isinf(own.e_nom):
        reject((low == math.inf) | (high == -math.inf), "its limits ask for an infinite charge")
        reach = min(abs(own.e_initial) + reading.ample * reading.storage_hours.sum(), MAX_MAGNITUDE / 2)
        low, high = np.maximum(low, -reach), np.minimum(high, reach)
        note_ample(reading.records, reading.ample, name)
    if lowest := np.nanmin([0, low.min(), snapped(initial, 0, scale=high.max())]):
        if own.standing_loss or own.marginal_cost_storage:
            raise ValueError("with a standing_loss or a marginal_cost_storage, its charge cannot go below 0")
        reading.records.note(_SHIFTED, repr(name))
    # No snapshot can move more than the whole charge, so this power never limits the store.
    power = (np.fmax(high.max(), initial) - lowest) / reading.storage_hours.min()
    powers = np.full(len(low), reading.ample if is_infinite else min(power, MAX_MAGNITUDE))
    limits = {
        "min_charge": low - lowest,
        "capacity": high - lowest,
        "power": powers,
        "charging_power": powers,
    }
    # The marginal cost is on the net output, so charging earns it.
    columns = {"charging_efficiency": 1.0, "discharging_efficiency": 1.0, "spill_cost": 0.0}
    columns["charging_cost"] = 0 - own.marginal_cost
    if hasattr(own, "solved_charge"):
        own.solved_charge -= lowest
    _add(reading, name, own, limits, initial - lowest, own.e_set - lowest, np.zeros(len(low)), columns)


def _initial(cyclic: bool, charge: float) -> float:
    if not cyclic and not math.isfinite(charge):
        raise ValueError("its initial charge is not a finite number")
    return math.nan if cyclic else charge


def _add(
    reading: Reading,
    name: str,
    own: Component,
    limits: dict[str, Floats],
    initial: float,
    fixed: Floats,
    inflow: Floats,
    columns: dict[str, float],
) -> None:
    """The storage gets the widest of its limits, and `storage_limits` a row for each snapshot with others.

    `initial` is NaN for cyclic storage, and `fixed` has the charge in the snapshots for which it is set.
    """
    records, cyclic = reading.records, math.isnan(initial)
    high = limits["capacity"]
    low = snapped(limits["min_charge"], most=high, scale=high.max())
    reject(low > high, "its least charge is above its greatest")
    fixed = snapped(fixed, low, high, high.max())
    reject((fixed < low) | (fixed > high), "the charge that is set is outside its limits")
    initial, final = snapped(initial, low.min(), high.max(), high.max()), math.nan
    if not cyclic:
        fixed, final = np.append(fixed[:-1], math.nan), fixed[-1]

    columns |= {"discharging_cost": own.marginal_cost, "holding_cost": own.marginal_cost_storage}
    columns["standing_loss"] = snapped(own.standing_loss, 0, 1)
    if math.isnan(final) and (value := getattr(own, "charge_value", 0)):
        ratios = reading.storage_hours / reading.hours
        pays_to_spill = inflow.any() and columns["spill_cost"] + value * ratios[0] < 0
        if columns["standing_loss"] or pays_to_spill or not is_close(ratios, ratios[0]).all():
            final = np.clip(own.solved_charge, low[-1], high[-1])
            records.note(_HELD, repr(name))
        else:
            _charge_for_depletion(columns, value * ratios[0], bool(inflow.any()))

    widest = {column: series.max() for column, series in limits.items()}
    widest |= {"min_charge": np.fmin(low.min(), initial), "capacity": np.fmax(high.max(), initial)}
    ends = {"initial_charge": initial, "final_charge": final, "cyclic": cyclic}
    records.add("storage", storage=name, node=own.bus, **widest, **columns, **ends)
    limits = limits | {"min_charge": np.fmax(low, fixed), "capacity": np.fmin(high, fixed)}
    records.add_other_periods("storage_limits", name, limits, widest, is_close)
    for place in np.flatnonzero(inflow).tolist():
        records.add("inflows", storage=name, period=place + 1, quantity=inflow[place])


def _charge_for_depletion(costs: dict[str, float], value: float, has_inflow: bool) -> None:
    """Each MWh that leaves the store costs `value`, and each that is charged into it earns as much.

    With no standing loss, that adds up to the value of the fall in its charge, plus that of its inflow, which
    is a constant.
    """
    costs["discharging_cost"] += value / costs["discharging_efficiency"]
    costs["charging_cost"] -= value * costs["charging_efficiency"]
    costs["spill_cost"] += value * has_inflow
