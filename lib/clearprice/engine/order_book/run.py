"""Run the uniform and decoupled mechanisms on one order book. They share its conventional clearing."""

import math
import time
import warnings
from dataclasses import dataclass, replace

import numpy as np

from clearprice.arrays import Floats
from clearprice.engine.clearing.solution import Solution
from clearprice.engine.clearing.workings import Workings, without_residue
from clearprice.engine.grid import NO_LIMITS, Guess
from clearprice.engine.hull import convex_hulls, equilibrium
from clearprice.engine.order_book.book import Book, Clearing
from clearprice.engine.order_book.decoupled import Decoupling
from clearprice.engine.order_book.no_clearing import no_clearing, out_of_time
from clearprice.engine.order_book.prices import Support
from clearprice.engine.order_book.relaxation import Relaxation
from clearprice.engine.order_book.search import Searcher
from clearprice.engine.order_book.uniform import NO_BUDGET, Conventional
from clearprice.engine.participants import Auction
from clearprice.engine.participants.purchases import purchases
from clearprice.engine.solver import Limits, NoOptimumError, solver_named
from clearprice.engine.ties import Choice, PriceSet
from clearprice.errors import ClearpriceWarning

DEFAULT_ABSOLUTE_GAP = 0.01
# In money: the sum of the bonuses that break ties between orders, and the gap that rounding errors may leave.
TIE_BREAK, PRECISION = 0.002, 1e-4
# The share of a decoupled rule's time that step 2 may take. The rest is for step 3.
FOR_STEP_2 = 0.8


@dataclass(frozen=True, eq=False)
class BookResult:
    """No allowed clearing costs less than `bound`, or betters the objective by more than `unproven`."""

    workings: Workings
    bound: float
    choice: Choice
    buyer_prices: Floats
    unproven: float


class BookAuction:
    """`uniform` must run before `decoupled`. Each has a deadline. The node limit is for each search."""

    def __init__(self, auction: Auction, limits: Limits, absolute_gap: float, solver: str) -> None:
        began, self._solver, self._money = time.monotonic(), solver_named(solver), auction.goods.scale.money
        # The bonuses are in the solver's units, in which it can tell them apart whatever the currency.
        self._bonuses = min(TIE_BREAK, absolute_gap)
        self._gap = max(absolute_gap * self._money, self._bonuses)
        # The bonuses break ties only if the solver closes its gap, so it gets only what exceeds the default.
        own_gap = max(absolute_gap - DEFAULT_ABSOLUTE_GAP, 0) * self._money
        self._limits = replace(limits, gap=0, absolute_gap=own_gap)
        self._hull = equilibrium(auction, convex_hulls(auction), self._solver)
        self._hull_seconds, self._book = time.monotonic() - began, Book(auction)
        try:
            self._relaxation = Relaxation(self._book, self._solver)
        except NoOptimumError:
            raise no_clearing(auction, self._hull, self._solver) from None
        # The searches end this much early, since the audit and the settlement take about as long as this did.
        self._margin = time.monotonic() - began

    def uniform(self, deadline: float) -> BookResult:
        search = Conventional(
            self._relaxation,
            Searcher(self._solver, self._limits, deadline - self._margin),
            self._bonuses,
            self._hull.bound,
        )
        if (clearing := search.clear()) is None:
            auction = self._book.auction
            raise (
                no_clearing(auction, self._hull, self._solver) if search.bound >= NO_BUDGET else out_of_time()
            )
        self._conventional, bound = clearing, float(np.clip(search.bound, 0, max(clearing.loss, 0)))
        self._warn_unproven("uniform", clearing.loss - bound)
        return self._result(clearing, bound, clearing.loss - bound)

    def decoupled(self, for_surplus: bool, deadline: float) -> BookResult:
        problem = Decoupling(self._relaxation, self._solver, self._conventional, for_surplus)
        searcher = Searcher(self._solver, self._limits, deadline - self._margin)
        optimum, bound = problem.best(searcher.share(FOR_STEP_2))
        unproven = problem.objective(optimum) - bound
        self._warn_unproven("step 2 of decoupled", unproven)
        # If step 2 is unproven, step 3 keeps its orders. Freeing them would only resume step 2's search.
        clearing, proven = problem.nearest(optimum, searcher, same_orders=unproven > self._gap + PRECISION)
        if not proven:
            message = "step 3 of decoupled stopped at a limit: another optimum may have nearer prices"
            warnings.warn(message, ClearpriceWarning, stacklevel=2)
        return self._result(clearing, 0 if for_surplus else bound, problem.objective(clearing) - bound)

    def _warn_unproven(self, step: str, unproven: float) -> None:
        if unproven > self._gap + PRECISION:
            message = f"{step} stopped at a limit, within {unproven / self._money:,.2f} of its optimum"
            warnings.warn(message, ClearpriceWarning, stacklevel=3)

    def _result(self, clearing: Clearing, least_loss: float, unproven: float) -> BookResult:
        book, goods = self._book, self._book.goods
        schedules = book.schedules(clearing)
        cost = math.fsum(float(own.cost.sum()) for own in schedules)
        pairs = zip(book.auction.groups, schedules, strict=True)
        bought = sum(float(purchases(group, own).sum()) for group, own in pairs) + book.auction.demand.sum()
        solution = Solution(
            schedules, cost, np.zeros(goods), bought, Guess(clearing.prices[:goods], NO_LIMITS)
        )
        solution = without_residue(book.auction, solution)
        workings = Workings(book.auction, solution, self._hull, self._hull_seconds)
        bound, one_price = cost - clearing.loss + least_loss, clearing.curves.sides == 1
        # A decoupled rule asks for the nearest prices, which are unique.
        prices = clearing.prices[:goods]
        among = Support(book, clearing).price_set(prices) if one_price else PriceSet.of_one(prices)
        choice = Choice(book.auction.goods, prices, among)
        return BookResult(workings, bound, choice, clearing.prices[-goods:], max(unproven, 0) / self._money)
