"""What pricing gives."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from clearprice.allocation import Allocation
from clearprice.engine.ties import Choice, TooManyTiesError
from clearprice.errors import InputError, SolverError
from clearprice.market import Market, title_of
from clearprice.report.display.colours import colours_of
from clearprice.report.display.periods import with_labels
from clearprice.report.display.tables import as_text, for_jupyter, html_table
from clearprice.settlement import (
    Explainer,
    Explanation,
    by_convexity,
    by_party,
    congestion,
    sellers_with_gloc,
)
from clearprice.settlement.parties import A_CENT
from clearprice.settlement.payments import buyer_payments, reserve_payments

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LOSSES = {"gloc": "lost opportunity", "lloc": "local lost opportunity", "mwp": "make-whole payments"}


@dataclass(frozen=True, eq=False)
class Pricing:
    """One rule's prices, per MWh, with periods as rows and nodes as columns.

    No dispatch that the rule allows has more welfare than `welfare_bound`.
    Under `chp` it is the Lagrangian dual value. `reserve_prices` are per MW and hour, by period, and empty
    without reserves.
    """

    rule: str
    prices: pd.DataFrame = field(repr=False)
    reserve_prices: pd.Series = field(repr=False)
    welfare_bound: float
    seconds: float
    market: Market = field(repr=False)
    # How it was asked for.
    _options: Mapping[str, Any] = field(default_factory=dict, repr=False, kw_only=True)
    # Which other prices would have been as good.
    _choice: Choice | None = field(default=None, repr=False, kw_only=True)

    @cached_property
    def price_ranges(self) -> pd.DataFrame:
        """The `lowest` and the `highest` price that is as good under the rule, by node and period.

        Each end may need other prices to move with it, and may be infinite. It takes two LPs for each tie.
        """
        if self._choice is None:
            raise InputError("only the results of compare, price and prices have price_ranges")
        choice, goods = self._choice, self._choice.goods
        try:
            lowest, highest = (end[goods.is_energy] for end in choice.ranges(goods.is_energy))
        except TooManyTiesError:
            raise SolverError(f"under {self.rule}, too many prices are tied to find their ranges") from None
        index = pd.MultiIndex.from_product(
            [goods.nodes, range(1, goods.periods + 1)], names=["node", "period"]
        )
        return pd.DataFrame({"lowest": lowest, "highest": highest}, index)

    @property
    def buyer_prices(self) -> pd.DataFrame:
        """What buyers pay. These differ from the sellers' `prices` only under a mechanism."""
        return self.prices

    @property
    def mean_price(self) -> float:
        """The plain mean over nodes and periods."""
        return float(self.prices.to_numpy().mean())

    def plot_prices(self, ax: "Axes | None" = None) -> "Axes":
        """The sellers' prices by period: a line for each node, or a map if there are many."""
        from clearprice.report.display.plots import prices_by_node

        return prices_by_node(self.prices, ax, self.market)

    def _repr_html_(self) -> str:
        heading = (
            f"Prices under {self.rule}, with a mean of {as_text(self.mean_price)} {price_unit(self.market)}."
        )
        return for_jupyter(heading, *self._html_tables())

    def _html_tables(self) -> list[str]:
        tables = {"Price per MWh, by node": self.prices}
        if self.buyer_prices is not self.prices:
            tables["What buyers pay"] = self.buyer_prices
        if len(self.reserve_prices):
            tables["Reserve, per MW and hour"] = self.reserve_prices.to_frame()
        return [
            html_table(with_labels(table, self.market.period_labels), caption, rows=24, columns=12)
            for caption, table in tables.items()
        ]


