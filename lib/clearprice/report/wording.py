"""A comparison of rules in plain words."""

from collections.abc import Callable, Iterator, Sequence

from clearprice.results import Outcome
from clearprice.rules.markup import MarkupOutcome
from clearprice.rules.names import ALIASES, RULES
from clearprice.settlement.parties import A_CENT


def described(rule: str) -> str:
    listed = RULES.get(ALIASES.get(name := rule.strip().lower(), name))
    return listed.in_words if listed else "A weighted sum of rules, or the author's own rule."


def money(amount: float) -> str:
    return f"{round(amount):,}" if abs(amount) >= 1000 else f"{round(amount, 2) + 0.0:,.2f}"


def findings(outcomes: Sequence[Outcome]) -> Iterator[str]:
    """The sentences at the top of the report. Each compares the rules on one figure."""
    if all(outcome.gloc <= A_CENT and outcome.mwp <= A_CENT for outcome in outcomes):
        yield "These prices support the dispatch: nobody loses money, and nobody would rather do otherwise."
    else:
        yield _ranked(outcomes, lambda o: o.gloc, "What participants could gain by ignoring the dispatch")
        yield _ranked(outcomes, lambda o: o.mwp, "The side payment needed so that nobody loses money")
    yield _ranked(outcomes, lambda o: o.buyer_payments, "What buyers pay at the prices")
    if deficits := [outcome.rule for outcome in outcomes if outcome.budget_surplus < -A_CENT]:
        yield f"Under {listed(deficits)}, the operator pays out more than the prices bring in."
    if misled := [outcome.rule for outcome in outcomes if outcome.false_signals]:
        yield f"Under {listed(misled)}, prices signal congestion on a line that is not full."
    best = max(outcome.welfare for outcome in outcomes)
    for outcome in outcomes:
        if isinstance(outcome, MarkupOutcome):
            yield f"Under {outcome.rule}, buyers pay {outcome.alpha:.2%} more than sellers get."
        if outcome.welfare < best - A_CENT:
            yield f"Welfare under {outcome.rule} is {money(best - outcome.welfare)} below the best here."


def _ranked(outcomes: Sequence[Outcome], amount: Callable[[Outcome], float], subject: str) -> str:
    amounts = {outcome.rule: amount(outcome) for outcome in outcomes}
    least, most = min(amounts.values()), max(amounts.values())
    if most - least <= A_CENT:
        return f"{subject} is {money(least)}{' under every rule' if len(amounts) > 1 else ''}."
    low, high = (
        listed([rule for rule, own in amounts.items() if abs(own - end) <= A_CENT]) for end in (least, most)
    )
    return f"{subject} is least under {low} ({money(least)}) and greatest under {high} ({money(most)})."


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
