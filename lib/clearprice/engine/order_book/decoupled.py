"""Clearing with separate prices for buyers and sellers: Problems 2 and 3 of Varga et al. (2025).

Step 1 is the conventional clearing of `uniform.py`. Step 2 finds the best clearing in which the auctioneer's
revenue is at least zero (17), and the bidders' surplus at least step 1's welfare (18). The surplus is stated
exactly, since the paper's linearisation does not enforce (18). Step 3 finds the optimum of step 2 whose
prices are nearest to step 1's, by outer approximation.

Each step searches the window whose budget comes from a known clearing, which excludes no better one. The
result is exact for all-or-nothing blocks. A curtailable block is limited to the ratios that `_choices` lists.
"""

import logging
from dataclasses import replace

import numpy as np
from scipy import sparse

from clearprice.arrays import Floats
from clearprice.engine.order_book.book import Book, Clearing
from clearprice.engine.order_book.prices import at_nearest_prices
from clearprice.engine.order_book.search import Searcher
from clearprice.engine.order_book.window import NOISE, Choices, Window
from clearprice.engine.solver import Programme

log = logging.getLogger("clearprice")

# Clearings whose objectives differ by less money than this are equally good.
TIE = 1e-6
# Step 3 allows this error for each squared difference of prices, plus this share of their sum.
DISTANCE_TOLERANCE = 2e-6


class Decoupling:
    """Step 2 maximises welfare, or the bidders' surplus if `for_surplus`. Either is minimised as a loss."""

    def __init__(self, book: Book, conventional: Clearing, for_surplus: bool) -> None:
        self._book, self._for_surplus = book, for_surplus
        self._curves, self._choices = book.curves(2), _choices(book, conventional)
        volumes = self._curves.volumes(conventional.curves.accepted(conventional.volumes))
        self._target, loss = np.tile(conventional.prices, 2), conventional.loss
        self._conventional = replace(
            conventional, curves=self._curves, volumes=volumes, prices=self._target, surplus_loss=loss
        )

    def objective(self, clearing: Clearing) -> float:
        return clearing.surplus_loss if self._for_surplus else clearing.loss

    def distance(self, clearing: Clearing) -> float:
        return float(np.square(clearing.prices - self._target).sum())

    def best(self, searcher: Searcher) -> tuple[Clearing, float]:
        """Step 2: the best clearing found, and a lower bound on the objective."""
        log.info("Decoupled prices: step 2")
        start = self._conventional
        window, programme = self._window(start)
        found = searcher.search(window, programme, window.start(start))
        best = start if found.x is None else window.clearing(found.x)
        bound = float(np.clip(found.bound, 0, start.loss))
        return best if self.objective(best) < start.loss - TIE else start, bound

    def nearest(self, optimum: Clearing, searcher: Searcher, same_blocks: bool) -> tuple[Clearing, bool]:
        """Step 3: the clearing as good as `optimum` with the nearest prices, and whether that is proven.

        A MILP with tangents in place of each square gives a lower bound and a dispatch. That dispatch's own
        nearest prices are then found exactly, and give the next tangents.
        """
        best = self._repriced(optimum)
        window, programme = self._window(best)
        if same_blocks:
            programme = window.with_blocks_of(programme, best)
        tangent_at = [best.prices]
        while (distance := self.distance(best)) > 0:
            log.info("Decoupled prices: step 3, at a squared distance of %.6g", distance)
            most, tolerance = self.objective(best) + TIE, DISTANCE_TOLERANCE * (len(self._target) + distance)
            outer = self._with_tangents(window, programme.with_limit(programme.cost, most), tangent_at)
            found = searcher.search(window, outer, window.start(best), heuristics="none", absolute_gap=0)
            if found.x is None or found.bound - most >= distance - tolerance:
                return best, found.complete
            point = window.clearing(found.x)
            other = self._repriced(point)
            if self.objective(other) < most - 3 * TIE or self.distance(other) < distance:
                best = other
            # Where the tangents are exact at the MILP's optimum, only its tolerances keep the bound lower.
            if not found.complete or self.distance(point) - found.x[len(window.loss) :].sum() < tolerance:
                return best, found.complete
            tangent_at += [point.prices, other.prices]
        return best, True

    def _window(self, known: Clearing) -> tuple[Window, Programme]:
        """A window that holds all clearings as good as `known`, and its MILP with rows (17) and (18)."""
        window = Window(self._book, self._curves, self._choices, self.objective(known) + 10 * TIE)
        programme = window.programme.with_limit(window.loss - window.surplus_loss, NOISE)
        programme = programme.with_limit(window.surplus_loss, self._conventional.loss + NOISE)
        return window, replace(programme, cost=window.surplus_loss if self._for_surplus else window.loss)

    def _repriced(self, clearing: Clearing) -> Clearing:
        allowed = clearing.surplus_loss if self._for_surplus else self._conventional.loss
        return at_nearest_prices(self._book, clearing, self._target, max(allowed - clearing.loss, 0))

    def _with_tangents(self, window: Window, programme: Programme, tangent_at: list[Floats]) -> Programme:
        """Add a column for each square, above its tangents. Step 2's cost stays, to guide the search."""
        count = len(self._target)
        squares = Programme.box(np.ones(count), np.zeros(count), np.full(count, np.inf))
        programme = Programme.side_by_side([programme, squares])
        away, offset = np.array(tangent_at) - self._target, np.tile(self._book.reference, 2) - self._target
        rows = np.tile(np.arange(away.size), 2)
        columns = np.append(
            *(np.tile(own, len(away)) for own in (window.prices, len(window.loss) + np.arange(count)))
        )
        values = np.append(-2 * away, np.ones(away.size))
        tangents = sparse.csc_array((values, (rows, columns)), shape=(away.size, len(programme.cost)))
        return programme.with_rows(tangents, (away * (2 * offset - away)).ravel(), np.full(away.size, np.inf))


def _choices(book: Book, conventional: Clearing) -> Choices:
    """The ratios at which a block may be accepted, since a free ratio times a free price is not linear.

    They are 1, its minimum, and its ratio in the conventional clearing. A block at the money may have any.
    """
    least, blocks = book.blocks.min_ratio, np.arange(len(book.blocks))
    ratios, curtailable = conventional.ratios, np.flatnonzero(least < 1)
    points = [(blocks, np.ones(len(blocks)))]
    for own, above in ((least, 0), (ratios, least)):
        between = (above < own) & (own < 1)
        points.append((blocks[between], own[between]))
    block, ratio = map(np.concatenate, zip(*points, strict=True))
    return Choices(
        np.append(block, curtailable),
        np.append(ratio, least[curtailable]),
        np.append(ratio, np.ones(len(curtailable))),
        np.arange(len(block) + len(curtailable)) >= len(block),
    )
