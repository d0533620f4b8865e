"""The prices that support a dispatch, and the choice among them.

Such prices clear each curve at its volume, make the followers a best response, and leave no order with a
loss. With the duals of the followers' rows as further unknowns, these conditions are linear, so the prices
form a polyhedron. Its point nearest to a target is unique, and so the same on every solver.
"""

import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats
from clearprice.engine.order_book.book import Book, Clearing
from clearprice.engine.solver import NoOptimumError, Programme
from clearprice.engine.solver.highs import Highs
from clearprice.engine.solver.nearest import nearest_point
from clearprice.engine.solver.presolve import without_settled_rows
from clearprice.engine.solver.staircases import AT_EDGE
from clearprice.engine.ties import PriceSet, TooManyTiesError
from clearprice.errors import ClearpriceWarning

# An order that loses less money than this loses nothing.
NO_LOSS = 1e-5
# The dense method for the nearest point takes at most so many prices. The sparse one gets so many seconds.
FEW_PRICES, NEAREST_SECONDS = 1000, 10
# A range takes two LPs. If those have more coefficients than this, a price's own bounds stand for its range.
MOST_FOR_RANGES = 20_000


class Support:
    """The conditions on the prices of one dispatch. The clearing's own prices play no part.

    With two prices, the auctioneer's revenue must also be from 0 to `most_revenue`. `exists` says whether any
    prices meet all conditions. If none do, `losers` are the orders that lose where the total loss is least.
    """

    def __init__(self, book: Book, clearing: Clearing, most_revenue: float = 0) -> None:
        self._book, self._clearing, self._count = book, clearing, clearing.curves.count
        self.exists, self.losers = False, np.zeros(book.orders, bool)
        sides, x = clearing.curves.sides, clearing.x
        by_order = book.accounts @ sparse.diags_array(x)
        rows, least = by_order @ book.injection(sides).T, by_order @ book.programme.cost
        self._bought = np.zeros(self._count)
        if sides == 2:
            sold = (clearing.volumes + book.injection(2) @ x)[: book.goods]
            self._bought = np.append(-sold, sold)
            rows = sparse.vstack([rows, sparse.csr_array(np.array([self._bought, -self._bought]))])
            least = np.append(least, [0, -most_revenue])
        no_duals = sparse.csr_array((len(least), len(book.followers.sides)))
        self._rows, self._least = sparse.csc_array(sparse.hstack([rows, no_duals])), least
        with suppress(NoOptimumError):
            self._equilibrium = self._best_responses()
            self._point, lost = self._least_loss()
            self.exists, self.losers = bool(lost.max(initial=0) <= NO_LOSS), lost[: book.orders] > NO_LOSS

    def _best_responses(self) -> Programme:
        """The prices and duals at which the steps and the followers do their best."""
        book, clearing, own = self._book, self._clearing, self._book.followers
        low, high = clearing.curves.price_ranges(clearing.volumes)
        if (low > high).any():
            raise NoOptimumError
        y, active = (
            clearing.x[book.orders :],
            np.append(clearing.x[: book.orders], 1)[book.owner[book.orders :]] > 0,
        )
        could_rise, could_fall = active & (y < own.upper - AT_EDGE), active & (y > own.lower + AT_EDGE)
        moving, endless = np.flatnonzero(could_rise | could_fall), np.full(len(own.sides), np.inf)
        gains = sparse.vstack([book.injection(clearing.curves.sides)[:, book.orders :], -own.rows], "csc")
        conditions = Programme.box(
            np.zeros(gains.shape[0]), np.append(low, -endless), np.append(high, endless)
        )
        least, most = np.where(could_fall, own.cost, -np.inf), np.where(could_rise, own.cost, np.inf)
        conditions = conditions.with_rows(sparse.csc_array(gains[:, moving].T), least[moving], most[moving])
        # Most prices are pinned by a step or by a neighbour, and need no row.
        while len((smaller := without_settled_rows(conditions)[0]).row_lower) < len(conditions.row_lower):
            conditions = smaller
        return conditions

    def _least_loss(self) -> tuple[Floats, Floats]:
        """The prices and duals at which the least money is lacking, and what each condition then lacks."""
        count = len(self._least)
        # The auctioneer's shortfall costs the most, so that any order that is its cause shows as a loser.
        cost = np.where(np.arange(count) < self._book.orders, 1.0, 2.0)
        lp = Programme.side_by_side(
            [self._equilibrium, Programme.box(cost, 0 * cost, np.full(count, np.inf))]
        )
        rows = sparse.csc_array(sparse.hstack([self._rows, sparse.eye_array(count)]))
        x = Highs(lp.with_rows(rows, self._least, np.full(count, np.inf))).optimise().x
        point, lost = np.split(np.clip(x, lp.lower, lp.upper), [len(x) - count])
        return point, lost

    def at_any_prices(self) -> Clearing:
        return self._at(self._point[: self._count])

    def at_middle_prices(self) -> Clearing:
        """The prices nearest to the middle of the range that the steps and followers leave each of them."""
        among = self._price_set(self._point, with_orders=False)
        low, high = self._equilibrium.lower[: self._count], self._equilibrium.upper[: self._count]
        if among.programme.matrix.nnz <= MOST_FOR_RANGES:
            with suppress(TooManyTiesError):
                low, high = among.ranges(np.ones(self._count, bool))
        return self.at_nearest_prices((low + high) / 2)

    def at_nearest_prices(self, target: Floats) -> Clearing:
        changes, free = self._changes(self._point, with_orders=True)
        prices, moving = self._point[: self._count].copy(), np.flatnonzero(free[: self._count])
        if len(moving):
            prices[moving] = _nearest(changes, prices[moving], target[moving])
        return self._at(prices)

    def price_set(self, prices: Floats) -> PriceSet:
        """All the supporting prices, as changes from `prices`, which are among them."""
        own, point = self._equilibrium, np.append(prices, self._point[self._count :])
        if own.matrix[:, self._count :].nnz:  # These prices need duals of their own.
            lower, upper = own.lower.copy(), own.upper.copy()
            lower[: self._count], upper[: self._count] = prices - NO_LOSS / 10, prices + NO_LOSS / 10
            point[self._count :] = Highs(replace(own, lower=lower, upper=upper)).optimise().x[self._count :]
        return self._price_set(point, with_orders=True)

    def _at(self, prices: Floats) -> Clearing:
        """The clearing at these prices. One at the end of its range becomes exactly that step's price."""
        low, high = self._clearing.curves.price_ranges(self._clearing.volumes)
        prices = np.where(prices - low < 1e-9, low, np.where(high - prices < 1e-9, high, prices))
        return replace(
            self._clearing, prices=prices, surplus_loss=self._clearing.loss + float(self._bought @ prices)
        )

    def _changes(self, point: Floats, with_orders: bool) -> tuple[Programme, Bools]:
        """The conditions on a change from `point` in the unknowns that are free, and which those are.

        The point may miss a condition by a solver's tolerance, so each is loosened to admit it.
        """
        own = self._equilibrium
        if with_orders:
            own = own.with_rows(self._rows, self._least, np.full(len(self._least), np.inf))
        free, met = own.lower < own.upper, own.matrix @ point
        own = replace(
            own,
            lower=np.minimum(own.lower - point, 0),
            upper=np.maximum(own.upper - point, 0),
            row_lower=np.minimum(own.row_lower - met, 0),
            row_upper=np.maximum(own.row_upper - met, 0),
        )
        return own.part(abs(own.matrix) @ free.astype(float) > 0, free), free

    def _price_set(self, point: Floats, with_orders: bool) -> PriceSet:
        changes, free = self._changes(point, with_orders)
        moving, prices = np.flatnonzero(free[: self._count]), point[: self._count]
        if not len(moving):
            return PriceSet.of_one(prices)
        bundles = sparse.eye_array(self._count, format="csr")[:, moving]
        of_prices = sparse.eye_array(len(moving), len(changes.cost), format="csr")
        return PriceSet(
            prices, bundles, of_prices, changes, changes.lower[: len(moving)], changes.upper[: len(moving)]
        )


