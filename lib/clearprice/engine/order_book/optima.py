"""Find the steps and orders that are dispatched alike in all optima of a window.

Those that are taken in full or not at all in one optimum get a small bonus for doing otherwise. If the
optimum with the bonuses moves some, they lose theirs, and the search is repeated. Once none moves, there is
no optimum in which any does, since that one would earn a bonus.
"""

from dataclasses import replace

import numpy as np

from clearprice.arrays import Floats
from clearprice.engine.order_book.search import Searcher
from clearprice.engine.order_book.window import Window

# The bonus for each MWh, which is below any usual tick of prices.
BONUS = 1e-3
# A share that moves by less than this has not moved.
STILL = 1e-7


def common_shares(window: Window, optimum: Floats, searcher: Searcher) -> tuple[Floats, Floats, bool]:
    """The lower and upper bounds that all optima put on `window.shares`, and whether that is proven."""
    programme, (columns, mwh) = window.programme, window.shares
    whole = np.round(optimum[columns])
    still = np.abs(optimum[columns] - whole) < STILL
    start, proven = np.round(optimum[programme.integer]), True
    # Most ties need no change of a binary, so LPs find them first.
    for own, binaries in ((window.fixed(programme, optimum), None), (programme, start)):
        moved = np.ones(1, bool)
        while moved.any() and proven:
            cost = own.cost.copy()
            cost[columns] -= BONUS * mwh * (1 - 2 * whole) * still
            found = searcher.search(
                window, replace(own, cost=cost), binaries, heuristics="none", absolute_gap=0
            )
            proven = found.complete and found.x is not None
            moved = still & (np.abs((optimum if found.x is None else found.x)[columns] - whole) >= STILL)
            still &= ~moved
    return np.where(still, whole, 0), np.where(still, whole, 1), proven
