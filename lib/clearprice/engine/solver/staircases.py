"""An LP with millions of *steps*, which are bounded columns that appear in one equation each.

The steps of a row, in order of price, form a staircase. The solver sees only *stretches* of it, each as one
column at its mean price. A stretch is split whenever the row's dual falls strictly between its lowest and its
highest price. Once no dual does, each step is at the bound that its own reduced cost asks for, so the optimum
is exact. This is aggregation with iterative refinement. It keeps the feasible set of the other columns.
"""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.solver.base import Session
from clearprice.engine.solver.programme import Optimum, Programme

# A volume within this much of the edge of a step is at it.
AT_EDGE = 1e-7
# A stretch is split into so many equal parts, and also at these distances in levels from the dual.
PARTS, CUTS = 3, np.array([-1, 0, 1])


class Staircases:
    """Each step adds `size` times its value to its `row`, at `price` for each unit that it adds.

    A row's *volume* is that sum plus its `constant`. It rises as the dual passes a step, since a step of
    positive size is then taken up, and one of negative size given up. The steps of one row, price and sign
    form a *level*, and share its volume pro rata. At one price the positive level comes first.
    """

    def __init__(
        self, row: Ints, size: Floats, price: Floats, bounds: tuple[Floats, Floats], constant: Floats
    ) -> None:
        self.count, self._row, self._size, self._constant = len(constant), row, size, constant
        self._lower, self._upper = bounds
        self.least = self.volumes(np.where(size < 0, self._upper, self._lower))

        self._free = free = np.flatnonzero(self._lower < self._upper)
        rank, prices = pd.factorize(price[free], sort=True)
        keys = (row[free].astype(np.int64) * len(prices) + rank) * 2 + (size[free] < 0)
        keys, self._level = np.unique(keys, return_inverse=True)
        # By level:
        self.row, rank = np.divmod(keys // 2, max(len(prices), 1))
        self.price: Floats = prices[rank]
        widths = np.abs(size[free]) * (self._upper - self._lower)[free]
        self.width: Floats = np.bincount(self._level, widths, len(rank)).astype(float)
        self.end: Floats = self.least[self.row] + self.running_total(self.width)
        # The levels of row r are those from first[r] up to first[r + 1].
        self.first: Ints = np.searchsorted(self.row, np.arange(self.count + 1))

    def running_total(self, by_level: Floats) -> Floats:
        """The sum over each level and those before it in its row."""
        return np.asarray(pd.Series(by_level).groupby(self.row, sort=False).cumsum(), float)

    def before(self, levels: Ints, by_level: Floats, otherwise: Floats | float) -> Floats:
        """For each row, `by_level` at the level before the given one, or `otherwise` if the row has none."""
        return np.where(levels > self.first[:-1], by_level[levels - 1] if len(by_level) else 0, otherwise)

    def at(self, levels: Ints, by_level: Floats, otherwise: Floats | float) -> Floats:
        """For each row, `by_level` at the given level, or `otherwise` if that is past the row's last."""
        found = by_level[np.minimum(levels, len(by_level) - 1)] if len(by_level) else 0
        return np.where(levels < self.first[1:], found, otherwise)

    def volumes(self, values: Floats) -> Floats:
        """Each row's volume, from each step's value."""
        return np.asarray(self._constant + np.bincount(self._row, self._size * values, self.count))

    def values(self, volumes: Floats) -> Floats:
        """Each step's value, from each row's volume."""
        left = self.end - volumes[self.row]
        inside = np.where(left > self.width - AT_EDGE, 0, 1 - left / self.width)
        passed = np.where(left < np.minimum(AT_EDGE, self.width / 2), 1.0, inside)[self._level]
        share, values = np.where(self._size[self._free] < 0, 1 - passed, passed), self._lower.copy()
        values[self._free] += (self._upper - self._lower)[self._free] * share
        return values


class StaircaseLp:
    """A programme whose first rows are equations that also hold the volumes of `stairs`.

    Only the levels from `start` up to `stop` in each row may move: those before are passed, and those after
    are not. An optimum has the programme's own columns, and leaves out the cost of the steps at `start`.
    """

    def __init__(
        self,
        programme: Programme,
        stairs: Staircases,
        solver: type[Session],
        within: tuple[Ints, Ints] | None = None,
    ) -> None:
        self._stairs, self._own, self._height = stairs, len(programme.cost), len(programme.row_lower)
        self._spent = stairs.running_total(stairs.width * stairs.price)
        start, stop = within or (stairs.first[:-1], stairs.first[1:])
        self._least = stairs.before(start, stairs.end, stairs.least)
        shift = np.append(self._least, np.zeros(self._height - stairs.count))
        self._start, self._stop, _ = _cut(start, stop, start[:, None])
        cost, matrix, width = self._stretches(self._start, self._stop)
        both = Programme.side_by_side([programme, Programme.box(cost, 0 * width, width)])
        matrix = sparse.csc_array(sparse.hstack([programme.matrix, matrix]))
        self._session = solver(
            replace(both, matrix=matrix, row_lower=both.row_lower - shift, row_upper=both.row_upper - shift)
        )
        # The volumes of the last optimum, and a count of the work so far: LPs solved, times their columns.
        self.volumes, self.work = self._least, 0

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._session.set_bounds(columns, lower, upper)

    def optimise(self) -> Optimum:
        """Raises NoOptimumError if the LP is infeasible."""
        stairs = self._stairs
        while True:
            optimum, row = self._session.optimise(), stairs.row[self._start]
            self.work += len(optimum.x)
            dual = optimum.duals[row]
            inside: Bools = (stairs.price[self._start] < dual) & (dual < stairs.price[self._stop - 1])
            if not inside.any():
                self.volumes = self._least + np.bincount(row, optimum.x[self._own :], stairs.count)
                return Optimum(optimum.x[: self._own], optimum.cost, optimum.duals)
            at = first_reaching(stairs.price, dual[inside], self._start[inside], self._stop[inside])
            self._split(np.flatnonzero(inside), at)

    def _split(self, stretches: Ints, at: Ints) -> None:
        """Split each stretch. Its column stays for the part at the dual, which nearly keeps the basis."""
        start, stop, whole = _cut(self._start[stretches], self._stop[stretches], at[:, None] + CUTS)
        stays = start == at[whole]
        self._start[stretches], self._stop[stretches] = start[stays], stop[stays]
        cost, _, width = self._stretches(start[stays], stop[stays])
        self._session.set_costs(self._own + stretches, cost)
        self._session.set_bounds(self._own + stretches, 0 * width, width)
        self._start, self._stop = np.append(self._start, start[~stays]), np.append(self._stop, stop[~stays])
        self._session.add_columns(*self._stretches(start[~stays], stop[~stays]))

    def _stretches(self, start: Ints, stop: Ints) -> tuple[Floats, sparse.csc_array, Floats]:
        """The mean price, the column and the width of each stretch."""
        stairs, last = self._stairs, stop - 1
        width = stairs.end[last] - stairs.end[start] + stairs.width[start]
        spent = self._spent[last] - self._spent[start] + stairs.width[start] * stairs.price[start]
        mean = np.clip(spent / width, stairs.price[start], stairs.price[last])
        entries = np.ones(len(start)), stairs.row[start], np.arange(len(start) + 1)
        return mean, sparse.csc_array(entries, shape=(self._height, len(start))), width


def optimise_in_stretches(programme: Programme, steps: Bools, solver: type[Session]) -> Optimum:
    """Solve an LP whose `steps` are all in equations that come before any other row."""
    entries = programme.matrix[:, np.flatnonzero(steps)]
    real = entries.data != 0
    steps, row, size = np.flatnonzero(steps)[real], entries.indices[real], entries.data[real]
    bounds, others = (programme.lower[steps], programme.upper[steps]), np.ones(len(programme.cost), bool)
    stairs = Staircases(
        row.astype(np.int64), size, programme.cost[steps] / size, bounds, np.zeros(row.max() + 1)
    )
    others[steps] = False
    lp = StaircaseLp(programme.part(np.ones(len(programme.row_lower), bool), others), stairs, solver)
    optimum, x = lp.optimise(), np.zeros(len(others))
    x[others], x[steps] = optimum.x, stairs.values(lp.volumes)
    return Optimum(x, math.fsum(programme.cost * x), optimum.duals)


def first_reaching(rising: Floats, targets: Floats, start: Ints, stop: Ints) -> Ints:
    """Bisect many ranges at once, for the first place in each at which `rising` reaches its target."""
    while (open_ := start < stop).any():
        middle = (start + stop) // 2
        short = open_ & (rising[np.minimum(middle, len(rising) - 1)] < targets)
        start, stop = np.where(short, middle + 1, start), np.where(open_ & ~short, middle, stop)
    return start


def _cut(start: Ints, stop: Ints, at: Ints) -> tuple[Ints, Ints, Ints]:
    """Cut each range at a row of `at`, and into equal parts. Give each piece's start, stop and range."""
    equal = start[:, None] + (stop - start)[:, None] * np.arange(PARTS + 1) // PARTS
    cuts = np.sort(np.hstack([equal, np.clip(at, start[:, None], stop[:, None])]))
    whole, place = np.nonzero(np.diff(cuts))
    return cuts[whole, place], cuts[whole, place + 1], whole
