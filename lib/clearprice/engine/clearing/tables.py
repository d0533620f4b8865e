"""A dispatch as labelled tables, in the user's MW."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from clearprice.arrays import Floats
from clearprice.engine.participants import Auction, Schedules
from clearprice.market.scale import restored


def flow_table(auction: Auction, schedules: Sequence[Schedules]) -> pd.DataFrame:
    lines, flow = [], np.zeros(0)
    if (network := auction.network) is not None:
        lines = network.lines + network.region.constraints
        flow = network.flows(schedules[auction.groups.index(network)]).ravel()
    index = pd.MultiIndex.from_product([lines, range(1, auction.goods.periods + 1)], names=["line", "period"])
    return pd.DataFrame({"flow": flow / auction.goods.scale.power + 0.0}, index).reset_index()


def net_export_table(auction: Auction, schedules: Sequence[Schedules]) -> pd.DataFrame:
    goods, nodes = auction.goods, []
    exports = np.zeros(len(goods))
    if (network := auction.network) is not None:
        nodes = network.region.nodes
        exports[network.exporters] = network.exports(schedules[auction.groups.index(network)])
    return goods.frame(exports, goods.scale.power)[nodes]


def dispatch_table(auction: Auction, schedules: Sequence[Schedules]) -> pd.DataFrame:
    goods, tables = auction.goods, []
    for group, own in zip(auction.groups, schedules, strict=True):
        member, good = group.footprint()
        if not len(good):
            continue
        node, period = np.divmod(good, goods.periods)
        energy = (own.injection - auction.firm_demand(group))[member, good]
        details = group.details(own)
        table = {
            "participant": np.array(group.names, object)[member],
            "node": np.array(goods.nodes, object)[node],
            "period": period + 1,
            "quantity": energy / goods.duration[good] + 0.0,
            "on": pd.array(details.pop("on", [None] * len(good)), "boolean"),
        }
        if goods.has_reserve:
            table["reserve"] = own.injection[member, goods.reserve[period]] / goods.duration[good] + 0.0
        tables.append(pd.DataFrame(table | details))
    dispatch = pd.concat(tables, ignore_index=True)
    if "part_of" in dispatch:  # Only linked blocks are settled under another name than their own.
        dispatch["part_of"] = dispatch["part_of"].fillna(dispatch["participant"])
    return restored(dispatch, goods.scale.power, "quantity", "reserve", "stored", "spilled")


def spill_table(auction: Auction, spilled: Floats) -> pd.DataFrame:
    rows = [
        (*auction.goods.label(good), -spilled[good] / auction.goods.duration[good])
        for good in np.flatnonzero(spilled).tolist()
    ]
    table = pd.DataFrame(rows, columns=["node", "period", "quantity"])
    return restored(table.astype({"period": int, "quantity": float}), auction.goods.scale.power, "quantity")
