"""Each good's steps, aggregated into a *curve*: a staircase of net supply against price.

As the price passes a step, a seller takes it up or a buyer gives it up, so net supply rises either way. The
points of a staircase are exactly the pairs of volume and price that clear all its steps.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from clearprice.arrays import Floats, Ints
from clearprice.engine.participants.bids import Bidders
from clearprice.engine.solver.staircases import AT_EDGE, Staircases, first_reaching


class Curves(Staircases):
    """Each good has one curve if `sides` is 1. If it is 2, the sellers' curves come first, then the buyers'.

    Volumes are net MWh. At one price the sellers' level comes first, so that as much is traded as can be.
    """

    def __init__(self, bidders: Bidders, firm_demand: Floats, sides: int, floor: float, cap: float) -> None:
        steps, goods = bidders.form(), len(firm_demand)
        curve = steps.injection.indices + (sides - 1) * goods * bidders.of_buyers
        firm = np.append(np.zeros((sides - 1) * goods), -firm_demand)
        bounds = steps.programme.lower, steps.programme.upper
        super().__init__(curve, steps.injection.data, bidders.prices, bounds, firm)
        self.sides, self.floor, self.cap = sides, floor, cap
        self.begin: Floats = self.end - self.width
        # The levels below the floor are always passed, and those above the cap never.
        self.allowed = self.levels_within(np.full(self.count, floor), np.full(self.count, cap))

    def levels_within(self, low: Floats, high: Floats) -> tuple[Ints, Ints]:
        """Each curve's first level with a price of at least `low`, and its first with one above `high`."""
        return self.reaching(self.price, low), self.reaching(self.price, np.nextafter(high, np.inf))

    def reaching(self, by_level: Floats, targets: Floats) -> Ints:
        """Each curve's first level at which `by_level`, which rises along it, reaches its target."""
        return first_reaching(by_level, targets, self.first[:-1], self.first[1:])

    def volume_before(self, levels: Ints) -> Floats:
        return self.before(levels, self.end, self.least)

    def price_ranges(self, volumes: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest price that clears each curve's steps at its volume."""
        low = self.before(self.reaching(self.begin, volumes - AT_EDGE), self.price, self.floor)
        high = self.at(self.reaching(self.end, volumes + AT_EDGE), self.price, self.cap)
        return np.maximum(low, self.floor), np.minimum(high, self.cap)

    def levels_in(self, reach: "Reach") -> tuple[Ints, Floats, Floats]:
        """The curve and the price of each level in a reach, and how much of its width is in it."""
        start, stop = self.levels_within(reach.low, reach.high)
        counts = np.maximum(stop - start, 0)
        level = np.arange(counts.sum()) + np.repeat(start - (counts.cumsum() - counts), counts)
        curve = self.row[level]
        begin, end = np.clip([self.begin[level], self.end[level]], reach.least[curve], reach.most[curve])
        return curve, self.price[level], end - begin


@dataclass(frozen=True, eq=False)
class Reach:
    """A part of each curve: the volumes from `least` to `most`, and the prices from `low` to `high`."""

    least: Floats
    most: Floats
    low: Floats
    high: Floats


class CurveLosses:
    """The profit that each curve's steps forgo at `reference` prices, as a convex function of its volume."""

    def __init__(self, curves: Curves, reference: Floats) -> None:
        self.curves, self.reference = curves, np.tile(reference, curves.sides)
        self._turn = np.clip(curves.reaching(curves.price, self.reference), *curves.allowed)
        self._slope = curves.price - self.reference[curves.row]
        total = curves.running_total(curves.width * self._slope)
        self._at_end = total - curves.before(self._turn, total, 0)[curves.row]
        self._at_least = -curves.before(self._turn, total, 0)

    def at(self, volumes: Floats) -> Floats:
        curves = self.curves
        level = curves.reaching(curves.end, volumes)
        past = volumes - curves.volume_before(level)
        return curves.before(level, self._at_end, self._at_least) + past * curves.at(level, self._slope, 0)

    def reach(self, budget: float, low: Floats, high: Floats) -> Reach:
        """The part of each curve that has prices from `low` to `high`, and loses at most `budget`."""
        curves, budgets = self.curves, np.full(self.curves.count, budget)
        start, stop = curves.allowed
        at_begin = self._at_end - curves.width * self._slope
        # The loss falls until the turn and then rises. These are the levels in which it crosses the budget.
        falling = first_reaching(-at_begin, -budgets, start, self._turn) - 1
        rising = first_reaching(self._at_end, budgets, self._turn, stop)
        ends = []
        for level, crosses, limit, price in (
            (falling, falling >= start, start, low),
            (rising, rising < stop, stop, high),
        ):
            volume, bound, own = curves.volume_before(limit), price.copy(), level[crosses]
            volume[crosses] = curves.end[own] + (budget - self._at_end[own]) / self._slope[own]
            bound[crosses] = curves.price[own]
            ends.append((volume, bound))
        low, high = np.maximum(low, ends[0][1]), np.minimum(high, ends[1][1])
        least, most = map(curves.volume_before, curves.levels_within(low, high))
        return Reach(np.maximum(least, ends[0][0]), np.minimum(most, ends[1][0]), low, high)

    def shared_reach(self, reach: Reach, area: Ints, budget: float) -> Reach:
        """The reach that is left if the curves of each area have one price, and so lose together."""
        curve, price, width = self.curves.levels_in(reach)
        limits = []
        for way, limit in ((-1, reach.low), (1, reach.high)):
            gap = way * (price - self.reference[curve])
            order = np.lexsort((way * price, area[curve]))
            own = area[curve][order]
            too_far = pd.Series((np.maximum(gap, 0) * width)[order]).groupby(own).cumsum().to_numpy() > budget
            by_area = np.full(len(area), np.inf)
            np.minimum.at(
                by_area, np.append(own[too_far], area), way * np.append(price[order][too_far], limit)
            )
            limits.append(way * by_area[area])
        return self.reach(budget, *limits)
