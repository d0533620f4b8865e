"""Price a market under one rule or several."""

from collections.abc import Iterable
from dataclasses import asdict, replace

from clearprice.allocation import Allocation
from clearprice.clearing import DEFAULT_GAP, DEFAULT_TIME_LIMIT
from clearprice.engine.markup.options import Markup
from clearprice.engine.order_book.run import DEFAULT_ABSOLUTE_GAP
from clearprice.errors import InputError
from clearprice.market import Market
from clearprice.market.plain import Formulation
from clearprice.results import Comparison, Outcome, Pricing
from clearprice.rules.base import BaseRule
from clearprice.rules.own import Rule, rule_from
from clearprice.rules.run import Options, Run, checked_formulation

DEFAULT_RULES = ("ip", "elmp", "chp")
DEFAULT_MARKUP = Markup()


def price(allocation: Allocation, rule: str | Rule, *, formulation: Formulation = "tight") -> Outcome:
    """Price a cleared market under `rule`, and settle it. `formulation` is the one that `elmp` relaxes."""
    check_can_be_priced(allocation, formulation)
    label, chosen = rule_from(rule)
    outcome = chosen.price(allocation, label, formulation)
    return replace(outcome, _options={"formulation": formulation, "solver": allocation.solver})


def check_can_be_priced(allocation: Allocation, formulation: Formulation) -> None:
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
    label, chosen = rule_from(rule)
    options = Options(formulation, gap, time_limit, node_limit, solver, markup, absolute_gap)
    chosen.check(market)
    return replace(chosen.pricing(Run(market, options), label), _options=asdict(options))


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
    run = Run(market, Options(formulation, gap, time_limit, node_limit, solver, markup, absolute_gap))
    chosen: dict[str, BaseRule] = {}
    given: dict[str, str | Rule] = {}
    for rule in rules if isinstance(rules, Iterable) else [rules]:
        label, chosen[label] = rule_from(rule)
        if given.setdefault(label, rule) != rule:
            raise InputError(f"two different rules are named {label!r}")
        chosen[label].check(market)
    if not chosen:
        raise InputError("no rule was given")
    # Mechanisms go first, since they are the quicker and may fail.
    order = sorted(chosen, key=lambda label: not chosen[label].chooses_dispatch)
    outcomes = {label: chosen[label].outcome(run, label) for label in order}
    allocation = outcomes[order[0]].allocation if chosen[order[-1]].chooses_dispatch else run.allocation
    return Comparison(
        allocation, {label: replace(outcomes[label], _options=asdict(run.options)) for label in chosen}
    )
