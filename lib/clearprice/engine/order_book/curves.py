"""Each good's steps, aggregated into a *curve*: a staircase of net supply against price.

As the price passes a step, a seller takes it up or a buyer gives it up, so net supply rises either way. The
points of a staircase are exactly the pairs of volume and price that clear all its steps.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from clearprice.arrays import Floats
from clearprice.engine.participants.bids import Bidders

# A volume within this many MWh of the edge of a step is at it.
AT_EDGE = 1e-7


@dataclass(frozen=True, eq=False)
class Path:
    """The corners of a part of a staircase, and what its steps lose there at the reference price."""

    volumes: Floats
    prices: Floats
    losses: Floats


class Curves:
    """Each good has one curve if `sides` is 1. If it is 2, the sellers' curves come first, then the buyers'.

    The steps of one side and price form a *level*, and share its volume pro rata. At one price the sellers'
    level comes first, so that as much is traded as can be.
    """

    def __init__(self, bidders: Bidders, firm_demand: Floats, sides: int, floor: float, cap: float) -> None:
        self.sides, self.floor, self.cap, self.count = sides, floor, cap, sides * len(firm_demand)
        steps = bidders.form()
        box, good, self._energy = steps.programme, steps.injection.indices, steps.injection.data
        self._buys, self._lower, self._upper = self._energy < 0, box.lower, box.upper
        self._curve = good + (sides - 1) * len(firm_demand) * bidders.of_buyers
        self._firm = np.append(np.zeros(self.count - len(firm_demand)), -firm_demand)
        self._least = self.volumes(np.where(self._buys, box.upper, box.lower))

        self._priced = np.flatnonzero(box.lower < box.upper)
        keys = np.array([self._curve, bidders.prices, self._buys])[:, self._priced]
        levels, self._level = np.unique(keys, axis=1, return_inverse=True)
        self._level_curve, self._price = levels[0].astype(np.int64), levels[1]
        widths = np.abs(self._energy * box.upper)[self._priced]
        self._width = np.bincount(self._level, widths, len(self._price)).astype(float)
        passed = pd.Series(self._width).groupby(self._level_curve).cumsum().to_numpy()
        self._end = self._least[self._level_curve] + passed
        self._first = np.searchsorted(self._level_curve, np.arange(self.count + 1))

    def volumes(self, accepted: Floats) -> Floats:
        """Each curve's net MWh, from each step's MW."""
        return np.asarray(self._firm + np.bincount(self._curve, self._energy * accepted, self.count))

    def accepted(self, volumes: Floats) -> Floats:
        """Each step's MW, from each curve's net MWh."""
        passed, accepted = self._share_passed(volumes)[self._level], self._lower.copy()
        share = np.where(self._buys[self._priced], 1 - passed, passed)
        accepted[self._priced] = self._upper[self._priced] * share
        return accepted

    def price_ranges(self, volumes: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest price that clears each curve's steps at its volume."""
        passed = self._share_passed(volumes)
        low, high = np.full(self.count, self.floor), np.full(self.count, self.cap)
        np.maximum.at(low, self._level_curve[passed > 0], self._price[passed > 0])
        np.minimum.at(high, self._level_curve[passed < 1], self._price[passed < 1])
        return low, high

    def _share_passed(self, volumes: Floats) -> Floats:
        left = self._end - volumes[self._level_curve]
        inside = np.where(left > self._width - AT_EDGE, 0, 1 - left / self._width)
        return np.where(left < np.minimum(AT_EDGE, self._width / 2), 1.0, inside)

    def path(self, curve: int, reference: float, budget: float) -> Path | None:
        """The part of a curve, within the price limits, on which its steps lose at most `budget`, or None."""
        own = slice(*self._first[curve : curve + 2])
        price, width = self._price[own], self._width[own]
        edges, turn = np.append(self._least[curve], self._end[own]), int(np.searchsorted(price, reference))
        gaps = width * np.abs(price - reference)
        losses = np.concatenate([np.cumsum(gaps[:turn][::-1])[::-1], [0], np.cumsum(gaps[turn:])])

        first = np.interp(budget, losses[turn::-1], edges[turn::-1])
        last = np.interp(budget, losses[turn:], edges[turn:])
        first = max(first, edges[np.searchsorted(price, self.floor)])
        last = min(last, edges[np.searchsorted(price, self.cap, "right")])
        if first > last:
            return None
        # Each edge has two corners: at the price of the step before it, and at that of the step after it.
        volumes, bounded = edges.repeat(2), np.clip(price, self.floor, self.cap)
        prices = np.concatenate([[self.floor], bounded.repeat(2), [self.cap]])
        start = np.searchsorted(volumes, first) - (first not in edges)
        stop = np.searchsorted(volumes, last, "right") + (last not in edges)
        volumes, prices = np.clip(volumes[start:stop], first, last), prices[start:stop]
        moves = np.append(True, (np.diff(volumes) > 0) | (np.diff(prices) > 0))
        return Path(volumes[moves], prices[moves], np.interp(volumes[moves], edges, losses))
