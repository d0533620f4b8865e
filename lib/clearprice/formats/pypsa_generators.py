"""Read PyPSA's generators: as bid steps where that is exact, and otherwise as units."""

import math
from typing import Any

import numpy as np

from clearprice.arrays import Floats
from clearprice.formats.pypsa_values import finite_series, is_close, snapped
from clearprice.formats.records import Records


def read_generator(records: Records, hours: float, name: str, own: Any, **series: Floats) -> None:
    """Add the generator with the row `own` and these `series` by snapshot. A period lasts `hours`."""
    if not math.isfinite(own.p_nom):
        raise ValueError("p_nom must be finite")
    low = own.p_nom * snapped(finite_series(series["p_min_pu"], "p_min_pu"), 0)
    high = own.p_nom * snapped(finite_series(series["p_max_pu"], "p_max_pu"), 0)
    cost, p_set = finite_series(series["marginal_cost"], "marginal_cost"), series["p_set"]
    if own.committable and not np.isnan(p_set).all():
        raise ValueError("p_set is not read for a committable generator")
    low = snapped(low, most=high, scale=own.p_nom)
    p_set = snapped(p_set, low, high, own.p_nom)
    low, high = np.fmax(low, p_set), np.fmin(high, p_set)
    if not own.committable and (wrong := np.flatnonzero(low > high)).size:
        raise ValueError(f"in snapshot {wrong[0] + 1}, p_min_pu or p_set is above p_max_pu, or the reverse")
    ramps = own.ramp_limit_up, own.ramp_limit_down, own.ramp_limit_start_up, own.ramp_limit_shut_down
    # A firm step has no cost, so a minimum that has one needs a unit.
    if own.committable or not np.isnan(ramps).all() or np.any(((low > 0) | (high < 0)) & (cost != 0)):
        if own.sign != 1 or low.min() < 0:
            raise ValueError("with commitment, ramps or a costly minimum, p_min_pu must be from 0 and sign 1")
        _unit(records, hours, name, own, low, high, cost)
        return
    if not own.sign:
        raise ValueError("sign is 0")
    for period, (least, most, price) in enumerate(zip(low, high, cost / own.sign, strict=True), 1):
        firm = min(max(least, 0), most)
        if firm:
            records.bid(name, own.bus, own.sign * firm, period=period)
        for step in (most - firm, least - firm) if least < firm else (most - firm,):
            records.bid(name, own.bus, own.sign * step, price, period)


def _unit(
    records: Records, hours: float, name: str, own: Any, low: Floats, high: Floats, cost: Floats
) -> None:
    # A unit must be able to reach its min_output. One that is out for the whole horizon has none, and is
    # kept off by its minimum in each period.
    min_output = low.min() if low.min() <= high.max() else 0.0
    unit = {"min_output": min_output, "must_run": not own.committable}
    # PyPSA's limit on ramping up also holds when a unit stops, and its limit on ramping down when a unit
    # starts. There each acts as a minimum output.
    ways = {
        "up": (own.ramp_limit_up, own.ramp_limit_start_up, "startup_limit", "shutdown_minimum"),
        "down": (own.ramp_limit_down, own.ramp_limit_shut_down, "shutdown_limit", "startup_minimum"),
    }
    for way, (*shares, limit, minimum) in ways.items():
        if not np.isnan(shares).all():
            ramp, at_end = own.p_nom * np.nan_to_num(shares, nan=1)
            unit[f"ramp_{way}"] = ramp / hours
            if own.committable:
                # It becomes the greatest minimum that it misses by a rounding error, if there is one.
                at_end = low[is_close(at_end, low, own.p_nom)].max(initial=at_end)
                if at_end < min_output:
                    end = "start_up" if way == "up" else "shut_down"
                    raise ValueError(f"ramp_limit_{end} is below p_min_pu")
                unit[limit], unit["ramps_only_while_on"] = at_end, True
                if snapped(at_end - ramp, most=low.min(), scale=own.p_nom) > low.min():
                    unit[minimum] = at_end - ramp
                    note = f"As in PyPSA, ramp_limit_{way} with a larger {limit} implies a {minimum}"
                    records.note(note, repr(name))
    was_on = not own.committable or (own.up_time_before > 0 and not own.down_time_before > 0)
    off_for = own.down_time_before or own.min_down_time + 1
    unit["initial_status"] = hours * (max(own.up_time_before, 1) if was_on else -off_for)
    unit["initial_output"] = _initial_output(own, unit) if was_on else math.nan
    if own.committable:
        unit |= {"startup_cost": own.start_up_cost, "shutdown_cost": own.shut_down_cost}
        unit |= {"min_up": own.min_up_time * hours, "min_down": own.min_down_time * hours}
        unit["no_load_cost"] = own.stand_by_cost

    steady = np.ptp(high) == np.ptp(cost) == 0
    records.unit(name, own.bus, [(high[0], cost[0])] if steady else [], **unit)
    for period, (least, most, price) in enumerate(zip(low, high, cost, strict=True), 1):
        if not steady:
            records.add("offers", unit=name, period=period, quantity=most, price=price)
        if least > min_output:
            records.add("minimums", unit=name, period=period, quantity=least)


def _initial_output(own: Any, unit: dict[str, Any]) -> Any:
    """An earlier solve often gave `p_init`, which then lies on a limit to within the solver's tolerance."""
    output = own.p_init
    for most in (own.p_nom, unit.get("shutdown_limit", math.inf)):
        output = snapped(output, most=most, scale=own.p_nom)
    for least in (0, unit["min_output"]):
        output = snapped(output, least, scale=own.p_nom)
    return output
