"""Price a market under one rule or several."""

import logging
import math
import time
import warnings
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from numbers import Real
from typing import TypeVar

import numpy as np
import pandas as pd

from clearprice.clearing import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Allocation, checked_limits, clear
from clearprice.errors import ClearpriceWarning, InputError
from clearprice.market import Market
from clearprice.mechanisms import Markup, run_markup
from clearprice.mechanisms.order_book import DEFAULT_ABSOLUTE_GAP
from clearprice.model import Auction, Formulation, checked_formulation
from clearprice.pricing import (
    RULES,
    Mechanism,
    NearestMinMwp,
    Rule,
    WeightedSum,
    nearest_min_mwp,
    own_prices,
    rule_named,
)
from clearprice.settlement import settle
from clearprice.solver import Limits, solver_named
from clearprice.study.order_books import book_outcomes
from clearprice.study.results import Comparison, MarkupOutcome, Outcome, Pricing
from clearprice.study.ties import TOO_MANY
from clearprice.ties import Choice

log = logging.getLogger("clearprice")

DEFAULT_RULES = ("ip", "elmp", "chp")
DEFAULT_MARKUP = Markup()
Result = TypeVar("Result", bound=Pricing)


@dataclass(frozen=True)
class _Options:
    """The arguments that `prices` and `compare` share, checked before any work is done."""

    formulation: Formulation
    gap: float
    time_limit: float
    node_limit: int | None
    solver: str
    markup: Markup
    absolute_gap: float

    def __post_init__(self) -> None:
        checked_formulation(self.formulation)
        checked_limits(self.gap, self.time_limit, self.node_limit)
        if not isinstance(self.markup, Markup):
            raise InputError(f"markup must be a clearprice.Markup, not {type(self.markup).__name__}")
        if not (isinstance(self.absolute_gap, Real) and 0 <= self.absolute_gap < math.inf):
            raise InputError(f"the absolute gap is {self.absolute_gap!r}, not an amount of money from 0 up")

    @property
    def limits(self) -> Limits:
        return checked_limits(self.gap, self.time_limit, self.node_limit)

    def noted_in(self, result: Result) -> Result:
        return replace(result, _options=asdict(self))


def price(allocation: Allocation, rule: str | Rule, *, formulation: Formulation = "tight") -> Outcome:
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
    log.info("Pricing under %s", _name(rule))
    choice, seconds = _timed_prices(allocation, rule, formulation)
    workings, began = allocation._workings, time.monotonic()
    dual_value = 0 - workings.hull.bound / choice.goods.scale.money
    bound = dual_value if _chosen(rule) == _chosen("chp") else allocation.welfare_bound
    table, reserve = _tables(choice, _name(rule))
    settlement = settle(allocation, table, reserve_prices=reserve)
    return Outcome(
        rule=_name(rule),
        prices=table,
        reserve_prices=reserve,
        welfare_bound=bound,
        seconds=seconds + time.monotonic() - began,
        market=allocation.market,
        allocation=allocation,
        settlement=settlement,
        _choice=choice,
        _options={"formulation": formulation, "solver": allocation.solver},
    )


def _tables(choice: Choice, rule: str) -> tuple[pd.DataFrame, pd.Series]:
    """The prices of energy and of reserve."""
    if choice.among is None:
        warnings.warn(f"under {rule}, {TOO_MANY}", ClearpriceWarning, stacklevel=3)
    return choice.goods.frame(choice.prices), choice.goods.reserve_series(choice.prices)


def _name(rule: str | Rule) -> str:
    return rule.name if isinstance(rule, Rule) else rule


def _chosen(rule: str | Rule) -> WeightedSum | NearestMinMwp | Mechanism | Rule:
    if callable(rule):
        raise InputError("a rule is a name, or a function wrapped in clearprice.Rule")
    return rule if isinstance(rule, Rule) else rule_named(rule)


