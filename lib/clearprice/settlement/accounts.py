"""Who gains, who loses and who would rather deviate, at given prices.

Lost opportunities come from best responses and not from a pricing problem, so settlement checks the rules.
"""

import numpy as np
import pandas as pd

from clearprice.allocation import Allocation
from clearprice.arrays import Floats
from clearprice.engine.participants import Participants
from clearprice.engine.participants.purchases import purchases, revalued
from clearprice.engine.response import best_response
from clearprice.engine.solver import solver_named
from clearprice.errors import InputError
from clearprice.market.scale import restored


def settle(
    allocation: Allocation,
    prices: pd.DataFrame,
    buyer_prices: pd.DataFrame | None = None,
    reserve_prices: pd.Series | None = None,
) -> pd.DataFrame:
    """One row a participant, at any `prices` per MWh with periods as rows and nodes as columns.

    With `buyer_prices`, purchases are at those, and sales and the network at `prices`. A market with reserves
    needs `reserve_prices`, by period, and its settlement has `reserve_revenue`, a part of `receipts`.

    energy    MWh sold, less MWh bought
    receipts  money received, less money paid, firm demand included; the network's is the congestion rent
    cost      as bid; a buyer's is minus the value of its priced steps
    profit    receipts less cost, with firm demand left out
    gloc      global lost opportunity cost: the best profit over its true, non-convex set, less profit
    lloc      local lost opportunity cost: the best profit with its binaries fixed, less profit
    mwp       the make-whole payment, max(0, -profit)

    `mwp_in_gloc` is the part of a loss that the participant could avoid, `mwp_outside_gloc` the rest, and
    `foregone` the rest of `gloc` (Stevens, Papavasiliou and Smeers 2024, Definition 10).
    """
    if not isinstance(allocation, Allocation):
        raise InputError(f"settle takes the Allocation that clear gives, not {type(allocation).__name__}")
    auction, solver = allocation._workings.auction, solver_named(allocation.solver)
    goods = auction.goods
    price = goods.prices_from(prices, reserve_prices)
    paid = price if buyer_prices is None else goods.prices_from(buyer_prices, reserve_prices, "buyer_prices")
    surcharge = paid - price
    tables = []
    for group, dispatch in allocation._workings.by_group:
        firm, surcharges = auction.firm_demand(group), purchases(group, dispatch) @ surcharge
        traded, profit = dispatch.injection - firm, dispatch.profit(price) - surcharges
        charged = at_buyer_prices(group, surcharge)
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
            "energy": traded @ goods.is_energy.astype(float) + 0.0,
            "receipts": traded @ price - surcharges - firm @ surcharge + 0.0,
            "cost": dispatch.cost + 0.0,
            "profit": profit + 0.0,
            **{name: np.where(np.abs(amount) > noise, amount, 0.0) for name, amount in forgone.items()},
        }
        if goods.has_reserve:
            columns["reserve_revenue"] = traded @ (price * ~goods.is_energy) + 0.0
        tables.append(pd.DataFrame(columns, index=pd.Index(group.names, name="participant")))
    table = restored(pd.concat(tables), goods.scale.power, "energy")
    return restored(table, goods.scale.money, "receipts", "cost", "profit", *forgone, "reserve_revenue")


def at_buyer_prices(group: Participants, surcharge: Floats) -> Participants:
    """The members as they respond to the sellers' prices, when purchases cost `surcharge` more."""
    return revalued(group, 1, surcharge) if surcharge.any() else group
