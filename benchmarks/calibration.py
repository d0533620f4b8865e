"""Fit the generator of order books to the conventional clearing of Varga et al. (2025), and to nothing else.

    python benchmarks/calibration.py [CROWDING ...]

For each crowding, least squares fits the recipe so that the market of expected curves clears in the middle of
the crowd, with the paper's traded quantity and surpluses. Books of that recipe then give a mean number of
paradoxical rejections. The recipes in the library are those whose mean is nearest the paper's.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, stats

import clearprice as cp
from clearprice.cases.order_books import CROWD_WIDTH, PERIODS, RECIPES, STEPS, Recipe, book_of

PUBLISHED = Path(__file__).parents[1] / "data/published/varga2025_tables_6_to_11.csv"
# The notebook has the seeds from 0.
SEEDS = range(1000, 1030)


def changed(recipe: Recipe, x: np.ndarray) -> Recipe:
    buy_shape, tilt, sell_shape, spread, price = map(float, x)
    buy, sell = replace(recipe.buy, shape=buy_shape, tilt=tilt), replace(recipe.sell, shape=sell_shape)
    return replace(recipe, buy=buy, sell=sell, block_spread=spread, usual_price=price)


def expected(blocks: int, recipe: Recipe) -> np.ndarray:
    """At the usual price: the MWh bought and sold, and the surplus of buyers, steps that sell, and blocks."""
    buy, sell, price, crowding = recipe.buy, recipe.sell, recipe.usual_price, recipe.crowding
    values = stats.gamma(buy.shape + buy.tilt, scale=buy.price / buy.shape)
    costs = stats.gamma(sell.shape, scale=sell.price / sell.shape)
    others = stats.norm((recipe.block_price - crowding * price) / (1 - crowding), recipe.block_spread)
    crowd = stats.uniform(price - CROWD_WIDTH, 2 * CROWD_WIDTH)
    demand, in_blocks = PERIODS * STEPS * buy.quantity, blocks * recipe.block_quantity * recipe.block_periods
    sellers = [(PERIODS * STEPS * sell.quantity, costs), (in_blocks * (1 - crowding), others)]
    sellers.append((in_blocks * crowding, crowd))
    # A surplus is the area under a curve.
    below, above = np.linspace(0, price, 4001), np.linspace(price, 3000, 4001)
    gains = [mwh * np.trapezoid(prices.cdf(below), below) for mwh, prices in sellers]
    sold = sum(mwh * prices.cdf(price) for mwh, prices in sellers)
    return np.array(
        [
            demand * values.sf(price),
            sold,
            demand * np.trapezoid(values.sf(above), above),
            gains[0],
            sum(gains[1:]),
        ]
    )


def fitted(blocks: int, crowding: float, paper: pd.Series) -> Recipe:
    recipe = replace(RECIPES[blocks], crowding=crowding)
    target = paper[["traded", "traded", "buy steps", "sell steps", "sell blocks"]] * [100, 100, 1e4, 1e4, 1e4]
    start, bounds = [2, 0.1, 2, 5, recipe.block_price], ([1, 0, 1, 0.5, 40], [9, 1, 9, 30, 90])
    found = optimize.least_squares(
        lambda x: expected(blocks, changed(recipe, x)) / target - 1, start, bounds=bounds
    )
    return changed(recipe, found.x.round(2))


def rejections(blocks: int, recipe: Recipe, seed: int) -> int:
    book = book_of(recipe, blocks, recipe.crowding, np.random.default_rng(seed))
    return cp.prices(book, "uniform", node_limit=20_000).paradoxically_rejected


def main(crowdings: list[float]) -> None:
    published = pd.read_csv(PUBLISHED, comment="#").query("rule == 'uniform'").set_index(["blocks", "figure"])
    for blocks in RECIPES:
        paper = published["mean"][blocks]
        recipes = {crowding: fitted(blocks, crowding, paper) for crowding in crowdings}
        cases = {
            (c, seed): {"blocks": blocks, "recipe": recipes[c], "seed": seed}
            for c in crowdings
            for seed in SEEDS
        }
        found = pd.Series(cp.sweep(rejections, cases))
        print(f"{blocks} blocks, where the paper has {paper['paradoxically_rejected']} rejections:")
        for crowding, recipe in recipes.items():
            print(f"  {found[crowding].mean():.1f} ± {found[crowding].sem():.1f} with {recipe}")


if __name__ == "__main__":
    main([*map(float, sys.argv[1:])] or [0.2, 0.3, 0.4])