def _timed_prices(allocation: Allocation, rule: str | Rule, formulation: Formulation) -> tuple[Choice, float]:
    """The time of prices that were already known is this rule's all the same."""
    chosen, workings, solver = _chosen(rule), allocation._workings, solver_named(allocation.solver)
    auction, dispatch, began = workings.auction, workings.schedules, time.monotonic()
    if isinstance(chosen, Mechanism):
        raise InputError(f"{rule} chooses its own dispatch: give the market to compare or prices")
    if isinstance(chosen, Rule):
        return own_prices(chosen, allocation, formulation), time.monotonic() - began
    if isinstance(chosen, NearestMinMwp):
        target, seconds = np.zeros(len(auction.goods)), 0.0
        if chosen.target is not None:
            choice, seconds = _timed_prices(allocation, chosen.target, formulation)
            target = choice.prices
        began = time.monotonic()
        nearest = Choice.unique(auction.goods, nearest_min_mwp(auction, dispatch, target, solver))
        return nearest, seconds + time.monotonic() - began
    if (chosen, formulation) in workings.priced:
        return workings.priced[chosen, formulation]
    if chosen == rule_named("chp") and workings.hull.optimality is not None:
        found, began = workings.hull, began - workings.hull_seconds
    else:
        guess = workings.solution.marginal if chosen.needs_dispatch else None
        found = chosen.solve(auction, dispatch, formulation, solver, guess)
    timed = chosen.choose(auction, found, solver), time.monotonic() - began
    if not chosen.needs_dispatch:
        workings.priced[chosen, formulation] = timed
    return timed


def prices(
    market: Market,
    rule: str | Rule,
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
    chosen, began = _chosen(rule), time.monotonic()
    options = _Options(formulation, gap, time_limit, node_limit, solver, markup, absolute_gap)
    if not isinstance(chosen, WeightedSum) or chosen.needs_dispatch:
        return _compare(market, [rule], options).outcomes[_name(rule)]
    auction, engine, name = Auction(market), solver_named(solver), _name(rule)
    found = chosen.solve(auction, [], formulation, engine)
    choice = chosen.choose(auction, found, engine)
    tables, seconds = _tables(choice, name), time.monotonic() - began
    bound = 0 - found.bound / auction.goods.scale.money
    return options.noted_in(Pricing(name, *tables, bound, seconds, market, _choice=choice))


def compare(
    market: Market,
    rules: Iterable[str | Rule] | str | Rule = DEFAULT_RULES,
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
    if isinstance(rules, str):
        rules = [name.strip() for name in rules.split(",") if name.strip()]
    options = _Options(formulation, gap, time_limit, node_limit, solver, markup, absolute_gap)
    return _compare(market, list(rules) if isinstance(rules, Iterable) else [rules], options)


def _compare(market: Market, rules: list[str | Rule], options: _Options) -> Comparison:
    chosen = {_name(rule): _chosen(rule) for rule in rules}
    if not chosen:
        raise InputError("no rule was given")
    for rule in (rule for rule in rules if _chosen(rule) != chosen[_name(rule)]):
        raise InputError(f"two different rules are named {_name(rule)!r}")
    # Mechanisms go first, since they are the quicker and may fail.
    mechanisms = {name: rule for name, rule in chosen.items() if isinstance(rule, Mechanism)}
    on_book, books = [rule.name for rule in mechanisms.values() if rule is not RULES["markup"]], {}
    if on_book:
        books = book_outcomes(market, on_book, options.limits, float(options.absolute_gap), options.solver)
    outcomes: dict[str, Outcome] = {}
    for name, mechanism in mechanisms.items():
        if mechanism.name in books:
            outcomes[name] = replace(books[mechanism.name], rule=name)
        else:
            outcomes[name] = _marked_up(market, name, options)
    if len(outcomes) == len(chosen):
        allocation = next(iter(outcomes.values())).allocation
    else:
        allocation = clear(
            market,
            gap=options.gap,
            time_limit=options.time_limit,
            node_limit=options.node_limit,
            solver=options.solver,
        )
    for rule in (rule for rule in rules if _name(rule) not in outcomes):
        outcomes[_name(rule)] = price(allocation, rule, formulation=options.formulation)
    return Comparison(allocation, {name: options.noted_in(outcomes[name]) for name in chosen})


def _marked_up(market: Market, name: str, options: _Options) -> MarkupOutcome:
    began, found = time.monotonic(), run_markup(market, options.markup, options.limits, options.solver)
    allocation = found.allocation
    table, reserve = _tables(found.choice, name)
    settlement = settle(allocation, table, (1 + found.alpha) * table, reserve)
    return MarkupOutcome(
        rule=name,
        prices=table,
        reserve_prices=reserve,
        welfare_bound=allocation.welfare_bound,
        seconds=time.monotonic() - began,
        market=market,
        allocation=allocation,
        settlement=settlement,
        alpha=found.alpha,
        delta=found.delta,
        fractional_commitments=found.fractional_commitments,
        trials=found.trials,
        _choice=found.choice,
    )
