"""The days of RTS-GMLC on the network of the IEEE RTS-96, from which that system descends.

The result is a stand-in for a market with both commitment and congestion: the two data sets were not made
for each other, and every bus has the same load shape.
"""

import warnings

import numpy as np
import pandas as pd

from clearprice.errors import ClearpriceWarning
from clearprice.formats import read_case
from clearprice.formats.pglib_uc import DEMAND
from clearprice.market import Market, first_periods

NETWORK = "pglib:opf/case73_ieee_rts"


def rts_day_on_network(day: str, periods: int = 24) -> Market:
    """Each generator goes to the bus that its name begins with, and demand is split as the grid's load is.

    The units that are on at the outset are half way through their minimum up times, so they cannot stay idle.
    """
    market = first_periods(read_case(f"pglib:rts_gmlc/{day}"), periods)
    with warnings.catch_warnings(action="ignore", category=ClearpriceWarning):  # of what it has no use for
        grid = read_case(NETWORK)

    def bus(names: pd.Series) -> pd.Series:
        return names.str.split("_").str[0]

    units, bids, loads = market.units, market.bids, grid.bids
    supply, demand = bids[bids["participant"] != DEMAND], bids[bids["participant"] == DEMAND]
    loads = loads.assign(share=loads["quantity"] / loads["quantity"].sum())[["participant", "node", "share"]]
    demand = loads.merge(demand.drop(columns=["participant", "node"]), "cross")
    demand["quantity"] *= demand.pop("share")
    hours_on = units["initial_status"].clip(upper=np.ceil(units["min_up"] / 2))
    return market.replace(
        units=units.assign(node=bus(units["unit"]), initial_status=hours_on),
        bids=pd.concat([demand, supply.assign(node=bus(supply["participant"]))]),
        lines=grid.lines,
        reserves=None,
    )
