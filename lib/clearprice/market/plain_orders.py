"""What the tables of orders imply: which blocks form one participant, and the least MW of each step."""

import numpy as np
import pandas as pd

from clearprice.market.families import family_name, group_name
from clearprice.market.market import Market

# What is left of a minimum is a rounding error if it is a smaller share of it than this.
NOISE = 1e-12


def linked_blocks(market: Market) -> pd.DataFrame:
    """One row for each block that has a parent, a child or a group, with its `place` among all blocks.

    Blocks that are connected by parents and groups are `part_of` one participant. Its `kind` is "family" if
    any of them has a parent, and otherwise "group". A family is named after its first root, which is a block
    with children and no parent. A participant `has_loop` if two of its blocks are connected in more than one
    way, as two children of one parent are if they also share a group.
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
    is_root = ~is_child & blocks["block"].isin(blocks["parent"]).to_numpy()
    first_root = blocks["block"].where(is_root).groupby(own).transform("first")
    return blocks.assign(
        kind=np.where(is_family, "family", "group"),
        part_of=np.where(is_family, first_root.map(family_name), blocks["group"].map(group_name)),
        has_loop=(np.bincount(label[start]) >= np.bincount(label))[own],
    )


def joint_side(sides: pd.Series) -> str:
    """The side of a participant whose blocks have these sides."""
    return str(sides.iloc[0]) if sides.nunique() == 1 else "both"


def complex_steps(market: Market) -> pd.DataFrame:
    """The table of complex orders, with the `least` MW of each step while its order is active.

    A period's `min_quantity` falls on a seller's cheapest steps first, and on a buyer's dearest.
    """
    steps = market.complex_orders.reset_index(drop=True)
    merit = steps["price"].where(steps["side"] == "sell", -steps["price"])
    ranked = steps.iloc[np.argsort(merit.to_numpy(), kind="stable")]
    quantity, minimum = ranked["quantity"], ranked["min_quantity"]
    left = minimum - (ranked.groupby(["order", "period"], sort=False)["quantity"].cumsum() - quantity)
    return steps.assign(least=left.clip(upper=quantity).where(left > NOISE * minimum, 0.0))
