"""Checks across the columns, rows and tables of a market whose cells are each valid."""

from collections.abc import Mapping

import pandas as pd

from clearprice.market.faults import Faults
from clearprice.market.schema import PARTICIPANT_COLUMNS

# MW. Sums of steps miss the limits that they were cut from by a rounding error.
ROUNDING = 1e-9

Tables = Mapping[str, pd.DataFrame]


def check_tables(tables: Tables, faults: Faults) -> None:
    _check_names(tables, faults)
    _check_units(tables["units"], faults)
    _check_offers(tables["units"], tables["offers"], faults)
    _check_startup_costs(tables["units"], tables["startup_costs"], faults)
    _check_blocks(tables["blocks"], faults)
    reserves = tables["reserves"]
    faults.add_rows(
        "reserves", reserves[reserves.duplicated("period")], "period", lambda r: f"{r.period} appears twice"
    )


def _check_names(tables: Tables, faults: Faults) -> None:
    units = tables["units"]
    faults.add_rows("units", units[units.duplicated("unit")], "unit", lambda r: f"{r.unit!r} appears twice")
    seen: dict[str, str] = {}
    for table, column in PARTICIPANT_COLUMNS.items():
        names = tables[table][column].drop_duplicates().to_frame("name")
        names["other"] = [seen.get(name) for name in names["name"]]
        faults.add_rows(
            table,
            names[names["other"].notna()],
            column,
            lambda r: f"{r.name!r} already names a participant in {faults.source(r.other)}",
        )
        seen |= dict.fromkeys(names["name"], table)
    for table in ("offers", "startup_costs"):
        rows = tables[table]
        unknown = rows[~rows["unit"].isin(units["unit"])]
        faults.add_rows(table, unknown, "unit", lambda r: f"unknown unit {r.unit!r}: it has no row in units")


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


def greatest_outputs(offers: pd.DataFrame) -> pd.Series:
    """The most that each unit offers in any period."""
    always = offers["period"].isna()
    standing = offers[always].groupby("unit")["quantity"].sum()
    peak = offers[~always].groupby(["unit", "period"])["quantity"].sum().groupby("unit").max()
    return standing.add(peak, fill_value=0)


def _check_offers(units: pd.DataFrame, offers: pd.DataFrame, faults: Faults) -> None:
    units = units.assign(maximum=greatest_outputs(offers).reindex(units["unit"]).to_numpy())
    faults.add_rows(
        "units", units[units["maximum"].isna()], "unit", lambda r: f"unit {r.unit!r} has no row in offers"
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
    costs = costs.sort_values(["unit", "hours_offline"])
    hottest = units.groupby("unit")["startup_cost"].first().reindex(costs["unit"]).to_numpy()
    before = costs.groupby("unit")["cost"].shift()
    costs = costs.assign(before=before.where(before.notna(), hottest).to_numpy())
    faults.add_rows(
        "startup_costs",
        costs[costs["cost"] < costs["before"]],
        "cost",
        lambda r: f"a start of unit {r.unit!r} gets cheaper with time offline: {r.before:g}, then {r.cost:g}",
    )


def _check_blocks(blocks: pd.DataFrame, faults: Faults) -> None:
    faults.add_rows(
        "blocks",
        blocks[blocks.duplicated(["block", "period"])],
        "period",
        lambda r: f"block {r.block!r} has two rows for period {r.period}",
    )
    for column in ("side", "min_ratio"):
        first = blocks.groupby("block")[column].transform("first").to_numpy()
        faults.add_rows(
            "blocks",
            blocks.assign(first=first, here=blocks[column].to_numpy())[blocks[column].to_numpy() != first],
            column,
            lambda r: f"block {r.block!r} has {r.here} here and {r.first} in its first row",
        )
