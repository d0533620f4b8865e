"""Price a market under one rule or several."""

import logging
import time
from collections.abc import Iterable

from clearprice.clearing import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Allocation, check_limits, clear
from clearprice.errors import InputError
from clearprice.market import Market
from clearprice.model import Auction, Formulation, checked_formulation
from clearprice.pricing import rule_named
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
    chosen, workings, began = rule_named(rule), allocation._workings, time.monotonic()
    checked_formulation(formulation)
    log.info("Pricing under %s", rule)
    if chosen.is_only("chp"):
        # Clearing began with these prices. Their time is this rule's all the same.
        found, bound, began = workings.hull, 0 - workings.hull.bound, began - workings.hull_seconds
    else:
        found = chosen.solve(
            workings.auction, workings.schedules, formulation, solver_named(allocation.solver)
        )
        bound = allocation.welfare_bound
    table = workings.auction.goods.frame(found.prices)
    settlement = settle(allocation, table)
    return Outcome(rule, table, bound, time.monotonic() - began, allocation, settlement)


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
    if chosen.needs_dispatch:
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
