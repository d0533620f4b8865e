"""Periods in which nothing is bid, and how a warning names periods."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

MOST_NAMED = 10


def empty_periods(tables: Mapping[str, pd.DataFrame], periods: int) -> set[int]:
    """The periods with no bid, demand, block or complex order. A market with none at all has no such gap."""
    if tables["bids"]["period"].hasnans:  # such a bid holds in every period
        return set()
    demand = tables["demand"].set_index("period").dropna(how="all")
    orders = (tables[name]["period"].unique() for name in ("bids", "blocks", "complex_orders"))
    traded = set(demand.index).union(*orders)
    return set(range(1, periods + 1)) - traded if traded else set()


def warning_of_empty(empty: set[int], labels: Sequence[str] | None) -> str:
    return (
        f"there is no bid, demand or block for {in_words(empty, labels)}, which still counts as time, "
        "with no demand. If the clock skipped it, number the periods without a gap or give timestamps. "
        "Otherwise add the missing rows, with a quantity of 0 if there really is no demand"
    )


def in_words(periods: Iterable[int], labels: Sequence[str] | None) -> str:
    """Such as "periods 3, 7 to 8", with each period's label if there are labels."""

    def name(period: int) -> str:
        return f"{period} ({labels[period - 1]})" if labels else str(period)

    ordered = np.array(sorted(periods))
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    named = [name(run[0]) + f" to {name(run[-1])}" * (len(run) > 1) for run in runs[:MOST_NAMED]]
    rest = sum(map(len, runs[MOST_NAMED:]))
    return f"period{'s' * (len(ordered) > 1)} {', '.join(named)}" + f" and {rest:,} more" * bool(rest)
