"""Read one day of the Italian day-ahead market (GME). docs/exchanges.md describes the reading."""

from datetime import date
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from clearprice.errors import InputError
from clearprice.formats import gme_files as files
from clearprice.formats.delivery_day import Day, chosen_day, day_settings, period_labels, period_minutes
from clearprice.formats.exchange_rows import (
    at_lines,
    border_bids,
    check_complete,
    check_one_a_period,
    refuse,
    with_numbers,
    with_sides,
)
from clearprice.formats.gme_files import TIMEZONE, Table
from clearprice.market import Market
from clearprice.market.faults import Faults
from clearprice.market.schema import TABLES

Borders: TypeAlias = Literal["prices", "exchanges"]
_STEP = ("side", "node", "period", "quantity", "price")


def read_gme(folder: Path, day: Day, borders: Borders) -> Market:
    """The zones' curves, blocks and limits, with each border as a pair of bidders.

    Under "prices", a border trades up to its limits at the neighbour's published price.
    Under "exchanges", it trades its published exchange at any price.
    """
    curves = Table(folder, files.CURVES)
    book = _Book(folder, day_in(curves, day))
    steps = book.orders(curves)
    for zone in book.zones:
        check_complete(
            curves.path, steps[steps["node"] == zone], book.periods, f"bid in {zone} on {book.day}"
        )
    steps["participant"] = steps["node"] + steps["side"].map({"buy": " demand", "sell": " supply"})
    at_borders = book.at_prices() if borders == "prices" else book.at_exchanges()
    bids = pd.concat([at_lines(steps, ["participant", *_STEP], curves.path.name), at_borders])
    block_orders = Table(folder, files.BLOCKS)
    blocks = at_lines(book.orders(block_orders, block="block_id"), ["block", *_STEP], block_orders.path.name)
    return Market(
        bids=bids,
        blocks=blocks,
        lines=book.limits[["line", "from", "to"]].drop_duplicates().assign(capacity=np.inf, reactance=np.nan),
        line_limits=book.limits[["line", "period", "capacity", "reverse_capacity"]],
        **day_settings(folder, book.day, TIMEZONE, bids, blocks),
        _faults=Faults(dict.fromkeys([*TABLES, "market"], str(folder))),
    )


def day_in(table: Table, day: Day) -> date:
    """The day that was asked for, among those of the table."""
    if not table.days:
        raise InputError(f"{table.path}: has no rows")
    chosen = chosen_day(table.path.parent, day, table.days)
    if period_minutes(chosen) != 60:
        raise InputError(
            f"{table.path}: {chosen} has quarter-hours, and these tables are read for hourly days only"
        )
    return chosen


class _Book:
    """The tables of one day. The Italian zones are those that the internal limits join."""

    def __init__(self, folder: Path, day: date) -> None:
        self.folder, self.day, self.periods = folder, day, len(period_labels(day, TIMEZONE))
        table = Table(folder, files.INTERNAL_LIMITS)
        rows = self._links(
            table, "to_zone", capacity="forward_capacity_mwh", reverse_capacity="reverse_capacity_mwh"
        )
        rows["line"] = rows["from"] + "-" + rows["to"]
        self.limits = at_lines(rows, rows.columns, table.path.name)
        self.zones = sorted({*rows["from"], *rows["to"]})

    def _links(self, table: Table, to: str, start: str = "from_zone", **numbers: str) -> pd.DataFrame:
        """A table that has one row for each pair of zones, `from` and `to`, in each period."""
        rows = with_numbers(table.path, table.on(self.day, **{"from": start}, to=to, **numbers), real=numbers)
        refuse(table.path, rows, (rows["from"] == "") | (rows["to"] == ""), "a zone has no name")
        check_complete(table.path, rows, self.periods, f"row for {self.day}")
        for (one, other), link in rows.groupby(["from", "to"]):
            check_one_a_period(table.path, link, self.periods, f"row for {one} and {other} on {self.day}")
        return rows

    def _check_zones(self, table: Table, rows: pd.DataFrame) -> None:
        cause = f"the zone {{node!r}} is in no row of {files.INTERNAL_LIMITS}"
        refuse(table.path, rows, ~rows["node"].isin(self.zones), cause)

    def orders(self, table: Table, **names: str) -> pd.DataFrame:
        rows = table.on(
            self.day, node="zone", side="side", quantity="quantity_mwh", price="price_eur_per_mwh", **names
        )
        self._check_zones(table, rows)
        return with_sides(
            table.path, with_numbers(table.path, rows, real=["quantity", "price"]), "demand", "supply"
        )

    def at_exchanges(self) -> pd.DataFrame:
        table = Table(self.folder, files.EXCHANGES)
        rows = self._links(table, "external_zone", "zone", exchange="exchange_mwh")
        rows = rows.rename(columns={"from": "node", "to": "neighbour"}).assign(price=np.nan)
        self._check_zones(table, rows)
        refuse(table.path, rows, rows["neighbour"].isin(self.zones), "{neighbour} is not an external zone")
        bids = border_bids(rows, imports=-rows["exchange"], exports=rows["exchange"])
        return at_lines(bids, ["participant", *_STEP], table.path.name)

    def at_prices(self) -> pd.DataFrame:
        """A border is a link with exactly one Italian end. Links between two neighbours are not used."""
        table = Table(self.folder, files.ALL_LIMITS)
        rows = self._links(table, "to_zone", least_flow="min_flow_mwh", most_flow="max_flow_mwh")
        rows = rows[rows["from"].isin(self.zones) != rows["to"].isin(self.zones)]
        cause = "the limits {least_flow:g} and {most_flow:g} do not allow a flow of zero"
        refuse(table.path, rows, (rows["least_flow"] > 0) | (rows["most_flow"] < 0), cause)
        outward = rows["from"].isin(self.zones)
        rows["node"] = rows["from"].where(outward, rows["to"])
        rows["neighbour"] = rows["to"].where(outward, rows["from"])
        prices = prices_on(self.folder, self.day, sorted(set(rows["neighbour"])))
        rows["price"] = prices.stack().loc[pd.MultiIndex.from_frame(rows[["period", "neighbour"]])].to_numpy()
        forward, backward = rows["most_flow"], -rows["least_flow"]
        bids = border_bids(rows, backward.where(outward, forward), forward.where(outward, backward))
        # One bidder has both directions, so that what it would sell to itself does not count as traded.
        bids["participant"] = bids["node"] + " to and from " + bids["neighbour"]
        return at_lines(bids, ["participant", *_STEP], table.path.name)


def italian_zones(folder: Path, day: date) -> list[str]:
    return _Book(folder, day).zones


def prices_on(folder: Path, day: date, zones: list[str]) -> pd.DataFrame:
    """The published prices of these zones, by period. Those of other zones are not looked at."""
    table, periods = Table(folder, files.PRICES), len(period_labels(day, TIMEZONE))
    rows = table.on(day, node="zone", price="price_eur_per_mwh")
    rows = with_numbers(table.path, rows[rows["node"].isin(zones)], real=["price"])
    for zone in zones:
        check_one_a_period(table.path, rows[rows["node"] == zone], periods, f"price of {zone} on {day}")
    return rows.pivot(index="period", columns="node", values="price")
