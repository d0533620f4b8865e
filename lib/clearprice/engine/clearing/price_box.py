"""A box around the convex hull prices that a near-optimal dispatch's marginal prices should stay in."""

import itertools
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from clearprice.arrays import Bools, Floats
from clearprice.engine.hull import BALANCED
from clearprice.engine.participants import Auction, Form
from clearprice.engine.response import best_response
from clearprice.engine.solver import Solver

# Periods this far apart are probed together, as if no ramp joined them.
STRIDE = 4
# The moves that are tried, as shares of the mean price.
MOVES = 2.0 ** np.arange(-8, 4, 0.5)
# A box grows by at least this factor where its backstop traded, and is given up after so many times.
WIDENING, MOST_WIDENINGS = 6, 8


@dataclass(frozen=True, eq=False)
class Box:
    """Prices from `centre` less the first row of `radii` to `centre` plus the second, sized for `loss`.

    A period's radii are the same at every node.
    """

    centre: Floats
    radii: Floats
    loss: float

    @property
    def floor(self) -> Floats:
        return np.asarray(self.centre - self.radii[0])

    @property
    def cap(self) -> Floats:
        return np.asarray(self.centre + self.radii[1])

    def backstop(self, auction: Auction, outlets: Bools | None, surcharge: float = 0) -> Form:
        """It trades strictly inside the box, so that nobody is indifferent at a price that can arise.

        It trades only the goods `outlets`, if they are given. With a `surcharge` on its sales, it is no
        relaxation.
        """
        inner = replace(self, radii=0.999 * self.radii)
        backstop = auction.backstop(inner.floor, inner.cap + surcharge)
        if outlets is None:
            return backstop
        idle = np.flatnonzero(~np.tile(outlets, 2))
        return backstop.bounded(idle, np.zeros(len(idle)), np.zeros(len(idle)))


class PriceBoxes:
    """Sizes boxes by what it costs the participants to follow a move in one period's price.

    In a deep period a small move brings much supply, at a loss; in one held by ramps, a large move little.
    The size of a box affects the time that clearing takes, and never its result.
    """

    def __init__(self, auction: Auction, prices: Floats, solver: Solver) -> None:
        self._auction, self._prices, self._solver = auction, prices, solver
        self._moves = MOVES * (np.abs(prices).mean() or 1.0)
        self._binaries = [best_response(group, prices, solver).binaries for group in auction.traders]
        self._supplies: dict[tuple[int, int, int, float], Floats] = {}
        self._least_radii, self._widenings = np.zeros((2, len(prices))), 0

    def box(self, loss: float) -> Box | None:
        """A box for dispatches that lose about `loss`, or None where none would help."""
        if loss == np.inf or self._widenings >= MOST_WIDENINGS:
            return None
        return Box(self._prices, np.maximum(self._radii(loss / 2), self._least_radii), loss)

    def widen(self, box: Box, backstop: Floats) -> bool:
        """Whether the backstop's columns show any trade. Later boxes make that trade too dear."""
        # Its sales come first, and call for a higher cap: at every node, or the trade just moves next door.
        goods = self._auction.goods
        trades = np.array([goods.pooled(way) for way in backstop.reshape(2, -1)[::-1]])
        traded = trades > BALANCED
        radii = box.radii[traded]
        self._least_radii[traded] = np.clip(box.loss / trades[traded], WIDENING * radii, WIDENING**5 * radii)
        self._widenings += bool(traded.any())
        return bool(traded.any())

    def give_up(self) -> None:
        self._widenings = MOST_WIDENINGS

    def _radii(self, loss: float) -> Floats:
        """For each good, the fall and the rise in price that cost `loss` to follow, commitments given."""
        goods = self._auction.goods
        radii = np.zeros((2, 1 + goods.has_reserve, goods.periods))
        for (row, sign), product in itertools.product(enumerate((-1, 1)), range(radii.shape[1])):
            for first in range(min(STRIDE, goods.periods)):
                radius = radii[row, product, first::STRIDE]
                supply = partial(self._supply, product, first, sign)
                lost = np.zeros(len(radius))
                for near, far in zip(self._moves, self._moves[1:], strict=False):
                    radius[lost <= loss] = far
                    lost += np.abs(supply(far) - supply(near)) * (near + far) / 2
                    if lost.min() > loss:
                        break
        return radii.reshape(2, -1)[:, goods.pool]

    def _supply(self, product: int, first: int, sign: int, move: float) -> Floats:
        """The net supply of energy (0) or reserve (1) in every STRIDE-th period from `first`, when their
        prices move together."""
        if (key := (product, first, sign, move)) not in self._supplies:
            auction, goods = self._auction, self._auction.goods
            pools = product * goods.periods + np.arange(first, goods.periods, STRIDE)
            prices = self._prices + sign * move * np.isin(goods.pool, pools)
            supply = np.zeros(len(goods))
            for group, binaries in zip(auction.traders, self._binaries, strict=True):
                supply += best_response(group, prices, self._solver, binaries).injection.sum(axis=0)
            self._supplies[key] = np.bincount(goods.pool, supply)[pools].astype(float)
        return self._supplies[key]
