"""Checks across the columns, rows and tables of a market.

They run even when some cells are faulty, so that one message has it all. Those cells are NaN or empty,
and give rise to no second fault.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from clearprice.market.families import family_name, group_name
from clearprice.market.faults import Faults
from clearprice.market.order_checks import check_blocks, check_complex_orders, check_end_prices
from clearprice.market.schema import (
    DECLARED_IN,
    NETWORK,
    OFFER_COLUMNS,
    PARTICIPANT_COLUMNS,
    RESERVES,
    ROUNDING,
    SHORTAGE_PRICES,
    STORAGE_DETAILS,
    TABLES,
)
from clearprice.market.shorthand import all_offers, demand_name, greatest_outputs
from clearprice.market.storage_checks import check_converters, check_storage

# A horizon of so many periods or more, of which at most this share has a row, comes from a mistyped period.
_LONG_HORIZON, _NEARLY_EMPTY = 100, 0.1

Tables = Mapping[str, pd.DataFrame]


def check_tables(
    tables: Tables, others: Sequence[str], settings: Mapping[str, object], faults: Faults
) -> None:
    """Add the faults of all tables but those that lack a column or that their file did not yield.

    `others` are the names of the participants that are in no table.
    """
    whole = {
        name: table[table.iloc[:, 0].notna() & (table.iloc[:, 0].astype(str) != "")] if len(table) else table
        for name, table in tables.items()
        if all(column.name in table for column in TABLES[name]) and not (table.empty and faults.concern(name))
    }
    filled = {name: table for name, table in whole.items() if len(table)}
    _check_names(whole, others, settings, faults)
    checks: dict[Callable[..., None], list[str]] = {
        _check_units: ["units"],
        _check_offers: ["units", "offers"],
        _check_startup_costs: ["units", "startup_costs"],
        check_storage: ["storage"],
        check_converters: ["converters"],
        _check_weights: ["weights"],
        check_end_prices: ["bids"],
        check_blocks: ["blocks"],
        check_complex_orders: ["complex_orders"],
        _check_lines: ["lines"],
        _check_flow_tables: ["flow_limits", "flow_factors"],
        _check_constraint_names: ["flow_limits", "lines"],
    }
    for check, needs in checks.items():
        if whole.keys() >= set(needs) and filled.keys() & needs:
            check(*(whole[name] for name in needs), faults)
    for name in ("lines", "line_limits"):
        if (rows := filled.get(name)) is not None:
            no_flow = rows["capacity"] + rows["reverse_capacity"].fillna(rows["capacity"]) < 0
            cause = "{cell:g} is negative, or leaves line {line!r} no flow within its reverse_capacity"
            faults.add_where(name, rows, no_flow, "capacity", cause)
    by_period = "minimums", "maximums", "availability", "commitment_costs", "line_limits", "blocks"
    for name in (*by_period, *STORAGE_DETAILS, "converters"):
        if name in filled:
            owner, rows = TABLES[name][0].name, filled[name].dropna(subset="period")
            cause = f"{owner} {{{owner}!r}} has two rows for period {{period}}"
            faults.add_where(name, rows, rows.duplicated([owner, "period"]), "period", cause)


def last_period(tables: Tables, periods: int | None, faults: Faults) -> int:
    """The number of periods: `periods`, which no row may be past, or else the last that a table names."""
    timed = {
        name: table[["period"]].dropna() for name, table in tables.items() if len(table) and "period" in table
    }
    if periods is not None:
        for name, rows in timed.items():
            cause = f"{{period}} is past the last period, {periods}"
            faults.add_where(name, rows, rows["period"] > periods, "period", cause)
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
    for table in ("units", "storage", "lines", "reserves", "weights", "demand", "carriers"):
        column = TABLES[table][0].name
        if len(tables.get(table, ())):
            rows = tables[table][[column]]
            faults.add_where(table, rows, rows.duplicated(), column, "{cell!r} appears twice")
    built_in = {"flow_factors": NETWORK, "lines": NETWORK, "reserves": RESERVES}
    seen = {name: table for table, name in built_in.items() if len(tables.get(table, ()))}
    for table, column in PARTICIPANT_COLUMNS.items():
        if len(tables.get(table, ())):
            rows = tables[table][[column]].drop_duplicates()
            rows["other"] = [faults.source(seen[name]) if name in seen else None for name in rows[column]]
            cause = "{cell!r} already names a participant in {other}"
            faults.add_where(table, rows, rows["other"].notna(), column, cause)
            seen |= dict.fromkeys(rows[column], table)
    for node in tables["demand"].columns[1:] if "demand" in tables else ():
        # A bidder of this name is the same buyer, with further steps.
        if (other := seen.setdefault(demand_name(node), "demand")) not in ("bids", "demand"):
            cause = f"its buyer, {demand_name(node)!r}, already names a participant in {faults.source(other)}"
            faults.add("demand", cause, column=node)
    for name in others:
        if name in seen:
            faults.add("participants", f"{name!r} already names a participant in {faults.source(seen[name])}")
        seen[name] = "participants"
    if len(tables.get("blocks", ())):
        _check_joint_names(tables["blocks"], seen, faults)
    for setting, name in SHORTAGE_PRICES.items():
        if settings[setting] is not None and name in seen:
            cause = f"the name {name!r} is taken while {setting} is set: rename the participant"
            faults.add(seen[name], cause)
    for table, declaring in DECLARED_IN.items():
        if len(rows := tables.get(table, pd.DataFrame())) and declaring in tables:
            kind = TABLES[table][0].name
            cause = f"unknown {kind} {{cell!r}}: it has no row in {declaring}"
            faults.add_where(table, rows, ~rows[kind].isin(tables[declaring][kind]), kind, cause)


def _check_joint_names(blocks: pd.DataFrame, seen: Mapping[str, str], faults: Faults) -> None:
    """A family and an exclusive group are each one participant. `seen` has the table of every other."""
    links = blocks.drop_duplicates("block")
    roots = links[(links["parent"] == "") & links["block"].isin(links["parent"].unique())]
    groups = links[links["group"] != ""].drop_duplicates("group")
    for rows, column, name_of, what in (
        (roots, "block", family_name, "the family of block"),
        (groups, "group", group_name, "the exclusive group"),
    ):
        names = [name_of(own) for own in rows[column].tolist()]
        rows = rows.assign(name=names, other=[faults.source(seen.get(name, "")) for name in names])
        cause = f"{what} {{cell!r}} is settled as {{name!r}}, which already names a participant in {{other}}"
        faults.add_where("blocks", rows, rows["other"] != "", column, cause)


def _check_lines(lines: pd.DataFrame, faults: Faults) -> None:
    reject = partial(faults.add_where, "lines", lines)
    reject(lines["from"] == lines["to"], "to", "line {line!r} ends where it begins")
    cause = "line {line!r} has no reactance, so it is a controllable link, with no phase to shift"
    reject(lines["reactance"].isna() & (lines["phase_shift"].abs() > 0), "phase_shift", cause)


def _check_units(units: pd.DataFrame, faults: Faults) -> None:
    reject = partial(faults.add_where, "units", units)
    for column, action in (("startup_limit", "start"), ("shutdown_limit", "shut down")):
        cause = (
            f"unit {{unit!r}} could never {action}: the limit of {{cell:g}} MW is below "
            "its minimum output of {min_output:g} MW (leave the limit empty for none)"
        )
        reject(units[column] < units["min_output"] - ROUNDING, column, cause)
    cause = "0 does not say whether unit {unit!r} is on: give hours on (+), off (-), or nothing"
    reject(units["initial_status"] == 0, "initial_status", cause)
    cause = "unit {unit!r} has an initial output, so its initial_status must be hours on (above 0)"
    reject((units["initial_output"] > 0) & ~(units["initial_status"] >= 0), "initial_output", cause)


def _check_offers(units: pd.DataFrame, offers: pd.DataFrame, faults: Faults) -> None:
    steps = all_offers(units, offers).fillna({"quantity": np.inf})
    units = units.assign(maximum=greatest_outputs(steps).reindex(units["unit"]).to_numpy())
    reject = partial(faults.add_where, "units", units)
    # A faulty cell is NaN, as an empty one is, and must not be reported as empty too.
    if not faults.concern("units"):
        for given, lacking in (OFFER_COLUMNS, OFFER_COLUMNS[::-1]):
            cause = f"unit {{unit!r}} has only a {given}: give both capacity and marginal_cost"
            reject(units[given].notna() & units[lacking].isna(), lacking, cause)
    cause = "unit {unit!r} has no row in offers, and no capacity and marginal_cost"
    reject(units["maximum"].isna(), "unit", cause)
    cause = "unit {unit!r} offers at most {maximum:g} MW, below its minimum of {min_output:g}"
    reject(units["maximum"] < units["min_output"] - ROUNDING, "min_output", cause)


def _check_startup_costs(units: pd.DataFrame, costs: pd.DataFrame, faults: Faults) -> None:
    twice = costs.duplicated(["unit", "hours_offline"])
    cause = "unit {unit!r} has two costs for {hours_offline:g} hours offline"
    faults.add_where("startup_costs", costs, twice, "hours_offline", cause)
    costs = costs.dropna().sort_values(["unit", "hours_offline"])
    hottest = units.groupby("unit")["startup_cost"].first().reindex(costs["unit"]).to_numpy()
    before = costs.groupby("unit")["cost"].shift()
    costs = costs.assign(before=before.where(before.notna(), hottest).to_numpy())
    cause = "a start of unit {unit!r} gets cheaper with time offline: {before:g}, then {cost:g}"
    faults.add_where("startup_costs", costs, costs["cost"] < costs["before"], "cost", cause)


def _check_weights(weights: pd.DataFrame, faults: Faults) -> None:
    cause = "a period must count for more than 0 hours"
    faults.add_where("weights", weights, weights["hours"] == 0, "hours", cause)


def _check_flow_tables(limits: pd.DataFrame, factors: pd.DataFrame, faults: Faults) -> None:
    tables = {"flow_limits": limits, "flow_factors": factors[factors["node"] != ""]}
    for (name, rows), other in zip(tables.items(), ("flow_factors", "flow_limits"), strict=True):
        # A faulty period is empty, and must not be taken for every period.
        rows = rows.dropna(subset="period") if faults.concern(name) else rows
        twice, always = rows.duplicated(list(rows.columns[:-1])).to_numpy(bool), rows["period"].isna()
        cause = "constraint {constraint!r} has two " + (
            "factors of node {node!r}" if "node" in rows else "margins"
        )
        faults.add_where(name, rows, twice & ~always, "period", cause + " for period {period}")
        faults.add_where(name, rows, twice & always, "constraint", cause + " for every period")
        named = tables[name].drop_duplicates("constraint")
        alone = ~named["constraint"].isin(
            (factors if other == "flow_factors" else limits)["constraint"].unique()
        )
        faults.add_where(name, named, alone, "constraint", f"constraint {{cell!r}} has no row in {other}")


def _check_constraint_names(limits: pd.DataFrame, lines: pd.DataFrame, faults: Faults) -> None:
    named = limits.drop_duplicates("constraint")
    cause = "{cell!r} already names a line, and the results list lines and constraints together"
    faults.add_where("flow_limits", named, named["constraint"].isin(lines["line"]), "constraint", cause)
