"""A first guess at prices, from best responses alone."""

import numpy as np

from clearprice.arrays import Floats
from clearprice.model import Auction
from clearprice.response import best_response
from clearprice.solver import Solver

ROUNDS = 20


def opening_prices(auction: Auction, solver: Solver) -> Floats:
    """One price a period, raised while demand exceeds supply and lowered while it falls short.

    A period's step doubles until it first overshoots, and halves at each overshoot. That finds the
    scale of the case's own prices, whatever it is.
    """
    goods = auction.goods
    prices, step = np.zeros(goods.periods), np.ones(goods.periods)
    last, bracketed = np.zeros(goods.periods), np.zeros(goods.periods, bool)
    for _ in range(ROUNDS):
        at_nodes = np.tile(prices, len(goods.nodes))
        supply = sum(
            best_response(group, at_nodes, solver).injection.sum(axis=0) for group in auction.traders
        )
        excess = (auction.demand - supply).reshape(-1, goods.periods).sum(axis=0)
        direction = np.sign(excess) * (np.abs(excess) > 1e-9)
        overshot = direction * last < 0
        bracketed |= overshot
        step *= np.where(overshot, 0.5, np.where(bracketed, 1, 2))
        prices, last = prices + direction * step, direction
    # A price that ran away says that its period cannot balance, and nothing of the case's scale.
    prices = np.where(bracketed | (last == 0), prices, 0.0)
    return np.tile(prices if auction.spill_limit is None else np.maximum(prices, 0), len(goods.nodes))
