"""Problems 1 and 2 of Varga et al. with two binaries and big-M rows for each step: the baseline.

Each M is as small as the period's own prices allow, and Problem 2 starts from the solution of Problem 1.
It takes one zone, hourly periods, priced steps, and blocks that sell all or nothing.
"""

import time

import numpy as np
from scipy import sparse

import clearprice as cp
from clearprice.model import Auction
from clearprice.solver import Limits, Search, solver_named
from clearprice.solver.draft import Draft


def solve(
    market: cp.Market, limits: Limits, conventional: Search | None = None
) -> tuple[Search, float, float]:
    """The search, its welfare and its seconds. With the `conventional` search, this is Problem 2."""
    bids, blocks, draft = market.bids, Auction(market).groups[1], Draft()
    sign, period = np.where(bids["side"] == "sell", 1, -1), bids["period"].to_numpy() - 1
    energy, price = sign * bids["quantity"].to_numpy(), bids["price"].to_numpy()
    low, high = (bids.groupby("period")["price"].agg(end).to_numpy() for end in ("min", "max"))
    some, not_all = (draft.columns(0 * price, 1, integer=True) for _ in range(2))
    on, share = draft.columns(0 * blocks.cost, 1, integer=True), draft.columns(0 * price, 1)
    selling = draft.columns(low, high)
    buying = selling if conventional is None else draft.columns(low, high)

    own, ends = (
        np.where(sign > 0, selling[period], buying[period]),
        sign * (np.array([low, high])[:, period] - price),
    )
    worst, best = ends.min(axis=0), ends.max(axis=0)
    draft.at_most(0, (share, 1), (some, -1))
    draft.at_least(1, (share, 1), (not_all, 1))
    draft.at_least(sign * price + worst, (own, sign), (some, worst))
    draft.at_most(sign * price + best, (own, sign), (not_all, best))
    least, most = blocks.energy @ low - blocks.cost, blocks.energy @ high - blocks.cost
    draft.at_least(blocks.cost + least, (selling, blocks.energy), (on, least))
    by_period = sparse.csr_array((energy, (period, range(len(period)))))
    draft.equal(0, (share, by_period), (on, sparse.csr_array(blocks.energy.T)))

    if conventional is not None:
        gain, block_gain = draft.columns(0 * price, best), draft.columns(0 * most, np.maximum(most, 0))
        draft.at_most(best, (gain, 1), (not_all, best))
        draft.at_least(-sign * price, (gain, 1), (own, -sign))
        draft.at_most(-sign * price - worst, (gain, 1), (own, -sign), (some, -worst))
        draft.at_most(0, (block_gain, 1), (on, -np.maximum(most, 0)))
        draft.at_most(-blocks.cost - least, (block_gain, 1), (selling, -blocks.energy), (on, -least))
        draft.at_least(-blocks.cost - most, (block_gain, 1), (selling, -blocks.energy), (on, -most))
        surplus, every = draft.vector((gain, abs(energy)), (block_gain, 1)), np.arange(draft.width)
    cost = draft.vector((share, energy * price), (on, blocks.cost))
    start = None
    if conventional is not None:
        draft.at_most(1e-4, (every, sparse.csr_array((surplus + cost)[None])))
        draft.at_least(
            -cost[: len(conventional.x)] @ conventional.x - 1e-4, (every, sparse.csr_array(surplus[None]))
        )
        start = conventional.x[: 2 * len(bids) + len(blocks)].round()
    began = time.perf_counter()
    found = solver_named("highs")(draft.programme(cost)).search(limits, start)
    return found, np.nan if found.x is None else -cost @ found.x, time.perf_counter() - began
