"""Clearing with separate prices for buyers and sellers: Problems 2 and 3 of Varga et al. (2025).

Step 1 is the conventional clearing of `uniform.py`. Step 2 finds the best clearing in which the auctioneer's
revenue is at least zero (17), and the surplus at least step 1's welfare (18). The surplus is stated exactly,
since the paper's linearisation does not enforce (18). Step 3 finds the optimum of step 2 whose prices are
nearest to step 1's, by outer approximation. The paper has one zone. With several, the network trades at the
sellers' prices, and its rent counts as surplus.

Each step searches the window whose budget comes from a known clearing, which excludes no better one. The
result is exact for all-or-nothing blocks. A curtailable block is limited to the ratios that `_choices` lists.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats
from clearprice.engine.order_book.acceptance import Choices
from clearprice.engine.order_book.book import Book, Clearing
from clearprice.engine.order_book.optima import common_shares
from clearprice.engine.order_book.prices import Support
from clearprice.engine.order_book.relaxation import Relaxation
from clearprice.engine.order_book.scope import NOISE, Scope, Scopes
from clearprice.engine.order_book.search import Searcher
from clearprice.engine.order_book.window import Window
from clearprice.engine.solver import Programme, Solver
from clearprice.errors import SolverError

# Clearings whose objectives differ by less money than this are equally good.
TIE = 1e-6
# Step 3 allows this error for each squared difference of prices, plus this share of their sum.
DISTANCE_TOLERANCE = 2e-6


class Decoupling:
    """Step 2 maximises welfare, or the surplus if `for_surplus`. Either is minimised as a loss."""

    def __init__(
        self, relaxation: Relaxation, solver: Solver, conventional: Clearing, for_surplus: bool
    ) -> None:
        self._book = book = relaxation.book
        self._scopes, self._for_surplus = Scopes(relaxation, solver), for_surplus
        curves, self._choices = book.curves(2), _choices(book, conventional)
        volumes = curves.volumes(conventional.curves.values(conventional.volumes))
        self._target, loss = np.tile(conventional.prices, 2), conventional.loss
        self._conventional = Clearing(curves, conventional.x, volumes, self._target, loss, loss)
        # The scope, window and optimum of the search that ended step 2, if it watched only some orders.
        self._relaxed: tuple[Scope, Window, Floats] | None = None

    def objective(self, clearing: Clearing) -> float:
        return clearing.surplus_loss if self._for_surplus else clearing.loss

    def distance(self, clearing: Clearing) -> float:
        return float(np.square(clearing.prices - self._target).sum())

    def best(self, searcher: Searcher) -> tuple[Clearing, float]:
        """Step 2: the best clearing found, and a lower bound on the objective.

        Several zones have so many prices that some nearly always balance the auctioneer's account. So the
        first searches leave out (17) and (18), and watch only the orders that have lost money, as in
        `uniform.py`.
        """
        start, bound, book = self._conventional, 0.0, self._book
        watched = None if book.auction.network is None else np.zeros(book.orders, bool)
        while start.loss - bound > TIE and not searcher.is_over():
            searcher = searcher.reporting("Decoupled prices: step 2")
            window, programme = self._window(scope := self._scope(start), watched)
            found = searcher.search(
                window, programme, window.start(start), heuristics="full" if watched is None else "none"
            )
            bound = float(np.clip(found.bound, bound, start.loss))
            if found.x is None or (best := window.clearing(found.x)).loss > start.loss - TIE:
                break
            if watched is None:
                return best if self.objective(best) < start.loss - TIE else start, bound
            if (support := self._support(replace(best, surplus_loss=best.loss))).exists:
                self._relaxed = scope, window, found.x
                return support.at_any_prices(), bound
            watched = watched | support.losers if (support.losers & ~watched).any() else None
        return start, bound

    def nearest(self, optimum: Clearing, searcher: Searcher, same_orders: bool) -> tuple[Clearing, bool]:
        """Step 3: the clearing as good as `optimum` with the nearest prices, and whether that is proven.

        A MILP with tangents in place of each square gives a lower bound and a dispatch. That dispatch's own
        nearest prices are then found exactly, and give the next tangents.
        """
        if optimum is self._conventional:
            return optimum, True
        best = self._repriced(optimum)
        if searcher.is_over():
            return best, False
        self._choices = _choices(self._book, self._conventional, best)
        scope = self._scope(best, same_orders) if same_orders or self._relaxed is None else self._relaxed[0]
        (window, programme), proven = self._window(scope, None), True
        if self._relaxed is not None and not same_orders:
            # Every optimum of step 2 is one of that relaxation, so what those have in common can be fixed.
            low, high, proven = common_shares(*self._relaxed[1:], searcher.share(3 / 4))
            lower, upper, columns = programme.lower.copy(), programme.upper.copy(), window.shares[0]
            lower[columns], upper[columns] = np.maximum(lower[columns], low), np.minimum(upper[columns], high)
            programme = replace(programme, lower=lower, upper=upper)
        tangent_at = [best.prices]
        while (distance := self.distance(best)) > 0:
            searcher = searcher.reporting("Decoupled prices: step 3")
            most, tolerance = self.objective(best) + TIE, DISTANCE_TOLERANCE * (len(self._target) + distance)
            outer = self._with_tangents(scope, window, programme.with_limit(programme.cost, most), tangent_at)
            found = searcher.search(window, outer, window.start(best), heuristics="none", absolute_gap=0)
            if found.x is None or found.bound - most >= distance - tolerance:
                return best, proven and found.complete
            point = window.clearing(found.x)
            other = self._repriced(point)
            if self.objective(other) < most - 3 * TIE or self.distance(other) < distance:
                best = other
            # Where the tangents are exact at the MILP's optimum, only its tolerances keep the bound lower.
            if not found.complete or self.distance(point) - found.x[len(window.loss) :].sum() < tolerance:
                return best, proven and found.complete
            tangent_at += [point.prices, other.prices]
        return best, proven

    def _scope(self, known: Clearing, same_orders: bool = False) -> Scope:
        """A scope for all clearings as good as `known`, or for those of them that accept the same orders."""
        accepted = known.x[: self._book.orders] > 0
        held = (accepted * self._book.min_ratio, accepted.astype(float)) if same_orders else None
        # The larger slack is for a book so large that its rounding errors exceed the smaller.
        for slack in (
            10 * TIE,
            1e4 * TIE,
        ):
            if (scope := self._scopes.within(self.objective(known) + slack, 2, held)) is not None:
                return scope
        raise SolverError("the solver's clearing holds only within its tolerances; round the data")

    def _window(self, scope: Scope, watched: Bools | None) -> tuple[Window, Programme]:
        """A window and its MILP, which has rows (17) and (18) if all is watched."""
        window = Window(scope, self._choices, watched)
        if watched is not None:
            return window, window.programme
        programme = window.programme.with_limit(window.loss - window.surplus_loss, NOISE)
        programme = programme.with_limit(window.surplus_loss, self._conventional.loss + NOISE)
        return window, replace(programme, cost=window.surplus_loss if self._for_surplus else window.loss)

    def _support(self, clearing: Clearing) -> Support:
        allowed = clearing.surplus_loss if self._for_surplus else self._conventional.loss
        return Support(self._book, clearing, max(allowed - clearing.loss, 0))

    def _repriced(self, clearing: Clearing) -> Clearing:
        return self._support(clearing).at_nearest_prices(self._target)

    def _with_tangents(
        self, scope: Scope, window: Window, programme: Programme, tangent_at: list[Floats]
    ) -> Programme:
        """Add a column for each square, above its tangents. Step 2's cost stays, to guide the search."""
        count = len(self._target)
        squares = Programme.box(np.ones(count), np.zeros(count), np.full(count, np.inf))
        programme = Programme.side_by_side([programme, squares])
        away, offset = np.array(tangent_at) - self._target, scope.losses.reference - self._target
        rows = np.tile(np.arange(away.size), 2)
        columns = np.append(
            *(np.tile(own, len(away)) for own in (window.prices, len(window.loss) + np.arange(count)))
        )
        values = np.append(-2 * away, np.ones(away.size))
        tangents = sparse.csc_array((values, (rows, columns)), shape=(away.size, len(programme.cost)))
        return programme.with_rows(tangents, (away * (2 * offset - away)).ravel(), np.full(away.size, np.inf))


def _choices(book: Book, *known: Clearing) -> Choices:
    """The ratios at which a block may be accepted, since a free ratio times a free price is not linear.

    They are 1, its minimum, and its ratio in each known clearing. A block at the money may have any.
    """
    least, blocks = book.blocks.min_ratio, np.arange(len(book.blocks))
    ratios = np.sort([np.ones(len(blocks)), least, *(own.x[blocks] for own in known)], axis=0)[::-1]
    place, block = np.nonzero((ratios > 0) & (np.diff(ratios, axis=0, prepend=2) < 0))
    ratio, curtailable = ratios[place, block], np.flatnonzero(least < 1)
    return Choices(
        np.append(block, curtailable),
        np.append(ratio, least[curtailable]),
        np.append(ratio, np.ones(len(curtailable))),
        np.arange(len(block) + len(curtailable)) >= len(block),
    )
