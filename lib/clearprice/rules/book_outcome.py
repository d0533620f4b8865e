"""The outcome of the European auction, with the measures of its paper and a check of its promises."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from clearprice.results import Outcome
from clearprice.settlement.order_book import (
    block_table,
    complex_order_table,
    energy_bought,
    gains_with_descendants,
    surplus_by_kind,
)
from clearprice.settlement.payments import self_trades

# In money, and as a share of all receipts.
TOLERANCE, RELATIVE_TOLERANCE = 1e-3, 1e-11


@dataclass(frozen=True, eq=False)
class BookOutcome(Outcome):
    """The outcome of `uniform` or a decoupled rule. `seconds` is for all its steps.

    `welfare_bound` holds for the clearings that the rule allows, and `unproven` is how much better its
    objective may be at the optimum. A decoupled outcome has that of `uniform` as `conventional`.
    """

    unproven: float
    conventional: "BookOutcome | None" = field(repr=False)
    _buyer_prices: pd.DataFrame | None = field(repr=False)
    _is_mechanism: ClassVar[bool] = True

    @property
    def buyer_prices(self) -> pd.DataFrame:
        return self.prices if self._buyer_prices is None else self._buyer_prices

    @cached_property
    def blocks(self) -> pd.DataFrame:
        """Each block's ratio, its payment and margin in full, and whether it is paradoxically rejected."""
        return block_table(self.allocation, self.prices, self.buyer_prices, self.settlement["gloc"])

    @cached_property
    def complex_orders(self) -> pd.DataFrame:
        """The same for each complex order, with `active` in place of the ratio."""
        return complex_order_table(self.allocation, self.prices, self.buyer_prices)

    @property
    def _rejected_payments(self) -> list[float]:
        tables = self.blocks, self.complex_orders
        return [payment for own in tables for payment in own["payment"][own["paradoxically_rejected"]]]

    @property
    def paradoxically_rejected(self) -> int:
        """How many blocks and complex orders are rejected, though they would gain more than a cent."""
        return len(self._rejected_payments)

    @property
    def rejection_opportunity_cost(self) -> float:
        """What those orders would be paid, or pay (equations 34 and 35). It is turnover, not profit."""
        return float(np.sum(self._rejected_payments))

    @property
    def traded(self) -> float:
        """MWh."""
        own = self_trades(self.allocation).sum() / self.allocation._workings.auction.goods.scale.power
        return float(energy_bought(self.allocation).to_numpy().sum() - own)

    @property
    def surplus_by_kind(self) -> pd.Series:
        surplus = surplus_by_kind(self.allocation, self.prices, self.buyer_prices, self.blocks)
        if len(orders := self.settlement.query("kind == 'complex_order'")):
            for side in ("buy", "sell"):
                surplus[f"{side} complex orders"] = orders["profit"][orders["side"] == side].sum()
        return surplus

    @property
    def bidder_surplus(self) -> float:
        """Welfare, less the auctioneer's revenue and the congestion rent."""
        return float(self.surplus_by_kind.sum())

    @property
    def total_revenue(self) -> float:
        return float(self.revenue.sum())

    @property
    def revenue(self) -> pd.Series:
        """The auctioneer's, by period."""
        return (
            (energy_bought(self.allocation) * (self.buyer_prices - self.prices)).sum(axis=1).rename("revenue")
        )


def broken_promises(outcome: BookOutcome) -> Iterator[str]:
    """From the settlement, which knows nothing of the mechanism."""
    accounts, market = outcome.settlement, outcome.allocation.market
    money = outcome.allocation._workings.auction.goods.scale.money
    tolerance = TOLERANCE / money + RELATIVE_TOLERANCE * accounts["receipts"].abs().sum()
    is_complex = accounts["kind"] == "complex_order"
    follows = accounts["kind"].isin(["bidder", "network"]) | (is_complex & (accounts["energy"] != 0))
    for name in accounts.index[follows & (accounts["lloc"] > tolerance)]:
        yield f"{name!r} is not cleared as its prices say"
    for name in accounts.index[is_complex & (accounts["mwp"] > tolerance)]:
        yield f"the complex order {name!r} loses money"
    gains = gains_with_descendants(market, outcome.blocks)
    for name in gains.index[gains < -tolerance]:
        yield f"the block {name!r} loses money"
    prices = np.array([outcome.prices, outcome.buyer_prices])
    if prices.min() < market.price_floor or prices.max() > market.price_cap:
        yield "a price is beyond the floor or the cap"
    if (revenue := -accounts["receipts"].sum()) < -tolerance:
        yield f"the auctioneer pays {-revenue:,.4f}"
    if outcome.conventional is not None:
        for name, amount in {"welfare": outcome.welfare, "surplus": outcome.welfare - revenue}.items():
            if amount < outcome.conventional.welfare - tolerance:
                yield f"the {name} is below the conventional welfare"
