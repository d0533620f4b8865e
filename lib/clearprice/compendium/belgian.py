"""Read the Belgian days of ConvexHullPricing.jl, as that package's own model reads them.

The files borrow the field names of pglib-uc, but not all of their meanings. The one `cost` of
`piecewise_production` is a marginal cost, and `no_load_consumption`, despite its name, is charged as money.
"""

from os import PathLike
from pathlib import Path
from typing import Any

from clearprice.errors import InputError, unreadable, warn_ignored
from clearprice.formats.case_limits import MAX_GENERATORS, check_count
from clearprice.formats.pglib_uc import DEMAND, NODE
from clearprice.formats.records import Records, finite, load_json, number
from clearprice.market import Market
from clearprice.market.schema import MAX_PERIODS, SHORTAGE

# Per MWh. It is not in the files: the package sets it for every case.
VALUE_OF_DEMAND = 3000.0

_LAYOUT = "the Belgian days of ConvexHullPricing.jl"
_CASE_FIELDS = {"time_periods", "demand", "thermal_generators"}
_UNIT_COLUMNS = {
    "min_output": "power_output_minimum",
    "ramp_up": "ramp_up_limit",
    "ramp_down": "ramp_down_limit",
    "min_up": "time_up_minimum",
    "min_down": "time_down_minimum",
}
_UNIT_FIELDS = {
    *_UNIT_COLUMNS.values(),
    *("power_output_maximum", "no_load_consumption", "startup", "piecewise_production"),
}


def read_belgian_day(path: str | PathLike[str]) -> Market:
    """The market in one file, such as belgian-autumnwd.json. It has one node, and periods of an hour.

    A unit starts and stops at its minimum output, and its state before the first period is free. Demand is
    firm, with a shortage price of 3,000.
    """
    file = Path(path).expanduser()
    try:
        case = load_json(file)
    except OSError as error:
        raise unreadable(file, error) from None
    units = case.get("thermal_generators") if isinstance(case, dict) else None
    if not (isinstance(units, dict) and units):
        raise InputError(f"{file}: has no 'thermal_generators' by name, so it is not one of {_LAYOUT}")
    check_count(file, len(units), "generators", MAX_GENERATORS)

    records = Records(file, _LAYOUT)
    with records.at("top level"):
        for period, load in enumerate(_demand(case), 1):
            records.bid(DEMAND, NODE, -load, period=period)
    for given, name in zip(units, records.names(list(units), [DEMAND, SHORTAGE]), strict=True):
        with records.at(f"thermal generator {given!r}"):
            _add_unit(records, name, units[given])
    market = records.market(shortage_price=VALUE_OF_DEMAND)
    unknown = (set(case) - _CASE_FIELDS) | (set().union(*units.values()) - _UNIT_FIELDS)
    warn_ignored(file, "fields", sorted(unknown))
    return market


def _demand(case: dict[str, Any]) -> list[float]:
    """The MW of each period."""
    periods, demand = number(case, "time_periods"), case["demand"]
    if periods not in range(1, MAX_PERIODS + 1):
        raise ValueError(f"time_periods is not a whole number from 1 to {MAX_PERIODS:,}")
    if not isinstance(demand, list) or len(demand) != periods:
        raise ValueError(f"demand must be a list of {periods:.0f} numbers, one for each period")
    loads = [finite(load, "demand") for load in demand]
    if min(loads) < 0:
        raise ValueError(f"demand is negative in period {loads.index(min(loads)) + 1}")
    return loads


def _add_unit(records: Records, name: str, unit: dict[str, Any]) -> None:
    columns = {column: number(unit, field) for column, field in _UNIT_COLUMNS.items()}
    records.unit(
        name,
        NODE,
        [(number(unit, "power_output_maximum"), _only_cost(unit, "piecewise_production"))],
        no_load_cost=number(unit, "no_load_consumption"),
        startup_cost=_only_cost(unit, "startup"),
        startup_limit=columns["min_output"],
        shutdown_limit=columns["min_output"],
        **columns,
    )


def _only_cost(unit: dict[str, Any], field: str) -> float:
    """The cost in a list of one entry. Several entries, or other fields, would be those of pglib-uc."""
    match unit[field]:
        case [{"cost": cost, **others}] if not others:
            return finite(cost, f"the cost of {field}")
    raise ValueError(f"{field} must be a list of one entry, which has only a 'cost'")
