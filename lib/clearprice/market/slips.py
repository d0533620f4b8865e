"""Warnings about tables that make a valid market, but probably not the one that was meant."""

import numpy as np
import pandas as pd

from clearprice.market.faults import Faults
from clearprice.market.gaps import MOST_NAMED, empty_periods, in_words, warning_of_empty
from clearprice.market.market import Market, names_in_tables
from clearprice.market.order_slips import warn_about_groups, warn_about_ramps
from clearprice.market.schema import NETWORK, RESERVES, SHORTAGE_PRICES
from clearprice.market.shorthand import all_bids

# A converter's efficiency above this is more likely a percentage than that of a heat pump.
_GREATEST_EFFICIENCY = 10


def warn_of_likely_slips(market: Market, faults: Faults) -> None:
    """Warn about a market that was read from tables. `faults` knows the file behind each table."""
    for warn_about in (
        _the_network,
        _the_constraints,
        _the_periods,
        _the_offers,
        _the_converters,
        _the_carriers,
        warn_about_groups,
        warn_about_ramps,
    ):
        warn_about(market, faults)


def _the_network(market: Market, faults: Faults) -> None:
    lines, limits, nodes = market.lines, market.line_limits, market.nodes
    region = market._tables["flow_factors"]["node"].unique()
    joined = {*market._tables["converters"]["from"].unique(), *market._tables["converters"]["to"].unique()}
    joined |= set(region if len(region) > 1 else ())
    if len(nodes) > 1 and (alone := sorted(set(nodes) - {*lines["from"], *lines["to"], *joined})):
        reaches = (
            "no line or flow-based constraint joins these nodes to another"
            if len(region)
            else "no line reaches these nodes"
        )
        faults.warn("market", f"{reaches}, so each clears alone: {alone[:MOST_NAMED]}")
    dc_lines = lines.dropna(subset="reactance")
    holds_angles = (
        "a DC line of capacity 0 holds the angles at its ends together, which also blocks parallel paths"
    )
    if blocked := dc_lines["line"][dc_lines["capacity"] == 0].tolist():
        remedy = "for an outage remove it, and for no limit leave it empty"
        faults.warn("market", f"{holds_angles}; {remedy}: {blocked[:MOST_NAMED]}")
    closed = limits[(limits["capacity"] == 0) & (limits["reverse_capacity"].fillna(0) == 0)]
    if len(dc_lines) > 1 and (blocked := sorted(set(closed["line"]) & set(dc_lines["line"]))):
        faults.warn(
            "line_limits", f"{holds_angles}, so it is not the same as an outage: {blocked[:MOST_NAMED]}"
        )


def _the_constraints(market: Market, faults: Faults) -> None:
    limits, factors = market._tables["flow_limits"], market._tables["flow_factors"]
    if limits.empty:
        return
    if not limits["period"].hasnans and (
        free := set(range(1, market.periods + 1)) - set(limits["period"].unique())
    ):
        gap = f"no constraint has a margin in {in_words(free, market.period_labels)}"
        faults.warn("flow_limits", f"{gap}, so the nodes in flow_factors then exchange power without limit")
    # A constraint with a row for every period in one table matches any row of the other.
    for table, own, other, lack in (
        ("flow_limits", limits, factors, "has a margin but no factor, so it limits nothing"),
        ("flow_factors", factors, limits, "has factors but no margin, so it does not apply"),
    ):
        keys = ["constraint", "period"]
        rows = own[keys].dropna().drop_duplicates()
        rows = rows[~rows["constraint"].isin(other["constraint"][other["period"].isna()].unique())]
        rows = rows[~pd.MultiIndex.from_frame(rows).isin(pd.MultiIndex.from_frame(other[keys].dropna()))]
        periods_of = {str(name): set(periods) for name, periods in rows.groupby("constraint")["period"]}
        if named := _listed(market, periods_of, set()):
            faults.warn(table, f"a constraint {lack}: {named}")
    # A line carries at most what is exported, and the limit leaves room for a sum of two lines.
    if (largest := factors["factor"].abs().max()) > 2:
        remedy = "if the factors are percentages, say so in their header or write them as in 35%"
        faults.warn(
            "flow_factors",
            f"a factor of {largest:g} puts as many MW on a constraint for each MW exported; {remedy}",
        )


