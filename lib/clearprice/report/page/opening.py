"""The report's opening: what the market is, which rules are compared, and on which dispatch."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from clearprice.market.shortage import firm_demand
from clearprice.report.measure import NET_COST, TOTAL_COST, WELFARE
from clearprice.report.options import built_in
from clearprice.report.page.subject import Subject
from clearprice.report.wording import counted, listed, quantity
from clearprice.results import Outcome
from clearprice.rules.markup import MarkupOutcome
from clearprice.rules.weighted_sum import WeightedSum
from clearprice.settlement.parties import A_CENT

_MEANINGS = {
    TOTAL_COST: "No buyer states a value here, so the best dispatch is the one with the least total cost.",
    NET_COST: (
        "The best dispatch is the one with the least net cost. That is the sellers' costs, less the value of "
        "what is sold to buyers who state a price."
    ),
    WELFARE: (
        "The best dispatch is the one with the most welfare. That is the value of what is sold to buyers who "
        "state a price, less the sellers' costs."
    ),
}


def section(run: Subject) -> dict[str, Any]:
    return {
        "market": [_place_and_time(run), *_demand(run)],
        "participants": _participants(run),
        "aim": _MEANINGS[run.measure],
        "dispatches": list(_dispatches(run)) if run.outcomes else [],
        "unproven": _unproven(run),
        "rules": [(result.rule, *_described(result.rule)) for result in run.results],
    }


def _described(label: str) -> tuple[str, str]:
    rule = built_in(label)
    if rule is None:
        return "A rule of the author's own", "It is defined in the program that made this report."
    if not isinstance(rule, WeightedSum):
        return rule.full_name, rule.in_words
    terms = [
        f"{100 * weight:.3g}% for {term.name}, or {term.full_name[0].lower()}{term.full_name[1:]}."
        for term, weight in rule.terms.items()
    ]
    meanings = [f"{term} {rule.in_words}" for term, rule in zip(terms, rule.terms, strict=True)]
    return "A compromise between rules", f"It weighs their aims as follows. {' '.join(meanings)}"


def _place_and_time(run: Subject) -> str:
    market, hours, labels = run.market, run.hours, run.period_labels
    time = counted(market.periods, "period")
    if np.ptp(hours) > 0:
        time += f", which count for {quantity(hours.sum())} hours in all"
    elif hours[0] < 1:
        time += f" of {60 * hours[0]:.3g} minutes"
    else:
        time += f" of {hours[0]:,g} hour{'s' * bool(hours[0] != 1)}"
    if labels:
        time += f". The first is {labels[0]}, and the last {labels[-1]}" if labels[1:] else f" ({labels[0]})"
    text = f"This is an auction of electricity for {time}."
    if len(market.nodes) == 1:
        return f"{text} All trade is in one place, with no limits from a network."
    text += f" The market has {len(market.nodes):,} nodes. "
    text += "A node is a place with a price of its own, such as a zone or a substation."
    links = {"line": len(market.lines), "flow-based constraint": market.flow_limits["constraint"].nunique()}
    if joins := [counted(count, noun) for noun, count in links.items() if count]:
        text += f" The network has {listed(joins)}."
    return text


def _participants(run: Subject) -> list[tuple[str, str]]:
    market = run.market
    kinds = [
        (len(market.units), "generating unit", "A unit is a plant that is switched on and off."),
        (
            market.bids["participant"].nunique(),
            "simple bidder",
            "A simple bid to buy or sell is either a fixed amount, or may be accepted in any part.",
        ),
        (
            market.blocks["block"].nunique(),
            "block order",
            "A block is accepted or rejected for all its periods together.",
        ),
        (
            market.complex_orders["order"].nunique(),
            "complex order",
            "Such an order is a set of bids with conditions that span the periods, such as a minimum income.",
        ),
        (len(market.storage), "storage unit", "Storage keeps energy for a later period, as a battery does."),
        (
            market.converters["converter"].nunique(),
            "converter",
            "A converter takes energy at one node and delivers it at another, perhaps with a loss.",
        ),
        (
            len(market.participants),
            "custom participant",
            "The program that made this report has the details.",
        ),
    ]
    return [(counted(count, noun), meaning) for count, noun, meaning in kinds if count]


def _demand(run: Subject) -> Iterator[str]:
    market, sentences = run.market, []
    firm = firm_demand(market).groupby("period").sum().reindex(range(1, market.periods + 1), fill_value=0.0)
    if firm.any():
        terms = "must be served at any price"
        if market.shortage_price is not None:
            terms = f"goes unserved only at a cost of {run.price(market.shortage_price)}"
        peak = f", with a peak of {quantity(firm.max())} MW{run.when(firm.idxmax())}" * (market.periods > 1)
        sentences.append(f"Firm demand, which {terms}, is {quantity((firm * run.hours).sum())} MWh{peak}.")
    priced = 0.0
    for orders in (market.bids, market.blocks, market.complex_orders):
        buys = orders[(orders["side"] == "buy") & (orders["price"] >= 0)]
        priced += buys["quantity"].to_numpy() @ run.hours[buys["period"].to_numpy(int) - 1]
    if priced:
        more = "a further " if firm.any() else ""
        sentences.append(
            f"Buyers bid for {more}{quantity(priced)} MWh, and state the most that they will pay."
        )
    if (reserve := market.reserves["quantity"]).any():
        sentences.append(f"Up to {quantity(reserve.max())} MW of spare capacity is required as reserve.")
    if sentences:
        yield " ".join(sentences)


def _dispatches(run: Subject) -> Iterator[str]:
    """Which rules share a dispatch, which have their own, and how good each is."""
    first = run.dispatches[0].outcomes[0]
    if shared := [outcome.rule for outcome in run.outcomes if not outcome._is_mechanism]:
        subject = f"The rule {first.rule} sets prices for a dispatch that was chosen beforehand."
        if len(shared) > 1:
            subject = f"The rules {listed(shared)} share one dispatch, and differ only in who pays what."
        yield f"{subject} The {run.measure} is {run.money(run.measured(first))}, {_proof(run, first)}."
    for outcome in (own for own in run.outcomes if own._is_mechanism):
        text = f"Its {run.measure} is {run.money(run.measured(outcome))}"
        if (twin := run.dispatch_of(outcome).outcomes[0]) is not outcome:
            text = f"Here it is the same dispatch as under {twin.rule}"
        elif outcome is not first:
            change = run.measured(outcome) - run.measured(first)
            by = f"{run.money(abs(change))} {'more' if change > 0 else 'less'} than"
            text += f", which is {by if abs(change) > A_CENT else 'the same as'} under {first.rule}"
        elif isinstance(outcome, MarkupOutcome):
            text += f", {_proof(run, outcome)}"
        yield f"The rule {outcome.rule} chooses a dispatch of its own, as well as the prices. {text}."


def _proof(run: Subject, outcome: Outcome) -> str:
    room = outcome.allocation.welfare_bound - outcome.welfare
    return (
        f"which is proven to be {f'within {run.money(room)} of ' if room > A_CENT else ''}the best possible"
    )


def _unproven(run: Subject) -> str | None:
    """How much better another dispatch may be, if the search stopped before the gap that was asked for."""
    exact = [own.allocation for own in run.outcomes if not own._is_mechanism]
    if exact and exact[0].gap > run.options.get("gap", np.inf) + 1e-9:
        room = exact[0].welfare_bound - exact[0].welfare
        return run.money(room) if room > A_CENT else None
    return None
