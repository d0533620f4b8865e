"""Read PyPSA's generators: as bid steps where that is exact, and otherwise as units."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from clearprice.arrays import Floats
from clearprice.formats.pypsa_capacities import note_ample
from clearprice.formats.pypsa_components import Component, Reading
from clearprice.formats.pypsa_values import finite_series, is_close, output_limits, reject, snapped
from clearprice.formats.records import Records

# The equal steps that a unit's quadratic cost is cut into, between its least and its greatest output.
QUADRATIC_STEPS = 50
_COMMITMENT_COSTS = {
    "no_load_cost": "stand_by_cost",
    "startup_cost": "start_up_cost",
    "shutdown_cost": "shut_down_cost",
}


def read_generator(reading: Reading, name: str, own: Component) -> None:
    """A generator that becomes a unit gets a `price_error`, from cutting its quadratic cost into steps."""
    cost = finite_series(own.marginal_cost, "marginal_cost")
    quadratic = finite_series(own.marginal_cost_quadratic, "marginal_cost_quadratic")
    reject(quadratic < 0, "marginal_cost_quadratic is below 0")
    if not own.sign:
        raise ValueError("sign is 0")
    if own.committable and not np.isnan(own.p_set).all():
        raise ValueError("p_set is not read for a committable generator")
    if own.committable and own.p_nom_mod > 0:
        raise ValueError("p_nom_mod is not read for a committable generator: add one for each module")
    low, high = output_limits(own, may_be_off=own.committable)
    if np.isinf([low, high]).any():
        if own.committable or quadratic.any():
            raise ValueError("with commitment or a quadratic cost, p_nom must be finite")
        ample = reading.ample / abs(own.sign)
        low, high = np.nan_to_num(low, neginf=-ample), np.nan_to_num(high, posinf=ample)
        note_ample(reading.records, reading.ample, name)
    # A firm step has no cost, so a minimum that has one needs a unit.
    costly_minimum = np.any(((low > 0) | (high < 0)) & ((cost != 0) | (quadratic != 0)))
    if own.committable or costly_minimum or _has_ramps(own, low, high):
        if not _fits_a_unit(own, low):
            raise ValueError("with commitment, ramps or a costly minimum, p_min_pu must be from 0 and sign 1")
        _unit(reading, name, own, low, high)
    else:
        _bids(reading.records, name, own, low, high)


def _fits_a_unit(own: Component, low: Floats) -> bool:
    return bool(own.sign == 1 and low.min() >= 0)


def _has_ramps(own: Component, low: Floats, high: Floats) -> bool:
    """Ramp limits that cannot bind are left out if a unit could not hold the generator.

    So are those of starts and stops alone, which files of PyPSA's older releases give every generator.
    """
    if math.isinf(own.p_nom):
        return False
    while_on = not np.isnan([own.ramp_limit_up, own.ramp_limit_down]).all()
    at_ends = not np.isnan([own.ramp_limit_start_up, own.ramp_limit_shut_down]).all()
    return (while_on and _fits_a_unit(own, low)) or ((while_on or at_ends) and _can_bind(own, low, high))


def _can_bind(own: Component, low: Floats, high: Floats) -> bool:
    """Whether a ramp limit is below the greatest change in output. As in PyPSA, a missing one is p_nom."""
    span = np.fmax(high.max(), own.p_init) - np.fmin(low.min(), own.p_init)
    ramp = own.p_nom * np.nan_to_num([own.ramp_limit_up, own.ramp_limit_down], nan=1).min()
    return bool(ramp < span and not is_close(ramp, span, own.p_nom))


def _bids(records: Records, name: str, own: Component, low: Floats, high: Floats) -> None:
    """A quadratic cost makes the price run linearly along the step, to its `end_price`."""
    prices, slopes = own.marginal_cost / own.sign, 2 * own.marginal_cost_quadratic / own.sign
    for period, (least, most, price, slope) in enumerate(zip(low, high, prices, slopes, strict=True), 1):
        firm = min(max(least, 0), most)
        if firm:
            records.bid(name, own.bus, own.sign * firm, period=period)
        for step in (most - firm, least - firm) if least < firm else (most - firm,):
            if slope and step:
                row = {"side": "sell" if own.sign * step > 0 else "buy", "quantity": abs(own.sign * step)}
                row |= {"price": price, "end_price": price + slope * step}
                records.add("bids", participant=name, node=own.bus, period=period, **row)
            else:
                records.bid(name, own.bus, own.sign * step, price, period)


def _unit(reading: Reading, name: str, own: Component, low: Floats, high: Floats) -> None:
    records, hours = reading.records, reading.period_hours
    # A unit must be able to reach its min_output. One that is out for the whole horizon has none, and is
    # kept off by its minimum in each period.
    min_output = low.min() if low.min() <= high.max() else 0.0
    unit = {"min_output": min_output, "must_run": not own.committable}
    if math.isfinite(own.p_nom):
        unit |= _ramps(reading, name, own, low, min_output)
    was_on = not own.committable or (own.up_time_before > 0 and not own.down_time_before > 0)
    off_for = own.down_time_before or own.min_down_time + 1
    unit["initial_status"] = hours * (max(own.up_time_before, 1) if was_on else -off_for)
    unit["initial_output"] = _initial_output(own, unit) if was_on else math.nan
    if own.committable:
        unit |= {"min_up": own.min_up_time * hours, "min_down": own.min_down_time * hours}
        unit |= _commitment_costs(records, name, own)

    curves = np.column_stack([high, own.marginal_cost, own.marginal_cost_quadratic])
    steady = not np.ptp(curves, axis=0).any()
    records.unit(name, own.bus, _steps(min_output, *curves[0]) if steady else [], **unit)
    for period, (least, curve) in enumerate(zip(low, curves, strict=True), 1):
        for quantity, price in () if steady else _steps(min_output, *curve):
            records.add("offers", unit=name, period=period, quantity=quantity, price=price)
        if least > min_output:
            records.add("minimums", unit=name, period=period, quantity=least)
    own.price_error = (own.marginal_cost_quadratic * (high - min_output)).max() / QUADRATIC_STEPS


def _steps(least: float, most: float, linear: float, quadratic: float) -> list[tuple[float, float]]:
    """MW and prices. Each step has the mean price of its stretch, so whole steps have the exact cost."""
    if not quadratic or most <= least:
        return [(most, linear + quadratic * most)]
    edges = np.unique([0, *np.linspace(least, most, QUADRATIC_STEPS + 1)])
    return [(right - left, linear + quadratic * (left + right)) for left, right in pairwise(edges)]


def _ramps(reading: Reading, name: str, own: Component, low: Floats, min_output: float) -> dict[str, Any]:
    """PyPSA's limit on ramping up also holds when a unit stops, and that on ramping down when it starts.

    There each acts as a minimum output. An extendable generator has other rows, which imply no minimum.
    """
    ways = {
        "up": (own.ramp_limit_up, own.ramp_limit_start_up, "startup_limit", "shutdown_minimum"),
        "down": (own.ramp_limit_down, own.ramp_limit_shut_down, "shutdown_limit", "startup_minimum"),
    }
    unit: dict[str, Any] = {}
    for way, (*shares, limit, minimum) in ways.items():
        if np.isnan(shares).all():
            continue
        ramp, at_end = own.p_nom * np.nan_to_num(shares, nan=1)
        unit[f"ramp_{way}"] = ramp / reading.period_hours
        if not own.committable:
            continue
        # It becomes the greatest minimum that it misses by a rounding error, if there is one.
        at_end = low[is_close(at_end, low, own.p_nom)].max(initial=at_end)
        if at_end < min_output:
            raise ValueError(f"ramp_limit_{'start_up' if way == 'up' else 'shut_down'} is below p_min_pu")
        unit[limit], unit["ramps_only_while_on"] = at_end, True
        if not own.p_nom_extendable and snapped(at_end - ramp, most=low.min(), scale=own.p_nom) > low.min():
            unit[minimum] = at_end - ramp
            note = f"As in PyPSA, ramp_limit_{way} with a larger {limit} implies a {minimum}"
            reading.records.note(note, repr(name))
    return unit


def _commitment_costs(records: Records, name: str, own: Component) -> dict[str, float]:
    """The costs of the first snapshot. `commitment_costs` gets a row for each snapshot with others.

    A missing cost is none.
    """
    costs = {}
    for column, key in _COMMITMENT_COSTS.items():
        costs[column] = finite_series(np.where(np.isnan(given := getattr(own, key)), 0.0, given), key)
    reject((own.start_up_cost < 0) | (own.shut_down_cost < 0), "start_up_cost or shut_down_cost is below 0")
    first = {column: series[0] for column, series in costs.items()}
    records.add_other_periods("commitment_costs", name, costs, first)
    return first


def _initial_output(own: Component, unit: dict[str, Any]) -> Any:
    """An earlier solve often gave `p_init`, which then lies on a limit to within the solver's tolerance."""
    output = own.p_init
    for most in (own.p_nom, unit.get("shutdown_limit", math.inf)):
        output = snapped(output, most=most, scale=own.p_nom)
    for least in (0, unit["min_output"]):
        output = snapped(output, least, scale=own.p_nom)
    return output
