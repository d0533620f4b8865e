"""What a result says about its tied prices."""

import math

import numpy as np
import pandas as pd

from clearprice.display.tables import as_text
from clearprice.errors import SolverError
from clearprice.ties import Choice, PriceSet, TooManyTiesError

TOO_MANY = (
    "too many prices are tied to choose among them by the usual rule, so these are the solver's own choice, "
    "which may change with names or the order of rows"
)


def price_ranges(rule: str, choice: Choice) -> pd.DataFrame:
    goods = choice.goods
    try:
        lowest, highest = (end[goods.is_energy] for end in choice.ranges(goods.is_energy))
    except TooManyTiesError:
        raise SolverError(f"under {rule}, too many prices are tied to find their ranges") from None
    index = pd.MultiIndex.from_product([goods.nodes, range(1, goods.periods + 1)], names=["node", "period"])
    return pd.DataFrame({"lowest": lowest, "highest": highest}, index)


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
