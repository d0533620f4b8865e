"""Who gains, who loses and who would rather deviate, at given prices.

Every figure comes from best responses and none from a pricing problem, so settlement checks the rules.
"""

import numpy as np
import pandas as pd

from clearprice.arrays import Floats
from clearprice.clearing import Allocation
from clearprice.errors import InputError
from clearprice.model.goods import Goods
from clearprice.response import best_response
from clearprice.solver import solver_named


def settle(allocation: Allocation, prices: pd.DataFrame) -> pd.DataFrame:
    """One row a participant, at any `prices` per MWh with periods as rows and nodes as columns.

    energy    MWh sold, less MWh bought
    receipts  money received, less money paid, firm demand included
    cost      as bid; a buyer's is minus the value of its priced steps
    profit    receipts less cost, with firm demand left out
    gloc      the best profit over its true, non-convex set, less profit
    lloc      the best profit with its binaries fixed, less profit
    mwp       the make-whole payment, max(0, -profit)
    """
    auction, solver = allocation._workings.auction, solver_named(allocation.solver)
    price = _by_good(prices, auction.goods)
    tables = []
    for group, dispatch in zip(auction.groups, allocation._workings.schedules, strict=True):
        traded, profit = dispatch.injection - auction.firm_demand(group), dispatch.profit(price)
        forgone = {
            "gloc": best_response(group, price, solver).profit(price) - profit,
            "lloc": best_response(group, price, solver, dispatch.binaries).profit(price) - profit,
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


def _by_good(prices: pd.DataFrame, goods: Goods) -> Floats:
    wanted = goods.frame(np.zeros(len(goods)))
    try:
        values = prices.loc[wanted.index, wanted.columns].to_numpy(float)
    except (AttributeError, KeyError, TypeError, ValueError, pd.errors.IndexingError):
        values = np.array(np.nan)
    if values.shape != wanted.shape or not np.isfinite(values).all():
        raise InputError(
            f"prices must be a DataFrame of numbers with a row for each period from 1 to {goods.periods} "
            f"and a column for each node, such as {goods.nodes[0]!r}"
        )
    return values.T.ravel()
