"""What pricing gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from clearprice.clearing import Allocation
from clearprice.settlement import by_convexity, by_party, congestion, sellers_with_gloc


@dataclass(frozen=True, eq=False)
class Pricing:
    """One rule's prices, per MWh, with periods as rows and nodes as columns.

    No dispatch that the rule allows has more welfare than `welfare_bound`.
    Under `chp` it is the Lagrangian dual value.
    """

    rule: str
    prices: pd.DataFrame = field(repr=False)
    welfare_bound: float
    seconds: float

    @property
    def buyer_prices(self) -> pd.DataFrame:
        """What buyers pay. These differ from the sellers' `prices` only under a mechanism."""
        return self.prices

    @property
    def mean_price(self) -> float:
        """The plain mean over nodes and periods."""
        return float(self.prices.to_numpy().mean())


@dataclass(frozen=True, eq=False)
class Outcome(Pricing):
    """A dispatch settled at one rule's prices. `seconds` is for pricing and settlement, not clearing."""

    allocation: Allocation = field(repr=False)
    settlement: pd.DataFrame = field(repr=False)

    @property
    def welfare(self) -> float:
        return self.allocation.welfare

    @property
    def gloc(self) -> float:
        """The total global lost opportunity cost."""
        return float(self.settlement["gloc"].sum())

    @property
    def lloc(self) -> float:
        """The total local lost opportunity cost."""
        return float(self.settlement["lloc"].sum())

    @property
    def mwp(self) -> float:
        """The total of make-whole payments."""
        return float(self.settlement["mwp"].sum())

    @property
    def by_party(self) -> pd.DataFrame:
        """GLOC, LLOC and MWP, split by buyers, sellers and network."""
        return by_party(self.settlement)

    @property
    def by_convexity(self) -> pd.DataFrame:
        """GLOC and MWP in their parts, for buyers, convex sellers, non-convex sellers and the network."""
        return by_convexity(self.settlement)

    @property
    def share_of_sellers_with_gloc(self) -> float:
        """From 0 to 1. A lost opportunity counts if it is above a cent."""
        return sellers_with_gloc(self.settlement)[0]

    @property
    def mean_gloc_of_sellers_with_gloc(self) -> float:
        return sellers_with_gloc(self.settlement)[1]

    @cached_property
    def congestion(self) -> pd.DataFrame:
        """Each line's flow in each period, whether it binds, its rent, and any false signal on it."""
        return congestion(self.allocation, self.prices)

    @property
    def congestion_rent(self) -> float:
        return float(self.settlement.query("kind == 'network'")["receipts"].sum())

    @property
    def binding_lines(self) -> int:
        """How many pairs of line and period are at a limit."""
        return int(self.congestion["binding"].sum())

    @property
    def false_signals(self) -> int:
        """How many pairs of line and period are priced as if at a limit that they are not at."""
        return int(self.congestion["false_signal"].sum())

    @property
    def budget_surplus(self) -> float:
        """What buyers pay, less what sellers get, the congestion rent and all make-whole payments."""
        return 0 - float(self.settlement["receipts"].sum()) - self.mwp


@dataclass(frozen=True, eq=False)
class MarkupOutcome(Outcome):
    """The outcome of `markup`. `seconds` is for all of it, and `welfare_bound` is the unscaled relaxation's.

    `delta` is the threshold, or None if a MILP rounded. `fractional_commitments` counts what there was to
    round, by unit and period or by block. `trials` has a row for each markup and rounding that was tried.
    """

    alpha: float
    delta: float | None
    fractional_commitments: int
    trials: pd.DataFrame = field(repr=False)

    @property
    def buyer_prices(self) -> pd.DataFrame:
        return (1 + self.alpha) * self.prices

    @property
    def oversupply(self) -> float:
        return self.allocation.oversupply


MARKUP_TOTALS = ("alpha", "delta", "fractional_commitments", "oversupply")
_TOTALS = ("welfare", "welfare_bound", "mean_price", "gloc", "lloc", "mwp", "budget_surplus", "seconds")
_PARTS = ("mwp_in_gloc", "mwp_outside_gloc", "foregone")
_SPREAD = ("share_of_sellers_with_gloc", "mean_gloc_of_sellers_with_gloc")
BOOK_TOTALS = (
    "paradoxically_rejected",
    "rejection_opportunity_cost",
    "traded",
    "bidder_surplus",
    "total_revenue",
    "unproven",
)
NETWORK_TOTALS = ("congestion_rent", "binding_lines", "false_signals")


def totals(result: Pricing) -> dict[str, Any]:
    """The rule's name, and each figure that its result has."""
    names = [name for name in _TOTALS + NETWORK_TOTALS + MARKUP_TOTALS + BOOK_TOTALS if name in dir(result)]
    record = {"rule": result.rule} | {name: getattr(result, name) for name in names}
    if isinstance(result, Outcome):
        for figure, amounts in result.by_party.items():
            record |= {f"{figure}_{party}": amount for party, amount in amounts.items()}
        record |= {name: float(result.settlement[name].sum()) for name in _PARTS}
        record |= {name: getattr(result, name) for name in _SPREAD}
    return record


@dataclass(frozen=True, eq=False)
class Comparison:
    """One dispatch under several rules. `outcomes` goes by the rules' names, as they were given.

    A mechanism's outcome has a dispatch of its own. If no other rule was given, `allocation` is the first's.
    """

    allocation: Allocation
    outcomes: Mapping[str, Outcome]

    @property
    def summary(self) -> pd.DataFrame:
        """One row a rule."""
        return pd.DataFrame([totals(outcome) for outcome in self.outcomes.values()]).set_index("rule")
