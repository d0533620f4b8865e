"""Whether a market can balance, and the message when it cannot."""

from collections.abc import Sequence

import numpy as np

from clearprice.arrays import Floats
from clearprice.errors import InfeasibleError, itemise
from clearprice.hull.master import Master
from clearprice.hull.stand_in import Hull, StandIn, convex_hull
from clearprice.model import Auction, Form
from clearprice.response import OVERWHELMING, best_response
from clearprice.solver import Solver

# MWh of imbalance that count as none.
BALANCED = 1e-6


def check_balance(auction: Auction, solver: Solver) -> None:
    """Raise InfeasibleError unless some mixture of the participants' schedules meets the firm demand."""
    stand_ins: Sequence[StandIn] = [convex_hull(group) for group in auction.groups]
    groups = [stand_in.group for stand_in in stand_ins if isinstance(stand_in, Hull)]
    forms = [stand_in for stand_in in stand_ins if isinstance(stand_in, Form)]
    master = Master(auction, forms, sum(map(len, groups)), solver, cost_weight=0)
    one = np.ones(len(auction.goods))
    master.offer([best_response(group, 0 * one, solver) for group in groups], 0)
    while True:
        mixture = master.solve(-one, one)
        if np.abs(mixture.shortage).max() <= BALANCED:
            return
        responses = [best_response(group, OVERWHELMING * mixture.prices, solver) for group in groups]
        if not master.offer(responses, BALANCED):
            raise unbalanced(auction, mixture.shortage)


def unbalanced(auction: Auction, shortage: Floats) -> InfeasibleError:
    """The error for a market whose nearest dispatch leaves `shortage`, in MWh by good."""
    goods = auction.goods
    worst = np.abs(shortage).max()
    findings = []
    for good in sorted(
        np.flatnonzero(np.abs(shortage) >= min(BALANCED, worst)), key=lambda g: g % goods.periods
    ):
        node, period = goods.label(int(good))
        problem = "of firm demand cannot be served" if shortage[good] > 0 else "of supply has nowhere to go"
        findings.append(
            f"  period {period}, node {node!r}: {abs(shortage[good]) / goods.hours:,.6g} MW {problem}"
        )
    return InfeasibleError(f"the market is infeasible; at best:\n{itemise(findings)}")
