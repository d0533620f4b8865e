"""The run that a report is about, with what several of its sections need."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from clearprice.formats.catalogue import PREFIXES
from clearprice.market import hours_by_period, spelled_out
from clearprice.report.display.colours import colours_of
from clearprice.report.display.periods import in_brief
from clearprice.report.display.tables import as_text
from clearprice.report.measure import measure_of, measured
from clearprice.report.wording import listed, money
from clearprice.results import Outcome, Pricing

# Fewer MW than this are a solver's noise.
NO_POWER = 1e-5


@dataclass(frozen=True)
class Dispatch:
    """The outcomes that share one dispatch."""

    outcomes: list[Outcome]

    @property
    def rules(self) -> str:
        return listed([outcome.rule for outcome in self.outcomes])

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The dispatch table, with each participant's `kind`."""
        outcome = self.outcomes[0]
        rows = outcome.allocation.dispatch
        return rows.assign(kind=rows.get("part_of", rows["participant"]).map(outcome.settlement["kind"]))

    def is_like(self, other: "Dispatch") -> bool:
        """Whether all quantities and decisions are the same, and so are the flows."""
        ours, theirs = (own.rows.select_dtypes(["number", "boolean"]).astype(float) for own in (self, other))
        flows = [own.outcomes[0].allocation.flows["flow"] for own in (self, other)]
        return _close(ours, theirs, NO_POWER) and _close(flows[0], flows[1], NO_POWER)


def _close(ours: Any, theirs: Any, tolerance: float) -> bool:
    return bool(np.allclose(ours, theirs, rtol=1e-9, atol=tolerance, equal_nan=True))


def have_same_prices(one: Outcome, other: Outcome) -> bool:
    names = ("prices", "buyer_prices", "reserve_prices")
    return all(_close(getattr(one, name), getattr(other, name), 1e-8) for name in names)


class Subject:
    def __init__(self, results: Sequence[Pricing], record: Mapping[str, Any]) -> None:
        self.results, self.record, self.options = results, record, record["options"]
        self.outcomes = [result for result in results if isinstance(result, Outcome)]
        self.market = spelled_out(results[0].market)
        self.hours, self.period_labels = hours_by_period(self.market), self.market.period_labels
        self.labels_in_brief = in_brief(self.period_labels or ())
        case = str(self.options.get("case", ""))
        self.case = case if case.startswith(PREFIXES) else PurePath(case).name
        # Both formats of the Power Grid Library state their costs in dollars, though a case has no setting.
        self.currency = self.market.currency or ("dollars" if self.case.startswith("pglib:") else None)
        self.price_unit = f"{self.currency or ''} per MWh".strip()
        rules = [result.rule for result in results]
        self.colours = dict(zip(rules, colours_of(rules), strict=True))

    @cached_property
    def dispatches(self) -> list[Dispatch]:
        """The dispatch that the pricing rules share, if any, and each other that a mechanism chose."""
        shared = [outcome for outcome in self.outcomes if not outcome._is_mechanism]
        found = [Dispatch(shared)] if shared else []
        for own in (Dispatch([outcome]) for outcome in self.outcomes if outcome._is_mechanism):
            if twin := next(filter(own.is_like, found), None):
                twin.outcomes.extend(own.outcomes)
            else:
                found.append(own)
        return found

    def dispatch_of(self, outcome: Outcome) -> Dispatch:
        return next(own for own in self.dispatches if outcome in own.outcomes)

    @cached_property
    def distinct(self) -> list[tuple[str, Outcome]]:
        """Each different outcome, after the names of the rules that give its dispatch and its prices."""

        def are_alike(one: Outcome, other: Outcome) -> bool:
            return have_same_prices(one, other) and self.dispatch_of(one) is self.dispatch_of(other)

        rules: dict[Outcome, list[str]] = {}
        for outcome in self.outcomes:
            first = next((own for own in rules if are_alike(own, outcome)), outcome)
            rules.setdefault(first, []).append(outcome.rule)
        return [(listed(names), outcome) for outcome, names in rules.items()]

    @cached_property
    def measure(self) -> str:
        return measure_of(self.market, [outcome.welfare for outcome in self.outcomes])

    def measured(self, outcome: Outcome) -> float:
        return measured(outcome.welfare, self.measure)

    def money(self, amount: float) -> str:
        return f"{money(amount)} {self.currency or ''}".strip()

    def price(self, amount: float) -> str:
        return f"{as_text(float(amount))} {self.price_unit}"

    def period(self, number: Any) -> str:
        return f"period {number:,}" + (f" ({self.labels_in_brief[number - 1]})" if self.period_labels else "")

    def when(self, number: Any) -> str:
        """The end of a sentence that says in which period, unless there is only one."""
        return f" in {self.period(number)}" if self.market.periods > 1 else ""

    def in_money(self, caption: str) -> str:
        return f"{caption}, in {self.currency}" if self.currency else caption
