"""The families that linked blocks form, and the names of families and exclusive groups as participants."""

import numpy as np
import pandas as pd


def family_name(root: str) -> str:
    return f"family {root}"


def group_name(group: str) -> str:
    return f"group {group}"


def roots_of(blocks: pd.DataFrame) -> pd.Series:
    """Each block's furthest ancestor, which is the block itself if it has no known parent.

    A block whose parents lead into a cycle gets a block of that cycle.
    """
    links = blocks.drop_duplicates("block")
    names = pd.Index(links["block"])
    parents = names.get_indexer(pd.Index(links["parent"]))
    above = np.where(parents < 0, np.arange(len(names)), parents)
    # Each pass doubles the number of generations that `above` skips.
    for _ in range(len(names).bit_length()):
        above = above[above]
    return pd.Series(names[above], names)
