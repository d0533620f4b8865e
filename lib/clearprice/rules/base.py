"""The one interface of all pricing rules and mechanisms."""

import logging
import time
import warnings
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import pandas as pd

from clearprice.allocation import Allocation
from clearprice.engine.ties import Choice
from clearprice.engine.ties.choice import TOO_MANY
from clearprice.errors import ClearpriceWarning, InputError
from clearprice.market import Market
from clearprice.market.plain import Formulation
from clearprice.results import Outcome, Pricing
from clearprice.rules.run import Run
from clearprice.settlement import settle

# A function of `models/stand_ins.py`, which the rules import only when it is asked for.
InPyomo: TypeAlias = Callable[..., None]


class BaseRule:
    """A pricing rule defines `choose`. A mechanism, which chooses its own dispatch too, defines `outcome`.

    A `label` is the rule's name as the user gave it.
    """

    # What `clearprice rules` and the report say of the rule.
    name: str
    title: str
    minimises: str
    full_name: str
    in_words: str
    chooses_dispatch = False

    def check(self, market: Market) -> None:
        """Refuse a market to which the rule does not apply, before any rule begins its work."""

    def choose(self, allocation: Allocation, formulation: Formulation) -> tuple[Choice, float]:
        """The prices for a dispatch, and the seconds that they took, even if they were found earlier."""
        raise InputError(f"{self.name} chooses its own dispatch: give the market to compare or prices")

    def welfare_bound(self, allocation: Allocation) -> float:
        return allocation.welfare_bound

    def in_pyomo(self, allocation: Allocation, alpha: float) -> InPyomo:
        """The function of `models/stand_ins.py` that defines the rule. `alpha` is the markup."""
        raise NotImplementedError

    def price(self, allocation: Allocation, label: str, formulation: Formulation) -> Outcome:
        """Price a dispatch, and settle it."""
        logging.getLogger("clearprice").info("Pricing under %s", label)
        choice, seconds = self.choose(allocation, formulation)
        began, bound = time.monotonic() - seconds, self.welfare_bound(allocation)
        return settled(Outcome, label, allocation, choice, began, welfare_bound=bound)

    def outcome(self, run: Run, label: str) -> Outcome:
        """A dispatch and its prices, settled."""
        return self.price(run.allocation, label, run.options.formulation)

    def pricing(self, run: Run, label: str) -> Pricing:
        """The prices, with as little else as the rule needs."""
        return self.outcome(run, label)


Settled = TypeVar("Settled", bound=Outcome)


def settled(
    kind: type[Settled],
    label: str,
    allocation: Allocation,
    choice: Choice,
    began: float,
    buyer_prices: pd.DataFrame | None = None,
    **fields: Any,
) -> Settled:
    """An outcome of that `kind`, with any `fields` of its own. Its time counts from `began`."""
    prices, reserve_prices = price_tables(choice, label)
    settlement = settle(allocation, prices, buyer_prices, reserve_prices)
    fields = {"welfare_bound": allocation.welfare_bound, "seconds": time.monotonic() - began} | fields
    fields |= {"market": allocation.market, "allocation": allocation, "settlement": settlement}
    return kind(label, prices, reserve_prices, _choice=choice, **fields)


def price_tables(choice: Choice, label: str) -> tuple[pd.DataFrame, pd.Series]:
    """The prices of energy and of reserve."""
    if choice.among is None:
        warnings.warn(f"under {label}, {TOO_MANY}", ClearpriceWarning, stacklevel=3)
    return choice.goods.frame(choice.prices), choice.goods.reserve_series(choice.prices)
