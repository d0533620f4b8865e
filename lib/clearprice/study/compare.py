"""Price a market under one rule or several."""

import logging
import math
import time
from collections.abc import Iterable
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from clearprice.arrays import Floats
from clearprice.clearing import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Allocation, checked_limits, clear
from clearprice.errors import InputError
from clearprice.market import Market
from clearprice.mechanisms import Markup, run_markup
from clearprice.mechanisms.order_book import DEFAULT_ABSOLUTE_GAP
from clearprice.model import Auction, Formulation, checked_formulation
from clearprice.pricing import Mechanism, NearestMinMwp, WeightedSum, nearest_min_mwp, rule_named
from clearprice.settlement import settle
from clearprice.solver import Limits, solver_named
from clearprice.study.order_books import book_outcomes
from clearprice.study.results import Comparison, MarkupOutcome, Outcome, Pricing

log = logging.getLogger("clearprice")

DEFAULT_RULES = ("ip", "elmp", "chp")
DEFAULT_MARKUP = Markup()


def price(allocation: Allocation, rule: str, *, formulation: Formulation = "tight") -> Outcome:
    """Price a cleared market under `rule`, and settle it. `formulation` is the one that `elmp` relaxes."""
    if not isinstance(allocation, Allocation):
        raise InputError(
            f"price takes the Allocation that clear gives, not a {type(allocation).__name__}; "
            "for a market's prices without a dispatch, use prices"
        )
    checked_formulation(formulation)
    if allocation._workings.auction.spill_limit is not None:
        raise InputError(
            "a dispatch under weak balance has only its mechanism's prices: settle it at any others"
        )
    log.info("Pricing under %s", rule)
    found, seconds = _timed_prices(allocation, rule, formulation)
    workings, began = allocation._workings, time.monotonic()
    bound = 0 - workings.hull.bound if rule_named(rule) == rule_named("chp") else allocation.welfare_bound
    table = workings.auction.goods.frame(found)
    settlement = settle(allocation, table)
    return Outcome(rule, table, bound, seconds + time.monotonic() - began, allocation, settlement)


def _timed_prices(allocation: Allocation, rule: str, formulation: Formulation) -> tuple[Floats, float]:
    """The time of prices that were already known is this rule's all the same."""
    chosen, workings, solver = rule_named(rule), allocation._workings, solver_named(allocation.solver)
    auction, dispatch = workings.auction, workings.schedules
    if isinstance(chosen, Mechanism):
        raise InputError(f"{rule} chooses its own dispatch: give the market to compare or prices")
    if chosen == rule_named("chp"):
        return workings.hull.prices, workings.hull_seconds
    if isinstance(chosen, NearestMinMwp):
        target, seconds = np.zeros(len(auction.goods)), 0.0
        if chosen.target is not None:
            target, seconds = _timed_prices(allocation, chosen.target, formulation)
        began = time.monotonic()
        return nearest_min_mwp(auction, dispatch, target, solver), seconds + time.monotonic() - began
    if (chosen, formulation) in workings.priced:
        return workings.priced[chosen, formulation]
    # Without a guess, a rule that needs no dispatch gives the prices that it would give with none.
    guess, began = workings.solution.marginal if chosen.needs_dispatch else None, time.monotonic()
    timed = chosen.solve(auction, dispatch, formulation, solver, guess).prices, time.monotonic() - began
    if not chosen.needs_dispatch:
        workings.priced[chosen, formulation] = timed
    return timed


def prices(
    market: Market,
    rule: str,
    *,
    formulation: Formulation = "tight",
    gap: float = DEFAULT_GAP,
    time_limit: float = DEFAULT_TIME_LIMIT,
    node_limit: int | None = None,
    solver: str = "highs",
    markup: Markup = DEFAULT_MARKUP,
    absolute_gap: float = DEFAULT_ABSOLUTE_GAP,
) -> Pricing:
    """A market's prices under `rule`, solving only what the rule needs: `chp` and `elmp` need no dispatch."""
    chosen, began = rule_named(rule), time.monotonic()
    checked_formulation(formulation)
    checked_limits(gap, time_limit, node_limit)
    if not isinstance(chosen, WeightedSum) or chosen.needs_dispatch:
        options: dict[str, Any] = {"gap": gap, "time_limit": time_limit, "node_limit": node_limit}
        options["absolute_gap"] = absolute_gap
        return compare(
            market, [rule], formulation=formulation, solver=solver, markup=markup, **options
        ).outcomes[rule]
    auction = Auction(market)
    found = chosen.solve(auction, [], formulation, solver_named(solver))
    return Pricing(rule, auction.goods.frame(found.prices), 0 - found.bound, time.monotonic() - began)


def compare(
    market: Market,
    rules: Iterable[str] | str = DEFAULT_RULES,
    *,
    formulation: Formulation = "tight",
    gap: float = DEFAULT_GAP,
    time_limit: float = DEFAULT_TIME_LIMIT,
    node_limit: int | None = None,
    solver: str = "highs",
    markup: Markup = DEFAULT_MARKUP,
    absolute_gap: float = DEFAULT_ABSOLUTE_GAP,
) -> Comparison:
    """Clear once, then price and settle under each of `rules`: a list, or names joined by commas.

    A mechanism clears in its own way, so with mechanisms alone the exact problem is not solved.
    """
    names = (
        [name.strip() for name in rules.split(",") if name.strip()] if isinstance(rules, str) else list(rules)
    )
    if not names:
        raise InputError("no rule was given")
    chosen = {name: rule_named(name) for name in names}
    checked_formulation(formulation)
    limits = checked_limits(gap, time_limit, node_limit)
    if not (isinstance(absolute_gap, Real) and 0 <= absolute_gap < math.inf):
        raise InputError(f"the absolute gap is {absolute_gap!r}, not an amount of money from 0 up")
    # Mechanisms go first, since they are the quicker and may fail.
    mechanisms = {name: rule.name for name, rule in chosen.items() if isinstance(rule, Mechanism)}
    on_book = [rule for rule in mechanisms.values() if rule != "markup"]
    books = book_outcomes(market, on_book, limits, float(absolute_gap), solver) if on_book else {}
    outcomes: dict[str, Outcome] = {
        name: replace(books[rule], rule=name)
        if rule in books
        else _marked_up(market, name, markup, limits, solver)
        for name, rule in mechanisms.items()
    }
    if len(outcomes) == len(chosen):
        return Comparison(outcomes[names[0]].allocation, outcomes)
    allocation = clear(market, gap=gap, time_limit=time_limit, node_limit=node_limit, solver=solver)
    priced = {name: outcomes.get(name) or price(allocation, name, formulation=formulation) for name in chosen}
    return Comparison(allocation, priced)


def _marked_up(market: Market, name: str, options: Markup, limits: Limits, solver: str) -> MarkupOutcome:
    if not isinstance(options, Markup):
        raise InputError(f"markup must be a clearprice.Markup, not {type(options).__name__}")
    began, found = time.monotonic(), run_markup(market, options, limits, solver)
    allocation = found.allocation
    table = allocation._workings.auction.goods.frame(found.prices)
    settlement = settle(allocation, table, (1 + found.alpha) * table)
    choices = found.alpha, found.delta, found.fractional_commitments, found.trials
    seconds = time.monotonic() - began
    return MarkupOutcome(name, table, allocation.welfare_bound, seconds, allocation, settlement, *choices)
