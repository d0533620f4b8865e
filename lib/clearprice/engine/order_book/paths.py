"""The rows of a window that keep each curve on its staircase.

The curves of an area have one price, so their levels merge into one *path*. Its *segments* are in turn flat,
where a level is passed, and upright, where the price rises to the next level. They fill in order, with a
binary at each corner. This is the incremental formulation of a piecewise-linear function. Volume, price, cost
and surplus are then all linear, and no step needs a big-M row.
"""

import numpy as np
import pandas as pd
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.order_book.book import Clearing
from clearprice.engine.order_book.scope import Scope
from clearprice.engine.solver.draft import Draft


class Paths:
    """`moves` are the columns of the prices less the reference prices. Only the `priced` curves set theirs.

    `filled` has each segment's share, and `volumes` turns that into each curve's MWh above its least. `loss`
    and `receipts` are each a constant and a factor for each segment. `receipts` is the sum of volume times
    move.
    """

    def __init__(self, draft: Draft, scope: Scope, moves: Ints, priced: Bools) -> None:
        self._area, reach, reference = scope.area, scope.reach, scope.losses.reference
        first = np.unique(self._area, return_index=True)[1]  # one curve of each area
        # A last level with no width ends each path at its highest price.
        curve, price, width = scope.losses.curves.levels_in(reach)
        curve, price = np.append(curve, first), np.append(price, reach.high[first])
        width = np.append(width, np.zeros(len(first)))
        order = np.lexsort((price, self._area[curve]))
        curve, price, width = curve[order], price[order], width[order]
        area = self._area[curve]
        rise = price - np.where(np.diff(area, prepend=-1) == 0, np.roll(price, 1), reach.low[curve])
        volume: Floats = (
            np.bincount(self._area, reach.least)[area] + pd.Series(width).groupby(area).cumsum().to_numpy()
        )

        # Each level has an upright segment before its flat one. Either is left out if it has no length.
        level, flat = np.nonzero(np.column_stack([(rise > 0) & priced[curve], width > 0]))
        curve, area, price = curve[level], area[level], price[level]
        volume = (volume - width)[level]
        rise, width = np.where(flat, 0.0, rise[level]), np.where(flat, width[level], 0.0)
        self.filled, each = draft.columns(np.zeros(len(level)), 1), np.arange(len(level))
        self.volumes = sparse.csr_array((width, (curve, each)), shape=(len(priced), len(each)))
        rises, own = (
            sparse.csr_array((rise, (area, each)), shape=(len(first), len(each))),
            first[priced[first]],
        )
        draft.equal((reach.low - reference)[own], (moves[own], 1), (self.filled, -rises[self._area[own]]))
        # The flat segments and their MWh. They are the same in every window of one scope.
        self.flat, self.widths = self.filled[flat == 1], width[flat == 1]
        self.loss = scope.losses.at(reach.least).sum(), width * (price - reference[curve])
        self.receipts = (reach.low - reference) @ reach.least, self.loss[1] + rise * volume

        before = np.flatnonzero((np.diff(area) == 0) & priced[curve[1:]])
        turns = flat[before] != flat[before + 1]
        past = draft.columns(np.zeros(len(before)), 1, integer=turns)
        draft.at_most(0, (past, 1), (self.filled[before], -1))
        draft.at_most(0, (self.filled[before + 1], 1), (past, -1))
        self._past, after = past[turns], before[turns] + 1
        self._before, self._after, self._corner_curve = (
            self.filled[after - 1],
            self.filled[after],
            curve[after],
        )
        # The binaries, and the path of each.
        self.corners = self._past, area[after]
        self._corner = (volume + price - rise)[after]

    def start(self, clearing: Clearing) -> Floats:
        """The values of the binaries for a clearing."""
        progress = np.bincount(self._area, clearing.volumes)[self._area] + clearing.prices
        return np.asarray(progress[self._corner_curve] > self._corner, float)

    def hold(self, lower: Floats, upper: Floats) -> None:
        """Give the segments the exact bounds that their fixed binaries imply."""
        lower[self._before], upper[self._after] = lower[self._past], upper[self._past]
