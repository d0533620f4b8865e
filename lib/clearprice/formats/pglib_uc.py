"""Read the JSON files of pglib-uc, as its MODEL.pdf defines them."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandas as pd

from clearprice.errors import InputError, itemise, warn_ignored
from clearprice.formats.text import read_text
from clearprice.market import Market
from clearprice.market.faults import Faults
from clearprice.market.schema import MAX_PERIODS, TABLES

NODE = "system"
DEMAND = "demand"
# The sign of initial_status says on or off, so "for 0 hours" needs a number that has a sign.
_AN_INSTANT = 1e-6
# Relative. The files' own curves miss their end points and their convexity by rounding errors.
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

Row = dict[str, Any]


def read_pglib_uc(path: Path) -> Market:
    """One node with firm demand. A renewable is a firm step up to its minimum and a free one above it."""
    case = _load(path)
    rows: dict[str, list[tuple[str, Row]]] = {table: [] for table in TABLES}
    faults: list[str] = []

    @contextmanager
    def reading(place: str) -> Iterator[None]:
        try:
            yield
        except KeyError as missing:
            faults.append(f"{path}, {place}: the field {missing} is missing")
        except ValueError as wrong:
            faults.append(f"{path}, {place}: {wrong}")
        except (TypeError, AttributeError):
            faults.append(f"{path}, {place}: it is not laid out as in pglib-uc")

    with reading("top level"):
        periods = _number(case, "time_periods")
        if periods not in range(1, MAX_PERIODS + 1):
            raise ValueError(f"time_periods is {periods:g}, not a whole number from 1 to {MAX_PERIODS:,}")
        periods = int(periods)
        for period, load in enumerate(_series(case, "demand", periods), 1):
            rows["bids"].append(("demand", _bid(DEMAND, "buy" if load >= 0 else "sell", period, abs(load))))
        if case.get("reserves") is not None:
            for period, reserve in enumerate(_series(case, "reserves", periods), 1):
                if reserve:
                    rows["reserves"].append(("reserves", {"period": period, "quantity": reserve}))
        for name, generator in case["thermal_generators"].items():
            with reading(place := f"thermal generator {name!r}"):
                for table, row in _thermal(name, generator):
                    rows[table].append((place, row))
        for name, generator in case.get("renewable_generators", {}).items():
            with reading(place := f"renewable generator {name!r}"):
                rows["bids"] += [(place, row) for row in _renewable(name, generator, periods)]
    if faults:
        raise InputError(itemise(faults))
    unknown = set(case) - _CASE_FIELDS
    unknown |= set().union(*case["thermal_generators"].values()) - _THERMAL_FIELDS
    warn_ignored(path, "fields", sorted(unknown))

    tables: dict[str, Any] = {
        table: pd.DataFrame([row for _, row in found], index=[place for place, _ in found])
        for table, found in rows.items()
        if found
    }
    return Market(
        **tables, periods=int(periods), _faults=Faults(dict.fromkeys([*TABLES, "market"], str(path)))
    )


def _load(path: Path) -> dict[str, Any]:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        fields = dict(pairs)
        if len(fields) < len(pairs):
            names = [name for name, _ in pairs]
            raise InputError(f"{path}: {max(fields, key=names.count)!r} appears twice in one object")
        return fields

    try:
        case = json.loads(read_text(path), object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: not JSON: {error.msg}"
        ) from None
    if not isinstance(case, dict) or "thermal_generators" not in case:
        raise InputError(f"{path}: not a pglib-uc case: it has no 'thermal_generators'")
    return case


def _finite(value: object, field: str) -> float:
    if not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(f"{field} holds {value!r}, not a number")
    return float(value)


def _number(record: Row, field: str) -> float:
    return _finite(record[field], field)


def _series(record: Row, field: str, periods: int) -> list[float]:
    values = record[field]
    if not isinstance(values, list) or len(values) != periods:
        raise ValueError(f"{field} must be a list of {periods} numbers, one for each period")
    return [_finite(value, field) for value in values]


def _bid(name: str, side: str, period: int, quantity: float, price: float = math.nan) -> Row:
    return {
        "participant": name,
        "side": side,
        "node": NODE,
        "period": period,
        "quantity": quantity,
        "price": price,
    }


def _renewable(name: str, generator: Row, periods: int) -> Iterator[Row]:
    lows = _series(generator, "power_output_minimum", periods)
    highs = _series(generator, "power_output_maximum", periods)
    for period, (low, high) in enumerate(zip(lows, highs, strict=True), 1):
        if not 0 <= low <= high:
            raise ValueError(
                f"in period {period}, its minimum of {low:g} is not from 0 to its maximum {high:g}"
            )
        if low > 0:
            yield _bid(name, "sell", period, low)
        if high > low or low == 0:
            yield _bid(name, "sell", period, high - low, 0.0)


def _thermal(name: str, generator: Row) -> Iterator[tuple[str, Row]]:
    unit: Row = {"unit": name, "node": NODE, "must_run": generator.get("must_run", 0)}
    unit |= {column: _number(generator, field) for column, field in _UNIT_FIELDS.items()}
    for column, field in _LIMIT_FIELDS.items():
        unlimited = generator.get(field) in (None, math.inf)
        unit[column] = math.inf if unlimited else _number(generator, field)

    if generator["unit_on_t0"] not in (0, 1):
        raise ValueError(f"unit_on_t0 is {generator['unit_on_t0']!r}, not 0 or 1")
    on = generator["unit_on_t0"] == 1
    hours = _number(generator, field := "time_up_t0" if on else "time_down_t0")
    if hours < 0:
        raise ValueError(f"{field} is negative")
    unit["initial_status"] = (hours or _AN_INSTANT) * (1 if on else -1)
    unit["initial_output"] = _number(generator, "power_output_t0") if on else 0.0

    starts = sorted((_number(start, "lag"), _number(start, "cost")) for start in generator["startup"])
    unit["startup_cost"] = starts[0][1] if starts else 0.0
    for lag, cost in starts[1:]:
        yield "startup_costs", {"unit": name, "hours_offline": lag, "cost": cost}

    unit["no_load_cost"], steps = _cost_curve(generator)
    for quantity, price in steps:
        yield "offers", {"unit": name, "period": math.nan, "quantity": quantity, "price": price}
    yield "units", unit


def _cost_curve(generator: Row) -> tuple[float, list[tuple[float, float]]]:
    """The no-load cost and the steps from zero output that pass through the generator's cost points."""
    points = [(_number(point, "mw"), _number(point, "cost")) for point in generator["piecewise_production"]]
    low, high = _number(generator, "power_output_minimum"), _number(generator, "power_output_maximum")
    if not points or abs(points[0][0] - low) + abs(points[-1][0] - high) > _NOISE * max(1, high):
        raise ValueError(f"piecewise_production must run from its minimum, {low:g}, to its maximum, {high:g}")
    steps = []
    for (left, left_cost), (right, right_cost) in pairwise(points):
        if right > left:
            steps.append((right - left, (right_cost - left_cost) / (right - left)))
        elif (right, right_cost) != (left, left_cost):
            raise ValueError(f"piecewise_production goes from {left:g} MW to {right:g}: it must rise")
    for (_, before), (_, after) in pairwise(steps):
        if after < before - _NOISE * max(1, abs(before)):
            raise ValueError(
                f"piecewise_production is not convex: its slope falls from {before:g} to {after:g}"
            )
    cost_at_minimum = points[0][1]
    if not steps:
        return (0.0, [(low, cost_at_minimum / low)]) if low else (cost_at_minimum, [(0.0, 0.0)])
    # The first segment is carried back to zero output, which can make the no-load cost negative.
    width, slope = steps[0]
    return cost_at_minimum - slope * low, [(low + width, slope), *steps[1:]]
