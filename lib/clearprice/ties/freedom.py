"""Which prices of a convex market could be otherwise, and the set in which they lie.

Prices are a linear function of some *setters*. Without a DC grid, each price is its own setter. On a grid,
the setters are the price of each island and the shadow price of each binding line limit.

The equations among the conditions usually fix every setter, which one small LP shows. Otherwise that LP gives
a random change of prices that keeps the equations. A price that it leaves alone is unique, and prices that it
moves alike always move alike. Only the others go into the PriceSet, which keeps that small.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from clearprice.arrays import Floats, Ints
from clearprice.grid import LineLimits
from clearprice.hull import Equilibrium
from clearprice.hull.result import Optimality
from clearprice.model.goods import Goods
from clearprice.solver import Programme, Solver, solver_named
from clearprice.solver.presolve import without_settled_rows
from clearprice.ties.conditions import Conditions, conditions_of
from clearprice.ties.price_set import MOST_ENTRIES, PriceSet, TooManyTiesError

# MW. A flow this near to a limit is at it.
AT_LIMIT = 1e-6
# The random change is of about 1. A smaller one than this is a rounding error.
NO_CHANGE = 1e-9
# The most transfer factors that are worked out: the lines at a limit, times the nodes.
MOST_FACTORS = 50_000_000


def optimal_prices(goods: Goods, found: Equilibrium, solver: Solver) -> PriceSet:
    """All the prices that are as good as those `found`. Raises TooManyTiesError past a size."""
    optimality = found.optimality
    assert optimality is not None
    grid = None if optimality.problem.grid is None else _GridSetters(optimality)
    conditions = conditions_of(optimality, found.prices, grid.worth if grid else 0)
    equal = np.flatnonzero(conditions.is_equation)
    injection, own = conditions.injection[:, equal], sparse.csr_array(conditions.own[:, equal].T)
    by_setter = grid.terms(injection, conditions.share[equal]) if grid else sparse.csr_array(injection.T)

    setters = _random_change(by_setter, own)
    change = grid.prices(setters) if grid else setters
    moving = np.flatnonzero(np.abs(change) > NO_CHANGE)
    if not len(moving):
        return PriceSet.of_one(found.prices)
    key = change[moving].round(12) + 1j * (moving % goods.periods)
    _, first, which = np.unique(key, return_index=True, return_inverse=True)
    bundles = sparse.csr_array((np.ones(len(moving)), (moving, which)), shape=(len(goods), len(first)))

    programme, to_bundles = _in_bundles(conditions, bundles), sparse.eye_array(len(first), format="csr")
    low, high = programme.lower[: len(first)], programme.upper[: len(first)]
    if grid:
        live = np.flatnonzero(np.abs(setters) > NO_CHANGE)
        to_bundles = grid.to_prices(moving[first], live)
        programme = grid.substituted(programme, to_bundles, live)
        equations = sparse.csc_array(sparse.hstack([by_setter[:, live], own]))
        programme = programme.with_rows(equations, np.zeros(len(equal)), np.zeros(len(equal)))
    own_duals = sparse.csr_array((len(first), len(programme.cost) - to_bundles.shape[1]))
    to_bundles = sparse.csr_array(sparse.hstack([to_bundles, own_duals]))
    return PriceSet(found.prices, bundles, to_bundles, programme, low, high, optimality.mixtures, solver)


def _random_change(by_setter: sparse.csr_array, own: sparse.csr_array) -> Floats:
    """A change of the setters that keeps the equations, and moves each that can move.

    It is a corner of a box with random sides, in a random direction. The seed has no bearing on the prices.
    """
    count, rng = by_setter.shape[1], np.random.default_rng(0)
    used = np.unique(own.indices)
    matrix = sparse.csr_array(sparse.hstack([by_setter, own[:, used]]))
    matrix.eliminate_zeros()
    # An equation in one setter fixes it. That settles most markets without an LP.
    alone = matrix.indices[matrix.indptr[:-1][np.diff(matrix.indptr) == 1]]
    side = np.append(rng.uniform(1, 2, count), np.full(len(used), np.inf))
    side[alone] = 0
    if not side[:count].any():
        return np.zeros(count)
    matrix = matrix[np.flatnonzero(np.diff(matrix.indptr) > 1)]
    matrix = sparse.csr_array(sparse.diags_array(1 / abs(matrix).sum(axis=1)) @ matrix)
    cost, none = np.append(rng.uniform(1, 2, count), np.zeros(len(used))), np.zeros(matrix.shape[0])
    programme = replace(Programme.box(cost, -side, side), matrix=sparse.csc_array(matrix))
    return solver_named("highs")(replace(programme, row_lower=none, row_upper=none)).optimise().x[:count]


def _in_bundles(conditions: Conditions, bundles: sparse.csr_array) -> Programme:
    """The conditions, over the changes in each bundle's price, the worth of the grid, and the own duals."""
    share = sparse.csc_array(conditions.share[:, None])
    matrix = sparse.csr_array(sparse.hstack([conditions.injection.T @ bundles, share, conditions.own.T]))
    matrix.data[np.abs(matrix.data) < NO_CHANGE] = 0
    matrix.eliminate_zeros()
    rows, free = np.flatnonzero(np.diff(matrix.indptr)), np.full(bundles.shape[1] + 1, np.inf)
    lower, upper = np.append(-free, conditions.least_dual), np.append(free, conditions.most_dual)
    programme = Programme.box(np.zeros(len(lower)), lower, upper).with_rows(
        sparse.csc_array(matrix[rows]), conditions.least[rows], conditions.most[rows]
    )
    return without_settled_rows(programme)[0]


