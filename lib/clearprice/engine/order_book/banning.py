"""Good conventional clearings from LPs alone, by banning orders.

If no order has a ratio strictly between 0 and its minimum at an optimum of the relaxation, the duals are
valid uniform prices: an order that lost money there, with its descendants, would be better rejected. So such
orders are banned, some at a time, until there are none. This is a diving heuristic. A local search then tries
to bring back each rejected order that would gain.
"""

import math
import time
from collections.abc import Callable

import numpy as np

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.order_book.book import Clearing
from clearprice.engine.order_book.prices import NO_LOSS, Support
from clearprice.engine.order_book.relaxation import Relaxation, Relaxed

# Each round bans this share of the orders that are stuck below their minimum.
SHARE = 1 / 3
# A smaller gain of welfare is not worth a further round.
GAIN = 1e-4
# One local search may solve LPs with this many columns in all.
MOST_WORK = 2e8


class Banning:
    """`best` is the best valid clearing so far."""

    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation, self._book = relaxation, relaxation.book
        self.best: Clearing | None = None
        self._banned = np.zeros(self._book.orders, bool)

    def offer(self, clearing: Clearing) -> None:
        """Take a valid clearing that was found in another way as the best."""
        self.best = clearing
        self._banned = (clearing.x[: self._book.orders] == 0) & (self._gains(clearing) > 0)

    def dive(self, banned: Bools, forced: Bools | None = None) -> bool:
        """Dive with these orders banned and those forced in at first, and say whether `best` improved."""
        book, banned = self._book, banned.copy()
        forced = np.zeros(book.orders, bool) if forced is None else forced.copy()
        needed = np.zeros(book.orders, bool)
        point = self._solve(banned, forced)
        while point is not None and (self.best is None or point.loss < self.best.loss - GAIN):
            ratios = point.x[: book.orders]
            stuck = np.flatnonzero((ratios > 0) & (ratios < book.min_ratio))
            stuck = stuck[np.argsort(ratios[stuck] / book.min_ratio[stuck], kind="stable")]
            if not len(stuck):
                loses = self.best is not None and book.gains(point.prices, point.x).min(initial=0) < -NO_LOSS
                if not loses and self.consider(point):
                    self._banned = banned
                    return True
                if not (forced & ~needed).any():
                    break
                forced &= needed
            banned[chosen := stuck[: math.ceil(SHARE * len(stuck))]] = True
            point = self._solve(banned, forced)
            if point is None and len(stuck):
                # Firm bids need one of them, so take the nearest to its minimum.
                banned[chosen], forced[chosen[-1]], needed[chosen[-1]] = False, True, True
                point = self._solve(banned, forced)
        return False

    def improve(self, deadline: float, on_gain: Callable[[], None] = lambda: None) -> None:
        """Force each order that is rejected and would gain back in, until a whole round gains nothing."""
        improved, most_work = self.best is not None, self._relaxation.work + MOST_WORK
        while improved:
            improved = False
            for order in self._paradoxically_rejected():
                assert self.best is not None
                if time.monotonic() > deadline or self._relaxation.work > most_work:
                    return
                if self.best.x[order] == 0:
                    # An order comes back with its ancestors, and in place of the others of its group.
                    forced = np.arange(self._book.orders) == order
                    line = np.asarray(self._book.accounts[:, : self._book.orders] @ forced > 0)
                    if self.dive(self._banned & ~line, line):
                        improved = True
                        on_gain()

    def _paradoxically_rejected(self) -> Ints:
        """The orders that the best clearing rejects though they would gain, from the greatest gain down."""
        gains = np.zeros(0) if self.best is None else self._gains(self.best)
        return np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > GAIN)]

    def _gains(self, clearing: Clearing) -> Floats:
        """What each rejected order would gain with its descendants, at the most."""
        book, own = self._book, self._book.followers
        margins = book.margins(clearing.prices)
        scaled = np.where(own.of_network, 0, np.where(margins[book.orders :] > 0, own.upper, own.lower))
        gains = book.accounts @ (margins * np.append(np.ones(book.orders), scaled))
        return np.where(clearing.x[: book.orders] == 0, np.maximum(gains, margins[: book.orders]), 0)

    def _solve(self, banned: Bools, forced: Bools) -> Relaxed | None:
        return self._relaxation.solve(self._book.min_ratio * forced, (~banned).astype(float))

    def consider(self, point: Relaxed) -> bool:
        """Say whether a point at which no order is stuck has valid prices, and keep it if it is the best."""
        book = self._book
        support = Support(
            book, Clearing(book.curves(1), point.x, point.volumes, point.prices, point.loss, point.loss)
        )
        if support.exists and (self.best is None or point.loss < self.best.loss):
            self.offer(support.at_any_prices())
        return support.exists
