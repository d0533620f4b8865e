"""The reduced problem that a solver sees: some of a problem's columns, and some of its line limits.

Balance at each node is replaced by balance on each island and PTDF rows for the limits, which is equivalent.
Leaving out limits relaxes the problem, and leaving out columns restricts it, so callers must check both.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.grid.limits import LineLimits
from clearprice.engine.grid.periods import periods_of
from clearprice.engine.participants import Problem
from clearprice.engine.solver import Programme

# A coefficient below this share of all that its column injects is a rounding error.
NOISE = 1e-13


class Reduction:
    """Each column is how far one of the `chosen` columns moves from `base`. The others stay at `base`.

    The rows are the problem's own, a sum for each hub, a balance for each island and period, and the watched
    limits. A *hub* is a good that several columns inject. One more column holds their sum, so that a limit's
    dense row needs only one entry for them all.
    """

    def __init__(self, problem: Problem, base: Floats, chosen: Ints, hubs: Bools, watched: Ints) -> None:
        assert problem.network is not None and problem.grid is not None
        self.limits, self.watched = LineLimits(problem.network), watched
        self._injection = problem.injection @ base - problem.demand
        self._share = float(problem.grid @ base)
        self._is_hub, self._hubs = hubs, sparse.eye_array(len(hubs), format="csr")[np.flatnonzero(hubs)]
        apart, count = problem.apart, int(hubs.sum())
        self.first_island = len(apart.row_lower) + count
        self.first_limit = self.first_island + self.limits.island_sums.shape[0]

        # What each column injects straight into the grid, and its share of the grid.
        self._direct, self._shares = sparse.csc_array((len(hubs), 0)), np.zeros(0)
        columns = self.columns(apart.matrix[:, chosen], problem.injection[:, chosen], problem.grid[chosen])
        no_rows = sparse.csc_array((len(apart.row_lower), count))
        into_grid = self._into_grid(sparse.csc_array(self._hubs.T), np.zeros(count))
        sums = sparse.vstack([no_rows, -sparse.eye_array(count), into_grid])
        own, balance = apart.matrix @ base, -(self.limits.island_sums @ self._injection)
        endless, none = np.full(count, np.inf), np.zeros(count)
        self.programme = Programme(
            cost=np.concatenate([apart.cost[chosen], none]),
            lower=np.concatenate([(apart.lower - base)[chosen], -endless]),
            upper=np.concatenate([(apart.upper - base)[chosen], endless]),
            integer=np.concatenate([apart.integer[chosen], none > 0]),
            matrix=sparse.csc_array(sparse.hstack([columns, sums])),
            row_lower=np.concatenate([apart.row_lower - own, none, balance, np.full(len(watched), -np.inf)]),
            row_upper=np.concatenate([apart.row_upper - own, none, balance, self._room[watched]]),
        )

    def periods(self, problem: Problem, chosen: Ints) -> Ints:
        """The period of each row (or LINK), then of each column. All are 0 if the periods cannot be split."""
        count = self.limits.periods
        found = periods_of(
            problem.apart.matrix[:, chosen].tocoo(), problem.injection[:, chosen].tocoo(), count
        )
        if found is None:
            return np.zeros(sum(self.programme.matrix.shape), np.int64)
        hubs, islands = np.flatnonzero(self._is_hub), np.arange(self.first_limit - self.first_island)
        grid_rows = np.concatenate([hubs, islands, self.watched])
        return np.concatenate([found[0], grid_rows % count, found[1], hubs % count])

    @cached_property
    def _room(self) -> Floats:
        return -self.limits.excess(self._injection, self._share)

    def columns(self, own: sparse.csc_array, injection: sparse.csc_array, share: Floats) -> sparse.csc_array:
        """Take note of more columns, and give their entries in the reduced rows."""
        direct = injection.copy()
        direct.data[self._is_hub[direct.indices]] = 0
        direct.eliminate_zeros()
        at_hubs = injection.T @ self._hubs.T
        return sparse.csc_array(sparse.vstack([own, at_hubs.T, self._into_grid(direct, share)]))

    def slacks(self, rows: Ints, signs: Floats) -> sparse.csc_array:
        """Take note of more columns, each of which adds its sign to one reduced row."""
        self._record_columns(sparse.csc_array((len(self._is_hub), len(rows))), np.zeros(len(rows)))
        shape = self.first_limit + len(self.watched), len(rows)
        return sparse.csc_array((signs, rows, np.arange(len(rows) + 1)), shape=shape)

    def overloaded(self, x: Floats, most: int) -> Ints:
        """The unwatched limits that a point of the reduced problem violates, up to `most` in each period."""
        return self.limits.overloaded(*self._grid_use(x), self.watched, most)

    def loose(self, x: Floats) -> Bools:
        """Which of the watched limits a reduced point stays well within."""
        return ~np.isin(self.watched, self.limits.tight(self.limits.excess(*self._grid_use(x))))

    def forget(self, which: Bools) -> Ints:
        """Stop watching some limits, and give the rows that they had."""
        self.watched = self.watched[~which]
        return self.first_limit + np.flatnonzero(which)

    def _grid_use(self, x: Floats) -> tuple[Floats, float]:
        return self._injection + self._direct @ x, self._share + float(self._shares @ x)

    def watch(self, limits: Ints) -> tuple[sparse.csr_array, Floats]:
        """Take note of more limits, and give their rows and upper bounds."""
        self.watched = np.concatenate([self.watched, limits])
        rows = self.limits.rows(limits, self._direct, self._shares)
        return _without_noise(rows, self._direct), self._room[limits]

    def prices(self, duals: Floats) -> Floats:
        islands, limits = duals[self.first_island : self.first_limit], duals[self.first_limit :]
        return self.limits.prices(islands, self.watched, limits)

    def _into_grid(self, direct: sparse.csc_array, share: Floats) -> sparse.csr_array:
        self._record_columns(direct, share)
        rows = [self.limits.island_sums @ direct, self.limits.rows(self.watched, direct, share)]
        return _without_noise(sparse.csr_array(sparse.vstack(rows)), direct)

    def _record_columns(self, direct: sparse.csc_array, share: Floats) -> None:
        self._direct = sparse.csc_array(sparse.hstack([self._direct, direct]))
        self._shares = np.concatenate([self._shares, share])


def _without_noise(rows: sparse.csr_array, injection: sparse.csc_array) -> sparse.csr_array:
    """Where a column's injections cancel, the rounding error that is left would upset a solver's scaling."""
    if np.diff(injection.indptr).max(initial=0) > 1:
        rows.data[np.abs(rows.data) < NOISE * abs(injection).sum(axis=0)[rows.indices]] = 0
        rows.eliminate_zeros()
    return rows


def hubs_of(problem: Problem, columns: Bools) -> Bools:
    """The goods that more than one of `columns` inject."""
    entries = problem.injection[:, np.flatnonzero(columns)]
    return np.bincount(entries.indices, minlength=len(problem.demand)) > 1
