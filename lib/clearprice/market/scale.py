"""The units of money and power in which a market is solved.

A solver's tolerances are absolute, and so are those of the methods around it. They suit prices in the tens
or hundreds, and quantities likewise. So a market whose numbers are far from that is solved in other units,
and its results are converted back. Each factor is a power of two, which loses no digit either way.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from clearprice.arrays import Floats
from clearprice.market.market import Market, with_changes_unchecked
from clearprice.market.participant import Participant
from clearprice.market.schema import SHORTAGE_PRICES, TABLES
from clearprice.market.spelling import spelled_out

# The sizes that the tolerances suit. A market within so many times of them is solved as it is.
USUAL_PRICE, PRICE_LEEWAY = 100.0, 32
USUAL_POWER, POWER_LEEWAY = 30.0, 64


@dataclass(frozen=True)
class Scale:
    """The factors by which the user's prices and MW are multiplied."""

    price: float = 1.0
    power: float = 1.0

    @property
    def money(self) -> float:
        return self.price * self.power

    @classmethod
    def suiting(cls, market: Market) -> Self:
        plain = spelled_out(market)
        steps = plain.bids, plain.offers, plain.blocks, plain.complex_orders
        prices, quantities = (
            np.concatenate([table[name] for table in steps]) for name in ("price", "quantity")
        )
        if not np.nan_to_num(prices).any():  # then only the costs of commitment tell the size of money
            costs = plain.units, plain.commitment_costs
            fixed = np.vstack([table[["no_load_cost", "startup_cost"]] for table in costs]).ravel()
            prices = np.append(fixed / (_typical(quantities) or 1), plain.shortage_price or 0)
        return cls(_factor(prices, USUAL_PRICE, PRICE_LEEWAY), _factor(quantities, USUAL_POWER, POWER_LEEWAY))

    def applied_to(self, market: Market) -> Market:
        """The market, spelled out, in these units."""
        plain = spelled_out(market)
        own = [replace(one, build=partial(self._build, one, plain)) for one in market.participants]
        changes: dict[str, Any] = {"participants": own}
        if self != Scale():
            factors = dict.fromkeys(["MW", "MWh", "MW per hour"], self.power)
            factors |= dict.fromkeys(["per hour", "per start", "per stop", "money"], self.money)
            # A reactance sets the MW that a phase shift drives.
            factors |= {"per MWh": self.price, "per MWh and hour": self.price, "per unit": 1 / self.power}
            for name, columns in TABLES.items():
                table = plain._tables[name]
                scaled = {c.name: table[c.name] * factors[c.unit] for c in columns if c.unit in factors}
                changes[name] = table.assign(**scaled)
            for name in ("price_floor", "price_cap", *SHORTAGE_PRICES):
                changes[name] = (price := getattr(plain, name)) and price * self.price
        return with_changes_unchecked(plain, **changes)

    def _build(self, participant: Participant, market: Market, block: Any, _: Market) -> None:
        """A custom participant states itself in the user's units, and sees the market in those."""
        import pyomo.environ as pyo
        from pyomo.common.modeling import unique_component_name

        participant.build(block, market)
        cost, injection = getattr(block, "cost", None), getattr(block, "injection", None)
        indexed_cost = isinstance(cost, pyo.Component) and cost.is_indexed()
        if (
            self == Scale()
            or cost is None
            or indexed_cost
            or not isinstance(injection, Mapping | pyo.Component)
        ):
            return  # compiling it will say what is wrong
        for name in ("cost", "injection"):
            component = block.component(name)
            delattr(block, name)
            if component is not None:
                block.add_component(unique_component_name(block, f"own_{name}"), component)
        block.cost = pyo.Expression(expr=self.money * cost)
        block.injection = {label: self.power * mw for label, mw in injection.items()}


def restored(table: pd.DataFrame, factor: float, *columns: str) -> pd.DataFrame:
    """The table with those of `columns` that it has back in the user's units."""
    return table if factor == 1 else table.assign(**{c: table[c] / factor for c in columns if c in table})


def _typical(values: Floats) -> float:
    """The geometric mean of a small and a large one. Neither outliers nor one repeated value sway it."""
    sizes = pd.unique(np.abs(values[np.isfinite(values) & (values != 0)]))
    if not len(sizes):
        return 0.0
    return float(np.sqrt(np.quantile(sizes, [0.25, 0.75], method="nearest").prod()))


def _factor(values: Floats, usual: float, leeway: float) -> float:
    typical = _typical(values)
    if not typical or usual / leeway <= typical <= usual * leeway:
        return 1.0
    return float(2.0 ** np.round(np.log2(usual / typical)))
