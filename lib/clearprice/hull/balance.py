"""Whether a market can balance, and the message when it cannot."""

import numpy as np

from clearprice.arrays import Floats
from clearprice.errors import InfeasibleError, itemise
from clearprice.grid import NO_LIMITS, Guess
from clearprice.hull.master import Master
from clearprice.hull.stand_in import by_kind, convex_hulls
from clearprice.model import Auction
from clearprice.model.network import NO_FLOWS
from clearprice.response import OVERWHELMING
from clearprice.solver import NoOptimumError, Solver

# MWh of imbalance that count as none.
BALANCED = 1e-6


def check_balance(auction: Auction, solver: Solver) -> None:
    """Raise InfeasibleError unless some mixture of the participants' schedules meets the firm demand."""
    forms, hulls = by_kind(convex_hulls(auction))
    cost = imbalance_costs(auction)
    master = Master(auction, forms, hulls, solver, Guess(0 * cost, NO_LIMITS), cost_weight=0)
    master.offer([hull.respond(0 * cost, solver) for hull in hulls], 0)
    while True:
        try:
            mixture = master.solve(-cost, cost)
        except NoOptimumError:
            raise InfeasibleError(NO_FLOWS) from None
        if np.abs(mixture.shortage).max() <= BALANCED:
            return
        responses = [hull.respond(OVERWHELMING * mixture.prices, solver) for hull in hulls]
        if not master.offer(responses, BALANCED):
            raise unbalanced(auction, mixture.shortage)


def imbalance_costs(auction: Auction) -> Floats:
    """Reserve counts for less, so that demand is not blamed for a shortage of it."""
    return np.where(auction.goods.is_energy, 1.0, 0.5)


def unbalanced(auction: Auction, shortage: Floats) -> InfeasibleError:
    """The error for a market whose nearest dispatch leaves `shortage`, in MWh by good."""
    goods = auction.goods
    worst = np.abs(shortage).max()
    findings = []
    failing = np.flatnonzero(np.abs(shortage) >= min(BALANCED, worst))
    for good in sorted(failing, key=lambda g: g % goods.periods):
        period, amount = good % goods.periods + 1, f"{abs(shortage[good]) / goods.duration[good]:,.6g} MW"
        if not goods.is_energy[good]:
            findings.append(f"  period {period}: {amount} of the reserve requirement cannot be held by units")
            continue
        problem = "of firm demand cannot be served" if shortage[good] > 0 else "of supply has nowhere to go"
        findings.append(f"  period {period}, node {goods.label(int(good))[0]!r}: {amount} {problem}")
    return InfeasibleError(f"the market is infeasible; at best:\n{itemise(findings)}")