class _GridSetters:
    """The price of each island and period, and then the shadow price of each binding limit."""

    def __init__(self, optimality: Optimality) -> None:
        problem, x = optimality.problem, optimality.x
        assert problem.network is not None and problem.grid is not None
        self._limits = limits = LineLimits(problem.network)
        duals = np.zeros(2 * len(problem.network.dc) * limits.periods)
        duals[optimality.limits] = optimality.limit_duals
        excess = limits.excess(problem.injection @ x - problem.demand, float(problem.grid @ x))
        self._binding = np.flatnonzero((excess > -AT_LIMIT) | (duals != 0))
        if len(np.unique(self._binding // limits.periods)) * len(limits.flow.island) > MOST_FACTORS:
            raise TooManyTiesError
        self._islands = limits.island_sums.shape[0]
        # A shadow price is at most zero, so it may rise by no more than this.
        self._most = np.append(np.full(self._islands, np.inf), np.maximum(-duals[self._binding], 0))
        self._to_worth = np.append(np.zeros(self._islands), -limits.headroom(self._binding))
        self.worth = float(self._to_worth[self._islands :] @ duals[self._binding])

    def prices(self, setters: Floats) -> Floats:
        return self._limits.prices(setters[: self._islands], self._binding, setters[self._islands :])

    def terms(
        self, injection: sparse.csc_array, share: Floats, limits: Ints | None = None
    ) -> sparse.csr_array:
        """What a unit of each setter pays each column, by [column, setter], for all or some `limits`."""
        rows = self._limits.rows(self._binding if limits is None else limits, injection, share)
        terms = sparse.csr_array(sparse.vstack([self._limits.island_sums @ injection, rows]).T)
        # Where a column's injections cancel, only a rounding error is left.
        size = np.repeat(abs(injection).sum(axis=0), np.diff(terms.indptr))
        terms.data[np.abs(terms.data) < 1e-12 * size] = 0
        terms.eliminate_zeros()
        return terms

    def to_prices(self, goods: Ints, live: Ints) -> sparse.csr_array:
        """How the setters `live` move the prices of `goods`."""
        periods, islands = self._limits.periods, live[live < self._islands]
        limits = self._binding[live[len(islands) :] - self._islands]
        if np.bincount(goods % periods, minlength=periods)[limits % periods].sum() > MOST_ENTRIES:
            raise TooManyTiesError
        each = sparse.eye_array(self._limits.island_sums.shape[1], format="csc")[:, goods]
        terms = self.terms(each, np.zeros(len(goods)), limits)
        return terms[:, np.append(islands, self._islands + np.arange(len(limits)))]

    def substituted(self, programme: Programme, to_bundles: sparse.csr_array, live: Ints) -> Programme:
        """A programme from `_in_bundles`, over the setters `live` in place of the bundles and the worth."""
        worth, own = to_bundles.shape[0], slice(to_bundles.shape[0] + 1, None)
        each = sparse.eye_array(len(programme.cost), format="csc")[[worth]]
        bounds = programme.lower[[worth]], programme.upper[[worth]]
        programme = programme.with_rows(each, *bounds)
        to_both = sparse.vstack([to_bundles, sparse.csr_array(self._to_worth[None, live])])
        matrix = sparse.hstack([programme.matrix[:, : worth + 1] @ to_both, programme.matrix[:, own]])
        lower = np.append(np.full(len(live), -np.inf), programme.lower[own])
        columns = Programme.box(
            np.zeros(len(lower)), lower, np.append(self._most[live], programme.upper[own])
        )
        return columns.with_rows(sparse.csc_array(matrix), programme.row_lower, programme.row_upper)
