"""The thermal and profiled generators of a UnitCommitment.jl case.

Where its reader repairs a generator's data, this one makes the same repair, and says so.
"""

import math
from typing import Any

import numpy as np

from clearprice.arrays import Bools, Floats
from clearprice.formats.case_limits import MAX_MARKET_ROWS, check_count
from clearprice.formats.unit_commitment_jl_entries import Case, Entry, as_number, first_step, varies
from clearprice.formats.unit_commitment_jl_reserves import Reserves

_OUTPUTS, _COSTS = "Production cost curve (MW)", "Production cost curve ($)"
_DELAYS, _START_COSTS = "Startup delays (h)", "Startup costs ($)"
_STATUS, _POWER = "Initial status (h)", "Initial power (MW)"
# What UnitCommitment.jl takes for rounding errors: in a curve's MW, in its slopes, and in the initial power.
_NO_WIDTH, _SAME_SLOPE, _NO_POWER = 1e-7, 1e-5, 1e-3
_REPAIRED = "As in UnitCommitment.jl, "

Columns = dict[str, Any]


def read_generator(case: Case, reserves: Reserves, name: str, generator: Entry) -> None:
    """Before version 0.4 a generator has no type, and is thermal."""
    if generator.kind(("thermal", "profiled"), "thermal") == "thermal":
        _read_thermal(case, reserves, name, generator)
    else:
        _read_profiled(case, reserves, name, generator)


def _read_profiled(case: Case, reserves: Reserves, name: str, generator: Entry) -> None:
    node, cost = case.node(generator), generator.series("Cost ($/MW)")
    low, high = generator.series("Minimum power (MW)", 0), generator.series("Maximum power (MW)")
    if (wrong := low > high + _NO_WIDTH).any():
        raise ValueError(f"in time step {first_step(wrong)}, its minimum power is above its maximum")
    high = np.maximum(high, low)
    firm = np.clip(0, low, high)
    case.most_forced[node] += max(low.max(), 0)
    if not (firm * cost).any():
        case.bids(name, node, firm)
        case.bids(name, node, high - firm, cost)
        case.bids(name, node, low - firm, cost)
    elif low.min() >= 0:
        # A firm step has no cost, so a minimum that costs something needs a unit that must run.
        outputs = np.stack([low, high])
        columns = _add_curve(case, name, outputs, outputs * cost)
        _add_minimums(case, name, low, np.zeros(case.periods, bool), np.zeros(case.periods, bool))
        case.records.add(
            "units", unit=name, node=node, must_run=True, no_reserve=reserves.required, **columns
        )
    else:
        raise ValueError(
            "it both consumes and has a forced output with a cost, which a market cannot express"
        )


def _read_thermal(case: Case, reserves: Reserves, name: str, generator: Entry) -> None:
    node, (outputs, costs) = case.node(generator), _curve_points(case, generator)
    low, high = outputs[0], outputs[-1]
    on, off = _fixed_status(generator)
    unit = _add_curve(case, name, outputs, costs) | _initial_state(case, name, generator)
    unit |= {
        "must_run": bool(on.all()),
        "min_up": generator.number("Minimum uptime (h)", 1, least=0),
        "min_down": generator.number("Minimum downtime (h)", 1, least=0),
        "shutdown_cost": generator.number("Shutdown cost ($)", 0, least=0),
        "no_reserve": not reserves.enrol(name, generator) and reserves.required,
    }
    unit["startup_cost"] = _add_startup_costs(case, name, generator, unit["min_down"])
    unit |= _limits(case, name, generator, unit, low)
    is_ramped = min(unit["ramp_up"], unit["ramp_down"]) < math.inf or unit["shutdown_limit"] < high.max()
    case.most_forced[node] += (high if is_ramped else low).max()
    _note_differences(case, name, unit, low, high, holds_reserve=reserves.required and not unit["no_reserve"])
    _add_minimums(case, name, low, on & ~on.all(), off)
    case.records.add("units", unit=name, node=node, **unit)


