"""Clear a convex market in which some stand-ins are known only through their best responses.

The method is column generation (Dantzig-Wolfe decomposition). A master LP mixes the schedules found so far,
and its duals are prices. Best responses to those prices are the next columns. Box-step stabilisation keeps
the prices in a box around the best so far, by a backstop that trades at the box's edges.

The result is certified. With the backstop idle, the master's cost is an upper bound on the optimum. The
Lagrangian dual value at any prices is a lower bound. Prices are returned only if the two bounds meet.
"""

import logging
from collections.abc import Sequence

import numpy as np

from clearprice.engine.grid import Guess
from clearprice.engine.hull.balance import BALANCED, check_balance
from clearprice.engine.hull.master import Master
from clearprice.engine.hull.result import Equilibrium
from clearprice.engine.hull.stand_in import Hull
from clearprice.engine.participants import Auction, Form
from clearprice.engine.solver import Solver
from clearprice.errors import SolverError

log = logging.getLogger("clearprice")

# The search aims at the first of these relative gaps, and its result stands only if it meets the second.
TARGET_GAP, CERTIFIED_GAP = 1e-11, 1e-9
FIRST_BOX = 0.02  # the box's first radius, as a share of the mean opening price
SHRINK = 0.7
# By how much the box may grow before it is worth asking whether any price balances the market.
SUSPICIOUS_GROWTH = 1e3
MOST_ROUNDS = 5000


def generate_columns(
    auction: Auction, forms: Sequence[Form], hulls: Sequence[Hull], solver: Solver, guess: Guess
) -> Equilibrium:
    """Run rounds of master and best responses until the bounds meet, or raise SolverError.

    A round that raises the lower bound moves the box to its prices, and doubles it wherever the backstop
    traded. Any other round shrinks the box.
    """
    centre, bound = guess.prices, -np.inf
    if auction.spill_limit is not None:  # a backstop that sold below zero would be paid for what is spilled
        lowest = centre.reshape(-1, auction.goods.periods).min(axis=0)
        centre = centre - np.tile(np.minimum(lowest, 0), auction.goods.places)
    first_radius = FIRST_BOX * (np.abs(centre).mean() or 1.0)
    radius, may_be_infeasible = np.full(len(centre), first_radius), True
    master = Master(auction, forms, hulls, [hull.suggest(centre, solver) for hull in hulls], solver, guess)
    volume, last_prices, last_profits = 0.0, np.zeros(0), np.zeros(0)

    for round_ in range(1, MOST_ROUNDS):
        mixture = master.solve(centre - radius, centre + radius)
        responses = [hull.suggest(mixture.prices, solver) for hull in hulls]
        profits = np.concatenate([response.profit(mixture.prices) for response in responses])
        dual_value = mixture.cost - float(np.sum(profits - mixture.profits))
        # Costs and values may cancel to nothing, so the gap is also measured against what could change hands.
        volume = max(volume, sum(float(abs(response.injection).sum()) for response in responses))
        size = max(abs(mixture.cost), 1e-3 * volume * float(np.abs(mixture.prices).mean()), 1e-3)
        # The master ignores a column whose gain is within its tolerance, so stop once its duals repeat.
        same_prices = np.array_equal(mixture.prices, last_prices)
        stalled = same_prices and np.array_equal(mixture.profits, last_profits)
        added = not stalled and master.offer(responses, TARGET_GAP * size / master.members)
        last_prices, last_profits = mixture.prices, mixture.profits
        finished = mixture.cost - dual_value <= TARGET_GAP * size or not added
        succeeded = dual_value > bound or finished
        if succeeded:
            centre, bound = mixture.prices, dual_value
        gap = (mixture.cost - bound) / size
        log.info("Column generation: round %d, relative gap %.1e", round_, gap)

        binding = np.abs(mixture.shortage) > BALANCED
        if finished and not binding.any():
            if sum(hull.learn(centre, solver) for hull in hulls):  # The bound was that of a smaller market.
                bound, last_prices, radius = -np.inf, np.zeros(0), np.full(len(centre), first_radius)
                continue
            if gap > CERTIFIED_GAP:
                break
            optimum = master.point(), master.optimality(), master.mixed_binaries()
            return Equilibrium(centre, master.watched, bound, mixture.cost, *optimum)
        # Widen the box at all of a period's nodes, or the backstop's trade would only move to a neighbour.
        binding = auction.goods.pooled(binding) > 0
        radius = np.where(binding, 2 * radius, radius) if succeeded else SHRINK * radius
        if may_be_infeasible and radius.max() > SUSPICIOUS_GROWTH * first_radius:
            check_balance(auction, solver)
            may_be_infeasible = False
    raise SolverError(f"column generation found no certificate in {round_} rounds (relative gap {gap:.1e})")
