"""Warnings about tables that make a valid market, but probably not the one that was meant."""

import warnings

from clearprice.errors import ClearpriceWarning
from clearprice.market.faults import Faults
from clearprice.market.market import Market


def warn_of_likely_slips(market: Market, faults: Faults) -> None:
    """For a market that was read from tables. `faults` knows the file behind each table."""
    lines, nodes, source = market.lines, market.nodes, faults.source("market")
    if len(nodes) > 1 and (alone := sorted(set(nodes) - {*lines["from"], *lines["to"]})):
        message = f"{source}: no line reaches these nodes, so each clears alone: {alone[:10]}"
        warnings.warn(message, ClearpriceWarning, stacklevel=2)
    if blocked := lines.query("capacity == 0 and reactance.notna()")["line"].tolist():
        message = (
            f"{source}: a DC line of capacity 0 holds the angles at its ends together, which also blocks "
            f"parallel paths; for an outage remove it, and for no limit leave it empty: {blocked[:10]}"
        )
        warnings.warn(message, ClearpriceWarning, stacklevel=2)
