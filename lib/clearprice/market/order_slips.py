"""Warnings about exclusive groups and complex orders that are valid, but probably not what was meant."""

import numpy as np
import pandas as pd

from clearprice.market.durations import in_whole_minutes
from clearprice.market.faults import Faults
from clearprice.market.gaps import MOST_NAMED
from clearprice.market.market import Market

# MW. A ramp that is short by less than this is within the tolerance of a solver.
_SLACK = 1e-6


def warn_about_groups(market: Market, faults: Faults) -> None:
    groups = market._tables["blocks"].drop_duplicates("block")["group"]
    sizes = groups[groups != ""].value_counts(sort=False)
    if lone := sizes.index[sizes == 1].tolist():
        message = "these exclusive groups have only one block, so they exclude nothing; check their spelling"
        faults.warn("blocks", f"{message}: {lone[:MOST_NAMED]}")
    for group in sizes.index[(sizes > 1) & sizes.index.str.lower().isin(["0", "-1", "no", "false"])]:
        # Where other cells are empty, that is how this table says that a block has no group.
        # A group that is not the largest is more likely the first of several that are numbered from 0.
        if sizes.sum() == len(groups) and (sizes.drop(group) < sizes[group]).all():
            message = f"the {sizes[group]:,} blocks of group {group!r} exclude each other"
            faults.warn("blocks", f"{message}; if it stands for no group, empty those cells")


def warn_about_ramps(market: Market, faults: Faults) -> None:
    orders = market._tables["complex_orders"]
    orders = orders[np.isfinite(orders["ramp_up"]) | np.isfinite(orders["ramp_down"])]
    if orders.empty:
        return
    rows = _reachable(orders, market.periods, in_whole_minutes(market.period_hours))
    short = rows["min_quantity"] > rows["reachable"] + _SLACK
    most = rows.groupby("order")[["quantity", "reachable"]].transform("max")
    stuck = (most["quantity"] > 0) & (most["reachable"] <= 0) & ~short.groupby("order").transform("any")
    for wrong, fate in (
        (short, "can never be active, because their ramps keep them from a min_quantity"),
        (stuck, "can never trade, because their ramps hold them at 0 MW"),
    ):
        if names := rows.index[wrong].unique("order").tolist():
            rule = "a period with no row counts as 0 MW, and an empty ramp is no limit"
            faults.warn("complex_orders", f"these orders {fate} ({rule}): {names[:MOST_NAMED]}")


def _reachable(orders: pd.DataFrame, periods: int, hours: float) -> pd.DataFrame:
    """By order and period, its `quantity`, its `min_quantity` and the most that its ramps make `reachable`.

    The most in one period is bounded by the quantity of each other period, plus the ramps between the two.
    Of the periods with no row, only those next to a row can give the tightest bound.
    """
    rows = orders.groupby(["order", "period"]).agg({"quantity": "sum", "min_quantity": "first"})
    keys = rows.index.to_frame(index=False)
    around = pd.concat(keys.assign(period=keys["period"] + shift) for shift in (-1, 0, 1)).drop_duplicates()
    index = pd.MultiIndex.from_frame(around[around["period"].between(1, periods)])
    rows = rows.reindex(index, fill_value=0).sort_index()
    ramps = orders.groupby("order")[["ramp_up", "ramp_down"]].first().reindex(rows.index, level="order")
    times = rows.index.get_level_values("period").to_numpy(float)
    rows["reachable"] = rows["quantity"]
    for column, direction in (("ramp_up", 1), ("ramp_down", -1)):
        # A ramp as large as the order's greatest quantity is as good as no limit.
        ramp = np.minimum(ramps[column] * hours, rows.groupby("order")["quantity"].transform("max"))
        climb = ramp * times * direction
        bound = (rows["quantity"] - climb).iloc[::direction].groupby("order").cummin().iloc[::direction]
        rows["reachable"] = np.minimum(rows["reachable"], bound + climb)
    return rows
