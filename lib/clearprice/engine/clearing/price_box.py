"""A box around the convex hull prices, which shrinks the clearing MILP.

A backstop trades at the edges of the box, so marginal prices stay inside it. Any step that is in or out of
the money throughout the box can then be fixed. The backstop only adds options, so the MILP is a relaxation
and its bound holds whatever the box. If the backstop trades, the box is widened for the next search.
"""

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
# The price moves that are tried when sizing a box, as multiples of the mean price.
MOVES = 2.0 ** np.arange(-8, 4, 0.5)
# A box grows by at least this factor where its backstop traded, and is given up after so many times.
WIDENING, MOST_WIDENINGS = 6, 8


@dataclass(frozen=True, eq=False)
class Box:
    """The prices from `centre - radii[0]` to `centre + radii[1]`, sized for dispatches that lose `loss`.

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
        """A fictitious trader that buys just above the box's floor and sells just below its cap.

        Prices then stay strictly inside the box, where no fixed step is at the money. It trades only the
        goods `outlets`, if they are given. With a `surcharge` on its sales, the MILP's bound no longer holds.
        """
        inner = replace(self, radii=0.999 * self.radii)
        backstop = auction.backstop(inner.floor, inner.cap + surcharge)
        if outlets is None:
            return backstop
        idle = np.flatnonzero(~np.tile(outlets, 2))
        return backstop.bounded(idle, np.zeros(len(idle)), np.zeros(len(idle)))


class PriceBoxes:
    """Sizes boxes by the profit that participants would lose in following a move of one period's price.

    Where supply is elastic, a small move already loses much, so the box is narrow. Where ramps hold supply,
    the box is wide. Its size affects how long clearing takes, and not the optimum.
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
        """Widen later boxes wherever the columns `backstop` show a trade, and say whether there was any."""
        # Purchases lower the floor and sales raise the cap, at all nodes, or the trade would move next door.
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
        """The supply of energy (`product` 0) or reserve (1) in every STRIDE-th period, as its price moves."""
        if (key := (product, first, sign, move)) not in self._supplies:
            auction, goods = self._auction, self._auction.goods
            pools = product * goods.periods + np.arange(first, goods.periods, STRIDE)
            prices = self._prices + sign * move * np.isin(goods.pool, pools)
            supply = np.zeros(len(goods))
            for group, binaries in zip(auction.traders, self._binaries, strict=True):
                supply += best_response(group, prices, self._solver, binaries).injection.sum(axis=0)
            self._supplies[key] = np.bincount(goods.pool, supply)[pools].astype(float)
        return self._supplies[key]
