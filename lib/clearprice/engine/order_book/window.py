"""A *window*: the MILP of all clearings in which no curve, block or link loses more than a budget.

The budget cuts each curve to a few segments and fixes most blocks, which is reduced-cost fixing. It excludes
no clearing whose whole loss is within the budget.

A curve has the incremental formulation of a piecewise-linear function: its segments fill in order, with a
binary at each corner. Its volume, price, cost and surplus are then all linear, and no step needs a big-M row.
The price columns are distances from the reference prices, which keeps every coefficient small.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.order_book.book import Book, Clearing
from clearprice.engine.order_book.curves import AT_EDGE, Curves, Path
from clearprice.engine.solver import NoOptimumError, Programme
from clearprice.engine.solver.draft import Draft

# A smaller amount of money is a rounding error.
NOISE = 1e-7


@dataclass(frozen=True, eq=False)
class Choices:
    """Each item is a way to accept a block: at a ratio from `least` to `most`, perhaps only at the money."""

    block: Ints
    least: Floats
    most: Floats
    at_the_money: Bools

    def only(self, kept: Bools) -> "Choices":
        return Choices(self.block[kept], self.least[kept], self.most[kept], self.at_the_money[kept])


class Window:
    """`loss` and `surplus_loss` are objective vectors. Raises NoOptimumError if the window is plainly empty.

    `surplus_loss` is valid only with two prices, and then each choice must have one ratio or be at the money.
    """

    def __init__(self, book: Book, curves: Curves, choices: Choices, budget: float) -> None:
        self._book, self._curves, self._draft = book, curves, Draft()
        self._reference = np.tile(book.reference, curves.sides)
        paths = [curves.path(curve, price, budget) for curve, price in enumerate(self._reference)]
        if None in paths:
            raise NoOptimumError
        self._one = self._draft.columns(1, 1)
        self._loss: list[tuple[Ints, Floats]] = []
        self._surplus_loss: list[tuple[Ints, Floats]] = []
        self._add_curves([path for path in paths if path is not None])
        self._add_blocks(choices, budget)
        self._add_links(budget)

        goods = sparse.csr_array(sparse.hstack([sparse.eye_array(len(book.reference))] * curves.sides))
        self._draft.equal(
            -goods @ self._first_volume,
            (self._filled, sparse.csr_array(goods @ self._volume)),
            (self._ratio_columns, sparse.csr_array(book.blocks.energy.T @ self._ratio)),
            (self._flows, book.delivery),
        )
        self.loss, self.surplus_loss = (self._draft.vector(*own) for own in (self._loss, self._surplus_loss))
        self.programme = self._draft.programme(self.loss)

    def _add_curves(self, paths: list[Path]) -> None:
        draft, count = self._draft, len(paths)
        volumes, prices, losses = (
            np.concatenate([getattr(path, name) for path in paths])
            for name in ("volumes", "prices", "losses")
        )
        curve = np.repeat(np.arange(count), [len(path.volumes) for path in paths])
        first, last = np.searchsorted(curve, range(count)), np.searchsorted(curve, range(count), "right") - 1
        prices -= self._reference[curve]
        starts = np.flatnonzero(curve[1:] == curve[:-1])
        self._filled = draft.columns(np.zeros(len(starts)), 1)

        def by_curve(values: Floats) -> sparse.csr_array:
            places = curve[starts], np.arange(len(starts))
            return sparse.csr_array((np.diff(values)[starts], places), shape=(count, len(starts)))

        self._first_volume, self._volume = volumes[first], by_curve(volumes)
        self._low, self._high = prices[first], prices[last]
        self.prices = draft.columns(self._low, self._high)
        draft.equal(self._low, (self.prices, 1), (self._filled, -by_curve(prices)))
        for terms, values in ((self._loss, losses), (self._surplus_loss, losses - prices * volumes)):
            terms += [(self._one, values[first].sum()), (self._filled, np.diff(values)[starts])]

        before = np.flatnonzero(np.diff(starts) == 1)
        self._past_corner = draft.columns(np.zeros(len(before)), 1, integer=True)
        self._before, self._after = self._filled[before], self._filled[before + 1]
        draft.at_most(0, (self._past_corner, 1), (self._before, -1))
        draft.at_most(0, (self._after, 1), (self._past_corner, -1))
        corners = starts[before] + 1
        self._corner_curve, self._corner = curve[corners], (volumes + prices)[corners]

    def _add_blocks(self, choices: Choices, budget: float) -> None:
        book, draft, energy = self._book, self._draft, self._book.block_energy(self._curves.sides)
        # How far the prices can move each block's margin.
        middle, reach = energy @ (self._low + self._high) / 2, abs(energy) @ (self._high - self._low) / 2
        if_rejected, margin = np.maximum(book.margins, 0), book.margins[choices.block]
        least_loss = if_rejected[choices.block] - np.maximum(margin * choices.least, margin * choices.most)
        low, high = (middle - reach)[choices.block], (middle + reach)[choices.block]
        kept = (least_loss <= budget) & (margin + high >= -NOISE)
        kept &= ~choices.at_the_money | (margin + low <= NOISE)
        self._choices = choices = choices.only(kept)
        block, margin, low, high = choices.block, margin[kept], low[kept], high[kept]
        ways, needed = np.bincount(block, minlength=len(if_rejected)), if_rejected > budget
        if (needed & (ways == 0)).any():
            raise NoOptimumError

        sure = (needed & (ways == 1))[block]
        self._chosen = chosen = draft.columns(sure, 1, integer=True)
        of_block = sparse.eye_array(len(ways), format="csc")[:, block]
        draft.at_most(1, (chosen, sparse.csr_array(of_block)[np.flatnonzero((ways > 1) & ~needed)]))
        draft.equal(1, (chosen, sparse.csr_array(of_block)[np.flatnonzero((ways > 1) & needed)]))
        ranged = np.flatnonzero(choices.least < choices.most)
        above, span = draft.columns(np.zeros(len(ranged)), 1), (choices.most - choices.least)[ranged]
        draft.at_most(0, (above, 1), (chosen[ranged], -1))
        self._ratio_columns = np.append(chosen, above)
        parts = [of_block @ sparse.diags_array(choices.least), of_block[:, ranged] @ sparse.diags_array(span)]
        self._ratio = sparse.csr_array(sparse.hstack(parts))
        self._loss += [(self._one, if_rejected.sum()), (self._ratio_columns, -self._by_ratio(book.margins))]

        def moves(which: Bools) -> sparse.csr_array:
            return energy[block[which]]

        may_lose = (margin + low < 0) & (sure | (self._curves.sides == 1))
        draft.at_least(
            low[may_lose], (self.prices, moves(may_lose)), (chosen[may_lose], (margin + low)[may_lose])
        )
        if self._curves.sides == 1:
            return
        capped = sure & choices.at_the_money
        draft.at_most(-margin[capped], (self.prices, moves(capped)))
        # `gain` is the move in the margin times the choice's binary, linearised by McCormick inequalities.
        free, least_gain = ~sure, np.minimum(np.maximum(low, -margin), high)
        most_gain = np.where(choices.at_the_money, least_gain, high)
        gain = draft.columns(np.minimum(least_gain, 0)[free], np.maximum(most_gain, 0)[free])
        draft.at_least(0, (gain, 1), (chosen[free], -least_gain[free]))
        draft.at_most(0, (gain, 1), (chosen[free], -most_gain[free]))
        draft.at_least(low[free], (self.prices, moves(free)), (gain, -1), (chosen[free], low[free]))
        draft.at_most(high[free], (self.prices, moves(free)), (gain, -1), (chosen[free], high[free]))
        self._surplus_loss += [
            (self._one, if_rejected.sum()),
            (chosen, -choices.least * margin),
            (gain, -choices.least[free]),
            (self.prices, -moves(sure).T @ choices.least[sure]),
        ]

    def _add_links(self, budget: float) -> None:
        """A price may rise along a link only if it is at its greatest flow, and fall only at its least."""
        book, draft = self._book, self._draft
        self._flows = self._full = np.zeros(0, np.int64)
        if (network := book.auction.network) is None:
            return
        across = sparse.csr_array(book.delivery.T)
        rent, beyond = book.rents, network.beyond_any_flow
        beyond += np.abs(np.nan_to_num(np.append(book.least, book.most), posinf=0, neginf=0)).sum()
        least, most = np.maximum(book.least, -beyond), np.minimum(book.most, beyond)
        best = np.where(rent > 0, most, least)
        rent = np.where(np.abs(best) < beyond, rent, 0)
        reach = np.divide(budget, np.abs(rent), np.full(len(rent), np.inf), where=rent != 0)
        least, most = np.maximum(least, best - reach), np.minimum(most, best + reach)
        self._flows = draft.columns(least, most)
        self._loss += [(self._one, rent @ best), (self._flows, -rent)]

        self._full = draft.columns(0, np.append(most == book.most, least == book.least), integer=True)
        middle, spread = across @ (self._low + self._high) / 2, abs(across) @ (self._high - self._low) / 2
        for way, full, far_end in zip((1, -1), np.split(self._full, 2), (least, most), strict=True):
            greatest = np.maximum(way * (rent + middle) + spread, 0)
            draft.at_most(-way * rent, (self.prices, way * across), (full, -greatest))
            draft.at_least(way * far_end, (self._flows, way), (full, least - most))

    def by_ratio(self, values: Floats) -> Floats:
        """The objective vector for the sum of `values` times each block's ratio."""
        return self._draft.vector((self._ratio_columns, self._by_ratio(values)))

    def _by_ratio(self, values: Floats) -> Floats:
        return np.asarray(values @ self._ratio)

    def start(self, clearing: Clearing) -> Floats:
        """The values of the integer columns for a clearing that is in the window, as a warm start."""
        book, choices = self._book, self._choices
        progress = clearing.volumes + clearing.prices - self._reference
        ratio = clearing.ratios[choices.block]
        fits = (ratio > 0) & (choices.least - 1e-9 <= ratio) & (ratio <= choices.most + 1e-9)
        # Of a block's choices that fit, the first is taken.
        chosen = np.zeros(len(ratio))
        chosen[np.flatnonzero(fits)[np.unique(choices.block[fits], return_index=True)[1]]] = 1
        full = np.append(book.most - clearing.flows, clearing.flows - book.least) < AT_EDGE
        return np.concatenate([progress[self._corner_curve] > self._corner, chosen, full])

    def fixed(self, programme: Programme, x: Floats) -> Programme:
        """The LP that is left of `programme` with the integer columns of `x`."""
        lower, upper, integer = programme.lower.copy(), programme.upper.copy(), programme.integer
        lower[integer] = upper[integer] = np.round(x[integer])
        lower[self._before], upper[self._after] = lower[self._past_corner], upper[self._past_corner]
        return replace(programme.relaxed(), lower=lower, upper=upper)

    def with_blocks_of(self, programme: Programme, clearing: Clearing) -> Programme:
        """`programme` with each block's acceptance fixed as it is in `clearing`."""
        lower, upper = programme.lower.copy(), programme.upper.copy()
        chosen = self.start(clearing)[len(self._past_corner) :][: len(self._chosen)]
        lower[self._chosen] = upper[self._chosen] = chosen
        return replace(programme, lower=lower, upper=upper)

    def clearing(self, x: Floats) -> Clearing:
        x = x[: len(self.loss)]
        ratios = np.asarray(self._ratio @ x[self._ratio_columns])
        return Clearing(
            self._curves,
            np.where(ratios > 1e-9, np.minimum(ratios, 1), 0),
            x[self._flows],
            self._first_volume + self._volume @ x[self._filled],
            self._reference + x[self.prices],
            float(self.loss @ x),
            float(self.surplus_loss @ x),
        )
