"""The steps that wait at a bound, outside an LP, until prices reach them."""

import numpy as np

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.grid.limits import first_of_each
from clearprice.engine.participants import Problem

# Per unit of a column. A smaller gain is a rounding error.
GAIN = 1e-9


def are_steps(problem: Problem) -> Bools:
    """The continuous columns that inject one good, have a least value, and are in no row of their own."""
    apart = problem.apart
    alone = (np.diff(problem.injection.indptr) == 1) & (np.diff(apart.matrix.indptr) == 0)
    return np.asarray(alone & ~apart.integer & np.isfinite(apart.lower) & (apart.lower < apart.upper))


class WaitingSteps:
    """Each of `columns` waits at the bound that is best for it at `prices`, or with no most, at its least."""

    def __init__(self, problem: Problem, columns: Ints, prices: Floats, periods: int) -> None:
        first, apart = problem.injection.indptr[columns], problem.apart
        self.columns, self._periods = columns, periods
        self._good, energy = problem.injection.indices[first].astype(np.int64), problem.injection.data[first]
        self.width: Floats = (apart.upper - apart.lower)[columns]
        at_most = (energy * prices[self._good] > apart.cost[columns]) & np.isfinite(self.width)
        self.values: Floats = np.where(at_most, apart.upper[columns], apart.lower[columns])
        # The way in which each can move, and what that injects and costs.
        self.way: Floats = np.where(at_most, -1.0, 1.0)
        self._energy, self._cost = self.way * energy, self.way * apart.cost[columns]
        self._waiting = np.ones(len(columns), bool)
        # Prices at which none would move.
        self.content_at = prices

    def set_costs(self, cost: Floats) -> None:
        """From the cost of every column of the problem."""
        self._cost = self.way * cost[self.columns]

    def call_nearest(self, most: int) -> Ints:
        """Call up the `most` bounded steps a period that are nearest the money, and give their places."""
        steps = np.flatnonzero(np.isfinite(self.width))
        distance = self._loss(steps)
        # Sorting a million steps takes longer than solving the LP.
        if len(steps) > (enough := 20 * most * self._periods):
            near = np.argpartition(distance, enough)[:enough]
            steps, distance = steps[near], distance[near]
        return self._call(steps[first_of_each(self._good[steps] % self._periods, distance, most)])

    def call_gainers(self, prices: Floats, cost_weight: float, most: int) -> Ints:
        """Call up steps that would gain by moving at `prices`, and give their places.

        Prices overshoot while steps are missing, so those come first that they pass first: `most` a period.
        An unbounded step stops prices where it stands, so of those the one that gains most is enough.
        """
        gain = self._energy * prices[self._good] - cost_weight * self._cost
        steps = np.flatnonzero((gain > GAIN) & self._waiting)
        gain, bounded = gain[steps], np.isfinite(self.width[steps])
        kind = np.where(bounded, 0, np.sign(self._energy[steps])).astype(np.int64)
        group = 3 * (self._good[steps] % self._periods) + kind
        rank = np.where(bounded, np.maximum(self._loss(steps), 0) / gain, -gain)
        return self._call(steps[first_of_each(group, rank, np.where(bounded, most, 1 + most // 100))])

    def _loss(self, steps: Ints) -> Floats:
        return np.asarray(self._cost[steps] - self._energy[steps] * self.content_at[self._good[steps]])

    def _call(self, steps: Ints) -> Ints:
        self._waiting[steps] = False
        return steps
