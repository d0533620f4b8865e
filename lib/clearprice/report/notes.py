"""What a run says beside its numbers: how exact the bids are, what is short, and which prices are tied."""

import math
from collections import defaultdict
from collections.abc import Sequence
from decimal import ROUND_UP, Context
from typing import NamedTuple

import numpy as np

from clearprice.engine.ties import Choice, PriceSet, TooManyTiesError
from clearprice.engine.ties.choice import TOO_MANY
from clearprice.market import Market
from clearprice.report.display.tables import as_text
from clearprice.report.wording import counted, listed
from clearprice.results import Outcome, Pricing, price_unit
from clearprice.rules.book_outcome import BookOutcome
from clearprice.settlement.parties import A_CENT
from clearprice.settlement.payments import shortage_notes

ABOUT_TIES = (
    "--price-ranges (in Python, price_ranges) gives the range of every price of energy. "
    "docs/rules.md#tied-prices says how one is chosen."
)


class Notes(NamedTuple):
    """Whole sentences. They describe a sound result, so they are not warnings."""

    # What is shown above the numbers: shortages, what is not proven, errors of interpolation, and transit.
    caveats: list[str]
    ties: list[str]


def notes_on(results: Sequence[Pricing]) -> Notes:
    """Rules with the same note share a sentence. Finding ties solves LPs, so call this once for a run."""
    outcomes = [result for result in results if isinstance(result, Outcome)]
    short, tied = defaultdict(list), defaultdict(list)
    for outcome in outcomes:
        for note in shortage_notes(outcome.allocation):
            short[note].append(outcome.rule)
    for result in results:
        if result._choice is not None and (tie := tie_note(result._choice)):
            tied[tie].append(result.rule)
    return Notes(
        [
            note if len(rules) == len(outcomes) else f"Under {listed(rules)}, {note[0].lower()}{note[1:]}"
            for note, rules in short.items()
        ]
        + _order_book_notes([outcome for outcome in outcomes if isinstance(outcome, BookOutcome)])
        + _interpolation_notes(results[0].market)
        + (transit_notes(results[0].market) if outcomes else []),
        [f"Under {listed(rules)}, {note}." for note, rules in tied.items()],
    )


def _order_book_notes(outcomes: Sequence[BookOutcome]) -> list[str]:
    notes = [
        f"The clearing under {outcome.rule} is valid, but another may be better by up to "
        f"{outcome.unproven:,.2f}."
        for outcome in outcomes
        if outcome.unproven > max(A_CENT, outcome._options.get("absolute_gap", 0))
    ]
    if decoupled := [outcome for outcome in outcomes if outcome.conventional is not None]:
        market = decoupled[0].market
        if len(market.nodes) > 1:
            notes.append(
                "Varga et al. define price decoupling for one zone. Its extension to several is ours."
            )
        if (market.blocks["min_ratio"] < 1).any():
            notes.append(
                "Under decoupling, the proof covers only some ratios of the curtailable blocks, and another "
                "ratio may do better. docs/order-books.md#limits lists them."
            )
    return notes


def _interpolation_notes(market: Market) -> list[str]:
    if not (error := market.interpolation_error):
        return []
    # A bound is rounded up.
    bound = Context(prec=3, rounding=ROUND_UP).create_decimal(f"{error:.9g}")
    return [
        "The steps with an end_price were cut into pieces of one price each, which differs from the "
        f"interpolated price by at most {bound:,f} {price_unit(market)}."
    ]


def transit_notes(market: Market) -> list[str]:
    """Two traders that each buy and sell at the same price can pass any amount between them, at no gain."""
    bids, step = market.bids, ["period", "price", "participant"]
    bought, sold = (bids[(bids["side"] == side) & (bids["quantity"] > 0)] for side in ("buy", "sell"))
    if not len(np.intersect1d(bought["price"], sold["price"])):
        return []
    traders = bought[step].dropna().drop_duplicates().merge(sold[step].drop_duplicates())
    if (alike := traders[traders.duplicated(["period", "price"], keep=False)]).empty:
        return []
    one, other = alike.sort_values(step)["participant"].iloc[:2]
    return [
        f"In {counted(alike['period'].nunique(), 'period')}, traders such as {one!r} and {other!r} both buy "
        "and sell at the same price, so energy may pass between them at no gain. How much passes is "
        "arbitrary. It adds to the volume, to what buyers pay and to the flows, and changes neither prices "
        "nor welfare. GME's tables have no such traders under --borders exchanges."
    ]


def tie_note(choice: Choice) -> str | None:
    """What to say of the tied prices after "Under this rule, ". None if there are none."""
    goods = choice.goods
    if choice.among is None:
        return TOO_MANY
    if not isinstance(choice.among, PriceSet):
        return "many prices are usually tied, and these are the solver's own choice among them"
    try:
        if not len(tied := np.flatnonzero(choice.among.tied)):
            return None
        first = int(tied[0])
        lowest, highest = (float(end[first]) for end in choice.ranges(np.arange(len(goods)) == first))
    except TooManyTiesError:
        return "too many prices are tied to count them"
    where = f"at {goods.label(first)[0]!r}" if goods.is_energy[first] else "for reserve"
    count = "1 price is tied:" if len(tied) == 1 else f"{len(tied):,} prices are tied. For example,"
    return f"{count} {where} in period {first % goods.periods + 1}, {_any(lowest, highest)} would do"


def _any(lowest: float, highest: float) -> str:
    if highest == math.inf:
        return "any price" if lowest == -math.inf else f"any price from {as_text(lowest)} up"
    if lowest == -math.inf:
        return f"any price up to {as_text(highest)}"
    if as_text(lowest) == as_text(highest):
        return f"any price from {lowest:,.10g} to {highest:,.10g}"
    return f"any price from {as_text(lowest)} to {as_text(highest)}"
