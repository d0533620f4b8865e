"""Random order books with the sizes and means of Table 5 of Varga, Feczkó, E.-Nagy and Csercsik (2025).

They are stand-ins, since we do not have the paper's source data. What the means leave open is fitted to its
conventional clearing alone: see docs/order-books.md.
"""

from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
import pandas as pd

from clearprice.arrays import Floats
from clearprice.cases.seeds import seeded
from clearprice.errors import InputError
from clearprice.market import Market
from clearprice.market.market import as_stand_in

PERIODS, STEPS, SHIFT = 24, 140, 8
# The shape of the gamma distribution of every quantity.
QUANTITY_SHAPE = 2
# The "crowd" are the blocks that are priced within this much per MWh of the usual price.
CROWD_WIDTH = 0.25


@dataclass(frozen=True)
class Steps:
    """Prices are gamma distributed, with that `shape`. A quantity goes with its price to the power `tilt`."""

    quantity: float
    price: float
    shape: float
    tilt: float = 0.0


@dataclass(frozen=True)
class Recipe:
    """Quantities, prices and periods are the means of Table 5, in MW and per MWh."""

    buy: Steps
    sell: Steps
    block_quantity: float
    block_price: float
    block_periods: float
    # The standard deviation of the blocks' prices, outside the crowd.
    block_spread: float
    usual_price: float
    crowding: float


RECIPES = {
    524: Recipe(Steps(383, 160, 2.35, 0.05), Steps(294, 90, 1.94), 126, 61, 11.61, 0.52, 65.24, 0.4),
    1048: Recipe(Steps(376, 151, 2.35, 0.18), Steps(276, 91, 2.15), 121, 57, 11.08, 7.59, 58.11, 0.3),
}


def order_book(blocks: int = 1048, seed: int = 0, crowding: float | None = None) -> Market:
    """A stand-in for one zone's day: 24 periods of 140 steps a side, and 524 or 1,048 blocks that sell.

    `crowding` is the share of the blocks that are priced within 0.25 of the usual price. It drives the number
    of paradoxical rejections, and by default gives about as many as the paper has.
    """
    if not isinstance(blocks, Integral) or blocks not in RECIPES:
        raise InputError(f"blocks is {blocks!r}: the paper's books have 524 or 1048")
    recipe, rng = RECIPES[blocks], seeded(seed)
    crowding = recipe.crowding if crowding is None else crowding
    if isinstance(crowding, bool) or not (isinstance(crowding, Real) and 0 <= crowding <= 0.8):
        raise InputError(f"crowding is {crowding!r}, not a share from 0 to 0.8")
    return as_stand_in(book_of(recipe, blocks, crowding, rng), "All its orders were drawn at random.")


def book_of(recipe: Recipe, blocks: int, crowding: float, rng: np.random.Generator) -> Market:
    bids = pd.concat([_steps("buy", recipe.buy, rng), _steps("sell", recipe.sell, rng)])
    return Market(bids=bids, blocks=_blocks(blocks, recipe, round(crowding * blocks), rng))


def _steps(side: str, steps: Steps, rng: np.random.Generator) -> pd.DataFrame:
    prices = _with_mean(steps.price, rng.gamma(steps.shape, size=PERIODS * STEPS))
    quantities = _with_mean(steps.quantity, prices**steps.tilt * rng.gamma(QUANTITY_SHAPE, size=len(prices)))
    columns = {
        "participant": [f"{side} {k + 1}" for k in range(STEPS)] * PERIODS,
        "period": np.arange(1, PERIODS + 1).repeat(STEPS),
        "quantity": quantities.round(1),
        "price": prices.round(2),
    }
    return pd.DataFrame(columns).assign(side=side, node="zone")


def _blocks(count: int, recipe: Recipe, crowd: int, rng: np.random.Generator) -> pd.DataFrame:
    """Each block has one quantity, over the whole day or over one of its three shifts."""
    whole_day = rng.permutation(count) < round(count * (recipe.block_periods - SHIFT) / (PERIODS - SHIFT))
    lengths = np.where(whole_day, PERIODS, SHIFT)
    first = np.where(whole_day, 1, 1 + SHIFT * rng.integers(PERIODS // SHIFT, size=count))
    quantities = _with_mean(recipe.block_quantity, rng.gamma(QUANTITY_SHAPE, size=count))
    # Both are drawn for every block, so that a seed gives the same book but for who is in the crowd.
    prices, near = rng.normal(0, recipe.block_spread, count), rng.uniform(-CROWD_WIDTH, CROWD_WIDTH, count)
    prices[:crowd] = recipe.usual_price + near[:crowd]
    prices[crowd:] += (count * recipe.block_price - prices.sum()) / (count - crowd)

    block = np.arange(count).repeat(lengths)
    table = pd.DataFrame({"block": [f"B{k + 1}" for k in block], "side": "sell", "node": "zone"})
    period = first[block] + table.groupby("block").cumcount()
    return table.assign(period=period, quantity=quantities.round(1)[block], price=prices.round(2)[block])


def _with_mean(mean: float, values: Floats) -> Floats:
    return np.asarray(values * mean / values.mean())
