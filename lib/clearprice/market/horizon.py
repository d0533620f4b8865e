"""A market cut to its first periods."""

import warnings
from numbers import Integral

from clearprice.errors import ClearpriceWarning, InputError
from clearprice.market.market import Market
from clearprice.market.schema import ROUNDING, TABLES, UNIT_DETAILS
from clearprice.market.shorthand import all_offers, greatest_outputs


def first_periods(market: Market, periods: int) -> Market:
    """The market cut off after `periods`. A block that runs past the cut keeps its earlier rows."""
    if isinstance(periods, bool) or not isinstance(periods, Integral) or not 1 <= periods <= market.periods:
        raise InputError(f"periods is {periods!r}, but the case has periods 1 to {market.periods}")
    tables = {
        name: table[table["period"].fillna(1) <= periods]
        for name in TABLES
        if "period" in (table := getattr(market, name))
    }
    # A unit that can only run after the cut has no part in the shorter market.
    units = market.units
    greatest = units["unit"].map(greatest_outputs(all_offers(units, tables["offers"]))).astype(float)
    usable = greatest >= units["min_output"] - ROUNDING
    tables |= {"units": units, "startup_costs": market.startup_costs}
    for name in ("units", *UNIT_DETAILS):
        tables[name] = tables[name][tables[name]["unit"].isin(units["unit"][usable])]
    if periods < market.periods and len(held := market.storage.dropna(subset="final_charge")):
        message = f"the final_charge of storage, such as {held['storage'].iloc[0]!r}, now holds after period"
        warnings.warn(f"{message} {periods}, not {market.periods}", ClearpriceWarning, stacklevel=3)
    labels = market.period_labels and market.period_labels[:periods]
    return market.replace(periods=periods, period_labels=labels, **tables)
