"""What buyers pay, and how much firm demand and reserve goes unserved."""

import numpy as np
import pandas as pd

from clearprice.allocation import Allocation
from clearprice.arrays import Floats
from clearprice.engine.participants.bids import Bidders
from clearprice.engine.participants.purchases import purchases
from clearprice.market.schema import SHORTAGE_PRICES

# A shortage of fewer MWh than this is a solver's noise.
NOT_SHORT = 1e-6


def buyer_payments(allocation: Allocation, buyer_prices: pd.DataFrame, reserve_prices: pd.Series) -> float:
    """What buyers pay for energy and reserve. They pay nothing for what goes unserved."""
    workings, goods = allocation._workings, allocation._workings.auction.goods
    paid = goods.prices_from(buyer_prices, reserve_prices)
    for_bids = sum((purchases(group, own) @ paid).sum() for group, own in workings.by_group)
    total = workings.auction.demand @ paid + for_bids - _unserved(allocation) @ (paid * ~goods.is_energy)
    return float(total - self_trades(allocation) @ paid) / goods.scale.money + 0.0


def self_trades(allocation: Allocation) -> Floats:
    """The MWh of each good that bidders both buy and sell at one bid price, as an open border does.

    How much that is makes no difference to anything else, so it counts neither as traded nor as paid for.
    """
    workings = allocation._workings
    amounts = np.zeros(len(workings.auction.goods))
    for group, own in workings.by_group:
        if isinstance(group, Bidders) and "both" in group.sides:
            steps, mwh = group.steps, group.steps.injection.data * own.point
            table = pd.DataFrame({"sold": np.maximum(mwh, 0), "bought": np.maximum(-mwh, 0)})
            price = np.where(steps.programme.lower < steps.programme.upper, group.prices, np.nan)
            both = table.groupby([group.good, steps.owner, price]).sum().min(axis=1)
            amounts += np.bincount(both.index.get_level_values(0), both, len(amounts))
    return amounts


def reserve_payments(allocation: Allocation, reserve_prices: pd.Series) -> float:
    auction = allocation._workings.auction
    held = (auction.demand - _unserved(allocation))[auction.goods.reserve] / auction.goods.scale.power
    return float(held @ reserve_prices.to_numpy()) + 0.0


def shortage_notes(allocation: Allocation) -> list[str]:
    """A sentence on the firm demand that goes unserved, and one on the reserve that is short, if any is."""
    goods, unserved, notes = allocation._workings.auction.goods, _unserved(allocation), []
    for what, which in (("Firm demand", goods.is_energy), ("Reserve", ~goods.is_energy)):
        short = np.where(which & (unserved > NOT_SHORT), unserved, 0) / goods.duration / goods.scale.power
        by_period = short.reshape(-1, goods.periods).sum(axis=0)
        if count := np.count_nonzero(by_period):
            worst = f"{by_period.max():,.6g} MW in period {by_period.argmax() + 1}"
            notes.append(
                f"{what} is short {'by' if count == 1 else f'in {count:,} periods, by up to'} {worst}."
            )
    return notes


def _unserved(allocation: Allocation) -> Floats:
    """The MWh of firm demand or required reserve that go unserved, for each good."""
    auction = allocation._workings.auction
    names = [name for setting, name in SHORTAGE_PRICES.items() if getattr(auction.market, setting)]
    unserved = np.zeros(len(auction.goods))
    for group, own in allocation._workings.by_group:
        if isinstance(group, Bidders) and names:
            unserved += np.isin(group.names, names) @ own.injection
    return unserved
