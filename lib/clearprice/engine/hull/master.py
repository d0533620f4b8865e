"""The restricted master problem of column generation: the convex market over the schedules found so far.

Its rows are the goods' balance, a convexity row for each member of a hull, and the forms' own rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from clearprice.arrays import Floats, Ints
from clearprice.engine.grid import Guess, limit_duals, load, watched_in
from clearprice.engine.hull.result import MixedSchedules, Optimality
from clearprice.engine.hull.stand_in import Hull
from clearprice.engine.participants import Auction, Form, Schedules
from clearprice.engine.solver import Solver

# A smaller weight on a schedule is a rounding error.
NO_WEIGHT = 1e-10


@dataclass(frozen=True, eq=False)
class Mixture:
    """An optimum of the master."""

    cost: float
    prices: Floats
    profits: Floats  # the most that each member earns at `prices` from its schedules so far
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
        guess: Guess,
        cost_weight: float = 1,
    ) -> None:
        self.members = members = sum(len(hull.group) for hull in hulls)
        self._goods, self._cost_weight = len(auction.goods), cost_weight
        problem = auction.assemble([auction.backstop(guess.prices, guess.prices), *forms])
        self._first_schedule, ones = len(problem.apart.cost), np.ones(members)
        apart = problem.apart.with_rows(sparse.csc_array((members, self._first_schedule)), ones, ones)
        self._other_rows = len(apart.row_lower) - members
        hubs = np.zeros(self._goods, bool)
        for hull in hulls:
            hubs[hull.group.footprint()[1]] = True
        problem = replace(problem, apart=replace(apart, cost=apart.cost * cost_weight))
        self._problem, self._hulls, self._lp = problem, hulls, load(problem, solver, guess, hubs)
        self._last: Mixture | None = None
        self._x = self._duals = np.zeros(0)
        # For each hull: the members, schedules and columns that were taken at each offer.
        self._taken: list[list[tuple[Ints, Schedules, Ints]]] = [[] for _ in hulls]
        self._shapes, self._columns = [hull.group.shape for hull in hulls], self._first_schedule

    @property
    def watched(self) -> Ints:
        return watched_in(self._lp)

    def offer(self, responses: Sequence[Schedules], tolerance: float) -> int:
        """Add as columns the schedules that gain their member more than `tolerance`, and count them."""
        if not responses:
            return 0
        injection = sparse.csr_array(sparse.vstack([response.injection for response in responses]))
        cost = np.concatenate([response.cost for response in responses]) * self._cost_weight
        gains = np.ones(self.members, bool)
        if self._last is not None:
            gains = injection @ self._last.prices - cost > self._last.profits + tolerance
        new = np.flatnonzero(gains)
        own_row = sparse.eye_array(self.members, self.members + self._other_rows, format="csr")
        self._lp.add_columns(cost[new], sparse.csc_array(sparse.hstack([injection[new], own_row[new]]).T))
        by_hull = np.split(gains, np.cumsum([members for members, _ in self._shapes]))
        for taken, response, own in zip(self._taken, responses, by_hull, strict=False):
            who = np.flatnonzero(own)
            schedules = Schedules(response.injection[who], response.cost[who], response.binaries[who])
            taken.append((who, schedules, self._columns + np.arange(len(who))))
            self._columns += len(who)
        return len(new)

    def solve(self, floor: Floats, cap: Floats) -> Mixture:
        """The optimum with every price from `floor` to `cap`."""
        self._lp.set_costs(np.arange(2 * self._goods), np.concatenate([cap, -floor]))
        optimum = self._lp.optimise()
        members, goods, self._x, self._duals = self.members, self._goods, optimum.x, optimum.duals
        self._last = Mixture(
            cost=optimum.cost,
            prices=optimum.duals[:goods],
            profits=-optimum.duals[goods : goods + members],
            shortage=optimum.x[:goods] - optimum.x[goods : 2 * goods],
        )
        return self._last

    def point(self) -> Floats:
        """The latest optimum's values of the forms' columns, and of any that spill."""
        return self._x[2 * self._goods : self._first_schedule]

    def mixed_binaries(self) -> list[Floats]:
        """For each hull, the latest optimum's weighted mean of its members' binaries."""
        weights = self._weights()
        mixed = [np.zeros(shape) for shape in self._shapes]
        for mean, taken in zip(mixed, self._taken, strict=True):
            for members, schedules, columns in taken:
                mean[members] += weights[columns, None] * schedules.binaries
        return mixed

    def optimality(self) -> Optimality:
        """What the latest optimum says about all optimal prices. The backstop must be idle in it."""
        x, duals = self._x[: self._first_schedule], self._duals[self._goods :]
        backstop = np.arange(len(x)) < 2 * self._goods
        mixtures = [self._mixed(hull, taken) for hull, taken in zip(self._hulls, self._taken, strict=True)]
        supplied = sum(mixed.schedules.injection.sum(axis=0) for mixed in mixtures)
        problem = replace(self._problem, demand=self._problem.demand - supplied)
        return Optimality(problem, x, duals, *limit_duals(self._lp), backstop, mixtures)

    def _weights(self) -> Floats:
        return np.append(self._x, np.zeros(self._columns - len(self._x)))

    def _mixed(self, hull: Hull, taken: Sequence[tuple[Ints, Schedules, Ints]]) -> MixedSchedules:
        members, offered, columns = zip(*taken, strict=True)
        weight = self._weights()[np.concatenate(columns)]
        used = np.flatnonzero(weight > NO_WEIGHT)
        member, weight = np.concatenate(members)[used], weight[used]
        injection = sparse.csr_array(sparse.vstack([own.injection for own in offered]))[used]
        cost = np.concatenate([own.cost for own in offered])[used]
        shares = weight / np.bincount(member, weight)[member]
        mean = sparse.csr_array((shares, (member, np.arange(len(used)))), shape=(len(hull.group), len(used)))
        schedules = Schedules(mean @ injection, mean @ cost, np.zeros((len(hull.group), 0), np.int8))
        # A member that mixes schedules can shift weight between its first and any other, in either direction.
        first = np.unique(member, return_index=True)[1][member]
        later = np.flatnonzero(first != np.arange(len(used)))
        return MixedSchedules(hull, schedules, injection[later] - injection[first[later]])
