"""A generated stand-in for a coupled European order book.

    python benchmarks/continent.py OUT ZONES PERIODS BLOCKS STEPS [crowded]

STEPS is the number of steps on each side of each zone and period. Few blocks lie near the price, so the plain
book is a test of size. The crowded one moves 30% of them there, and links 30% in families and groups.
"""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

import clearprice as cp

NEAR_SHARE, NEAR_BY = 0.3, 1.0
LINKED_SHARE = 0.3


def continent(zones: int, periods: int, blocks: int, steps: int, seed: int = 0) -> cp.Market:
    rng = np.random.default_rng(seed)
    size, level = rng.lognormal(7.6, 0.9, zones), rng.uniform(50, 110, zones)
    hours = (np.arange(periods) + 0.5) * 24 / periods
    block_columns = ["block", "side", "node", "period", "quantity", "price", "min_ratio"]
    return cp.Market(
        bids=pd.concat(_steps(rng, size, level, hours, steps), ignore_index=True),
        blocks=pd.DataFrame(_blocks(rng, size, level, periods, blocks), columns=block_columns),
        lines=pd.DataFrame(_links(rng, size), columns=["line", "from", "to", "capacity"]),
        period_hours=24 / periods,
    )


def crowded(market: cp.Market, seed: int = 0) -> cp.Market:
    """Some blocks are priced within NEAR_BY of their mean convex hull price, and some are linked in threes.

    The three blocks are of one zone and side. In turn they form a parent with two children, and a group.
    """
    rng, blocks = np.random.default_rng(seed), market.blocks
    at_row = cp.prices(market, "chp").prices.stack()[pd.MultiIndex.from_frame(blocks[["period", "node"]])]
    each = blocks.assign(usual=at_row.to_numpy()).groupby("block", sort=False)
    table = each[["node", "side", "price", "parent", "group"]].first()
    near = (each["usual"].mean() + rng.uniform(-NEAR_BY, NEAR_BY, len(table))).round(2)
    table["price"] = near.where(rng.random(len(table)) < NEAR_SHARE, table["price"])
    for _, alike in table[rng.random(len(table)) < LINKED_SHARE].groupby(["node", "side"]):
        for k, three in enumerate(alike.index.to_numpy()[: len(alike) // 3 * 3].reshape(-1, 3)):
            if k % 2:
                table.loc[three, "group"] = f"G{three[0]}"
            else:
                table.loc[three[1:], "parent"] = three[0]
    changed = {name: blocks["block"].map(table[name]) for name in ("price", "parent", "group")}
    return market.replace(blocks=blocks.assign(**changed))


def _steps(rng: Generator, size: Any, level: Any, hours: Any, count: int) -> Iterator[pd.DataFrame]:
    """Each zone's curves, with renewables at -5 and most demand at the cap."""
    shape = 1 + 0.2 * np.sin((hours - 9) / 24 * 2 * np.pi) + 0.1 * np.sin((hours - 4) / 12 * 2 * np.pi)
    sun = np.maximum(0, np.sin((hours - 6) / 12 * np.pi))
    for zone in range(len(size)):
        asks = np.sort(level[zone] * rng.lognormal(0, 0.55, count))
        supply = rng.dirichlet(np.ones(count)) * size[zone] * 1.1
        values = level[zone] * rng.lognormal(0, 0.7, count)
        demand = rng.dirichlet(np.ones(count)) * size[zone] * 0.3
        renewables = size[zone] * rng.uniform(0.15, 0.5)
        for t in range(len(hours)):
            sell = "sell", asks, -5, supply, renewables * (0.6 + sun[t])
            buy = "buy", values, 4000, demand, size[zone] * 0.85 * shape[t]
            for side, prices, last_price, quantities, last_quantity in (sell, buy):
                price = np.append(prices * rng.normal(1, 0.03, count), last_price)
                quantity = np.append(quantities * rng.uniform(0.8, 1.2, count), last_quantity)
                who = {"participant": f"{side}_Z{zone}", "side": side, "node": f"Z{zone}", "period": t + 1}
                yield pd.DataFrame(who | {"quantity": quantity.round(1) + 0.1, "price": price.round(2)})


def _blocks(rng: Generator, size: Any, level: Any, periods: int, count: int) -> Iterator[tuple[Any, ...]]:
    for block in range(count):
        zone = rng.choice(len(size), p=size / size.sum())
        length = int(rng.choice([2, 4, 8, 12, 24]) / (24 / periods))
        start = rng.integers(0, periods - length + 1)
        side = "sell" if rng.random() < 0.85 else "buy"
        quantity = round(min(rng.lognormal(3.3, 1), size[zone] * 0.1), 1) + 0.1
        price = round(level[zone] * rng.lognormal(0, 0.3), 2)
        min_ratio = 1 if rng.random() < 0.8 else 0.5
        for t in range(start, start + length):
            yield f"B{block}", side, f"Z{zone}", t + 1, quantity, price, min_ratio


def _links(rng: Generator, size: Any) -> Iterator[tuple[Any, ...]]:
    """Each zone is joined to the two nearest of those before it."""
    places, pairs = rng.random((len(size), 2)), set()
    for zone in range(1, len(size)):
        distance = np.hypot(*(places[:zone] - places[zone]).T)
        pairs |= {(int(other), zone) for other in np.argsort(distance)[:2]}
    for a, b in sorted(pairs):
        yield f"L{a}_{b}", f"Z{a}", f"Z{b}", round(0.2 * min(size[a], size[b]))


if __name__ == "__main__":
    book = continent(*map(int, sys.argv[2:6]))
    cp.write(crowded(book) if sys.argv[6:] == ["crowded"] else book, sys.argv[1], overwrite=True)
