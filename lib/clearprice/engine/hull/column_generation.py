"""Clear a convex market in which some stand-ins are known only through their best responses."""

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

# Relative. The search aims at the first, and its result stands only if it meets the second.
AIM, CERTIFIED = 1e-11, 1e-9
FIRST_BOX = 0.02  # of the mean opening price
SHRINK = 0.7
# By how much the box may grow before it is worth asking whether any price balances the market.
SUSPICIOUS_GROWTH = 1e3
MOST_ROUNDS = 5000


def generate_columns(
    auction: Auction, forms: Sequence[Form], hulls: Sequence[Hull], solver: Solver, guess: Guess
) -> Equilibrium:
    """Dantzig-Wolfe decomposition, with the prices held in a box around the best so far.

    The box shrinks after a step that fails. It doubles, where its edge binds, after one that succeeds.
    """
    master = Master(auction, forms, hulls, solver, guess)
    centre, bound = guess.prices, -np.inf
    if auction.spill_limit is not None:  # a backstop that sold below zero would be paid for what is spilled
        lowest = centre.reshape(-1, auction.goods.periods).min(axis=0)
        centre = centre - np.tile(np.minimum(lowest, 0), auction.goods.places)
    first_radius = FIRST_BOX * (np.abs(centre).mean() or 1.0)
    radius, may_be_infeasible = np.full(len(centre), first_radius), True
    master.offer([hull.respond(centre, solver) for hull in hulls], 0)
    volume, last_prices, last_profits = 0.0, np.zeros(0), np.zeros(0)

    for round_ in range(1, MOST_ROUNDS):
        mixture = master.solve(centre - radius, centre + radius)
        responses = [hull.respond(mixture.prices, solver) for hull in hulls]
        profits = np.concatenate([response.profit(mixture.prices) for response in responses])
        dual_value = mixture.cost - float(np.sum(profits - mixture.profits))
        # Costs and values may cancel to nothing, so the gap is also measured against what could change hands.
        volume = max(volume, sum(float(abs(response.injection).sum()) for response in responses))
        size = max(abs(mixture.cost), 1e-3 * volume * float(np.abs(mixture.prices).mean()), 1e-3)
        # The master passes over a gain within its own tolerance, and would be offered it for ever.
        same_prices = np.array_equal(mixture.prices, last_prices)
        stalled = same_prices and np.array_equal(mixture.profits, last_profits)
        added = not stalled and master.offer(responses, AIM * size / master.members)
        last_prices, last_profits = mixture.prices, mixture.profits
        finished = mixture.cost - dual_value <= AIM * size or not added
        succeeded = dual_value > bound or finished
        if succeeded:
            centre, bound = mixture.prices, dual_value
        gap = (mixture.cost - bound) / size
        log.info("Convex hull prices: round %d, relative gap %.1e", round_, gap)

        binding = np.abs(mixture.shortage) > BALANCED
        if finished and not binding.any():
            if gap > CERTIFIED:
                break
            optimum = master.point(), master.optimality(), master.mixed_binaries()
            return Equilibrium(centre, master.watched, bound, mixture.cost, *optimum)
        # At every node, or the backstop's trade just moves next door.
        binding = auction.goods.pooled(binding) > 0
        radius = np.where(binding, 2 * radius, radius) if succeeded else SHRINK * radius
        if may_be_infeasible and radius.max() > SUSPICIOUS_GROWTH * first_radius:
            check_balance(auction, solver)
            may_be_infeasible = False
    raise SolverError(f"column generation found no certificate in {round_} rounds (relative gap {gap:.1e})")