def _the_periods(market: Market, faults: Faults) -> None:
    bids, periods = market._tables["bids"], market.periods
    if empty := empty_periods(market._tables, periods):
        faults.warn("market", warning_of_empty(empty, market.period_labels))
    bids = all_bids(bids.dropna(subset="period") if bids["period"].hasnans else bids, market.demand, periods)
    buying = bids.loc[bids["side"] == "buy", ["node", "period", "price"]]
    skips = _skips(buying[buying["price"].isna()], "node", periods, 4) | _skips(buying, "node", periods, 4)
    if named := _listed(market, skips, empty):
        remedy = "Add the missing rows, with a quantity of 0 if there really is no demand"
        faults.warn("market", f"demand has rows for nearly every period, but none at node {named}. {remedy}")
    for table, owner, meaning in (
        ("availability", "unit", "it is fully available"),
        ("line_limits", "line", "its limits are those in lines"),
        ("inflows", "storage", "nothing flows in"),
    ):
        rows = market._tables[table]
        if len(rows) and (named := _listed(market, _skips(rows, owner, periods, 10), empty)):
            gap = f"there are rows for nearly every period, but none for {owner} {named}"
            faults.warn(table, f"{gap}, where {meaning}. Add the missing rows")


def _skips(rows: pd.DataFrame, owner: str, periods: int, one_in: int) -> dict[str, set[int]]:
    """The periods without a row, for each owner that lacks no more than one period in every `one_in`.

    A series may well begin late or end early, so one with no hole may lack only one period in twenty.
    """
    named = rows[[owner, "period"]].drop_duplicates()
    series = named.groupby(owner)["period"].agg(["size", "min", "max"])
    lacking = periods - series["size"]
    has_hole = series["size"] <= series["max"] - series["min"]
    suspects = series.index[(lacking > 0) & (lacking * np.where(has_hole, one_in, 20) <= periods)]
    by_owner = named[named[owner].isin(suspects)].groupby(owner)["period"]
    return {str(name): set(range(1, periods + 1)) - set(own) for name, own in by_owner}


def _the_offers(market: Market, faults: Faults) -> None:
    offers = market._tables["offers"]
    standing = offers["unit"][offers["period"].isna() & (offers["quantity"] > 0)]
    added = offers[offers["unit"].isin(standing)].groupby(["unit", "period"])["quantity"].sum()
    zeros = added[added == 0].reset_index().groupby("unit")["period"]
    if named := _listed(market, {str(unit): set(own) for unit, own in zeros}, set()):
        faults.warn(
            "offers",
            f"a row of 0 MW changes nothing for unit {named}, because it adds to the unit's rows for every "
            "period. For an outage or a lower limit, put the row in the table maximums",
        )


def _the_converters(market: Market, faults: Faults) -> None:
    if (rows := market._tables["converters"]).empty:
        return
    names, efficiency = rows["converter"], rows["efficiency"]
    timed = rows[~names.isin(names[rows["period"].isna()])].groupby("converter")["period"]
    lacking = {str(name): set(range(1, market.periods + 1)) - set(own) for name, own in timed}
    if named := _listed(market, lacking, set()):
        remedy = "Add the missing rows, or a row with an empty period for them"
        faults.warn("converters", f"there is no row for converter {named}, where it is idle. {remedy}")
    if large := names[efficiency > _GREATEST_EFFICIENCY].unique().tolist():
        cause = f"an efficiency is above {_GREATEST_EFFICIENCY}; write a percentage as in 90%"
        faults.warn("converters", f"{cause}: {large[:MOST_NAMED]}")
    if gaining := names[(rows["minimum"] < 0) & (efficiency < 1)].unique().tolist():
        cause = "with a negative minimum and an efficiency below 1, a converter gains energy in reverse"
        remedy = "for a loss both ways, give one converter for each direction"
        faults.warn("converters", f"{cause}; {remedy}: {gaining[:MOST_NAMED]}")


def _the_carriers(market: Market, faults: Faults) -> None:
    if (names := market._tables["carriers"]["participant"]).empty:
        return
    known = names_in_tables(market) | {NETWORK, RESERVES, *SHORTAGE_PRICES.values()}
    if unknown := names[~names.isin(known)].tolist():
        faults.warn("carriers", f"no other table has these participants: {unknown[:MOST_NAMED]}")


def _listed(market: Market, periods_of: dict[str, set[int]], known: set[int]) -> str:
    """Such as "'DE' in period 3; 'FR' in periods 5 to 7". The `known` periods have their own warning."""
    left = [(name, own - known) for name, own in periods_of.items() if own - known]
    named = [f"{name!r} in {in_words(own, market.period_labels)}" for name, own in left[:MOST_NAMED]]
    return "; ".join(named + [f"and {len(left) - MOST_NAMED:,} more"] * (len(left) > MOST_NAMED))
