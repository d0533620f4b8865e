"""Read one day of the Iberian day-ahead market (OMIE). docs/exchanges.md describes the reading."""

from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clearprice.formats import omie_files as files
from clearprice.formats.delivery_day import Day, chosen_day, day_settings, period_labels, period_minutes, warn
from clearprice.formats.exchange_rows import at_lines, border_bids, check_complete, check_periods, refuse
from clearprice.formats.omie_files import FRANCE, OTHER_BORDERS, PORTUGAL, TIMEZONE
from clearprice.formats.omie_folder import (
    CAPACITIES,
    DETAILS,
    HEADERS,
    ZONES,
    File,
    days_in,
    file_of,
    files_in,
)
from clearprice.market import Market
from clearprice.market.faults import Faults
from clearprice.market.schema import TABLES

# The one node of a day that is read without its two zones.
IBERIA = "MIBEL"
_STEP = ("side", "node", "period", "quantity", "price")


def read_omie(folder: Path, asked: Day) -> Market:
    """The day's offers in Spain and Portugal, with France's published exchange as firm bids."""
    day = chosen_day(folder, asked, days_in(folder))
    details = file_of(folder, DETAILS, day)
    rows = _steps(file_of(folder, HEADERS, day), details, day)
    capacities = files_in(folder, CAPACITIES).get(day)
    borders = files.read_capacities(capacities, day) if capacities else {}
    zones = next((path for path in folder.iterdir() if path.name.lower() == ZONES), None)
    rows["node"] = _zones(zones, rows) if capacities and zones else IBERIA
    tables: dict[str, Any] = _orders(details, rows)
    if capacities:
        _warn_of_other_limits(capacities, borders, rows)
        france = _france(borders[FRANCE], "ES" if zones else IBERIA)
        tables["bids"] = pd.concat(
            [tables["bids"], at_lines(france, ["participant", *_STEP], capacities.name)]
        )
    if capacities and zones:
        tables |= _line_to_portugal(borders[PORTUGAL], capacities.name)
    elif capacities:
        warn(
            folder,
            f"has no {ZONES}, so Spain and Portugal are one zone, {IBERIA}",
        )
    else:
        warn(
            folder,
            f"has no {CAPACITIES}_{day:%Y%m%d}.1, so Spain and Portugal are one zone, {IBERIA}, "
            "with no limit between them. The exchange with France is left out too, "
            "so prices may be far from OMIE's",
        )
    return Market(
        **tables,
        **day_settings(folder, day, TIMEZONE, rows),
        _faults=Faults(dict.fromkeys([*TABLES, "market"], str(folder))),
    )


