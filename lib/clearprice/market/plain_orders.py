"""What the tables of orders imply: which blocks form one participant, and the least MW of each step."""

import numpy as np
import pandas as pd

from clearprice.errors import InputError
from clearprice.market.market import Market
from clearprice.market.schema import PARTICIPANT_COLUMNS

# A minimum may pass the sum of a period's steps by this share, which is a rounding error.
ROUNDING = 1e-12


def linked_blocks(market: Market) -> pd.DataFrame:
    """One row for each block that has a parent, a child or a group, with its `place` among all blocks.

    Blocks that are connected by parents and groups are `part_of` one participant. Its `kind` is "family" if
    any of them has a parent, and otherwise "group". It `has_loop` if two of its blocks are connected in more
    than one way, as two children of one parent are if they also share a group.
    """
    blocks = market._tables["blocks"].drop_duplicates("block", ignore_index=True)
    blocks = blocks[["block", "side", "parent", "group"]].assign(place=blocks.index)
    blocks = blocks[
        (blocks["parent"] != "") | (blocks["group"] != "") | blocks["block"].isin(blocks["parent"])
    ]
    if blocks.empty:
        return blocks.assign(kind="", part_of="", has_loop=False)
    from scipy.sparse import coo_array, csgraph  # slow to import

    # The graph has a vertex for each block and each group, and an edge from a block to its parent and group.
    is_child, in_group = (blocks["parent"] != "").to_numpy(), (blocks["group"] != "").to_numpy()
    parent = pd.Index(blocks["block"]).get_indexer(pd.Index(blocks["parent"][is_child]))
    group, groups = pd.factorize(blocks["group"][in_group])
    start = np.append(np.flatnonzero(is_child), np.flatnonzero(in_group))
    end, size = np.append(parent, len(blocks) + group), len(blocks) + len(groups)
    label = csgraph.connected_components(coo_array((np.ones(len(start)), (start, end)), (size, size)))[1]
    own = label[: len(blocks)]

    is_family = np.isin(own, own[is_child])
    first_root = blocks["block"].where(~is_child).groupby(own).transform("first")
    blocks = blocks.assign(
        kind=np.where(is_family, "family", "group"),
        part_of=np.where(is_family, "family " + first_root, "group " + blocks["group"]),
        has_loop=(np.bincount(label[start]) >= np.bincount(label))[own],
    )
    _check_names_are_free(market, blocks["part_of"])
    return blocks


def _check_names_are_free(market: Market, names: pd.Series) -> None:
    taken = {participant.name for participant in market.participants}.union(
        *(market._tables[table][column].unique() for table, column in PARTICIPANT_COLUMNS.items())
    )
    for name in names[names.isin(taken)]:
        raise InputError(
            f"linked blocks are settled together under the name {name!r}, "
            "and another participant has that name: rename one of them"
        )


def joint_side(sides: pd.Series) -> str:
    """The side of a participant whose blocks have these sides."""
    return str(sides.iloc[0]) if sides.nunique() == 1 else "both"


def complex_steps(market: Market) -> pd.DataFrame:
    """The table of complex orders, with the `least` MW of each step while its order is active.

    A period's `min_quantity` falls on a seller's cheapest steps first, and on a buyer's dearest. The last
    step takes all that is left, so an order that offers less than its minimum can never be active.
    """
    steps = market.complex_orders.reset_index(drop=True)
    merit = steps["price"].where(steps["side"] == "sell", -steps["price"])
    ranked = steps.iloc[np.argsort(merit.to_numpy(), kind="stable")]
    quantity, by_period = ranked["quantity"], ranked.groupby(["order", "period"], sort=False)["quantity"]
    left, noise = ranked["min_quantity"] - (by_period.cumsum() - quantity), ROUNDING * ranked["min_quantity"]
    falls_short = (by_period.cumcount(ascending=False) == 0) & (left > quantity + noise)
    return steps.assign(least=left.where(falls_short, left.clip(upper=quantity)).where(left > noise, 0.0))
