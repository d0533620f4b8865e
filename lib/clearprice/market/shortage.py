"""Firm demand and reserve that may go short at a price, each stated as one more seller."""

import numpy as np
import pandas as pd

from clearprice.market import Market
from clearprice.market.schema import RESERVE_SHORTAGE, RESERVES, SHORTAGE


def firm_demand(market: Market) -> pd.Series:
    """The MW of firm demand, by node and period."""
    bids = market.bids
    return bids[bids["price"].isna() & (bids["side"] == "buy")].groupby(["node", "period"])["quantity"].sum()


def bids_with_shortage(market: Market) -> pd.DataFrame:
    """The bids, and a step at the shortage price for all the firm demand of each node and period."""
    bids = market.bids
    if market.shortage_price is None:
        return bids
    steps = (
        firm_demand(market)
        .reset_index()
        .assign(participant=SHORTAGE, side="sell", price=market.shortage_price)
    )
    return pd.concat([bids, steps], ignore_index=True)


def reserve_bids(market: Market) -> pd.DataFrame:
    """The reserve requirement as firm bids with no node, and a step to match each at its shortage price."""
    required = market.reserves.assign(participant=RESERVES, side="buy", price=np.nan)
    if market.reserve_shortage_price is None:
        return required
    short = required.assign(participant=RESERVE_SHORTAGE, side="sell", price=market.reserve_shortage_price)
    return pd.concat([required, short], ignore_index=True)


def at_buyers_price(market: Market, bids: pd.DataFrame) -> pd.Series:
    """Which bids trade at the buyers' price. The shortage does, since it is demand that is not paid for."""
    return (bids["side"] == "buy") | ((bids["participant"] == SHORTAGE) & (market.shortage_price is not None))
