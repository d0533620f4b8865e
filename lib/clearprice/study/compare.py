"""Price a market under one rule or several."""

import logging
import time
from collections.abc import Iterable

import numpy as np

from clearprice.arrays import Floats
from clearprice.clearing import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Allocation, check_limits, clear
from clearprice.errors import InputError
from clearprice.market import Market
from clearprice.model import Auction, Formulation, checked_formulation
from clearprice.pricing import NearestMinMwp, WeightedSum, nearest_min_mwp, rule_named
from clearprice.settlement import settle
from clearprice.solver import solver_named
from clearprice.study.results import Comparison, Outcome, Pricing

log = logging.getLogger("clearprice")

DEFAULT_RULES = ("ip", "elmp", "chp")


def price(allocation: Allocation, rule: str, *, formulation: Formulation = "tight") -> Outcome:
    """Price a cleared market under `rule`, and settle it. `formulation` is the one that `elmp` relaxes."""
    if not isinstance(allocation, Allocation):
        raise InputError(
            f"price takes the Allocation that clear gives, not a {type(allocation).__name__}; "
            "for a market's prices without a dispatch, use prices"
        )
    checked_formulation(formulation)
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
    began = time.monotonic()
    timed = chosen.solve(auction, dispatch, formulation, solver).prices, time.monotonic() - began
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
    solver: str = "highs",
) -> Pricing:
    """A market's prices under `rule`, solving only what the rule needs: `chp` and `elmp` need no dispatch."""
    chosen, began = rule_named(rule), time.monotonic()
    checked_formulation(formulation)
    check_limits(gap, time_limit)
    if not isinstance(chosen, WeightedSum) or chosen.needs_dispatch:
        allocation = clear(market, gap=gap, time_limit=time_limit, solver=solver)
        return price(allocation, rule, formulation=formulation)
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
    solver: str = "highs",
) -> Comparison:
    """Clear once, then price and settle under each of `rules`: a list, or names joined by commas."""
    names = (
        [name.strip() for name in rules.split(",") if name.strip()] if isinstance(rules, str) else list(rules)
    )
    if not names:
        raise InputError("no rule was given")
    for name in names:
        rule_named(name)
    checked_formulation(formulation)
    allocation = clear(market, gap=gap, time_limit=time_limit, solver=solver)
    outcomes = {name: price(allocation, name, formulation=formulation) for name in dict.fromkeys(names)}
    return Comparison(allocation, outcomes)