def _steps(headers: File, details: File, day: date) -> pd.DataFrame:
    """The rows of the DET file that are in the day, each with the fields of its offer and a `name`."""
    offers, rows = files.read_headers(headers), files.read_details(details)
    cause = f"offer {{offer}} is not in {headers.name}; is that file cut short, or of another day?"
    refuse(details, rows, ~rows["offer"].isin(offers["offer"]), cause)
    cause = f"offer {{offer}} has no row in {details.name}; is that file cut short, or of another day?"
    refuse(headers, offers, ~offers["offer"].isin(rows["offer"]), cause)
    shared = offers["unit"].duplicated(keep=False)
    offers["name"] = offers["unit"].mask(shared, offers["unit"] + " offer " + offers["offer"].astype(str))
    rows = rows.join(offers.rename(columns={"version": "version_of_header"}).set_index("offer"), on="offer")
    cause = f"offer {{offer}} has version {{version}} here, and {{version_of_header}} in {headers.name}"
    refuse(details, rows, rows["version"] != rows["version_of_header"], cause)
    # A standing offer has rows for all 25 hours of the year's longest day.
    check_periods(details, rows, 25 * 60 // period_minutes(day))
    periods = len(period_labels(day, TIMEZONE))
    check_complete(details, rows, periods, "offer")
    return rows[rows["period"] <= periods]


def _zones(path: Path, rows: pd.DataFrame) -> pd.Series:
    """Each row's zone. A unit that the zones file lacks is in Portugal if its offer names that border."""
    by_border = pd.Series(np.where(rows["border"] == PORTUGAL, "PT", "ES"), rows.index)
    listed = rows["unit"].str.upper().map(files.read_zones(File(path)))
    return by_border.mask(listed.notna(), listed)


def _orders(details: File, rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The rows as a market's bids, blocks and complex orders."""
    blocks, steps = rows[rows["block_number"] > 0].copy(), rows[rows["block_number"] == 0].copy()
    cause = "offer {offer} has an exclusive group or a minimum ratio in a row that is in no block"
    refuse(details, steps, (steps["exclusive_group"] > 0) | (steps["min_ratio"] != 0), cause)
    cause = "offer {offer} has both a block and a minimum volume or fixed term, which OMIE does not allow"
    refuse(details, blocks, (blocks["min_quantity"] > 0) | (blocks["fixed_term"] > 0), cause)
    blocks["block"] = blocks["name"] + " block " + blocks["block_number"].astype(str)
    group = blocks["name"] + " group " + blocks["exclusive_group"].astype(str)
    # A group of one block excludes nothing.
    has_rivals = blocks["block"].groupby(group).transform("nunique") > 1
    blocks["group"] = group.where((blocks["exclusive_group"] > 0) & has_rivals, "")
    # The file has a period's minimum volume in its first step alone.
    steps["min_quantity"] = steps.groupby(["offer", "period"])["min_quantity"].transform("max")
    with_terms = steps["offer"][(steps["fixed_term"] > 0) | (steps["min_quantity"] > 0)]
    is_complex = steps["offer"].isin(with_terms)
    simple = steps[~is_complex].rename(columns={"name": "participant"})
    orders = steps[is_complex].rename(columns={"name": "order"})
    return {
        "bids": at_lines(simple, ["participant", *_STEP], details.name),
        "blocks": at_lines(blocks, ["block", *_STEP, "min_ratio", "group"], details.name),
        "complex_orders": at_lines(orders, ["order", *_STEP, "min_quantity", "fixed_term"], details.name),
    }


def _warn_of_other_limits(file: File, borders: dict[int, pd.DataFrame], rows: pd.DataFrame) -> None:
    """Andorra's and Morocco's offers count as Spanish, which is exact while they are within their limits."""
    for border in sorted(OTHER_BORDERS.keys() & borders.keys()):
        limits = borders[border].set_index("period")
        for side, limit in (("buy", limits["export_capacity"]), ("sell", -limits["import_capacity"])):
            own = rows[(rows["border"] == border) & (rows["side"] == side)]
            excess = own.groupby("period")["quantity"].sum().sub(limit).round(3)
            if (excess > 0).any():
                warn(
                    file,
                    f"{OTHER_BORDERS[border]}'s offers to {side} exceed its limit by up to "
                    f"{excess.max():g} MW. That limit is not applied, so prices may differ from OMIE's",
                )


def _france(rows: pd.DataFrame, node: str) -> pd.DataFrame:
    net_export = rows["exports"] + rows["imports"]
    return border_bids(rows.assign(node=node, neighbour="FR", price=np.nan), -net_export, net_export)


def _line_to_portugal(rows: pd.DataFrame, file: str) -> dict[str, pd.DataFrame]:
    line = {"line": "ES-PT", "from": "ES", "to": "PT", "capacity": np.inf, "reactance": np.nan}
    limits = rows.assign(
        line="ES-PT", capacity=rows["export_capacity"], reverse_capacity=-rows["import_capacity"]
    )
    return {
        "lines": pd.DataFrame([line]),
        "line_limits": at_lines(limits, ["line", "period", "capacity", "reverse_capacity"], file),
    }
