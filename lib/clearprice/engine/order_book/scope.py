"""A *scope*: bounds on every ratio, flow, volume and price that hold in all clearings of at most some loss.

Four arguments give them, and each round of them may strengthen the next.

* No curve or column can lose more than the whole budget. This is reduced-cost fixing.
* An order that would lose money even at its best prices is rejected. The relaxation is then solved again, and
  what it loses comes off the budget.
* A price cannot rise along a link that the balance of the nodes keeps from its limit.
* With one price, and where links are the only followers that join goods, more supply lowers every price: the
  goods are gross substitutes. So prices lie between those at the least and at the most supply of the orders.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.order_book.book import Book, Clearing
from clearprice.engine.order_book.curves import CurveLosses, Reach
from clearprice.engine.order_book.prices import NO_LOSS
from clearprice.engine.order_book.relaxation import WHOLE, Relaxation, Relaxed
from clearprice.engine.solver import Limits, Programme, Solver
from clearprice.engine.solver.presolve import implied_bounds
from clearprice.engine.solver.staircases import AT_EDGE, StaircaseLp

# A smaller amount of money is a rounding error.
NOISE = 1e-7
# The extremes of supply are moved outward by so many MWh, which makes their duals the extreme ones too.
NUDGE = 1e-4
ROUNDS, PASSES = 6, 8


@dataclass(frozen=True, eq=False)
class Scope:
    """`lower` and `upper` bound the book's columns. `losses` are at the prices of `reference`."""

    book: Book
    reference: Relaxed
    losses: CurveLosses
    reach: Reach
    lower: Floats
    upper: Floats
    # A label for each curve. Links that cannot reach a limit give the curves of an area one price.
    area: Ints

    def admits(self, clearing: Clearing) -> bool:
        """Whether the clearing's ratios are within their bounds."""
        inside = (self.lower - WHOLE <= clearing.x) & (clearing.x <= self.upper + WHOLE)
        return bool(inside[: self.book.orders].all())

    @property
    def undecided(self) -> int:
        """How many orders may be either accepted or rejected."""
        return int(np.sum(((self.lower == 0) & (self.upper > 0))[: self.book.orders]))

    @cached_property
    def margins(self) -> Floats:
        """The columns' margins at the reference prices."""
        return self.book.margins(self.reference.prices)

    @cached_property
    def margin_ranges(self) -> tuple[Floats, Floats]:
        return self.book.margin_ranges(self.reach.low, self.reach.high)

    @cached_property
    def may_reach(self) -> tuple[Bools, Bools]:
        """Whether each follower can be at its upper bound, and at its lower one."""
        own, lower, upper = (
            self.book.followers,
            *(end[self.book.orders :] for end in (self.lower, self.upper)),
        )
        ways = (upper >= own.upper - AT_EDGE, own.upper), (lower <= own.lower + AT_EDGE, own.lower)
        up, down = ((near | ~own.of_network) & np.isfinite(bound) for near, bound in ways)
        return up, down