def _nearest(changes: Programme, prices: Floats, target: Floats) -> Floats:
    """The prices nearest to `target`. `changes` has a column for each price, and then for each dual."""
    count = len(prices)
    each = sparse.eye_array(count, len(changes.cost), format="csr")
    if count <= FEW_PRICES and not changes.matrix[:, count:].nnz:
        rows = sparse.csr_array(sparse.vstack([changes.matrix, -changes.matrix, each, -each]))
        ends = changes.row_lower, -changes.row_upper, changes.lower[:count], -changes.upper[:count]
        least = np.concatenate(ends) + rows[:, :count] @ prices
        kept = np.flatnonzero(np.isfinite(least))
        return nearest_point(rows[kept][:, :count], least[kept], target)
    if (change := Highs(changes).nearest(target - prices, NEAREST_SECONDS)) is None:
        message = (
            "too many prices are free to find those with the least sum of squared distances from their "
            "targets, so these are valid prices with the least sum of plain distances"
        )
        warnings.warn(message, ClearpriceWarning, stacklevel=2)
        apart = Programme.box(np.ones(2 * count), np.zeros(2 * count), np.full(2 * count, np.inf))
        gaps = sparse.csc_array(sparse.hstack([each, sparse.eye_array(count), -sparse.eye_array(count)]))
        lp = Programme.side_by_side([changes, apart]).with_rows(gaps, target - prices, target - prices)
        change = Highs(lp).optimise().x
    return prices + change[:count]
