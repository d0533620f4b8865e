"""The master problem of column generation: the convex market over the schedules found so far."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from clearprice.arrays import Floats
from clearprice.hull.stand_in import Hull
from clearprice.model import Auction, Form, Schedules
from clearprice.solver import Solver


@dataclass(frozen=True, eq=False)
class Mixture:
    """An optimum of the master."""

    cost: float
    prices: Floats
    profits: Floats  # what each member earns from the schedules that it has
    shortage: Floats  # MWh by good; a surplus is negative


class Master:
    """Each member of `hulls` mixes its schedules, and a backstop trades any imbalance.

    With a `cost_weight` of 0, only the imbalance counts.
    """

    def __init__(
        self,
        auction: Auction,
        forms: Sequence[Form],
        hulls: Sequence[Hull],
        solver: Solver,
        cost_weight: float = 1,
    ) -> None:
        self.members = members = sum(len(hull.group) for hull in hulls)
        self._goods, self._cost_weight = len(auction.goods), cost_weight
        unpriced = np.zeros(self._goods)
        programme = auction.assemble([auction.backstop(unpriced, unpriced), *forms])
        ones = np.ones(members)
        programme = programme.with_rows(sparse.csc_array((members, len(programme.cost))), ones, ones)
        self._rows = len(programme.row_lower)
        self._session = solver(replace(programme, cost=programme.cost * cost_weight))
        self._last: Mixture | None = None

    def offer(self, responses: Sequence[Schedules], tolerance: float) -> int:
        """Take the schedules that gain their member more than `tolerance`, and count them."""
        if not responses:
            return 0
        injection = sparse.csr_array(sparse.vstack([response.injection for response in responses]))
        cost = np.concatenate([response.cost for response in responses]) * self._cost_weight
        new = np.arange(self.members)
        if self._last is not None:
            new = new[injection @ self._last.prices - cost > self._last.profits + tolerance]
        other_rows = sparse.csr_array((len(new), self._rows - self.members - self._goods))
        columns = sparse.hstack(
            [sparse.eye_array(self.members, format="csr")[new], injection[new], other_rows]
        )
        self._session.add_columns(cost[new], sparse.csc_array(columns.T))
        return len(new)

    def solve(self, floor: Floats, cap: Floats) -> Mixture:
        """The optimum with every price from `floor` to `cap`."""
        self._session.set_costs(np.arange(2 * self._goods), np.concatenate([cap, -floor]))
        optimum = self._session.optimise()
        members, goods = self.members, self._goods
        self._last = Mixture(
            cost=optimum.cost,
            prices=optimum.duals[members : members + goods],
            profits=-optimum.duals[:members],
            shortage=optimum.x[:goods] - optimum.x[goods : 2 * goods],
        )
        return self._last
