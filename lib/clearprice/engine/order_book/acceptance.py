"""The rows of a window that accept or reject each block, and keep it from losing money.

A block's gain is its ratio times its margin, and both are unknown. Each way to accept it has a binary, and
the product of that binary and the margin is linear, by the inequalities of McCormick (1976).
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.order_book.book import Clearing
from clearprice.engine.order_book.relaxation import WHOLE
from clearprice.engine.order_book.scope import NOISE, Scope
from clearprice.engine.solver.draft import Draft


@dataclass(frozen=True, eq=False)
class Choices:
    """Each item is a way to accept a block: at a ratio from `least` to `most`, perhaps only at the money."""

    block: Ints
    least: Floats
    most: Floats
    at_the_money: Bools

    def only(self, kept: Bools | Ints) -> "Choices":
        return Choices(self.block[kept], self.least[kept], self.most[kept], self.at_the_money[kept])


class Acceptance:
    """`x` are the window's columns for the book's, and `moves` those for prices less the reference prices.

    Only the `watched` orders are kept from losing money. With `count_all`, `gains` has terms whose rows are
    the blocks' gains. They are exact, unless a choice has a range of ratios and need not be at the money.
    Such a gain may be overstated, but not at either end of the range.
    """

    def __init__(
        self,
        draft: Draft,
        scope: Scope,
        choices: Choices,
        x: Ints,
        moves: Ints,
        watched: Bools,
        count_all: bool,
    ) -> None:
        book, count = scope.book, len(scope.book.blocks)
        worst, best = (end[choices.block] for end in scope.margin_ranges)
        lower, upper, childless = (
            scope.lower[choices.block],
            scope.upper[choices.block],
            book.childless[choices.block],
        )
        kept = (upper > 0) & (choices.least <= upper + WHOLE) & (choices.most >= lower - WHOLE)
        kept &= ~choices.at_the_money | ((worst <= NOISE) & (best >= -NOISE))
        self._choices = choices = choices.only(kept)
        block, worst, best, childless = choices.block, worst[kept], best[kept], childless[kept]

        ways, needed = np.bincount(block, minlength=count), scope.lower[:count] > 0
        sure = (needed & (ways == 1))[block]
        self.chosen = chosen = draft.columns(sure, 1, integer=True)
        of_block = sparse.csr_array(sparse.eye_array(count, format="csc")[:, block])
        draft.at_most(1, (chosen, of_block[np.flatnonzero((ways > 1) & ~needed)]))
        draft.equal(1, (chosen, of_block[np.flatnonzero((ways > 1) & needed)]))
        ranged, span = choices.least < choices.most, choices.most - choices.least
        above = draft.columns(0, ranged)  # the share of its range by which the ratio is above its least
        draft.at_most(0, (above[ranged], 1), (chosen[ranged], -1))

        def by_block(factors: Floats, which: Bools | slice = slice(None)) -> sparse.csr_array:
            return sparse.csr_array((of_block @ sparse.diags_array(factors))[:, np.arange(len(block))[which]])

        draft.equal(0, (x[:count], -1), (chosen, by_block(choices.least)), (above, by_block(span)))

        margin, energy = (
            scope.margins[block],
            sparse.csr_array(book.injection(len(moves) // book.goods)[:, block].T),
        )
        parents = np.flatnonzero((watched & ~book.childless)[:count] & (scope.margin_ranges[0][:count] < 0))
        families = book.accounts[parents][:, :count]
        counted = count_all | (families.sum(axis=0) > 0)[block]
        on_its_own = (childless & watched[block]) | choices.at_the_money

        held = np.flatnonzero(on_its_own & (worst < 0) & (sure | ~counted))
        draft.at_least((worst - margin)[held], (moves, energy[held]), (chosen[held], worst[held]))
        capped = np.flatnonzero(sure & choices.at_the_money)
        draft.at_most(-margin[capped], (moves, energy[capped]))

        # `gain` is the choice's binary times its margin. A sure choice needs no column for that.
        free = counted & ~sure
        least = np.where(on_its_own, np.minimum(np.maximum(worst, 0), best), worst)
        most = np.where(choices.at_the_money, least, best)
        gain, own = draft.columns(np.minimum(least, 0)[free], np.maximum(most, 0)[free]), np.flatnonzero(free)
        draft.at_least(0, (gain, 1), (chosen[own], -least[own]))
        draft.at_most(0, (gain, 1), (chosen[own], -most[own]))
        draft.at_least((worst - margin)[own], (moves, energy[own]), (gain, -1), (chosen[own], worst[own]))
        draft.at_most((best - margin)[own], (moves, energy[own]), (gain, -1), (chosen[own], best[own]))

        # `further` is at most `above` times the margin.
        loose = counted & ranged & ~choices.at_the_money
        further, own = (
            draft.columns(np.minimum(least, 0)[loose], np.maximum(most, 0)[loose]),
            np.flatnonzero(loose),
        )
        each = sparse.eye_array(len(block), format="csr")
        whole = [(gain, each[:, np.flatnonzero(free)]), (chosen, sparse.csr_array(each * (margin * sure)))]
        whole.append((moves, sparse.csr_array(energy * sure[:, None])))
        draft.at_most(0, (further, 1), (above[own], -most[own]))
        rows = [(columns, -factors[own]) for columns, factors in whole]
        draft.at_most(0, (further, 1), (chosen[own], least[own]), (above[own], -least[own]), *rows)

        self.gains = [
            (columns, by_block(choices.least * ~choices.at_the_money) @ factors) for columns, factors in whole
        ]
        self.gains.append((further, by_block(span, loose)))
        draft.at_least(0, *((columns, families @ factors) for columns, factors in self.gains))

    def start(self, clearing: Clearing) -> Floats:
        """The values of `chosen` for a clearing. Of a block's choices that fit, the first is taken."""
        choices = self._choices
        ratio = clearing.x[choices.block]
        fits = np.flatnonzero(
            (ratio > 0) & (choices.least - WHOLE <= ratio) & (ratio <= choices.most + WHOLE)
        )
        chosen = np.zeros(len(ratio))
        chosen[fits[np.unique(choices.block[fits], return_index=True)[1]]] = 1
        return chosen
