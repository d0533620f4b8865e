"""What pricing gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from clearprice.clearing import Allocation


@dataclass(frozen=True, eq=False)
class Pricing:
    """One rule's prices, per MWh, with periods as rows and nodes as columns.

    No dispatch has more welfare than `welfare_bound`. Under `chp` it is the Lagrangian dual value.
    """

    rule: str
    prices: pd.DataFrame = field(repr=False)
    welfare_bound: float
    seconds: float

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
    def budget_surplus(self) -> float:
        """What buyers pay, less what sellers get and all make-whole payments."""
        return 0 - float(self.settlement["receipts"].sum()) - self.mwp


_TOTALS = ("welfare", "welfare_bound", "mean_price", "gloc", "lloc", "mwp", "budget_surplus", "seconds")


def totals(result: Pricing) -> dict[str, Any]:
    """The rule's name, and each figure that its result has."""
    return {"rule": result.rule} | {name: getattr(result, name) for name in _TOTALS if hasattr(result, name)}


@dataclass(frozen=True, eq=False)
class Comparison:
    """One dispatch under several rules. `outcomes` goes by the rules' names, as they were given."""

    allocation: Allocation
    outcomes: Mapping[str, Outcome]

    @property
    def summary(self) -> pd.DataFrame:
        """One row a rule."""
        return pd.DataFrame([totals(outcome) for outcome in self.outcomes.values()]).set_index("rule")
