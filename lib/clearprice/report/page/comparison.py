"""The rules side by side: the findings, a table, and bars."""

from collections.abc import Iterator
from itertools import combinations
from math import comb
from typing import Any

import pandas as pd

from clearprice.report.measure import TOTAL_COST
from clearprice.report.page.parts import Figure, bars, table
from clearprice.report.page.subject import Subject, have_same_prices
from clearprice.report.wording import listed
from clearprice.rules.markup import MarkupOutcome
from clearprice.settlement.parties import A_CENT

_IN_FINDINGS = {
    "mwp": "The side payment needed so that nobody loses money",
    "gloc": "What participants could gain by ignoring the dispatch",
    "buyer_payments": "What buyers pay at the prices",
}
_IN_FIGURES = {
    "mwp": "Make-whole payments are",
    "gloc": "Lost opportunity is",
    "lloc": "Local lost opportunity is",
    "bill": "The buyers' final bill is",
}
TITLES = {
    "buyer_payments": "Buyers pay",
    "mwp": "Make-whole payments",
    "budget_surplus": "Operator's balance",
    "bill": "Buyers' final bill",
    "gloc": "Lost opportunity",
    "lloc": "Local lost opportunity",
}


def section(run: Subject) -> dict[str, Any]:
    rules = pd.Index([result.rule for result in run.results], name="Rule")
    shown = pd.DataFrame({f"Mean price, {run.price_unit}": [own.mean_price for own in run.results]}, rules)
    if not run.outcomes:
        (result,) = run.results
        findings = [f"The mean price under {result.rule} is {run.price(result.mean_price)}.", _bound(run)]
        return {"findings": findings, "table": None, "figures": []}

    names = [name for name in TITLES if name != "bill"]
    totals = pd.DataFrame({name: [getattr(own, name) for own in run.outcomes] for name in names}, rules)
    totals["bill"] = totals["buyer_payments"] - totals["budget_surplus"]
    measured = pd.Series([run.measured(outcome) for outcome in run.outcomes], rules)
    if measured.max() - measured.min() > A_CENT:
        shown[run.measure.capitalize()] = _column(measured)
    for name, title in TITLES.items():
        shown[title] = _column(totals[name])
    ties = list(_ties(run))
    # A ranking of the rules would then show nothing but how ties were broken.
    all_tie = 0 < len(ties) == comb(len(run.distinct), 2)
    return {
        "findings": list(_findings(run, totals, ties, all_tie)),
        "table": table(shown, run.in_money("Totals over all periods")),
        "figures": list(_figures(run, totals)) if len(rules) > 1 and not all_tie else [],
    }


def _column(amounts: pd.Series) -> list[str]:
    """Large amounts lose their cents, so that the table fits on a page."""
    places = 0 if amounts.abs().max() >= 1e5 else 2
    return [f"{round(amount, places) + 0.0:,.{places}f}" for amount in amounts]


def _bound(run: Subject) -> str:
    bound = run.results[0].welfare_bound
    if run.measure == TOTAL_COST:
        return f"No dispatch can have a total cost below {run.money(-bound)}."
    if bound < 0:
        return f"No dispatch can cost less than {run.money(-bound)}, net of the value of its priced demand."
    return f"No dispatch can have more welfare (buyers' value less sellers' cost) than {run.money(bound)}."


def _findings(
    run: Subject, totals: pd.DataFrame, ties: list[tuple[str, str]], all_tie: bool
) -> Iterator[str]:
    supported = (totals[["gloc", "mwp"]] <= A_CENT).all(axis=None)
    if supported:
        yield "These prices support the dispatch: nobody loses money, and nobody would rather do otherwise."
    for name in [] if all_tie else ["buyer_payments"] if supported else _IN_FINDINGS:
        yield f"{_IN_FINDINGS[name]} is {_ranked(run, totals[name])}."
    for one, other in ties:
        yield (
            f"The prices and the {run.measure} under {one} are the same as under {other}. The two dispatches "
            "are equally good, so any difference in their payments or flows comes from how a tie was broken."
        )
    if len(deficits := -totals["budget_surplus"][totals["budget_surplus"] < -A_CENT]):
        yield (
            f"Under {listed(list(deficits.index))}, the operator pays out more than the prices bring in, "
            f"by {'up to ' * (len(deficits) > 1)}{run.money(deficits.max())}."
        )
    if misled := [outcome.rule for outcome in run.outcomes if outcome.false_signals]:
        yield f"Under {listed(misled)}, prices signal congestion on a line that is not full."
    for outcome in run.outcomes:
        if isinstance(outcome, MarkupOutcome) and outcome.alpha:
            yield f"Under {outcome.rule}, buyers' prices are {100 * outcome.alpha:,.4g}% above sellers'."
        elif isinstance(outcome, MarkupOutcome):
            yield f"Under {outcome.rule}, no markup is needed: buyers pay the prices that sellers get."


def _ties(run: Subject) -> Iterator[tuple[str, str]]:
    """The pairs of rules that differ only in their choice among equally good dispatches."""
    for (rules, one), (others, other) in combinations(run.distinct, 2):
        if have_same_prices(one, other) and abs(one.welfare - other.welfare) <= A_CENT:
            yield rules, others


def _ranked(run: Subject, amounts: pd.Series) -> str:
    least, most = amounts.min(), amounts.max()
    if most - least <= A_CENT:
        return f"{run.money(least)}{' under every rule' * (len(amounts) > 1)}"
    low, high = _rules_at(amounts, least), _rules_at(amounts, most)
    return f"least under {low} ({run.money(least)}) and greatest under {high} ({run.money(most)})"


def _rules_at(amounts: pd.Series, amount: float) -> str:
    return listed(list(amounts.index[(amounts - amount).abs() <= A_CENT]))


def _figures(run: Subject, totals: pd.DataFrame) -> Iterator[Figure]:
    """Bars for each total in which the rules differ. Bills are close, so theirs show the difference."""
    for name, subject in _IN_FIGURES.items():
        amounts = totals[name]
        if amounts.max() - (least := amounts.min()) <= A_CENT:
            continue
        title, note = f"{subject} least under {_rules_at(amounts, least)}", ""
        if name == "bill":
            amounts, note = amounts - least, f"Each bar is the amount above that bill of {run.money(least)}."
        drawn = bars(
            dict(amounts),
            ["+" * (name == "bill") + run.money(amount) for amount in amounts],
            list(run.colours.values()),
        )
        yield Figure(title, bars=drawn, note=note)
