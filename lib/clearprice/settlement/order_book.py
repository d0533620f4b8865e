"""The measures of Varga, Feczkó, E.-Nagy and Csercsik (2025), for an order book at two sets of prices."""

import numpy as np
import pandas as pd

from clearprice.allocation import Allocation
from clearprice.arrays import Floats
from clearprice.engine.participants.bids import Bidders
from clearprice.engine.participants.blocks import BlockOrders, Blocks
from clearprice.engine.participants.complex_orders import ComplexOrders
from clearprice.engine.participants.purchases import purchases
from clearprice.engine.response import best_response
from clearprice.engine.solver import solver_named
from clearprice.market import Market
from clearprice.settlement.accounts import at_buyer_prices
from clearprice.settlement.parties import A_CENT

KINDS = ("buy steps", "sell steps", "buy blocks", "sell blocks", "firm demand")


def block_table(
    allocation: Allocation, prices: pd.DataFrame, buyer_prices: pd.DataFrame, gloc: pd.Series
) -> pd.DataFrame:
    """One row for each block. If accepted in full, it would get or pay `payment`, and gain `margin`.

    A rejected block is paradoxical if its owner would gain more than a cent by a best response that has it.
    `gloc` has those gains, from the settlement at these prices.
    """
    auction, solver = allocation._workings.auction, solver_named(allocation.solver)
    selling, buying = (auction.goods.prices_from(table) for table in (prices, buyer_prices))
    blocks = Blocks(auction.market.blocks, auction.goods)
    names, ratio, wanted = (
        pd.Index(blocks.names, name="block"),
        np.zeros(len(blocks)),
        np.zeros(len(blocks), bool),
    )
    for group, own in allocation._workings.by_group:
        if isinstance(group, BlockOrders):
            best = best_response(at_buyer_prices(group, buying - selling), selling, solver)
            forgone = gloc.loc[group.names].to_numpy()
            place = names.get_indexer(pd.Index(group.blocks.names))
            ratio[place] = group.ratios(own)
            wanted[place] = (group.ratios(best) > 0) & (forgone > A_CENT).repeat(group.shape[1])
    paid, received = blocks.energy @ buying, blocks.energy @ selling
    money = auction.goods.scale.money
    receipts = np.where(blocks.buys, paid, received) / money
    columns = {
        "side": blocks.sides,
        "ratio": ratio + 0.0,
        "payment": np.where(blocks.buys, -receipts, receipts),
        "margin": receipts - blocks.cost / money,
        "paradoxically_rejected": (ratio == 0) & wanted,
    }
    return pd.DataFrame(columns, index=names)


def complex_order_table(
    allocation: Allocation, prices: pd.DataFrame, buyer_prices: pd.DataFrame
) -> pd.DataFrame:
    """One row for each complex order. If active, it would at best get or pay `payment`, and gain `margin`."""
    auction, solver = allocation._workings.auction, solver_named(allocation.solver)
    orders, traded = ComplexOrders(auction.market, auction.goods), np.zeros(0, bool)
    payment = margin = np.zeros(0)
    for group, own in allocation._workings.by_group:
        if isinstance(group, ComplexOrders):
            selling, buying = (auction.goods.prices_from(table) for table in (prices, buyer_prices))
            active = orders.can_be_active[:, None].astype(np.int8)
            best = best_response(at_buyer_prices(orders, buying - selling), selling, solver, active)
            payment = np.where(orders.buys, -best.injection @ buying, best.injection @ selling)
            margin, traded = best.profit(selling), own.injection.sum(axis=1) != 0
    money = auction.goods.scale.money
    columns = {"side": orders.sides, "active": traded, "payment": payment / money, "margin": margin / money}
    table = pd.DataFrame(columns, index=pd.Index(orders.names, name="order"))
    return table.assign(paradoxically_rejected=~traded & (table["margin"] > A_CENT))


def gains_with_descendants(market: Market, blocks: pd.DataFrame) -> pd.Series:
    """What each block and its descendants gain together. `blocks` is the table from `block_table`."""
    parent = market.blocks.drop_duplicates("block").set_index("block")["parent"]
    total = rising = blocks["ratio"] * blocks["margin"]
    while len(rising := rising.groupby(parent[rising.index]).sum().drop("", errors="ignore")):
        total = total.add(rising, fill_value=0)
    return total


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
