"""Checks across the columns, rows and tables of a market.

They run even when some cells are faulty, so that one message has it all. Those cells are NaN or empty,
and give rise to no second fault.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from clearprice.market.faults import Faults
from clearprice.market.schema import (
    NETWORK,
    OFFER_COLUMNS,
    PARTICIPANT_COLUMNS,
    RESERVES,
    SHORTAGE_PRICES,
    TABLES,
    UNIT_DETAILS,
)
from clearprice.market.shorthand import all_offers, demand_name, greatest_outputs

# MW. Sums of steps miss the limits that they were cut from by a rounding error.
ROUNDING = 1e-9

# A horizon of so many periods or more, of which at most this share has a row, comes from a mistyped period.
_LONG_HORIZON, _NEARLY_EMPTY = 100, 0.1

Tables = Mapping[str, pd.DataFrame]


def check_tables(
    tables: Tables, others: Sequence[str], settings: Mapping[str, object], faults: Faults
) -> None:
    """A table that lacks a column, or that its file did not yield, is left out.

    `others` are the names of the participants that are in no table.
    """
    whole = {
        name: table[table.iloc[:, 0].notna() & (table.iloc[:, 0].astype(str) != "")] if len(table) else table
        for name, table in tables.items()
        if all(column.name in table for column in TABLES[name]) and not (table.empty and faults.concern(name))
    }
    _check_names(whole, others, settings, faults)
    checks: dict[Callable[..., None], list[str]] = {
        _check_units: ["units"],
        _check_offers: ["units", "offers"],
        _check_startup_costs: ["units", "startup_costs"],
        _check_storage: ["storage"],
        _check_weights: ["weights"],
        _check_blocks: ["blocks"],
        _check_lines: ["lines"],
    }
    checks |= {partial(_check_limits, name): [name] for name in ("lines", "line_limits")}
    for name in ("minimums", "maximums", "availability", "line_limits", "blocks"):
        checks[partial(_check_one_row_a_period, name)] = [name]
    for check, needs in checks.items():
        if whole.keys() >= set(needs) and any(len(whole[name]) for name in needs):
            check(*(whole[name] for name in needs), faults)


def last_period(tables: Tables, periods: int | None, faults: Faults) -> int:
    """The number of periods: `periods`, which no row may be past, or else the last that a table names."""
    timed = {
        name: table[["period"]].dropna() for name, table in tables.items() if len(table) and "period" in table
    }
    if periods is not None:
        for name, rows in timed.items():
            late = rows[rows["period"] > periods]
            faults.add_rows(name, late, "period", lambda r: f"{r.period} is past the last period, {periods}")
        return periods
    named = sorted({int(period) for rows in timed.values() for period in rows["period"].unique()})
    last = max(named, default=1)
    if last >= _LONG_HORIZON and len(named) <= _NEARLY_EMPTY * last:
        stray = named[int(np.diff([0, *named]).argmax())]
        name = next(name for name, rows in timed.items() if (rows["period"] == stray).any())
        cause = (
            f"{stray} comes after a long gap: of {last:,} periods, {last - len(named):,} would have no row. "
            "Periods count from 1, so correct it if it is a year or a slip. If it is meant, add the setting "
            f"periods = {last}"
        )
        faults.add_at(name, timed[name].index[timed[name]["period"] == stray][:1], "period", cause)
    return last


def _check_names(
    tables: Tables, others: Sequence[str], settings: Mapping[str, object], faults: Faults
) -> None:
    for table in ("units", "storage", "lines", "reserves", "weights", "demand"):
        column = TABLES[table][0].name
        if len(tables.get(table, ())):
            names = tables[table][column].astype(object).to_frame("name")
            faults.add_rows(table, names[names.duplicated()], column, lambda r: f"{r.name!r} appears twice")
    built_in = {NETWORK: "lines", RESERVES: "reserves"}
    seen = {name: table for name, table in built_in.items() if len(tables.get(table, ()))}
    for table, column in PARTICIPANT_COLUMNS.items():
        if len(tables.get(table, ())):
            names = tables[table][column].drop_duplicates().to_frame("name")
            names["other"] = [seen.get(name) for name in names["name"]]
            faults.add_rows(
                table,
                names[names["other"].notna()],
                column,
                lambda r: f"{r.name!r} already names a participant in {faults.source(r.other)}",
            )
            seen |= dict.fromkeys(names["name"], table)
    for node in tables["demand"].columns[1:] if "demand" in tables else ():
        # A bidder of this name is the same buyer, with further steps.
        if (other := seen.setdefault(demand_name(node), "demand")) not in ("bids", "demand"):
            cause = f"its buyer, {demand_name(node)!r}, already names a participant in {faults.source(other)}"
            faults.add("demand", cause, column=node)
    for name in others:
        if name in seen:
            faults.add("participants", f"{name!r} already names a participant in {faults.source(seen[name])}")
        seen[name] = "participants"
    for setting, name in SHORTAGE_PRICES.items():
        if settings[setting] is not None and name in seen:
            faults.add(
                seen[name], f"the name {name!r} is taken while {setting} is set: rename the participant"
            )
    for table, declaring in (dict.fromkeys(UNIT_DETAILS, "units") | {"line_limits": "lines"}).items():
        if len(tables.get(table, ())) and declaring in tables:
            kind = TABLES[table][0].name
            unknown = tables[table][~tables[table][kind].isin(tables[declaring][kind])].assign(kind=kind)
            faults.add_rows(
                table, unknown, kind, lambda r: f"unknown {r.kind} {r[1]!r}: it has no row in {r.kind}s"
            )


def _check_limits(table: str, limits: pd.DataFrame, faults: Faults) -> None:
    faults.add_rows(
        table,
        limits[limits["capacity"] + limits["reverse_capacity"].fillna(limits["capacity"]) < 0],
        "capacity",
        lambda r: (
            f"{r.capacity:g} is negative, or leaves line {r.line!r} no flow within its reverse_capacity"
        ),
    )


def _check_lines(lines: pd.DataFrame, faults: Faults) -> None:
    faults.add_rows(
        "lines", lines[lines["from"] == lines["to"]], "to", lambda r: f"line {r.line!r} ends where it begins"
    )
    faults.add_rows(
        "lines",
        lines[lines["reactance"].isna() & (lines["phase_shift"].abs() > 0)],
        "phase_shift",
        lambda r: f"line {r.line!r} has no reactance, so it is a controllable link, with no phase to shift",
    )


def _check_units(units: pd.DataFrame, faults: Faults) -> None:
    for column, action in (("startup_limit", "start"), ("shutdown_limit", "shut down")):
        faults.add_rows(
            "units",
            units.assign(limit=units[column], action=action)[units[column] < units["min_output"] - ROUNDING],
            column,
            lambda r: (
                f"unit {r.unit!r} could never {r.action}: the limit of {r.limit:g} MW is below "
                f"its minimum output of {r.min_output:g} MW (leave the limit empty for none)"
            ),
        )
    faults.add_rows(
        "units",
        units[units["initial_status"] == 0],
        "initial_status",
        lambda r: f"0 does not say whether unit {r.unit!r} is on: give hours on (+), off (-), or nothing",
    )
    faults.add_rows(
        "units",
        units[(units["initial_output"] > 0) & ~(units["initial_status"] >= 0)],
        "initial_output",
        lambda r: f"unit {r.unit!r} has an initial output, so its initial_status must be hours on (above 0)",
    )


def _check_offers(units: pd.DataFrame, offers: pd.DataFrame, faults: Faults) -> None:
    # A faulty cell is NaN, as an empty one is, and must not be reported as empty too.
    if not faults.concern("units"):
        for given, lacking in (OFFER_COLUMNS, OFFER_COLUMNS[::-1]):
            faults.add_rows(
                "units",
                units[units[given].notna() & units[lacking].isna()].assign(given=given),
                lacking,
                lambda r: f"unit {r.unit!r} has only a {r.given}: give both capacity and marginal_cost",
            )
    steps = all_offers(units, offers).fillna({"quantity": np.inf})
    units = units.assign(maximum=greatest_outputs(steps).reindex(units["unit"]).to_numpy())
    faults.add_rows(
        "units",
        units[units["maximum"].isna()],
        "unit",
        lambda r: f"unit {r.unit!r} has no row in offers, and no capacity and marginal_cost",
    )
    faults.add_rows(
        "units",
        units[units["maximum"] < units["min_output"] - ROUNDING],
        "min_output",
        lambda r: f"unit {r.unit!r} offers at most {r.maximum:g} MW, below its minimum of {r.min_output:g}",
    )


def _check_startup_costs(units: pd.DataFrame, costs: pd.DataFrame, faults: Faults) -> None:
    faults.add_rows(
        "startup_costs",
        costs[costs.duplicated(["unit", "hours_offline"])],
        "hours_offline",
        lambda r: f"unit {r.unit!r} has two costs for {r.hours_offline:g} hours offline",
    )
    costs = costs.dropna().sort_values(["unit", "hours_offline"])
    hottest = units.groupby("unit")["startup_cost"].first().reindex(costs["unit"]).to_numpy()
    before = costs.groupby("unit")["cost"].shift()
    costs = costs.assign(before=before.where(before.notna(), hottest).to_numpy())
    faults.add_rows(
        "startup_costs",
        costs[costs["cost"] < costs["before"]],
        "cost",
        lambda r: f"a start of unit {r.unit!r} gets cheaper with time offline: {r.before:g}, then {r.cost:g}",
    )


def _check_one_row_a_period(table: str, rows: pd.DataFrame, faults: Faults) -> None:
    owner = TABLES[table][0].name
    rows = rows.dropna(subset="period")
    twice = rows[rows.duplicated([owner, "period"])]
    faults.add_rows(table, twice, "period", lambda r: f"{owner} {r[1]!r} has two rows for period {r.period}")


def _check_storage(storage: pd.DataFrame, faults: Faults) -> None:
    def reject(wrong: pd.Series, column: str, cause: str) -> None:
        rows = storage.assign(value=storage[column])[wrong]
        faults.add_rows("storage", rows, column, lambda r: cause.format(r))

    for column in ("charging_efficiency", "discharging_efficiency"):
        reject(storage[column] == 0, column, "the efficiency of {0.storage!r} must be above 0")
    for column in ("min_charge", "initial_charge", "final_charge"):
        above = "{0.value:g} MWh is above the capacity of {0.storage!r}, {0.capacity:g} MWh"
        reject(storage[column] > storage["capacity"] + ROUNDING, column, above)
    for column in ("initial_charge", "final_charge"):
        below = "{0.value:g} MWh is below the min_charge of {0.storage!r}, {0.min_charge:g} MWh"
        reject(storage[column] < storage["min_charge"] - ROUNDING, column, below)
        cyclic = "{0.storage!r} is cyclic, so the market chooses its charge: leave this empty"
        reject(storage["cyclic"] & storage[column].notna(), column, cyclic)


def _check_weights(weights: pd.DataFrame, faults: Faults) -> None:
    faults.add_rows(
        "weights",
        weights[weights["hours"] == 0],
        "hours",
        lambda r: "a period must count for more than 0 hours",
    )


def _check_blocks(blocks: pd.DataFrame, faults: Faults) -> None:
    blocks = blocks.dropna(subset=["side", "period", "min_ratio"])
    for column in ("side", "min_ratio"):
        first = blocks.groupby("block")[column].transform("first").to_numpy()
        faults.add_rows(
            "blocks",
            blocks.assign(first=first, here=blocks[column].to_numpy())[blocks[column].to_numpy() != first],
            column,
            lambda r: f"block {r.block!r} has {r.here} here and {r.first} in its first row",
        )
