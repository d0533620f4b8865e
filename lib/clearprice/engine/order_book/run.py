"""Run the uniform and decoupled mechanisms on one order book. They share its conventional clearing."""

import math
import time
import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from clearprice.arrays import Floats
from clearprice.engine.clearing.solution import Solution
from clearprice.engine.clearing.workings import Workings, without_residue
from clearprice.engine.grid import NO_LIMITS, Guess
from clearprice.engine.order_book.book import Book, Clearing
from clearprice.engine.order_book.decoupled import Decoupling
from clearprice.engine.order_book.prices import supporting_prices
from clearprice.engine.order_book.search import Searcher
from clearprice.engine.order_book.uniform import clear_uniform
from clearprice.engine.participants import Auction
from clearprice.engine.participants.purchases import purchases
from clearprice.engine.solver import Limits, solver_named
from clearprice.engine.ties import Choice, PriceSet
from clearprice.errors import ClearpriceWarning

DEFAULT_ABSOLUTE_GAP = 0.01
# In money: the sum of the bonuses that break ties between blocks, and the gap that rounding errors may leave.
TIE_BREAK, PRECISION = 0.002, 1e-4


@dataclass(frozen=True, eq=False)
class BookResult:
    """No allowed clearing costs less than `bound`, or betters the objective by more than `unproven`."""

    workings: Workings
    bound: float
    choice: Choice
    buyer_prices: Floats
    unproven: float


class BookAuction:
    def __init__(self, auction: Auction, limits: Limits, absolute_gap: float, solver: str) -> None:
        """The time limit applies to each step of a mechanism, and the node limit to each MILP."""
        self._solver, self._money = solver, auction.goods.scale.money
        # The bonuses are in the solver's units, in which it can tell them apart whatever the currency.
        self._bonuses = min(TIE_BREAK, absolute_gap)
        self._gap = max(absolute_gap * self._money, self._bonuses)
        # The bonuses break ties only if the solver closes its gap, so it gets only what exceeds the default.
        own_gap = max(absolute_gap - DEFAULT_ABSOLUTE_GAP, 0) * self._money
        self._limits = replace(limits, gap=0, absolute_gap=own_gap, money=self._money)
        self._book = Book(auction, solver_named(solver))

    def uniform(self) -> BookResult:
        clearing, bound = self._conventional
        self._warn_unproven("uniform", clearing.loss - bound)
        return self._result(clearing, bound, clearing.loss - bound)

    def decoupled(self, for_surplus: bool) -> BookResult:
        conventional = self._conventional[0]
        problem = Decoupling(self._book, conventional, for_surplus)
        optimum, bound = problem.best(self._searcher())
        unproven = problem.objective(optimum) - bound
        self._warn_unproven("step 2 of decoupled", unproven)
        # If step 2 is unproven, step 3 keeps its blocks. Freeing them would only resume step 2's search.
        same_blocks = unproven > self._gap + PRECISION
        clearing, proven = problem.nearest(optimum, self._searcher(), same_blocks)
        if not proven:
            message = "step 3 of decoupled stopped at a limit: another optimum may have nearer prices"
            warnings.warn(message, ClearpriceWarning, stacklevel=2)
        return self._result(clearing, 0 if for_surplus else bound, problem.objective(clearing) - bound)

    @cached_property
    def _conventional(self) -> tuple[Clearing, float]:
        return clear_uniform(self._book, self._searcher(), self._bonuses)

    def _searcher(self) -> Searcher:
        return Searcher(solver_named(self._solver), self._limits, time.monotonic() + self._limits.seconds)

    def _warn_unproven(self, step: str, unproven: float) -> None:
        if unproven > self._gap + PRECISION:
            message = f"{step} stopped at a limit, within {unproven / self._money:,.2f} of its optimum"
            warnings.warn(message, ClearpriceWarning, stacklevel=3)

    def _result(self, clearing: Clearing, least_loss: float, unproven: float) -> BookResult:
        book, goods = self._book, len(self._book.reference)
        schedules = book.schedules(clearing)
        cost = math.fsum(float(own.cost.sum()) for own in schedules)
        pairs = zip(book.auction.groups, schedules, strict=True)
        bought = sum(float(purchases(group, own).sum()) for group, own in pairs) + book.auction.demand.sum()
        solution = Solution(
            schedules, cost, np.zeros(goods), bought, Guess(clearing.prices[:goods], NO_LIMITS)
        )
        solution = without_residue(book.auction, solution)
        workings = Workings(book.auction, solution, book.relaxation, book.relaxation_seconds)
        bound, one_price = cost - clearing.loss + least_loss, clearing.curves.sides == 1
        # A decoupled rule asks for the nearest prices, which are unique.
        prices = clearing.prices[:goods]
        among = supporting_prices(book, clearing) if one_price else PriceSet.of_one(prices)
        choice = Choice(book.auction.goods, prices, among)
        return BookResult(workings, bound, choice, clearing.prices[-goods:], max(unproven, 0) / self._money)