class Scopes:
    def __init__(self, relaxation: Relaxation, solver: Solver) -> None:
        self._relaxation, self._book, self._solver = relaxation, relaxation.book, solver

    def within(self, most_loss: float, sides: int, held: tuple[Floats, Floats] | None = None) -> Scope | None:
        """The scope of the clearings that lose at most so much, or None if there is plainly none.

        `held` bounds the orders' ratios from the start.
        """
        book, curves, orders = self._book, self._book.curves(sides), self._book.orders
        lower, upper = book.programme.lower.copy(), book.programme.upper.copy()
        reference: Relaxed | None = self._relaxation.free
        if held is not None:
            lower[:orders], upper[:orders] = held
            reference = self._relaxation.solve(*held)
        low, high = np.full(curves.count, curves.floor), np.full(curves.count, curves.cap)
        for _ in range(ROUNDS):
            if reference is None or (budget := most_loss - reference.loss) < 0:
                return None
            before = np.append(lower[:orders] > 0, upper[:orders] > 0)
            lower, upper = within_budget(book, reference, budget, lower, upper)
            if sides == 1:
                low, high = self.price_extremes(lower[:orders], upper[:orders], low, high)
            losses = CurveLosses(curves, reference.prices)
            scope = _along_links(
                Scope(
                    book,
                    reference,
                    losses,
                    losses.reach(budget, low, high),
                    lower,
                    upper,
                    np.arange(curves.count),
                ),
                budget,
            )
            if scope is None:
                return None
            low, high, lower, upper = scope.reach.low, scope.reach.high, scope.lower, scope.upper.copy()
            upper[:orders] *= may_break_even(book, scope.margin_ranges, upper[:orders])
            if (lower > upper).any():
                return None
            if np.array_equal(before, np.append(lower[:orders] > 0, upper[:orders] > 0)):
                break
            if (reference.x[:orders] > upper[:orders]).any() or (reference.x[:orders] < lower[:orders]).any():
                reference = self._relaxation.solve(lower[:orders], upper[:orders])
        assert scope is not None
        return replace(scope, upper=upper)

    def price_extremes(
        self, lower: Floats, upper: Floats, low: Floats, high: Floats
    ) -> tuple[Floats, Floats]:
        """Narrow the prices to those at the orders' most and least supply, if the goods are substitutes."""
        if self._book.followers.in_rows.any():
            return low, high
        book, curves, found = self._book, self._book.curves(1), []
        nudges = len(book.owner) + np.arange(book.goods)
        for lp, way in zip(self._extremes, (1, -1), strict=True):
            values = np.append(
                np.where(book.buys == (way > 0), lower, upper), np.full(book.goods, way * NUDGE)
            )
            lp.set_bounds(np.append(np.arange(book.orders), nudges), values, values)
            prices = lp.optimise().duals[: book.goods]
            of_level = curves.at(curves.reaching(curves.price, prices - NOISE), curves.price, np.inf)
            found.append(np.where(of_level < prices + NOISE, of_level, prices))
        return np.clip(found[0], low, None), np.clip(np.maximum(*found), None, high)

    @cached_property
    def _extremes(self) -> list[StaircaseLp]:
        """Two LPs with no rows between orders, and with a trader at the floor and the cap to balance them."""
        book, curves, none = self._book, self._book.curves(1), np.zeros(self._book.goods)
        own = book.programme.part(book.of_followers, np.ones(len(book.owner), bool))
        cost, most = (
            np.repeat(values, book.goods) for values in ([0, curves.cap, -curves.floor], [0, np.inf, np.inf])
        )
        each = sparse.eye_array(book.goods)
        injection = sparse.csc_array(sparse.hstack([book.injection(1), each, each, -each]))
        lp = Programme.side_by_side([own, Programme.box(cost, 0 * cost, most)]).with_rows(
            injection, none, none
        )
        return [StaircaseLp(lp, curves, self._solver, curves.allowed) for _ in range(2)]


def reduced_gains(book: Book, reference: Relaxed) -> Floats:
    """What a unit of each column adds to the Lagrangian. A complex order's ratio stands for its steps too."""
    own, duals = book.followers, reference.duals.copy()
    duals[len(own.sides) :] *= ~book.of_followers[len(own.sides) :]
    gains = book.margins(reference.prices) + duals @ book.programme.matrix
    of_orders = book.orders + np.flatnonzero(~own.of_network)
    best = np.maximum(*(bound[~own.of_network] * gains[of_orders] for bound in (own.lower, own.upper)))
    gains[of_orders] = 0
    return np.asarray(gains + np.bincount(book.owner[of_orders], best, len(gains)))