def _curve_points(case: Case, generator: Entry) -> tuple[Floats, Floats]:
    """The MW and the costs, by [point, time step]."""
    given = {field: generator.items(field) for field in (_OUTPUTS, _COSTS)}
    if not 0 < (count := len(given[_OUTPUTS])) == len(given[_COSTS]):
        raise ValueError(f"{_OUTPUTS!r} and {_COSTS!r} need the same number of points, and at least one")
    check_count(case.records.source, count * case.periods, "points in a curve over time", MAX_MARKET_ROWS)
    outputs, costs = (np.stack([generator.as_series(point, own) for point in given[own]]) for own in given)
    if (wrong := outputs[0] < 0).any():
        raise ValueError(
            f"{_OUTPUTS!r} starts below 0 in time step {first_step(wrong)}, and a unit cannot consume"
        )
    widths = np.diff(outputs, axis=0)
    if (wrong := widths.min(axis=0, initial=0) < -_NO_WIDTH).any():
        raise ValueError(f"{_OUTPUTS!r} falls in time step {first_step(wrong)}: it must rise")
    jumps = (widths <= _NO_WIDTH) & ~np.isclose(costs[1:], costs[:-1]) & (outputs[1:] < outputs[-1])
    if (wrong := jumps.any(axis=0)).any():
        raise ValueError(f"its cost curve has two costs for one output in time step {first_step(wrong)}")
    return outputs, costs


def _add_curve(case: Case, name: str, outputs: Floats, costs: Floats) -> Columns:
    """Add a unit's offers. Returns its minimum output and its no-load cost."""
    timed = varies(outputs) or varies(costs)
    no_load_costs, is_convex = [], True
    for t in range(case.periods if timed else 1):
        widths = np.diff(outputs[:, t])
        slopes = np.diff(costs[:, t])[widths > _NO_WIDTH] / widths[widths > _NO_WIDTH]
        rising = np.maximum.accumulate(slopes)
        is_convex &= bool((slopes >= rising - _SAME_SLOPE).all())
        least, cost, tops = outputs[0, t], costs[0, t], outputs[1:, t][widths > _NO_WIDTH]
        if not len(tops):
            tops, rising = np.array([least]), np.array([cost / least if least else 0.0])
        # The first segment is carried back to zero output, which can make the no-load cost negative.
        no_load = 0.0 if math.isclose(cost, rising[0] * least, rel_tol=1e-12) else cost - rising[0] * least
        no_load_costs.append(no_load / case.hours)
        for quantity, price in zip(np.diff(tops, prepend=0), rising / case.hours, strict=True):
            period = t + 1 if timed else math.nan
            case.records.add("offers", unit=name, period=period, quantity=quantity, price=price)
    for period, no_load in enumerate(no_load_costs, 1):
        if no_load != no_load_costs[0]:
            case.records.add("commitment_costs", unit=name, period=period, no_load_cost=no_load)
    if not is_convex:
        case.records.note(_REPAIRED + "a cost curve that is not convex has its later slopes raised", name)
    return {"min_output": outputs[0].min(), "no_load_cost": no_load_costs[0]}


def _fixed_status(generator: Entry) -> tuple[Bools, Bools]:
    """The time steps in which the unit must be on, and those in which it must be off."""
    on = generator.flags("Must run?", False) | generator.flags("Commitment status", False)
    off = generator.flags("Commitment status", True, equal_to=False)
    if (wrong := on & off).any():
        raise ValueError(
            f"in time step {first_step(wrong)}, it must run, but its 'Commitment status' is false"
        )
    return on, off


def _add_minimums(case: Case, name: str, low: Floats, on: Bools, off: Bools) -> None:
    """A unit is held off by a maximum of 0. One that could idle there also needs a minimum above 0."""
    least = np.where(off & (low == 0), 1.0, low)
    for t in np.flatnonzero(on | (least > low.min())).tolist():
        case.records.add("minimums", unit=name, period=t + 1, quantity=least[t], must_run=bool(on[t]))
    for t in np.flatnonzero(off).tolist():
        case.records.add("maximums", unit=name, period=t + 1, quantity=0.0)


