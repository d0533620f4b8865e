"""Of the many prices that minimise make-whole payments, these rules take the nearest to a target.

The prices of `min_mwp` are those at which its shares are best responses: whoever has a share above 0 makes no
loss, and whoever has one below 1 no profit. Where nobody need make a loss, the nearest of them are those of
Stevens, Papavasiliou and Smeers (2024, Definitions 11 and 12). Elsewhere the loss comes first, then the
distance.
"""

import time
from typing import NoReturn

import numpy as np
from scipy import sparse

from clearprice.allocation import Allocation
from clearprice.engine.hull import equilibrium
from clearprice.engine.participants.shrinking import segment
from clearprice.engine.solver import solver_named
from clearprice.engine.solver.nearest import nearest_point
from clearprice.engine.ties import Choice
from clearprice.errors import InputError
from clearprice.market.plain import Formulation
from clearprice.rules.base import BaseRule
from clearprice.rules.elmp import Elmp

# A share this near to 0 or 1 is at that bound.
AT_BOUND = 1e-7


class NearestToZero(BaseRule):
    name, title, minimises = "mmwp_min_norm", "the min_mwp prices nearest to zero", "MWP, then the prices"
    full_name = "Minimal make-whole pricing, nearest to zero"
    in_words = "Of the prices that need the least side payments to cover losses, these are nearest to zero."
    target: BaseRule | None = None

    def choose(self, allocation: Allocation, formulation: Formulation) -> tuple[Choice, float]:
        auction, dispatch = allocation._workings.auction, allocation._workings.schedules
        target, seconds = np.zeros(len(auction.goods)), 0.0
        if self.target is not None:
            choice, seconds = self.target.choose(allocation, formulation)
            target = choice.prices
        began, solver = time.monotonic() - seconds, solver_named(allocation.solver)
        injection = sparse.csr_array(sparse.vstack([schedules.injection for schedules in dispatch]))
        cost = np.concatenate([schedules.cost for schedules in dispatch])
        share = equilibrium(auction, [segment(schedules) for schedules in dispatch], solver).point[
            : len(cost)
        ]
        no_loss, no_profit = np.flatnonzero(share > AT_BOUND), np.flatnonzero(share < 1 - AT_BOUND)
        rows = sparse.csr_array(sparse.vstack([injection[no_loss], -injection[no_profit]]))
        nearest = nearest_point(rows, np.concatenate([cost[no_loss], -cost[no_profit]]), target)
        return Choice.unique(auction.goods, nearest), time.monotonic() - began

    def in_pyomo(self, allocation: Allocation, alpha: float) -> NoReturn:
        raise InputError(
            f"{self.name} is no linear programme: it chooses among the optimal prices of min_mwp"
        )


class NearestToElmp(NearestToZero):
    name, title, minimises = "mmwp_elmp", "the min_mwp prices nearest to elmp", "MWP, then that distance"
    full_name = "Minimal make-whole pricing, nearest to extended locational marginal prices"
    in_words = (
        "Of the prices that need the least side payments to cover losses, these are nearest to the cost "
        "of one more MWh if plants could be partly on."
    )
    target = Elmp()
