"""The measures of Varga, Feczkó, E.-Nagy and Csercsik (2025), for steps and blocks at two sets of prices."""

import numpy as np
import pandas as pd

from clearprice.allocation import Allocation
from clearprice.arrays import Floats
from clearprice.engine.participants.bids import Bidders
from clearprice.engine.participants.blocks import Blocks
from clearprice.engine.participants.purchases import purchases
from clearprice.settlement.parties import A_CENT

KINDS = ("buy steps", "sell steps", "buy blocks", "sell blocks", "firm demand")


def block_table(allocation: Allocation, prices: pd.DataFrame, buyer_prices: pd.DataFrame) -> pd.DataFrame:
    """One row for each block. If accepted in full, it would get or pay `payment`, and gain `margin`."""
    auction = allocation._workings.auction
    blocks, ratio = Blocks(allocation.market.blocks.iloc[:0], auction.goods), np.zeros(0)
    for group, own in allocation._workings.by_group:
        if isinstance(group, Blocks):
            blocks, ratio = group, group.ratios(own)
    paid, received = (blocks.energy @ auction.goods.prices_from(own) for own in (buyer_prices, prices))
    money = auction.goods.scale.money
    receipts = np.where(blocks.buys, paid, received) / money
    margin = receipts - blocks.cost / money
    columns = {
        "side": blocks.sides,
        "ratio": ratio + 0.0,
        "payment": np.where(blocks.buys, -receipts, receipts),
        "margin": margin,
        "paradoxically_rejected": (ratio == 0) & (margin > A_CENT),
    }
    return pd.DataFrame(columns, index=pd.Index(blocks.names, name="block"))


def energy_bought(allocation: Allocation) -> pd.DataFrame:
    """The MWh bought, with periods as rows and nodes as columns."""
    auction = allocation._workings.auction
    bought = sum(purchases(group, own).sum(axis=0) for group, own in allocation._workings.by_group)
    return auction.goods.frame(auction.demand + bought, auction.goods.scale.power)


def surplus_by_kind(
    allocation: Allocation, prices: pd.DataFrame, buyer_prices: pd.DataFrame, blocks: pd.DataFrame
) -> pd.Series:
    """The surplus of each kind of order. Firm demand has no value, so its surplus is minus its outlay.

    `blocks` is the table from `block_table`.
    """
    auction, surplus = allocation._workings.auction, dict.fromkeys(KINDS, 0.0)
    selling, buying = auction.goods.prices_from(prices), auction.goods.prices_from(buyer_prices)
    for group, own in allocation._workings.by_group:
        if isinstance(group, Bidders):
            steps, accepted = group.form(), own.point
            buys = steps.purchase > 0
            receipts = np.where(group.of_buyers, buying @ steps.injection, selling @ steps.injection)
            gains: Floats = (receipts - steps.programme.cost) * accepted / auction.goods.scale.money
            surplus |= {"buy steps": gains[buys].sum(), "sell steps": gains[~group.of_buyers].sum()}
            surplus["firm demand"] = gains[group.of_buyers & ~buys].sum()
    for side, gain in (blocks["ratio"] * blocks["margin"]).groupby(blocks["side"]).sum().items():
        surplus[f"{side} blocks"] = gain
    surplus["firm demand"] -= float(auction.demand @ buying) / auction.goods.scale.money
    return pd.Series(surplus, name="surplus").rename_axis("kind")
