"""Who gains, who loses and who would rather deviate, at given prices.

Every figure comes from best responses and none from a pricing problem, so settlement checks the rules.
"""

import numpy as np
import pandas as pd

from clearprice.clearing import Allocation
from clearprice.response import best_response
from clearprice.solver import solver_named


def settle(
    allocation: Allocation, prices: pd.DataFrame, buyer_prices: pd.DataFrame | None = None
) -> pd.DataFrame:
    """One row a participant, at any `prices` per MWh with periods as rows and nodes as columns.

    With `buyer_prices`, purchases are at those, and sales and the network at `prices`.

    energy    MWh sold, less MWh bought
    receipts  money received, less money paid, firm demand included; the network's is the congestion rent
    cost      as bid; a buyer's is minus the value of its priced steps
    profit    receipts less cost, with firm demand left out
    gloc      the best profit over its true, non-convex set, less profit
    lloc      the best profit with its binaries fixed, less profit
    mwp       the make-whole payment, max(0, -profit)

    `mwp_in_gloc` is the part of a loss that the participant could avoid, `mwp_outside_gloc` the rest, and
    `foregone` the rest of `gloc` (Stevens, Papavasiliou and Smeers 2024, Definition 10).
    """
    auction, solver = allocation._workings.auction, solver_named(allocation.solver)
    price = auction.goods.prices_from(prices)
    paid = price if buyer_prices is None else auction.goods.prices_from(buyer_prices, "buyer_prices")
    surcharge = paid - price
    tables = []
    for group, dispatch in zip(auction.groups, allocation._workings.schedules, strict=True):
        firm, surcharges = auction.firm_demand(group), group.purchases(dispatch) @ surcharge
        traded, profit = dispatch.injection - firm, dispatch.profit(price) - surcharges
        charged = group.revalued(1, surcharge) if surcharge.any() else group
        best = best_response(charged, price, solver)
        best_committed = best_response(charged, price, solver, dispatch.binaries) if group.shape[1] else best
        forgone = {
            "gloc": best.profit(price) - profit,
            "lloc": best_committed.profit(price) - profit,
            "mwp": np.maximum(-profit, 0),
        }
        forgone["mwp_in_gloc"] = np.minimum(forgone["mwp"], forgone["gloc"])
        forgone["mwp_outside_gloc"] = forgone["mwp"] - forgone["mwp_in_gloc"]
        forgone["foregone"] = forgone["gloc"] - forgone["mwp_in_gloc"]
        noise = 1e-11 * (abs(dispatch.injection) @ np.abs(price) + np.abs(dispatch.cost)) + 1e-9
        columns = {
            "kind": group.kind,
            "side": group.sides,
            "convex": group.convex,
            "energy": traded.sum(axis=1) + 0.0,
            "receipts": traded @ price - surcharges - firm @ surcharge + 0.0,
            "cost": dispatch.cost + 0.0,
            "profit": profit + 0.0,
            **{name: np.where(np.abs(amount) > noise, amount, 0.0) for name, amount in forgone.items()},
        }
        tables.append(pd.DataFrame(columns, index=pd.Index(group.names, name="participant")))
    return pd.concat(tables)
