"""Bid steps whose price runs linearly to an end_price, cut into pieces that each have one price.

The pieces of a step are equal, and each has the price at its middle. So whole pieces cost exactly what the
line says, and a piece's price is off by at most half of what the line rises over it.
"""

import numpy as np
import pandas as pd

from clearprice.arrays import Floats, Ints

# The price error that is aimed at, as a share of a typical price. It is one cent where that price is 100.
TARGET_ERROR = 1e-4
MAX_PIECES = 1000
# The most rows that cutting adds to a market, unless the steps to be cut are themselves more.
MAX_ADDED_ROWS = 200_000


def cut_into_pieces(bids: pd.DataFrame) -> pd.DataFrame:
    """The bids, which each have a period, with pieces in place of every step that has an end_price."""
    if bids["end_price"].isna().all():
        return bids
    rises, counts = _rises_and_counts(bids)
    steps = np.repeat(np.arange(len(bids)), counts)
    places = np.arange(len(steps)) - (np.cumsum(counts) - counts)[steps]
    pieces = bids.iloc[steps].reset_index(drop=True)
    return pieces.assign(
        quantity=pieces["quantity"] / counts[steps],
        price=pieces["price"] + (places + 0.5) * (rises / counts)[steps],
        end_price=np.nan,
    )


def price_error(bids: pd.DataFrame) -> float:
    """The most by which the price of a piece that `cut_into_pieces` makes differs from its step's line."""
    rises, counts = _rises_and_counts(bids)
    return float((np.abs(rises) / counts).max(initial=0) / 2)


def _rises_and_counts(bids: pd.DataFrame) -> tuple[Floats, Ints]:
    """For each step, how far its price rises, and the number of its pieces."""
    first, last = bids["price"].to_numpy(), bids["end_price"].to_numpy()
    rises = np.where(bids["quantity"] > 0, np.nan_to_num(last - first), 0)
    counts, sloped = np.ones(len(bids), np.int64), np.flatnonzero(rises)
    if len(sloped):
        typical = np.median(np.maximum(np.abs(first[sloped]), np.abs(last[sloped])))
        wanted = np.abs(rises[sloped]) / typical / (2 * TARGET_ERROR)
        most = len(sloped) + max(MAX_ADDED_ROWS, len(sloped))
        # Rounding keeps the last digit of a price from deciding on a piece.
        while (own := np.clip(np.ceil(wanted.round(6)), 1, MAX_PIECES)).sum() > most:
            wanted /= max(own.sum() / most, 1.05)
        counts[sloped] = own
    return rises, counts