@dataclass(frozen=True, eq=False)
class Outcome(Pricing):
    """A dispatch settled at one rule's prices. `seconds` is for pricing and settlement, not clearing."""

    allocation: Allocation = field(repr=False)
    settlement: pd.DataFrame = field(repr=False)
    # Whether the rule chose the dispatch as well.
    _is_mechanism: ClassVar[bool] = False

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
        return congestion(self.allocation, self.prices, self.reserve_prices)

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

    @property
    def buyer_payments(self) -> float:
        """What buyers pay for energy and reserve, before any share of the make-whole payments."""
        return buyer_payments(self.allocation, self.buyer_prices, self.reserve_prices)

    def explain(self, participant: str) -> Explanation:
        """Why it has a lost opportunity: its dispatch beside its best response and the price."""
        return self._explainer(participant)

    @cached_property
    def _explainer(self) -> Explainer:
        goods = self.allocation._workings.auction.goods
        selling, buying = (
            goods.prices_from(own, self.reserve_prices) for own in (self.prices, self.buyer_prices)
        )
        return Explainer(self.allocation, selling, buying, self.settlement)

    def plot_losses(self, ax: "Axes | None" = None, figure: str = "gloc", count: int = 10) -> "Axes":
        """The `count` participants with the most `gloc`, `lloc` or `mwp`."""
        from clearprice.report.display.plots import bars

        if figure not in LOSSES:
            raise InputError(f"the figure is {figure!r}: choose from {', '.join(LOSSES)}")
        return bars(losers(self, figure, count)[figure], colours_of([self.rule])[0], LOSSES[figure], ax)

    def _html_tables(self) -> list[str]:
        worst = losers(self, "gloc", 5)[["kind", "profit", *LOSSES]]
        own = [html_table(_headlines([self])), *[html_table(worst, "Who loses most")] * bool(len(worst))]
        return own + super()._html_tables()


def price_unit(market: Market) -> str:
    return f"{market.currency} per MWh" if market.currency else "per MWh"


def losers(outcome: Outcome, figure: str, count: int) -> pd.DataFrame:
    """The rows of the settlement with the most of `figure`, if that is more than a cent."""
    settlement = outcome.settlement
    ranked = settlement.sort_values(
        figure, ascending=False, kind="stable", key=lambda amounts: amounts.round(6)
    )
    return ranked[ranked[figure] > A_CENT].head(count)


MARKUP_TOTALS = ("alpha", "delta", "fractional_commitments", "oversupply")
_TOTALS = ("welfare", "welfare_bound", "mean_price", "gloc", "lloc", "mwp", "budget_surplus", "seconds")
_HEADLINES = ("welfare", "mean_price", "buyer_payments", *LOSSES, "budget_surplus")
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
    if len(result.reserve_prices):
        record["mean_reserve_price"] = float(result.reserve_prices.mean())
    if isinstance(result, Outcome):
        record["buyer_payments"] = result.buyer_payments
        if len(result.reserve_prices):
            record["reserve_payments"] = reserve_payments(result.allocation, result.reserve_prices)
        for figure, amounts in result.by_party.items():
            record |= {f"{figure}_{party}": amount for party, amount in amounts.items()}
        record |= {name: float(result.settlement[name].sum()) for name in _PARTS}
        record |= {name: getattr(result, name) for name in _SPREAD}
    return record


def _headlines(outcomes: Iterable[Outcome]) -> pd.DataFrame:
    rows = {outcome.rule: [getattr(outcome, name) for name in _HEADLINES] for outcome in outcomes}
    return pd.DataFrame.from_dict(rows, "index", columns=list(_HEADLINES)).rename_axis("rule")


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

    def plot(self, ax: "Axes | None" = None, figure: str = "gloc") -> "Axes":
        """A bar for each rule, of any numeric column of `summary`."""
        from clearprice.report.display.plots import bars

        summary = self.summary.select_dtypes("number")
        if figure not in summary:
            raise InputError(f"the figure is {figure!r}: choose from {', '.join(summary.columns)}")
        amounts = summary[figure].dropna()
        return bars(amounts, colours_of(amounts.index), LOSSES.get(figure, figure.replace("_", " ")), ax)

    def plot_prices(self, ax: "Axes | None" = None) -> "Axes":
        """Each rule's mean price by period. For up to three rules, a band holds nine in ten of the nodes."""
        from clearprice.report.display.plots import prices_by_rule

        return prices_by_rule(
            {rule: outcome.prices for rule, outcome in self.outcomes.items()}, ax, self.allocation.market
        )

    def _repr_html_(self) -> str:
        return for_jupyter(title_of(self.allocation.market), html_table(_headlines(self.outcomes.values())))
