"""Which of a run's options had no bearing on it. The report leaves them out, and the terminal says so."""

from collections.abc import Mapping, Sequence
from typing import Any

from clearprice.errors import InputError
from clearprice.market import Market
from clearprice.market.shortage import firm_demand
from clearprice.results import Outcome, Pricing
from clearprice.rules.base import BaseRule
from clearprice.rules.book_outcome import BookOutcome
from clearprice.rules.elmp import Elmp
from clearprice.rules.markup import MarkupOutcome
from clearprice.rules.names import rule_named
from clearprice.rules.nearest_mwp import NearestToElmp


def built_in(label: str) -> BaseRule | None:
    """The rule or the sum that has this label. None stands for a rule of the user's own."""
    try:
        return rule_named(label)
    except InputError:
        return None


def idle_in_reading(market: Market, options: Mapping[str, Any]) -> dict[str, str]:
    """Each option of `read` that cannot have changed the market, with what it applies to."""
    is_drawn = options.get("day_ahead") or options.get("non_convex")
    return _idle(
        (["seed"], is_drawn, "--day-ahead and --non-convex"),
        (["shortage_price"], firm_demand(market).any(), "a market with firm demand"),
        (["reserve_shortage_price"], market.reserves["quantity"].any(), "a market that requires reserve"),
    )


def idle_options(results: Sequence[Pricing], options: Mapping[str, Any]) -> dict[str, str]:
    """The same for all the `options` of run.json. Those of the markup mechanism go by their own names."""
    outcomes = [result for result in results if isinstance(result, Outcome)]
    market, markup = results[0].market, options.get("markup", {})
    has_markup = any(isinstance(own, MarkupOutcome) for own in outcomes)
    has_book = any(isinstance(own, BookOutcome) for own in outcomes)
    by_milp = has_markup and markup.get("rounding") in ("milp", "envy_free")
    to_a_gap = by_milp or any(not own._is_mechanism for own in outcomes)
    is_relaxed = len(market.units) and any(_relaxes(own.rule) for own in results)
    search = "a search for the best dispatch"
    return idle_in_reading(market, options) | _idle(
        (["formulation"], is_relaxed, "elmp and mmwp_elmp, on a market with units"),
        (["absolute_gap"], has_book, "uniform and the decoupled rules"),
        (["gap", "time_limit", "node_limit"], to_a_gap or has_book, f"{search}, and this run made none"),
        (["gap"], to_a_gap or not has_book, f"{search}; uniform and the decoupled rules take --absolute-gap"),
        (["deltas"], not by_milp, "threshold and iterative rounding"),
        (["oversupply_limit"], markup.get("balance") == "weak", "weak balance"),
        (list(markup), has_markup, "the rule markup"),
    )


def _idle(*scopes: tuple[list[str], object, str]) -> dict[str, str]:
    """Each scope has options, whether they applied, and what they apply to. The last reason stands."""
    return {name: scope for names, applied, scope in scopes if not applied for name in names}


def _relaxes(label: str) -> bool:
    """Whether the rule's prices depend on the formulation of the units. One of the user's own may."""
    rule = built_in(label)
    terms = getattr(rule, "terms", [rule])
    return rule is None or any(isinstance(term, Elmp | NearestToElmp) for term in terms)
