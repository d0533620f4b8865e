"""The *setters* of the prices on a DC grid: each island's price, and each binding limit's shadow price.

Every nodal price is a linear function of the setters of its period, through the transfer factors.
"""

import numpy as np
from scipy import sparse

from clearprice.arrays import Floats, Ints
from clearprice.engine.grid import LineLimits
from clearprice.engine.hull.result import Optimality
from clearprice.engine.ties.conditions import NOISE, without_noise
from clearprice.engine.ties.price_set import TooManyTiesError

# A flow within this many MW of a limit is at it.
AT_LIMIT = 1e-6
# The most transfer factors that are worked out at once.
MOST_FACTORS = 50_000_000


class GridSetters:
    """The setters at one optimum. The islands' prices come first, by island and period, then the limits."""

    def __init__(self, optimality: Optimality) -> None:
        problem, x = optimality.problem, optimality.x
        assert problem.network is not None and problem.grid is not None
        self._limits = limits = LineLimits(problem.network)
        duals = np.zeros(2 * len(problem.network.dc) * limits.periods)
        duals[optimality.limits] = optimality.limit_duals
        excess = limits.excess(problem.injection @ x - problem.demand, float(problem.grid @ x))
        self.binding = np.flatnonzero((excess > -AT_LIMIT) | (duals != 0))
        if len(np.unique(self.binding // limits.periods)) * len(limits.flow.island) > MOST_FACTORS:
            raise TooManyTiesError
        self._islands = limits.island_sums.shape[0]
        self._period = np.append(np.arange(self._islands), self.binding) % limits.periods
        # The dual of a limit is at most zero, so it may rise by no more than this.
        self.most_rise = np.append(np.full(self._islands, np.inf), np.maximum(-duals[self.binding], 0))
        # What a unit of each setter adds to the grid's worth, which is its rent, and that worth now.
        self.to_worth = np.append(np.zeros(self._islands), -limits.headroom(self.binding))
        self.worth = float(self.to_worth[self._islands :] @ duals[self.binding])

    def prices(self, setters: Floats) -> Floats:
        return self._limits.prices(setters[: self._islands], self.binding, setters[self._islands :])

    def terms(self, injection: sparse.csc_array, share: Floats) -> sparse.csr_array:
        """What a unit of each setter pays each column, by [column, setter]."""
        rows = self._limits.rows(self.binding, injection, share)
        terms = sparse.csr_array(sparse.vstack([self._limits.island_sums @ injection, rows]).T)
        # Where a column's injections cancel, only a rounding error is left.
        size = np.repeat(abs(injection).sum(axis=0), np.diff(terms.indptr))
        terms.data[np.abs(terms.data) < 1e-12 * size] = 0
        terms.eliminate_zeros()
        return terms

    def directions(
        self, live: Ints, equations: sparse.csr_array, goods: Ints
    ) -> tuple[sparse.csr_array, sparse.csr_array]:
        """A basis of the directions in which the setters `live` can move, by setter and by one of `goods`.

        Both matrices have a column for each direction. The directions keep those `equations` that lie within
        one period. The basis is sparse in the prices, since dense transfer factors would hide that most ties
        have no bearing on each other.
        """
        from scipy.linalg import qr  # slow to import

        periods = self._limits.periods
        if np.bincount(goods % periods, minlength=periods)[self._period].sum() > MOST_FACTORS:
            raise TooManyTiesError
        each = sparse.eye_array(self._limits.island_sums.shape[1], format="csc")[:, goods]
        to_prices, equations = self.terms(each, np.zeros(len(goods))), equations[:, live]
        of_setters, of_prices = [], []
        for t in np.unique(self._period[live]):
            here, priced = self._period[live] == t, np.flatnonzero(goods % periods == t)
            within = equations[np.flatnonzero(abs(equations) @ ~here == 0)][:, np.flatnonzero(here)]
            square = np.linalg.qr(np.vstack([within.toarray(), np.zeros((here.sum(),) * 2)]), "r")
            _, sizes, axes = np.linalg.svd(square)
            free = axes[sizes < 100 * NOISE].T
            both = np.vstack([to_prices[priced][:, live[here]] @ free, free])
            # Pivoted QR picks a price, or failing that a setter, for each direction. No other moves it.
            preferred = np.where(np.arange(len(both)) < len(priced), 1, 1e-3)
            chosen = qr(both.T * preferred, mode="r", pivoting=True)[1][: free.shape[1]]
            basis = without_noise(np.linalg.solve(both[chosen].T, both.T).T)
            of_prices.append(sparse.eye_array(len(goods), format="csc")[:, priced] @ basis[: len(priced)])
            of_setters.append(
                sparse.eye_array(len(self._period), format="csc")[:, live[here]] @ basis[len(priced) :]
            )
        return sparse.csr_array(sparse.hstack(of_setters)), sparse.csr_array(sparse.hstack(of_prices))
