"""The groups of nodes that lines join."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import sparse

from clearprice.arrays import Ints


def islands_of(nodes: Iterable[str], starts: Iterable[str], ends: Iterable[str]) -> Ints:
    """A number from 0 for each node, which it shares with all that a path of lines joins it to."""
    from scipy.sparse.csgraph import connected_components  # slow to import

    index = pd.Index(list(nodes))
    start, end = (index.get_indexer(pd.Index(list(own))) for own in (starts, ends))
    joined = sparse.coo_array((np.ones(len(start)), (start, end)), shape=(len(index), len(index)))
    return np.asarray(connected_components(joined, directed=False)[1], np.int64)
