"""Checks across the rows of blocks, complex orders and interpolated bids."""

from functools import partial

import numpy as np
import pandas as pd

from clearprice.market.families import roots_of
from clearprice.market.faults import Faults
from clearprice.market.gaps import MOST_NAMED
from clearprice.market.schema import ROUNDING


def check_end_prices(bids: pd.DataFrame, faults: Faults) -> None:
    sloped = bids[bids["end_price"].notna().to_numpy()]
    reject = partial(faults.add_where, "bids", sloped)
    # A faulty price is NaN, as an empty one is, and must not be reported as empty too.
    if not faults.concern("bids"):
        cause = "a step with no price is firm, so it has no end_price: give both prices or neither"
        reject(sloped["price"].isna(), "end_price", cause)
    rise = sloped["end_price"] - sloped["price"]
    for side, wrong, rule in (
        ("sell", rise < 0, "a sale cannot fall"),
        ("buy", rise > 0, "a purchase cannot rise"),
    ):
        cause = f"the price of {rule}, but it runs from {{price:g}} at the first MW to {{cell:g}} at the last"
        reject((sloped["side"] == side) & wrong, "end_price", cause)


def check_blocks(blocks: pd.DataFrame, faults: Faults) -> None:
    _check_alike(
        "blocks", blocks.dropna(subset=["side", "period", "min_ratio"]), ("side", "min_ratio"), faults
    )
    if (blocks["parent"] != "").any():
        _check_parents(blocks.drop_duplicates("block"), faults)


def _check_parents(links: pd.DataFrame, faults: Faults) -> None:
    """`links` has the first row of each block."""
    reject = partial(faults.add_where, "blocks", links)
    names = pd.Index(links["block"])
    parents = names.get_indexer(pd.Index(links["parent"]))
    cause = (
        "block {block!r} has the parent {cell!r}, which is no block: correct it, or leave it empty for none"
    )
    reject((links["parent"] != "") & (parents < 0), "parent", cause)
    is_own = parents == np.arange(len(names))
    reject(is_own, "parent", "block {block!r} is its own parent: leave the cell empty for none")
    # An ancestor that is the furthest and still has a parent is part of a cycle.
    roots = np.unique(names.get_indexer(pd.Index(roots_of(links))))
    in_cycles = set(roots[(parents[roots] >= 0) & ~is_own[roots]].tolist())
    for _ in range(MOST_NAMED):
        if not in_cycles:
            break
        cycle = [min(in_cycles)]
        while (parent := int(parents[cycle[-1]])) != cycle[0]:
            cycle.append(parent)
        in_cycles -= set(cycle)
        shown = [*map(repr, names[cycle[:MOST_NAMED]]), *["..."] * (len(cycle) > MOST_NAMED)]
        cause = (
            f"the parents form a cycle, {' -> '.join([*shown, shown[0]])}: one of these must have no parent"
        )
        faults.add_at("blocks", links.index[cycle], "parent", cause)


def check_complex_orders(orders: pd.DataFrame, faults: Faults) -> None:
    known = orders.dropna(subset=["side", "period"])
    _check_alike("complex_orders", known[known["node"] != ""], ("side", "node"), faults)
    # A row with a faulty period or quantity may be the one that is lacking from a total.
    orders = orders[~orders["order"].isin(orders["order"][orders[["period", "quantity"]].isna().any(axis=1)])]
    totals = orders.groupby(["order", "period"])["quantity"].transform("sum").to_numpy()
    above = (orders["min_quantity"] > totals + ROUNDING) & ~orders.duplicated(["order", "period"])
    cause = "{cell:.12g} MW is above the {total:.12g} MW of all steps of order {order!r} in period {period}"
    faults.add_where("complex_orders", orders.assign(total=totals), above, "min_quantity", cause)


def _check_alike(name: str, table: pd.DataFrame, columns: tuple[str, ...], faults: Faults) -> None:
    """The `columns` must be the same in all rows that agree in the table's first column."""
    owner = table.columns[0]
    for column in columns:
        rows = table.assign(first=table.groupby(owner)[column].transform("first").array)
        cause = f"{owner} {{{owner}!r}} has {{cell}} here and {{first}} in its first row"
        faults.add_where(name, rows, rows[column] != rows["first"], column, cause)