def _initial_state(case: Case, name: str, generator: Entry) -> Columns:
    if _STATUS not in generator and _POWER not in generator:
        case.records.note("Units with no initial status and power begin as suits them, at no cost", name)
        return {"initial_status": math.nan, "initial_output": math.nan}
    status, power = generator.number(_STATUS), generator.number(_POWER, least=-_NO_POWER)
    if status == 0:
        raise ValueError(f"{_STATUS!r} is 0: give the hours that it has been on (+) or off (-)")
    if status < 0 and power > _NO_POWER:
        raise ValueError(f"{_STATUS!r} says that it is off, but {_POWER!r} is {power:g}")
    return {"initial_status": status, "initial_output": max(power, 0) if status > 0 else 0.0}


def _add_startup_costs(case: Case, name: str, generator: Entry, min_down: float) -> float:
    """Add the costs of the colder starts. Returns that of the hottest."""
    delays = [as_number(delay, _DELAYS, least=0) for delay in generator.items(_DELAYS, [1])]
    costs = [as_number(cost, _START_COSTS, least=0) for cost in generator.items(_START_COSTS, [0])]
    if not 0 < len(delays) == len(costs):
        raise ValueError(
            f"{_DELAYS!r} and {_START_COSTS!r} need the same number of entries, and at least one"
        )
    given = delays.copy(), costs.copy()
    for k in range(1, len(delays)):
        delays[k] = delays[k] if delays[k] > delays[k - 1] else delays[k - 1] + case.hours
        costs[k] = max(costs[k], costs[k - 1])
        case.records.add("startup_costs", unit=name, hours_offline=delays[k], cost=costs[k])
    if given != (delays, costs):
        case.records.note(_REPAIRED + "start-up delays and costs that fall are raised", name)
    if delays[0] > max(min_down, case.hours) and costs[0] != costs[-1]:
        case.records.note(
            "A start before the first start-up delay has the first cost, "
            "where UnitCommitment.jl has the last",
            name,
        )
    return costs[0]


def _limits(case: Case, name: str, generator: Entry, unit: Columns, low: Floats) -> Columns:
    """The limits on ramps, which the file gives per time step, and on starts and stops."""
    up, down, start, stop = (
        generator.number(f"{kind} limit (MW)", math.inf, least=0)
        for kind in ("Ramp up", "Ramp down", "Startup", "Shutdown")
    )
    limits = {
        "ramp_up": up / case.hours,
        "ramp_down": down / case.hours,
        "startup_limit": max(start, low.max()),
        "shutdown_limit": max(stop, low.min()),
        # UnitCommitment.jl exempts starts and stops from the ramps where the minimum changes.
        "ramps_only_while_on": varies(low),
    }
    if start < low.max() - _NO_WIDTH:
        case.records.note(_REPAIRED + "a start-up limit below the minimum output is raised to it", name)
    if stop < low.min() - _NO_WIDTH:
        case.records.note("Units whose shut-down limit is below their minimum output never stop", name)
        limits["min_up"] = case.periods * case.hours + np.fmax(unit["initial_status"], 0)
    return limits


def _note_differences(
    case: Case, name: str, unit: Columns, low: Floats, high: Floats, holds_reserve: bool
) -> None:
    """Name the unit wherever its limits in the market differ from those of the default formulation."""
    may_start_at_once = unit["initial_status"] <= -max(unit["min_down"], 1e-9)
    first_most = min(unit["startup_limit"], high[0]) - low[0]
    if may_start_at_once and not varies(low) and first_most > unit["ramp_up"] * case.hours + _NO_WIDTH:
        case.records.note(
            "A start in the first time step keeps to the ramp limit, which UnitCommitment.jl waives there",
            name,
        )
    if varies(low) and min(unit["ramp_up"], unit["ramp_down"]) * case.hours < high.max():
        case.records.note(
            "Where a unit's minimum changes with time, no start or stop keeps to the ramp limits. "
            "UnitCommitment.jl waives them only in the time steps of a change",
            name,
        )
    falls_slowly = unit["ramp_down"] * case.hours < (high - low).max()
    if holds_reserve and case.version < (0, 5) and (falls_slowly or unit["shutdown_limit"] < high.max()):
        case.records.note(
            "Reserve counts toward the shut-down limit and not toward the ramp down, "
            "as in UnitCommitment.jl from version 0.5 on",
            name,
        )
