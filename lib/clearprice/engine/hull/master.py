"""The restricted master problem of column generation: the convex market over the schedules found so far.

Its rows are the goods' balance, a convexity row for each member of a hull, and the forms' own rows. A column
holds only the difference between its schedule and the member's first one. Most members change their schedule
in a few periods, so the LP is far sparser than with whole schedules.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.grid import Guess, limit_duals, load, watched_in
from clearprice.engine.hull.result import MixedSchedules, Optimality
from clearprice.engine.hull.stand_in import Hull
from clearprice.engine.participants import FREE, Auction, Binaries, Form, Schedules
from clearprice.engine.solver import Session, Solver

# A smaller weight on a schedule, or a smaller difference between two in MWh, is a rounding error.
NO_WEIGHT, NO_DIFFERENCE = 1e-10, 1e-11


@dataclass(frozen=True, eq=False)
class Mixture:
    """An optimum of the master."""

    cost: float
    prices: Floats
    profits: Floats  # the most that each member earns at `prices` from its schedules so far
    shortage: Floats  # MWh by good; a surplus is negative


class _Pool:
    """The schedules that the members of one hull have offered, each with its member and its column."""

    def __init__(self, hull: Hull) -> None:
        self.hull, self.member, self.column = hull, np.zeros(0, np.int64), np.zeros(0, np.int64)
        self.binaries: Binaries = np.zeros((0, hull.group.shape[1]), np.int8)
        self.allowed: Bools = np.zeros(0, bool)
        self.cost: list[Floats] = []
        self.injection: list[sparse.csr_array] = []

    def take(self, response: Schedules, members: Ints, first_column: int) -> None:
        self.member = np.append(self.member, members)
        self.column = np.append(self.column, first_column + np.arange(len(members)))
        self.binaries = np.vstack([self.binaries, response.binaries[members]])
        self.allowed = np.append(self.allowed, np.ones(len(members), bool))
        self.cost.append(response.cost[members])
        self.injection.append(response.injection[members])


class Master:
    """Each member of `hulls` mixes its schedules, starting with `first`, and a backstop trades any imbalance.

    With a `cost_weight` of 0, only the imbalance counts.
    """

    def __init__(
        self,
        auction: Auction,
        forms: Sequence[Form],
        hulls: Sequence[Hull],
        first: Sequence[Schedules],
        solver: Solver,
        guess: Guess,
        cost_weight: float = 1,
    ) -> None:
        self.members = members = sum(len(hull.group) for hull in hulls)
        self._goods, self._cost_weight = len(auction.goods), cost_weight
        self._first_injection, self._first_cost = self._stacked(first)
        problem = auction.assemble([auction.backstop(guess.prices, guess.prices), *forms])
        self._first_schedule, ones = len(problem.apart.cost), np.ones(members)
        apart = problem.apart.with_rows(sparse.csc_array((members, self._first_schedule)), ones, ones)
        self._own_row = sparse.eye_array(members, len(apart.row_lower), format="csr")
        hubs = np.zeros(self._goods, bool)
        for hull in hulls:
            hubs[hull.group.footprint()[1]] = True
        self._problem = replace(problem, apart=replace(apart, cost=apart.cost * cost_weight))
        left = replace(self._problem, demand=problem.demand - self._first_injection.sum(axis=0))
        self._lp, self._pools = load(left, solver, guess, hubs), [_Pool(hull) for hull in hulls]
        self._last: Mixture | None = None
        self._x = self._duals = np.zeros(0)
        self.columns = self._first_schedule
        if members:
            self.add(first, np.ones(members, bool))

    @property
    def watched(self) -> Ints:
        return watched_in(self._lp)

    def offer(self, responses: Sequence[Schedules], tolerance: float) -> int:
        """Add as columns the schedules that gain their member more than `tolerance`, and count them."""
        assert self._last is not None
        injection, cost = self._stacked(responses)
        gains = injection @ self._last.prices - cost > self._last.profits + tolerance
        if gains.any():
            self.add(responses, gains)
        return int(gains.sum())

    def add(self, responses: Sequence[Schedules], members: Bools) -> None:
        """Add the schedules of these members as columns."""
        (injection, cost), new = self._stacked(responses), np.flatnonzero(members)
        change = injection[new] - self._first_injection[new]
        change.data[np.abs(change.data) < NO_DIFFERENCE] = 0
        change.eliminate_zeros()
        matrix = sparse.csc_array(sparse.hstack([change, self._own_row[new]]).T)
        self._lp.add_columns((cost - self._first_cost)[new], matrix)
        by_hull = np.split(members, np.cumsum([len(pool.hull.group) for pool in self._pools]))
        for pool, response, own in zip(self._pools, responses, by_hull, strict=False):
            pool.take(response, np.flatnonzero(own), self.columns)
            self.columns += int(own.sum())

    def restrict(self, held: Binaries) -> Bools:
        """Allow only those schedules of the first hull whose first binaries agree with `held`.

        Says which members have no such schedule. The market must have no DC grid.
        """
        pool, lp = self._pools[0], self._lp
        assert isinstance(lp, Session)
        wanted = held[pool.member]
        allowed = np.asarray(((wanted == FREE) | (wanted == pool.binaries[:, : held.shape[1]])).all(axis=1))
        changed, pool.allowed = np.flatnonzero(allowed != pool.allowed), allowed
        lp.set_bounds(pool.column[changed], np.zeros(len(changed)), np.where(allowed[changed], np.inf, 0))
        lacking = np.bincount(pool.member, allowed, self.members) == 0
        return np.asarray(lacking & (np.arange(self.members) < len(held)))

    def solve(self, floor: Floats, cap: Floats) -> Mixture:
        """The optimum with every price from `floor` to `cap`."""
        self._lp.set_costs(np.arange(2 * self._goods), np.concatenate([cap, -floor]))
        optimum = self._lp.optimise()
        members, goods, self._x, self._duals = self.members, self._goods, optimum.x, optimum.duals
        prices = optimum.duals[:goods]
        self._last = Mixture(
            cost=optimum.cost + float(self._first_cost.sum()),
            prices=prices,
            profits=self._first_injection @ prices
            - self._first_cost
            - optimum.duals[goods : goods + members],
            shortage=optimum.x[:goods] - optimum.x[goods : 2 * goods],
        )
        return self._last

    def point(self) -> Floats:
        """The latest optimum's values of the forms' columns, and of any that spill."""
        return self._x[2 * self._goods : self._first_schedule]

    def in_use(self) -> list[tuple[Ints, Floats, Binaries]]:
        """For each hull, the member, the weight and the binaries of each schedule in the latest optimum."""
        pairs = ((pool, *self._used(pool)) for pool in self._pools)
        return [(pool.member[used], weight, pool.binaries[used]) for pool, used, weight in pairs]

    def mixed_binaries(self) -> list[Floats]:
        """For each hull, the latest optimum's weighted mean of its members' binaries."""
        pairs = zip(self._pools, self.in_use(), strict=True)
        return [mean_by_member(who, weight, len(pool.hull.group)) @ own for pool, (who, weight, own) in pairs]

    def mixtures(self) -> list[MixedSchedules]:
        """For each hull, what its members do in the latest optimum."""
        return [self._mixed(pool) for pool in self._pools]

    def optimality(self) -> Optimality:
        """What the latest optimum says about all optimal prices. The backstop must be idle in it."""
        x, duals = self._x[: self._first_schedule], self._duals[self._goods :]
        backstop = np.arange(len(x)) < 2 * self._goods
        mixtures = self.mixtures()
        supplied = sum(mixed.schedules.injection.sum(axis=0) for mixed in mixtures)
        problem = replace(self._problem, demand=self._problem.demand - supplied)
        return Optimality(problem, x, duals, *limit_duals(self._lp), backstop, mixtures)

    def _stacked(self, responses: Sequence[Schedules]) -> tuple[sparse.csr_array, Floats]:
        if len(responses) == 1:
            return responses[0].injection, responses[0].cost * self._cost_weight
        injection = sparse.vstack([sparse.csr_array((0, self._goods)), *(own.injection for own in responses)])
        cost = np.concatenate([np.zeros(0), *(own.cost for own in responses)])
        return sparse.csr_array(injection), cost * self._cost_weight

    def _used(self, pool: _Pool) -> tuple[Ints, Floats]:
        weight = np.append(self._x, np.zeros(self.columns - len(self._x)))[pool.column]
        used = np.flatnonzero(weight > NO_WEIGHT)
        return used, weight[used]

    def _mixed(self, pool: _Pool) -> MixedSchedules:
        (used, weight), members = self._used(pool), len(pool.hull.group)
        member, injection = pool.member[used], sparse.csr_array(sparse.vstack(pool.injection))[used]
        mean = mean_by_member(member, weight, members)
        cost = np.concatenate(pool.cost)[used]
        schedules = Schedules(mean @ injection, mean @ cost, np.zeros((members, 0), np.int8))
        # A member that mixes schedules can shift weight between its first and any other, in either direction.
        first = np.unique(member, return_index=True)[1][member]
        later = np.flatnonzero(first != np.arange(len(used)))
        return MixedSchedules(pool.hull, schedules, injection[later] - injection[first[later]])


def mean_by_member(member: Ints, weight: Floats, members: int) -> sparse.csr_array:
    """The matrix that takes each member's weighted mean of rows, given the `member` that each row is of."""
    shares = weight / np.bincount(member, weight)[member]
    return sparse.csr_array((shares, (member, np.arange(len(member)))), shape=(members, len(member)))
