"""Warnings about tables that make a valid market, but probably not the one that was meant."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from clearprice.market.faults import Faults
from clearprice.market.market import Market
from clearprice.market.shorthand import all_bids

MOST_NAMED = 10


def warn_of_likely_slips(market: Market, faults: Faults) -> None:
    """For a market that was read from tables. `faults` knows the file behind each table."""
    for slips in (_in_the_network, _in_the_periods, _in_the_offers):
        for table, message in slips(market):
            faults.warn(table, message)


def _in_the_network(market: Market) -> Iterator[tuple[str, str]]:
    lines, limits, nodes = market.lines, market.line_limits, market.nodes
    if len(nodes) > 1 and (alone := sorted(set(nodes) - {*lines["from"], *lines["to"]})):
        yield "market", f"no line reaches these nodes, so each clears alone: {alone[:MOST_NAMED]}"
    dc_lines = lines.dropna(subset="reactance")
    holds_angles = (
        "a DC line of capacity 0 holds the angles at its ends together, which also blocks parallel paths"
    )
    if blocked := dc_lines["line"][dc_lines["capacity"] == 0].tolist():
        remedy = "for an outage remove it, and for no limit leave it empty"
        yield "market", f"{holds_angles}; {remedy}: {blocked[:MOST_NAMED]}"
    closed = limits[(limits["capacity"] == 0) & (limits["reverse_capacity"].fillna(0) == 0)]
    if len(dc_lines) > 1 and (blocked := sorted(set(closed["line"]) & set(dc_lines["line"]))):
        yield "line_limits", f"{holds_angles}, so it is not the same as an outage: {blocked[:MOST_NAMED]}"


def _in_the_periods(market: Market) -> Iterator[tuple[str, str]]:
    bids, periods = market._tables["bids"], market.periods
    for_every_period = bids["period"].isna()
    bids = all_bids(bids[~for_every_period] if for_every_period.any() else bids, market.demand, periods)
    traded = np.union1d(bids["period"].unique().astype(int), market.blocks["period"].unique().astype(int))
    empty = set(range(1, periods + 1)) - set(traded) if len(traded) and not for_every_period.any() else set()
    if empty:
        yield (
            "market",
            f"there is no bid, demand or block for {_periods(market, empty)}, which still counts as time, "
            "with no demand. If the clock skipped it, number the periods without a gap or give timestamps. "
            "Otherwise add the missing rows, with a quantity of 0 if there really is no demand",
        )
    buying = bids.loc[bids["side"] == "buy", ["node", "period", "price"]]
    skips = _skips(buying[buying["price"].isna()], "node", periods, 4) | _skips(buying, "node", periods, 4)
    if named := _listed(market, skips, empty):
        yield (
            "market",
            f"demand has rows for nearly every period, but none at node {named}. Add the missing rows, "
            "with a quantity of 0 if there really is no demand",
        )
    for table, owner, meaning in (
        ("availability", "unit", "it is fully available"),
        ("line_limits", "line", "its limits are those in lines"),
    ):
        if named := _listed(market, _skips(getattr(market, table), owner, periods, 10), empty):
            yield (
                table,
                f"there are rows for nearly every period, but none for {owner} {named}, "
                f"where {meaning}. Add the missing rows",
            )


def _skips(rows: pd.DataFrame, owner: str, periods: int, one_in: int) -> dict[str, set[int]]:
    """The periods without a row, for each owner that lacks at most `one_in` so many.

    A series may well begin late or end early, so at the ends of the horizon it is at most one in twenty.
    """
    named = rows[[owner, "period"]].drop_duplicates()
    series = named.groupby(owner)["period"].agg(["size", "min", "max"])
    lacking = periods - series["size"]
    has_hole = series["size"] <= series["max"] - series["min"]
    suspects = series.index[(lacking > 0) & (lacking * np.where(has_hole, one_in, 20) <= periods)]
    by_owner = named[named[owner].isin(suspects)].groupby(owner)["period"]
    return {str(name): set(range(1, periods + 1)) - set(own) for name, own in by_owner}


def _in_the_offers(market: Market) -> Iterator[tuple[str, str]]:
    offers = market._tables["offers"]
    standing = offers["unit"][offers["period"].isna() & (offers["quantity"] > 0)]
    added = offers[offers["unit"].isin(standing)].groupby(["unit", "period"])["quantity"].sum()
    zeros = added[added == 0].reset_index().groupby("unit")["period"]
    if named := _listed(market, {str(unit): set(own) for unit, own in zeros}, set()):
        yield (
            "offers",
            f"a row of 0 MW changes nothing for unit {named}, because it adds to the unit's rows for every "
            "period. For an outage or a lower limit, put the row in the table maximums",
        )


def _listed(market: Market, periods_of: dict[str, set[int]], known: set[int]) -> str:
    """Such as "'DE' in period 3; 'FR' in periods 5 to 7". The `known` periods have their own warning."""
    left = [(name, own - known) for name, own in periods_of.items() if own - known]
    named = [f"{name!r} in {_periods(market, own)}" for name, own in left[:MOST_NAMED]]
    return "; ".join(named + [f"and {len(left) - MOST_NAMED:,} more"] * (len(left) > MOST_NAMED))


def _periods(market: Market, periods: Iterable[int]) -> str:
    def name(period: int) -> str:
        return f"{period} ({market.period_labels[period - 1]})" if market.period_labels else str(period)

    ordered = np.array(sorted(periods))
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    named = [name(run[0]) + f" to {name(run[-1])}" * (len(run) > 1) for run in runs[:MOST_NAMED]]
    rest = sum(map(len, runs[MOST_NAMED:]))
    return f"period{'s' * (len(ordered) > 1)} {', '.join(named)}" + f" and {rest:,} more" * bool(rest)
