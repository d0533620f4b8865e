"""Who gains, who loses and who would rather deviate, at given prices.

Every figure comes from best responses and none from a pricing problem, so settlement checks the rules.
"""

import numpy as np
import pandas as pd

from clearprice.clearing import Allocation
from clearprice.market.schema import NETWORK
from clearprice.response import best_response
from clearprice.solver import solver_named


def settle(allocation: Allocation, prices: pd.DataFrame) -> pd.DataFrame:
    """One row a participant, at any `prices` per MWh with periods as rows and nodes as columns.

    energy    MWh sold, less MWh bought
    receipts  money received, less money paid, firm demand included; the network's is the congestion rent
    cost      as bid; a buyer's is minus the value of its priced steps
    profit    receipts less cost, with firm demand left out
    gloc      the best profit over its true, non-convex set, less profit
    lloc      the best profit with its binaries fixed, less profit
    mwp       the make-whole payment, max(0, -profit)
    """
    auction, solver = allocation._workings.auction, solver_named(allocation.solver)
    price = auction.goods.prices_from(prices)
    tables = []
    for group, dispatch in zip(auction.groups, allocation._workings.schedules, strict=True):
        traded, profit = dispatch.injection - auction.firm_demand(group), dispatch.profit(price)
        best = best_response(group, price, solver)
        best_committed = best_response(group, price, solver, dispatch.binaries) if group.shape[1] else best
        forgone = {
            "gloc": best.profit(price) - profit,
            "lloc": best_committed.profit(price) - profit,
            "mwp": np.maximum(-profit, 0),
        }
        noise = 1e-11 * (abs(dispatch.injection) @ np.abs(price) + np.abs(dispatch.cost)) + 1e-9
        columns = {
            "kind": group.kind,
            "side": group.sides,
            "energy": traded.sum(axis=1) + 0.0,
            "receipts": traded @ price + 0.0,
            "cost": dispatch.cost + 0.0,
            "profit": profit + 0.0,
            **{name: np.where(np.abs(amount) > noise, amount, 0.0) for name, amount in forgone.items()},
        }
        tables.append(pd.DataFrame(columns, index=pd.Index(group.names, name="participant")))
    return pd.concat(tables)


def by_party(settlement: pd.DataFrame) -> pd.DataFrame:
    """GLOC, LLOC and MWP of buyers, sellers and the network. A bidder on both sides goes by its net trade."""
    side = settlement["side"].mask(
        settlement["side"] == "both", np.where(settlement["energy"] > 0, "sell", "buy")
    )
    parties = {"buy": "buyers", "sell": "sellers", NETWORK: "network"}
    sums = settlement[["gloc", "lloc", "mwp"]].groupby(side).sum()
    return sums.reindex(list(parties), fill_value=0.0).rename(parties).rename_axis("party")
