"""The mechanisms on one order book, which share its conventional clearing."""

import math
import time
import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from clearprice.arrays import Floats
from clearprice.clearing import Allocation
from clearprice.clearing.allocation import Workings, allocation_of, without_residue
from clearprice.clearing.solution import Solution
from clearprice.errors import ClearpriceWarning, InputError
from clearprice.grid import NO_LIMITS, Guess
from clearprice.market import Market
from clearprice.mechanisms.order_book.book import Book, Clearing
from clearprice.mechanisms.order_book.decoupled import Decoupling
from clearprice.mechanisms.order_book.prices import supporting_prices
from clearprice.mechanisms.order_book.search import Searcher
from clearprice.mechanisms.order_book.uniform import clear_uniform
from clearprice.model import Auction
from clearprice.solver import Limits, solver_named
from clearprice.ties import Choice, PriceSet

DEFAULT_ABSOLUTE_GAP = 0.01
# In money: all the bonuses that settle ties between blocks, and what rounding errors may leave of a proof.
TIE_BREAK, PRECISION = 0.002, 1e-4


@dataclass(frozen=True, eq=False)
class BookResult:
    """`unproven` is how much better the mechanism's objective may be at its optimum."""

    allocation: Allocation
    choice: Choice
    buyer_prices: Floats
    unproven: float


def check_scope(market: Market, rule: str) -> None:
    others = "ip, elmp, chp, join, aic, the mmwp rules and markup"
    units = market.units["unit"]
    beyond = {
        f"units with commitment, such as {next(iter(units), None)!r}": len(units),
        "storage": len(market.storage),
        "custom participants": market.participants,
        "reserves": market.reserves["quantity"].any(),
    }
    for things, present in beyond.items():
        if present:
            raise InputError(
                f"{rule} clears steps and blocks, and this market has {things}. "
                f"The rules that apply to it are {others}."
            )
    if len(lines := market.lines.dropna(subset="reactance")):
        raise InputError(
            f"{rule} knows no DC power flow, and the line {lines['line'].iloc[0]!r} has a reactance. "
            f"The rules that apply to this market are {others}; with links alone, uniform does too."
        )
    if rule != "uniform" and len(market.nodes) > 1:
        raise InputError(
            f"{rule} clears one zone, and this market has {len(market.nodes)}. "
            f"The rules that apply to it are uniform, {others}."
        )


class BookAuction:
    def __init__(self, auction: Auction, limits: Limits, absolute_gap: float, solver: str) -> None:
        """The time of `limits` is for each step, and their nodes for each search."""
        self._began, self._solver, self._money = time.monotonic(), solver, auction.goods.scale.money
        self._gap = absolute_gap * self._money
        # The default gap is left to the bonuses, which a solver sees only if it closes its own.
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
        # Without a proof of step 2, a search of its optima would only be more of that step.
        same_blocks = unproven > self._gap + PRECISION
        clearing, proven = problem.nearest(optimum, self._searcher(), same_blocks)
        if not proven:
            message = "step 3 of decoupled stopped at a limit: another optimum may have nearer prices"
            warnings.warn(message, ClearpriceWarning, stacklevel=2)
        return self._result(clearing, 0 if for_surplus else bound, problem.objective(clearing) - bound)

    @cached_property
    def _conventional(self) -> tuple[Clearing, float]:
        return clear_uniform(self._book, self._searcher(), min(TIE_BREAK, self._gap))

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
        bought = sum(float(group.purchases(own).sum()) for group, own in pairs) + book.auction.demand.sum()
        solution = Solution(
            schedules, cost, np.zeros(goods), bought, Guess(clearing.prices[:goods], NO_LIMITS)
        )
        solution = without_residue(book.auction, solution)
        workings = Workings(book.auction, solution, book.relaxation, book.relaxation_seconds)
        bound, one_price = cost - clearing.loss + least_loss, clearing.curves.sides == 1
        allocation = allocation_of(workings, bound, self._solver, self._began, at_own_values=one_price)
        # A decoupled rule asks for the nearest prices, which are unique.
        prices = clearing.prices[:goods]
        among = supporting_prices(book, clearing) if one_price else PriceSet.of_one(prices)
        choice = Choice(book.auction.goods, prices, among)
        return BookResult(allocation, choice, clearing.prices[-goods:], max(unproven, 0) / self._money)
