"""Read the JSON files of pglib-uc, as its MODEL.pdf defines them."""

import math
from pathlib import Path
from typing import Any

from clearprice.errors import warn_ignored
from clearprice.formats.case_limits import MAX_GENERATORS, check_count
from clearprice.formats.cost_curve import offer_through
from clearprice.formats.records import Records, finite, number
from clearprice.market import Market
from clearprice.market.schema import MAX_PERIODS, RESERVES

NODE = "system"
DEMAND = "demand"
# The sign of initial_status says on or off, so "for 0 hours" needs a number that has a sign.
_AN_INSTANT = 1e-6
# Relative. The files' own curves miss their end points by rounding errors.
_NOISE = 1e-6

_UNIT_FIELDS = {
    "min_output": "power_output_minimum",
    "min_up": "time_up_minimum",
    "min_down": "time_down_minimum",
}
_LIMIT_FIELDS = {
    "ramp_up": "ramp_up_limit",
    "ramp_down": "ramp_down_limit",
    "startup_limit": "ramp_startup_limit",
    "shutdown_limit": "ramp_shutdown_limit",
}
_CASE_FIELDS = {"time_periods", "demand", "reserves", "thermal_generators", "renewable_generators"}
_THERMAL_FIELDS = {
    *_UNIT_FIELDS.values(),
    *_LIMIT_FIELDS.values(),
    *("name", "must_run", "power_output_maximum", "startup", "piecewise_production"),
    *("unit_on_t0", "power_output_t0", "time_up_t0", "time_down_t0"),
}

Fields = dict[str, Any]


def is_pglib_uc(data: Any) -> bool:
    return isinstance(data, dict) and "thermal_generators" in data


def read_pglib_uc(path: Path, case: Fields) -> Market:
    """One node with firm demand. A renewable is a firm step up to its minimum and a free one above it."""
    records, periods = Records(path, "pglib-uc"), 1
    with records.at("top level"):
        if number(case, "time_periods") not in range(1, MAX_PERIODS + 1):
            raise ValueError(f"time_periods is not a whole number from 1 to {MAX_PERIODS:,}")
        periods = int(case["time_periods"])
        for period, load in enumerate(_series(case, "demand", periods), 1):
            records.bid(DEMAND, NODE, -load, period=period)
        if case.get("reserves") is not None:
            for period, reserve in enumerate(_series(case, "reserves", periods), 1):
                if reserve:
                    records.add("reserves", period=period, quantity=reserve)
        thermal, renewable = case["thermal_generators"], case.get("renewable_generators", {})
        check_count(path, len(thermal) + len(renewable), "generators", MAX_GENERATORS)
        built_in = [DEMAND, RESERVES] if any(case.get("reserves") or ()) else [DEMAND]
        names = iter(records.names([*thermal.keys(), *renewable.keys()], built_in))
        for (given, generator), name in zip(thermal.items(), names, strict=False):
            with records.at(f"thermal generator {given!r}"):
                _thermal(records, name, generator)
        for (given, generator), name in zip(renewable.items(), names, strict=True):
            with records.at(f"renewable generator {given!r}"):
                _renewable(records, name, generator, periods)
    market = records.market(periods=periods)
    thermal_fields = set().union(*case["thermal_generators"].values())
    unknown = (set(case) - _CASE_FIELDS) | (thermal_fields - _THERMAL_FIELDS)
    warn_ignored(path, "fields", sorted(unknown))
    return market


def _series(record: Fields, field: str, periods: int) -> list[float]:
    values = record[field]
    if not isinstance(values, list) or len(values) != periods:
        raise ValueError(f"{field} must be a list of {periods} numbers, one for each period")
    return [finite(value, field) for value in values]


def _renewable(records: Records, name: str, generator: Fields, periods: int) -> None:
    lows = _series(generator, "power_output_minimum", periods)
    highs = _series(generator, "power_output_maximum", periods)
    for period, (low, high) in enumerate(zip(lows, highs, strict=True), 1):
        if not 0 <= low <= high:
            raise ValueError(
                f"in period {period}, its minimum of {low:g} is not from 0 to its maximum {high:g}"
            )
        if low > 0:
            records.bid(name, NODE, low, period=period)
        if high > low or low == 0:
            records.bid(name, NODE, high - low, 0.0, period)


def _thermal(records: Records, name: str, generator: Fields) -> None:
    unit: Fields = {"must_run": generator.get("must_run", 0)}
    unit |= {column: number(generator, field) for column, field in _UNIT_FIELDS.items()}
    for column, field in _LIMIT_FIELDS.items():
        unlimited = generator.get(field) in (None, math.inf)
        unit[column] = math.inf if unlimited else number(generator, field)

    if generator["unit_on_t0"] not in (0, 1):
        raise ValueError(f"unit_on_t0 is {generator['unit_on_t0']!r}, not 0 or 1")
    on = generator["unit_on_t0"] == 1
    hours = number(generator, field := "time_up_t0" if on else "time_down_t0")
    if hours < 0:
        raise ValueError(f"{field} is negative")
    unit["initial_status"] = (hours or _AN_INSTANT) * (1 if on else -1)
    unit["initial_output"] = number(generator, "power_output_t0") if on else 0.0

    starts = sorted((number(start, "lag"), number(start, "cost")) for start in generator["startup"])
    unit["startup_cost"] = starts[0][1] if starts else 0.0
    for lag, cost in starts[1:]:
        records.add("startup_costs", unit=name, hours_offline=lag, cost=cost)

    points = [(number(point, "mw"), number(point, "cost")) for point in generator["piecewise_production"]]
    low, high = unit["min_output"], number(generator, "power_output_maximum")
    if not points or abs(points[0][0] - low) + abs(points[-1][0] - high) > _NOISE * max(1, high):
        raise ValueError(f"piecewise_production must run from its minimum, {low:g}, to its maximum, {high:g}")
    unit["no_load_cost"], steps = offer_through([(low, points[0][1]), *points[1:]])
    records.unit(name, NODE, steps, **unit)
