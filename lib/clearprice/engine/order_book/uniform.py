"""The conventional European clearing: Problem 1 of Varga et al. (2025).

It has the greatest welfare at which one price for each good clears every step, and no accepted block loses
money. A search of a narrow window (`window.py`) finds a good clearing. Any better one is in the window whose
budget is that clearing's own loss, so a search of that window proves the optimum.
"""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from clearprice.arrays import Floats
from clearprice.engine import grid
from clearprice.engine.clearing.infeasible import infeasibility
from clearprice.engine.order_book.book import Book, Clearing
from clearprice.engine.order_book.prices import at_middle_prices
from clearprice.engine.order_book.search import Searcher
from clearprice.engine.order_book.window import Choices, Window
from clearprice.engine.solver import Limits, NoOptimumError, Solver
from clearprice.errors import ClearpriceError, MechanismError

log = logging.getLogger("clearprice")

# The first budget lets this many blocks depart from the relaxation, besides those at the money there.
FIRST_FREE = 10
GROWTH = 4
SHORT_SEARCH_NODES = 200
DIAGNOSIS_SECONDS = 60


def clear_uniform(book: Book, searcher: Searcher, all_bonuses: float) -> tuple[Clearing, float]:
    """The best clearing found, and a lower bound on the loss of any.

    Blocks get fixed, unequal shares of `all_bonuses`, so that every solver settles a tie in the same way.
    """
    count, curves = len(book.blocks), book.curves(1)
    choices = Choices(np.arange(count), book.blocks.min_ratio, np.ones(count), np.zeros(count, bool))
    shares = 1 / np.sqrt(np.arange(count) + np.pi)
    bonuses = all_bonuses * shares / shares.sum()

    def search(budget: float, start: Clearing | None, **changes: Any) -> tuple[Clearing | None, float, bool]:
        log.info("Uniform prices: searching within a loss of %.2f", budget / searcher.limits.money)
        try:
            window = Window(book, curves, choices, budget)
        except NoOptimumError:
            return None, budget, True
        programme = replace(window.programme, cost=window.loss - window.by_ratio(bonuses))
        found = searcher.search(window, programme, None if start is None else window.start(start), **changes)
        best = start if found.x is None else window.clearing(found.x)
        return best, min(found.bound, budget), found.complete

    losses = np.sort(np.abs(book.margins))
    budget = max(losses[losses > 1e-6][:FIRST_FREE].max(initial=0), 1.0)
    whole = _greatest_loss(book)
    nodes = min(SHORT_SEARCH_NODES, searcher.limits.nodes or SHORT_SEARCH_NODES)
    best, bound, complete = search(budget, None, nodes=nodes)
    while best is None:
        if budget > whole and complete:
            raise _no_prices(book, searcher.solver)
        budget *= GROWTH
        # With no clearing yet, the search goes on to the first, whatever its limits.
        best, bound, _ = search(budget, None, seconds=np.inf, nodes=None, first_point=True)
        complete = best is None
    if not complete or best.loss + all_bonuses > budget:
        better, proven, _ = search(best.loss + all_bonuses + 1e-6, best, heuristics="none")
        bound = max(bound, proven)
        if better is not None and better.loss <= best.loss + all_bonuses:
            best = better
    return at_middle_prices(book, best), max(bound, 0)


def _greatest_loss(book: Book) -> float:
    """A bound on the loss of any clearing. A window with a larger budget excludes nothing."""
    steps = book.bidders.form()
    by_step: Floats = np.abs(book.reference @ steps.injection - steps.programme.cost) * steps.programme.upper
    beyond = 0 if book.auction.network is None else book.auction.network.beyond_any_flow
    by_link = np.abs(book.rents) * np.minimum(book.most - book.least, 2 * beyond)
    return float(by_step.sum() + np.abs(book.margins).sum() + by_link.sum())


def _no_prices(book: Book, solver: Solver) -> ClearpriceError:
    auction, market, curves = book.auction, book.auction.given, book.curves(1)
    forms = [group.form() for group in auction.groups]
    if grid.search(auction.assemble(forms), solver, Limits(first_point=True)).x is None:
        return infeasibility(auction, solver, DIAGNOSIS_SECONDS)
    message = (
        f"no prices from the floor of {market.price_floor:g} to the cap of {market.price_cap:g} "
        "clear every step, meet the firm bids and leave each accepted block without a loss."
    )
    # The bidders are the first group.
    low, high = curves.price_ranges(curves.volumes(book.relaxation.point[: len(book.bidders.prices)]))
    if not len(outside := np.flatnonzero(low > high)):
        return MechanismError(f"{message} Give the firm bids a price, or use ip, chp or join.")
    node, period = auction.goods.label(outside[0])
    return MechanismError(
        f"{message} Even with divisible blocks, the steps at {node!r} in period {period} need a price "
        "beyond them: change price_floor or price_cap."
    )
