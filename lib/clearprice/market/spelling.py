"""A market in the plain form that the engine and the audit work on."""

from typing import Any

import numpy as np

from clearprice.market.durations import exact_duration, in_whole_minutes
from clearprice.market.interpolation import cut_into_pieces
from clearprice.market.market import Market, with_changes_unchecked
from clearprice.market.schema import OFFER_COLUMNS
from clearprice.market.shorthand import all_bids, all_margins, all_offers
from clearprice.market.size import check_size

# The columns in hours, and the fewest decimals at which a cell is taken for a rounded number of minutes.
# A weight such as 2.08 need not be a time on any clock.
_DURATIONS = {
    "units": (("min_up", "min_down", "initial_status"), 2),
    "startup_costs": (("hours_offline",), 2),
    "weights": (("hours", "storage_hours"), 3),
}


def spelled_out(market: Market) -> Market:
    """The same market with all its bids and offers as ordinary rows, and with exact durations.

    `demand` and bids for every period become rows of `bids`, and `capacity` and `marginal_cost` become rows
    of `offers`. A step with an `end_price` becomes pieces with one price each, and a margin for every period
    becomes a row for each. A market that has none of these, and no rounded duration, is returned as it is.
    Raises InputError if the market is too large to clear.
    """
    if market._spelled_out is None:
        check_size(market)
        changes = _changes(market)
        plain = with_changes_unchecked(market, **changes) if changes else market
        market._spelled_out = plain
        # False stands for the market itself, which a reference would keep alive until a garbage collection.
        plain._spelled_out = False
    return market._spelled_out or market


def _changes(market: Market) -> dict[str, Any]:
    tables, typed_period = market._tables, market.period_hours
    changes: dict[str, Any] = {}
    bids = cut_into_pieces(all_bids(tables["bids"], tables["demand"], market.periods))
    if bids is not tables["bids"]:
        changes |= {"bids": bids, "demand": tables["demand"][["period"]].iloc[:0]}
    if (limits := all_margins(tables["flow_limits"], market.periods)) is not tables["flow_limits"]:
        changes["flow_limits"] = limits
    if (offers := all_offers(tables["units"], tables["offers"])) is not tables["offers"]:
        changes |= {"offers": offers, "units": tables["units"].assign(**dict.fromkeys(OFFER_COLUMNS, np.nan))}
    if (period := in_whole_minutes(typed_period)) != typed_period:
        changes["period_hours"] = period
    for name, (columns, decimals) in _DURATIONS.items():
        for column in columns:
            typed, places = np.unique(tables[name][column].to_numpy(), return_inverse=True)
            exact = [
                exact_duration(h, typed_period, decimals) if np.isfinite(h) else h for h in typed.tolist()
            ]
            if not np.array_equal(exact, typed, equal_nan=True):
                changes[name] = changes.get(name, tables[name]).assign(**{column: np.array(exact)[places]})
    return changes
