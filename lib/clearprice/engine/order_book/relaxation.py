"""The *relaxation*: the LP of greatest welfare in which each order may have any ratio within given bounds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clearprice.arrays import Floats
from clearprice.engine.order_book.book import Book
from clearprice.engine.order_book.curves import CurveLosses, Curves
from clearprice.engine.solver import NoOptimumError, Solver
from clearprice.engine.solver.staircases import StaircaseLp

# A ratio within this much of 0, of 1 or of its minimum is at it.
WHOLE = 1e-9


@dataclass(frozen=True, eq=False)
class Relaxed:
    """An optimum of the relaxation, with the duals of the book's own rows."""

    x: Floats
    volumes: Floats
    prices: Floats
    duals: Floats
    loss: float


class Relaxation:
    """One LP, solved again from its last basis. `free` is its optimum with no order held.

    Raises NoOptimumError if the market cannot balance with the steps that the floor and the cap allow.
    """

    def __init__(self, book: Book, solver: Solver) -> None:
        self.book, none, curves = book, np.zeros(book.goods), book.curves(1)
        programme = book.programme.with_rows(book.injection(1), none, none)
        self._lp = StaircaseLp(programme, curves, solver, curves.allowed)
        self._lower, self._upper = np.zeros(book.orders), np.ones(book.orders)
        optimum = self._lp.optimise()
        prices, duals = np.split(optimum.duals, [book.goods])
        self.free = Relaxed(optimum.x, self._lp.volumes, prices, duals, 0.0)
        self._losses: dict[int, CurveLosses] = {}

    @property
    def work(self) -> int:
        return self._lp.work

    def solve(self, lower: Floats, upper: Floats) -> Relaxed | None:
        """The optimum with the orders' ratios within these bounds, or None if the market cannot balance."""
        changed = np.flatnonzero((lower != self._lower) | (upper != self._upper))
        self._lp.set_bounds(changed, lower[changed], upper[changed])
        self._lower, self._upper = lower.copy(), upper.copy()
        try:
            optimum = self._lp.optimise()
        except NoOptimumError:
            return None
        x, volumes = snapped(self.book, optimum.x), self._lp.volumes
        prices, duals = np.split(optimum.duals, [self.book.goods])
        return Relaxed(x, volumes, prices, duals, self.loss(self.book.curves(1), x, volumes))

    def loss(self, curves: Curves, x: Floats, volumes: Floats) -> float:
        """The welfare that a dispatch lacks, summed over its parts so that no large amounts cancel."""
        if curves.sides not in self._losses:
            self._losses[curves.sides] = CurveLosses(curves, self.free.prices)
        return float(self._losses[curves.sides].at(volumes).sum() + self._margins @ (self.free.x - x))

    @cached_property
    def _margins(self) -> Floats:
        return self.book.margins(self.free.prices)


def snapped(book: Book, x: Floats) -> Floats:
    """The point without a solver's rounding errors in the orders' ratios."""
    ratios = x[: book.orders]
    for exact in (book.min_ratio, 1, 0):
        ratios = np.where(np.abs(ratios - exact) < WHOLE, exact, ratios)
    x = np.append(ratios, x[book.orders :])
    return np.where(np.append(ratios, 1)[book.owner] > 0, x, 0)
