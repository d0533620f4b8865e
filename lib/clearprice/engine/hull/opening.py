"""A first guess at prices, by tâtonnement on best responses. It affects only how long a solve takes."""

import numpy as np

from clearprice.arrays import Floats
from clearprice.engine.participants import Auction
from clearprice.engine.response import best_response
from clearprice.engine.solver import Solver

ROUNDS, ROUNDS_WITH_RESERVE = 20, 27


def opening_prices(auction: Auction, solver: Solver) -> Floats:
    """Give each period one price, which rises while demand exceeds supply and falls in the opposite case.

    A period's step doubles until the price first overshoots, and halves at each overshoot. That finds the
    scale of the case's own prices, whatever it is.

    With reserve, a second price is paid for energy and reserve alike, and follows their joint excess demand,
    since a unit at its limit can only swap one for the other. The two prices interact, so steps may grow
    again.
    """
    goods = auction.goods
    shape = 1 + goods.has_reserve, goods.periods
    level, step, last, bracketed = np.zeros(shape), np.ones(shape), np.zeros(shape), np.zeros(shape, bool)

    def prices() -> Floats:
        return np.append(level.sum(axis=0), level[1:])[goods.pool]

    for _ in range(ROUNDS_WITH_RESERVE if goods.has_reserve else ROUNDS):
        supply = sum(
            best_response(group, prices(), solver).injection.sum(axis=0) for group in auction.traders
        )
        excess = np.bincount(goods.pool, auction.demand - supply).reshape(shape).cumsum(axis=0)
        direction = np.sign(excess) * (np.abs(excess) > 1e-9)
        direction[1:] *= (level[1:] > 0) | (direction[1:] > 0)
        overshot = direction * last < 0
        bracketed |= overshot
        growth = np.where(bracketed, 1, 2)
        if goods.has_reserve:
            growth = np.where(direction * last > 0, np.where(bracketed, 1.5, 2), 1)
        step *= np.where(overshot, 0.5, growth)
        level, last = level + direction * step, direction * ~(overshot & goods.has_reserve)
        level[1:] = np.maximum(level[1:], 0)
    # A price that ran away only shows that its period cannot balance, so it is reset to zero.
    level = np.where((bracketed | (last == 0)) & (step < 2.0**ROUNDS * 4), level, 0.0)
    return prices() if auction.spill_limit is None else np.maximum(prices(), 0)
