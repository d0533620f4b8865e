"""The columns that `lazy.py` leaves out: steps that wait at a bound until their reduced cost shows a gain."""

import numpy as np

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.grid.limits import first_of_each
from clearprice.engine.participants import Problem

# A smaller gain per unit of a column is a rounding error.
GAIN = 1e-9


def are_steps(problem: Problem) -> Bools:
    """Which columns are steps: continuous, not fixed, bounded below, and only in one good's balance row."""
    apart = problem.apart
    alone = (np.diff(problem.injection.indptr) == 1) & (np.diff(apart.matrix.indptr) == 0)
    return np.asarray(alone & ~apart.integer & np.isfinite(apart.lower) & (apart.lower < apart.upper))


class WaitingSteps:
    """Each of `columns` waits at its best bound at `prices`, or at its lower bound if it has no upper one."""

    def __init__(self, problem: Problem, columns: Ints, prices: Floats, periods: int) -> None:
        first, apart = problem.injection.indptr[columns], problem.apart
        self.columns, self._periods = columns, periods
        self._good, energy = problem.injection.indices[first].astype(np.int64), problem.injection.data[first]
        self.width: Floats = (apart.upper - apart.lower)[columns]
        at_upper = (energy * prices[self._good] > apart.cost[columns]) & np.isfinite(self.width)
        self.values: Floats = np.where(at_upper, apart.upper[columns], apart.lower[columns])
        # Whether each step can move up (1) or down (-1), and what a unit of that move injects and costs.
        self.way: Floats = np.where(at_upper, -1.0, 1.0)
        self._energy, self._cost = self.way * energy, self.way * apart.cost[columns]
        self._waiting = np.ones(len(columns), bool)
        # The guessed prices, or those of the last optimum. Steps are ranked by their distance from these.
        self.reference_prices = prices

    def set_costs(self, cost: Floats) -> None:
        """`cost` has an item for every column of the problem, not only for the steps."""
        self._cost = self.way * cost[self.columns]

    def take_nearest(self, most: int) -> Ints:
        """Stop the `most` bounded steps nearest the money in each period from waiting, and list them."""
        steps = np.flatnonzero(np.isfinite(self.width))
        distance = self._loss(steps)
        # Sorting a million steps takes longer than solving the LP.
        if len(steps) > (enough := 20 * most * self._periods):
            near = np.argpartition(distance, enough)[:enough]
            steps, distance = steps[near], distance[near]
        return self._take(steps[first_of_each(self._good[steps] % self._periods, distance, most)])

    def take_profitable(self, prices: Floats, cost_weight: float, most: int) -> Ints:
        """Stop some of the steps that would gain at `prices` from waiting, and list them.

        Prices overshoot while steps are missing. So each period takes the `most` steps that prices reach
        first on their way from the reference prices. An unbounded step caps a price alone, so only a few are
        taken.
        """
        gain = self._energy * prices[self._good] - cost_weight * self._cost
        steps = np.flatnonzero((gain > GAIN) & self._waiting)
        gain, bounded = gain[steps], np.isfinite(self.width[steps])
        kind = np.where(bounded, 0, np.sign(self._energy[steps])).astype(np.int64)
        group = 3 * (self._good[steps] % self._periods) + kind
        rank = np.where(bounded, np.maximum(self._loss(steps), 0) / gain, -gain)
        return self._take(steps[first_of_each(group, rank, np.where(bounded, most, 1 + most // 100))])

    def _loss(self, steps: Ints) -> Floats:
        return np.asarray(self._cost[steps] - self._energy[steps] * self.reference_prices[self._good[steps]])

    def _take(self, steps: Ints) -> Ints:
        self._waiting[steps] = False
        return steps
