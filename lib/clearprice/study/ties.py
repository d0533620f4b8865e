"""What a result says about its tied prices."""

import math
from typing import Protocol

import numpy as np
import pandas as pd

from clearprice.display.tables import as_text
from clearprice.errors import SolverError
from clearprice.ties import Choice, PriceSet, TooManyTiesError

TOO_MANY = (
    "under {rule}, too many prices are tied to choose among them by the usual rule, so these are the solver's "
    "own choice, which may change with names or the order of rows"
)


class Priced(Protocol):
    """The parts of a Pricing that are needed here."""

    @property
    def rule(self) -> str: ...

    @property
    def prices(self) -> pd.DataFrame: ...

    @property
    def _choice(self) -> Choice | None: ...


def price_ranges(result: Priced) -> pd.DataFrame:
    prices = result.prices.to_numpy().T.ravel()
    choice = result._choice or Choice.unique(prices)
    try:
        if choice.among is None:
            raise TooManyTiesError
        among = choice.among if isinstance(choice.among, PriceSet) else choice.among()
        lowest, highest = among.ranges(np.arange(len(choice.prices)) < len(prices))
    except TooManyTiesError:
        raise SolverError(f"under {result.rule}, too many prices are tied to find their ranges") from None
    ends = {
        "lowest": np.minimum(lowest[: len(prices)], prices) + 0.0,
        "highest": np.maximum(highest[: len(prices)], prices) + 0.0,
    }
    return pd.DataFrame(ends, pd.MultiIndex.from_product([result.prices.columns, result.prices.index]))


def tie_note(result: Priced) -> str | None:
    """A sentence or two on the prices that are tied, with the range of the first. None if there are none."""
    choice, (periods, nodes) = result._choice, result.prices.shape
    if choice is None:
        return None
    if choice.among is None:
        return f"U{TOO_MANY.format(rule=result.rule)[1:]}."
    if not isinstance(choice.among, PriceSet):
        return f"Under {result.rule}, many prices are usually tied, and these are the solver's own choice."
    try:
        if not len(tied := np.flatnonzero(choice.among.tied)):
            return None
        ends = choice.among.ranges(np.arange(len(choice.prices)) == tied[0])
    except TooManyTiesError:
        return f"Under {result.rule}, too many prices are tied to count them."
    (place, period), (lowest, highest) = divmod(tied[0], periods), (float(end[tied[0]]) for end in ends)
    where = f"at {result.prices.columns[place]!r}" if place < nodes else "for reserve"
    count = "1 price is tied:" if len(tied) == 1 else f"{len(tied):,} prices are tied. For example,"
    return f"Under {result.rule}, {count} {where} in period {period + 1}, {_any(lowest, highest)} would do."


def _any(lowest: float, highest: float) -> str:
    if highest == math.inf:
        return "any price" if lowest == -math.inf else f"any price from {as_text(lowest)} up"
    if lowest == -math.inf:
        return f"any price up to {as_text(highest)}"
    if as_text(lowest) == as_text(highest):
        return f"any price from {lowest:,.10g} to {highest:,.10g}"
    return f"any price from {as_text(lowest)} to {as_text(highest)}"