def within_budget(
    book: Book, reference: Relaxed, budget: float, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    gains, ratios = reduced_gains(book, reference), slice(book.orders)
    with np.errstate(divide="ignore", invalid="ignore"):
        furthest = reference.x - budget / gains
    lower = np.where(gains > NOISE, np.maximum(lower, furthest), lower)
    upper = np.where(gains < -NOISE, np.minimum(upper, furthest), upper)
    lower[ratios] = np.where(lower[ratios] > WHOLE, np.maximum(lower[ratios], book.min_ratio), 0)
    upper[ratios] = np.where(
        upper[ratios] < book.min_ratio - WHOLE, 0, np.maximum(upper[ratios], book.min_ratio)
    )
    return lower, upper


def _along_links(scope: Scope, budget: float) -> Scope | None:
    """Bound the flows by the balance of the nodes, and then the prices by the flows."""
    from scipy.sparse.csgraph import connected_components  # slow to import

    book, own, sides = scope.book, scope.book.followers, scope.losses.curves.sides
    sums = sparse.hstack([sparse.eye_array(book.goods)] * sides)
    balance = sparse.hstack([book.injection(1), sums])
    no_orders, no_curves = (
        sparse.csr_array((len(own.sides), count)) for count in (book.orders, sums.shape[1])
    )
    rows = sparse.csr_array(sparse.vstack([balance, sparse.hstack([no_orders, own.rows, no_curves])]))
    of_network, entries = book.owner == book.orders, book.injection(1)
    far = np.where(of_network & (np.diff(entries.indptr) > 0), own.far, np.inf)
    links = np.flatnonzero(own.of_network & ~own.in_rows & (np.diff(own.injection.indptr) == 2))
    ends = own.injection[:, links]
    start, end = ends.indices[ends.data < 0], ends.indices[ends.data > 0]
    for _ in range(3 * bool(of_network.any())):
        reach, count = scope.reach, len(book.owner)
        if (reach.low > reach.high).any():
            return None
        bounds = (
            np.append(np.maximum(scope.lower, -far), reach.least),
            np.append(np.minimum(scope.upper, far), reach.most),
        )
        lower, upper = implied_bounds(rows, np.append(np.zeros(book.goods), own.sides), *bounds, PASSES)
        if (lower > upper + Limits.tolerance).any():
            return None
        lower, upper = np.sort([lower, upper], axis=0)
        lower, upper = (
            np.where(of_network, lower[:count], scope.lower),
            np.where(of_network, upper[:count], scope.upper),
        )
        scope = replace(scope, lower=lower, upper=upper)
        up, down = (~reached[links] for reached in scope.may_reach)
        dearer, cheaper = np.append(start[up], end[down]), np.append(end[up], start[down])
        low, high = reach.low.copy(), reach.high.copy()
        while (low[dearer] < low[cheaper]).any() or (high[cheaper] > high[dearer]).any():
            np.maximum.at(low, dearer, low[cheaper])
            np.minimum.at(high, cheaper, high[dearer])
        joins = sparse.coo_array(
            (np.ones((up & down).sum()), (start[up & down], end[up & down])), (len(low),) * 2
        )
        area = connected_components(joins, directed=False)[1].astype(np.int64)
        scope = replace(
            scope,
            reach=scope.losses.shared_reach(replace(reach, low=low, high=high), area, budget),
            area=area,
        )
    return None if (scope.reach.low > scope.reach.high).any() else scope


def may_break_even(book: Book, margin_ranges: tuple[Floats, Floats], upper: Floats) -> Bools:
    """Whether each order, with its descendants, could avoid a loss if every price were the best for it."""
    own, (worst, best) = book.followers, margin_ranges
    ratios, steps = slice(book.orders), slice(book.orders, None)
    ends = (np.where(own.of_network, 0, bound) for bound in (own.lower, own.upper))
    by_step = np.max([end * margin[steps] for end in ends for margin in (worst, best)], axis=0)
    helps = np.maximum(best[ratios], 0) * upper
    alone = np.where(best[ratios] < 0, best[ratios] * np.maximum(book.min_ratio, WHOLE), helps)
    total = book.accounts @ np.append(helps, by_step) - helps + alone
    return np.asarray(np.where(book.childless, best[ratios], total) >= -NO_LOSS)
