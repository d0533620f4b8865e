"""Raise the lower bound on cost by branch and price.

Each node of the tree is a convexified market with some units held on or off in some periods. Its Lagrangian
bound holds for every dispatch that keeps to them, so the least bound of the open nodes holds for all. The
node of least bound is solved next, and split on the unit and period that have the most at stake.

A node costs a few rounds of column generation, whereas a node of the MILP has every unit's rows. The tree
wins where a few large units make most of the duality gap. Where many do, its bound soon stalls.
"""

import heapq

import numpy as np

from clearprice.arrays import Floats
from clearprice.engine.clearing.commitments import Commitments, Node
from clearprice.engine.clearing.threshold import WHOLE

ROUNDS = 8


class Tree:
    """A tree over the dispatches that keep to what the root of `market` holds."""

    def __init__(self, market: Commitments, bound: float) -> None:
        self._market, self.nodes = market, 0
        # A heap of open nodes. Each is its parent's bound, and a (unit, period, on) for each branch taken.
        self._open: list[tuple[float, tuple[tuple[int, int, int], ...]]] = [(bound, ())]
        # The least bound of the nodes that were not split.
        self._closed = np.inf

    @property
    def bound(self) -> float:
        return min(self._open[0][0] if self._open else np.inf, self._closed)

    @property
    def can_grow(self) -> bool:
        return self.bound < self._closed

    def grow(self, cutoff: float) -> Node:
        """Solve the open node of least bound. Split it, unless it is whole or its bound reaches `cutoff`."""
        (bound, branches), held = heapq.heappop(self._open), self._market.root.held.copy()
        for unit, period, on in branches:
            held[unit, period] = on
        node, self.nodes = self._market.solve(held, ROUNDS, cutoff), self.nodes + 1
        if node.bound < cutoff and not node.fractional.any():  # A few rounds may have ended too soon.
            node = self._market.solve(held, cutoff=cutoff)
        bound = max(bound, node.bound)
        if bound >= cutoff or not node.fractional.any():
            self._closed = min(self._closed, bound)
            return node
        unit, period = divmod(int(self._at_stake(node).argmax()), held.shape[1])
        for on in (0, 1):
            heapq.heappush(self._open, (bound, (*branches, (unit, period, on))))
        return node

    def _at_stake(self, node: Node) -> Floats:
        """A guess at what each branch adds to the cost, by unit and period.

        The market must make up a unit's minimum output or its capacity, at a cost that rises with the square
        of the MW. Where the price is high, little else is left to do so.
        """
        units = self._market.units
        lump, price = (
            (units.fleet.min_output + units.size / 100) * units.size,
            np.abs(node.prices[units.good]),
        )
        fraction = np.minimum(node.shares, 1 - node.shares)
        fraction *= fraction > WHOLE
        return np.asarray(fraction * (lump[:, None] + WHOLE) * (price + price.mean() / 100 + WHOLE))
