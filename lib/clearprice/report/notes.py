"""What a run says beside its numbers: which shortages there are, and which prices are tied."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from clearprice.report.wording import listed
from clearprice.settlement.payments import shortage_notes
from clearprice.study.results import Outcome, Pricing
from clearprice.study.ties import tie_note

ABOUT_TIES = (
    "--price-ranges (in Python, price_ranges) gives the range of every price of energy. "
    "docs/rules.md#tied-prices says how one is chosen."
)


class Notes(NamedTuple):
    """Whole sentences. They describe a sound result, so they are not warnings."""

    shortages: list[str]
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
        ],
        [f"Under {listed(rules)}, {note}." for note, rules in tied.items()],
    )
