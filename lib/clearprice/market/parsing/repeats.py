"""The hour that comes twice when the clocks go back, in tables that do not mark which is which."""

import numpy as np
import pandas as pd

from clearprice.arrays import Bools, Floats
from clearprice.market.parsing.labels import HOUR
from clearprice.market.parsing.numbers import plain_numbers
from clearprice.market.parsing.timed import Timed


def looks_doubled(times: Floats, twofold: Bools) -> bool:
    """Whether the `twofold` rows are far more than those of the hours around. Times are in seconds."""
    start = times[twofold].min() // HOUR * HOUR
    before, within, after = (
        ((times >= start + h * HOUR) & (times < start + (h + 1) * HOUR)).sum() for h in (-1, 0, 1)
    )
    return bool(before and after and within > 1.5 * max(before, after))


def second_time_round(table: Timed, times: Floats, twofold: Bools) -> Bools | None:
    """Which of the `twofold` rows are in the second run of their hour, or None if their order does not tell.

    Each participant's rows are taken in the order of the file, in which the first run comes first.
    """
    second = np.zeros(len(times), bool)
    hours = times // HOUR
    near = np.isin(hours, np.add.outer(np.unique(hours[twofold]), [-1, 0, 1]))
    price = table.draft.known.get("price")
    prices = np.zeros(len(times)) if price is None else np.nan_to_num(plain_numbers(price.cells))
    rows = np.flatnonzero(near)
    for places in pd.Series(rows).groupby(table.series[rows]).indices.values():
        own = rows[places]
        if times[own[0]] > times[own[-1]]:  # the newest come first
            own = own[::-1]
        # A bid with several steps has as many rows in each period of the hours around.
        steps = np.unique(np.unique(times[own[~twofold[own]]], return_counts=True)[1])
        may_be_steps = price is not None and not len(steps)
        for run in np.split(own, np.flatnonzero(np.diff(twofold[own])) + 1):
            if twofold[run[0]]:
                later = _later_in_run(times[run], prices[run], may_be_steps)
                most_rows = np.unique(times[own[twofold[own]]], return_counts=True)[1].max()
                # A run of two rows for two steps is one hour, not two.
                if later is None or (len(steps) and most_rows <= steps.min()):
                    return None
                second[run] = later
    return second


def _later_in_run(times: Floats, prices: Floats, may_be_steps: bool) -> Bools | None:
    """Which of a participant's consecutive rows in the repeated hour are the later ones, or None."""
    back = np.flatnonzero(np.diff(times) < 0)
    if len(back) == 1:
        return np.arange(len(times)) > int(back[0])
    by_time = pd.Series(prices).groupby(times)
    place, count = by_time.cumcount().to_numpy(), by_time.transform("size").to_numpy()
    # Steps that are sorted by price over both hours have lost the hour that they belong to.
    is_sorted = by_time.is_monotonic_increasing | by_time.is_monotonic_decreasing
    in_price_order = is_sorted & (by_time.nunique() > 1)
    if len(back) or (count % 2).any() or (in_price_order.any() and (count.max() > 2 or may_be_steps)):
        return None
    return np.asarray(place >= count // 2)
