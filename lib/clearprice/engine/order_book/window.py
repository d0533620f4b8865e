"""A *window*: the MILP of the clearings in a scope.

It has the rows of the curves (`paths.py`), of the blocks (`acceptance.py`) and of the followers
(`complementarity.py`). Its price columns are distances from the reference prices, which keeps coefficients
small.

A window may *watch* only some orders, and let the others lose money. It then has prices only for the goods
that those orders trade and that followers join to them. That is a relaxation, and a far smaller MILP.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.order_book.acceptance import Acceptance, Choices
from clearprice.engine.order_book.book import Clearing
from clearprice.engine.order_book.complementarity import Complementarity
from clearprice.engine.order_book.paths import Paths
from clearprice.engine.order_book.relaxation import snapped
from clearprice.engine.order_book.scope import Scope
from clearprice.engine.solver import Programme
from clearprice.engine.solver.draft import Draft


class Window:
    """`loss` and `surplus_loss` are objective vectors, and `x` are the columns for those of the book.

    If `watched` is None, every order is watched and every good has a price. `surplus_loss` is valid only
    then, and with two prices, and if each choice has one ratio or is at the money.
    """

    def __init__(self, scope: Scope, choices: Choices, watched: Bools | None) -> None:
        book, curves, reach = scope.book, scope.losses.curves, scope.reach
        self._scope, draft = scope, Draft()
        self._reference = scope.losses.reference
        priced, followers = _priced(scope, watched)
        is_complex = (book.owner >= len(book.blocks)) & (np.arange(len(book.owner)) < book.orders)
        # The scope's bounds on flows are implied by the rest, and as bounds would only add degeneracy.
        lower, upper = (
            np.append(np.where(book.owner < book.orders, held, own), 1)
            for held, own in ((scope.lower, book.programme.lower), (scope.upper, book.programme.upper))
        )
        x = draft.columns(lower, upper, np.append(is_complex, False))
        self.x, one = x[:-1], x[-1:]
        draft.between(book.programme.row_lower, book.programme.row_upper, (self.x, book.programme.matrix))
        self.prices = draft.columns(reach.low - self._reference, reach.high - self._reference)
        self._paths = paths = Paths(draft, scope, self.prices, priced)
        sums = sparse.csr_array(sparse.hstack([sparse.eye_array(book.goods)] * curves.sides))
        draft.equal(
            -np.asarray(sums @ reach.least),
            (paths.filled, sparse.csr_array(sums @ paths.volumes)),
            (self.x, book.injection(1)),
        )

        with_revenue = watched is None and curves.sides == 2
        # To watch the orders that have all their prices anyway takes no further binaries.
        unpriced = abs(book.injection(curves.sides)).T @ ~priced + np.append(
            np.zeros(book.orders), ~followers
        )
        watched = np.ones(book.orders, bool) if watched is None else watched | (book.accounts @ unpriced == 0)
        self._blocks = Acceptance(draft, scope, choices, self.x, self.prices, watched, with_revenue)
        self._followers = Complementarity(draft, scope, x, self.prices, followers, watched)

        at_reference = scope.reference.loss + scope.margins @ scope.reference.x
        self.loss = draft.vector(
            (one, at_reference + paths.loss[0]), (paths.filled, paths.loss[1]), (self.x, -scope.margins)
        )
        # The auctioneer's revenue is what everyone's receipts lose through the moves of the prices.
        gains = [(columns, factors.sum(axis=0)) for columns, factors in self._blocks.gains]
        profit = draft.vector(*gains, *self._followers.profit, (self.x, -scope.margins * ~is_complex))
        self.surplus_loss = (
            self.loss - profit - draft.vector((one, paths.receipts[0]), (paths.filled, paths.receipts[1]))
        )
        self.corners = paths.corners
        self.programme = draft.programme(self.loss)

    @property
    def shares(self) -> tuple[Ints, Floats]:
        """The columns from 0 to 1 that make up the dispatch of steps and orders, and the MWh of each."""
        book = self._scope.book
        return np.append(self._paths.flat, self.x[: book.orders]), np.append(self._paths.widths, book.sizes)

    def start(self, clearing: Clearing) -> Floats:
        """The values of the integer columns for a clearing that is in the window, as a warm start."""
        book, parts = self._scope.book, (self._paths, self._blocks, self._followers)
        return np.concatenate(
            [clearing.x[len(book.blocks) : book.orders], *(own.start(clearing) for own in parts)]
        )

    def fixed(self, programme: Programme, x: Floats) -> Programme:
        """The LP that is left of `programme` with the integer columns of `x`."""
        lower, upper, integer = programme.lower.copy(), programme.upper.copy(), programme.integer
        lower[integer] = upper[integer] = np.round(x[integer])
        if integer.any():
            self._paths.hold(lower, upper)
        return replace(programme.relaxed(), lower=lower, upper=upper)

    def clearing(self, x: Floats) -> Clearing:
        """The clearing at a point. Its prices and `surplus_loss` have a meaning only if all is watched."""
        x, scope = x[: len(self.loss)], self._scope
        return Clearing(
            scope.losses.curves,
            snapped(scope.book, x[self.x]),
            scope.reach.least + self._paths.volumes @ x[self._paths.filled],
            self._reference + x[self.prices],
            float(self.loss @ x),
            float(self.surplus_loss @ x),
        )


def _priced(scope: Scope, watched: Bools | None) -> tuple[Bools, Bools]:
    """Which curves need a price, and which followers must then do their best."""
    book, curves = scope.book, scope.losses.curves
    if watched is None:
        return np.ones(curves.count, bool), np.ones(len(book.followers), bool)
    at_risk = watched & (scope.upper[: book.orders] > 0) & (scope.margin_ranges[0][: book.orders] < 0)
    at_risk[len(book.blocks) :] = (watched & (scope.upper[: book.orders] > 0))[len(book.blocks) :]
    columns = at_risk @ book.accounts > 0
    # The parts are those of the goods, so a follower that buyers and sellers share joins both their curves.
    (of_good, of_column), injection = book.followers.part, abs(book.injection(curves.sides))
    traded = injection @ columns.astype(float) > 0
    parts = np.append(of_good[traded[: book.goods]], of_column[columns[book.orders :]])
    followers = np.isin(of_column, parts)
    return traded | (injection[:, book.orders :] @ followers.astype(float) > 0), followers
