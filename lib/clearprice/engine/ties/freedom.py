"""Find which prices of a convex market are not unique, and the set in which they lie.

Prices are a linear function of a few duals, the *setters*. Without a DC grid, each price is its own setter.

The equations among the complementary slackness conditions usually fix every setter, which one small LP shows.
Otherwise that LP gives a random point of their null space. With probability one, a price that this change
leaves alone is unique, and prices that it moves alike always move alike, as one *bundle*. Only the bundles go
into the PriceSet, which keeps it small.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from clearprice.arrays import Floats
from clearprice.engine.hull import Equilibrium
from clearprice.engine.participants.goods import Goods
from clearprice.engine.solver import Programme, Solver, solver_named
from clearprice.engine.solver.blocks import IndependentBlocks, independent_parts
from clearprice.engine.solver.presolve import without_settled_rows
from clearprice.engine.ties.conditions import NOISE, Conditions, conditions_of, without_noise
from clearprice.engine.ties.price_set import PriceSet
from clearprice.engine.ties.setters import GridSetters


def optimal_prices(goods: Goods, found: Equilibrium, solver: Solver) -> PriceSet:
    """All the prices that are as good as those `found`. Raises TooManyTiesError if the set is too large."""
    optimality = found.optimality
    assert optimality is not None
    grid = None if optimality.problem.grid is None else GridSetters(optimality)
    conditions = conditions_of(optimality, found.prices, grid.worth if grid else 0)
    by_setter, by_own_dual = _equations(conditions, grid)
    setters = _random_change(by_setter, by_own_dual)
    change = grid.prices(setters) if grid else setters
    if not len(moving := np.flatnonzero(np.abs(change) > NOISE)):
        return PriceSet.of_one(found.prices)

    key = change[moving].round(12) + 1j * (moving % goods.periods)
    _, first, which = np.unique(key, return_index=True, return_inverse=True)
    bundles = sparse.csr_array((np.ones(len(moving)), (moving, which)), shape=(len(goods), len(first)))
    programme, to_bundles = _in_bundles(conditions, bundles), sparse.eye_array(len(first), format="csr")
    low, high = programme.lower[: len(first)], programme.upper[: len(first)]
    if grid:
        plain = by_setter[np.flatnonzero(np.diff(by_own_dual.indptr) == 0)]
        to_setters, to_bundles = grid.directions(
            np.flatnonzero(np.abs(setters) > NOISE), plain, moving[first]
        )
        equations = without_noise(sparse.hstack([by_setter @ to_setters, by_own_dual]))
        programme = _on_grid(programme, grid, to_setters, to_bundles, equations)
    own_duals = sparse.csr_array((len(first), len(programme.cost) - to_bundles.shape[1]))
    to_bundles = sparse.csr_array(sparse.hstack([to_bundles, own_duals]))
    return PriceSet(found.prices, bundles, to_bundles, programme, low, high, optimality.mixtures, solver)


def _equations(conditions: Conditions, grid: GridSetters | None) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The equations' coefficients on the setters, and on the duals of participants' own rows, scaled."""
    equal = np.flatnonzero(conditions.is_equation)
    injection, own, share = conditions.injection[:, equal], conditions.own[:, equal], conditions.share[equal]
    by_setter = grid.terms(injection, share) if grid else sparse.csr_array(injection.T)
    size = abs(injection).sum(axis=0) + abs(own).sum(axis=0) + abs(share) * abs(by_setter).sum(axis=1)
    to_one = sparse.diags_array(1 / np.maximum(size, NOISE))
    return sparse.csr_array(to_one @ by_setter), sparse.csr_array(to_one @ own.T)


def _random_change(by_setter: sparse.csr_array, by_own_dual: sparse.csr_array) -> Floats:
    """A change of the setters that keeps the equations, and moves each that can move.

    It is a corner of a box with random sides, in a random direction. The seed has no bearing on the prices.
    """
    count, rng = by_setter.shape[1], np.random.default_rng(0)
    used = np.unique(by_own_dual.indices)
    matrix = sparse.csr_array(sparse.hstack([by_setter, by_own_dual[:, used]]))
    matrix.eliminate_zeros()
    # An equation in one setter fixes it. That settles most markets without an LP.
    side = np.append(rng.uniform(1, 2, count), np.full(len(used), np.inf))
    side[matrix.indices[matrix.indptr[:-1][np.diff(matrix.indptr) == 1]]] = 0
    if not side[:count].any():
        return np.zeros(count)
    rows = sparse.csc_array(matrix[np.flatnonzero(np.diff(matrix.indptr) > 1)])
    cost, none = np.append(rng.uniform(1, 2, count), np.zeros(len(used))), np.zeros(rows.shape[0])
    programme = replace(Programme.box(cost, -side, side), matrix=rows, row_lower=none, row_upper=none)
    # The equations without own duals fall apart by period, and their optimum is a good start for the rest.
    highs, plain = solver_named("highs"), np.diff(sparse.csr_array(rows[:, count:]).indptr) == 0
    apart = programme.part(plain, np.arange(len(cost)) < count)
    parts = IndependentBlocks(apart, highs, independent_parts(apart.matrix))
    change = parts.optimise().x
    if plain.all():
        return change
    session = highs(programme)
    if parts.count > 1:
        basic = np.append(np.zeros(len(cost), bool), ~plain)
        basic[np.append(np.arange(count), len(cost) + np.flatnonzero(plain))] = parts.basic()
        session.start_at(basic, np.append(change > 0, np.zeros(len(used), bool)))
    return session.optimise().x[:count]


def _in_bundles(conditions: Conditions, bundles: sparse.csr_array) -> Programme:
    """The conditions, over the changes in each bundle's price, the worth of the grid, and the own duals."""
    share = sparse.csc_array(conditions.share[:, None])
    matrix = without_noise(sparse.hstack([conditions.injection.T @ bundles, share, conditions.own.T]))
    rows, free = np.flatnonzero(np.diff(matrix.indptr)), np.full(bundles.shape[1] + 1, np.inf)
    lower, upper = np.append(-free, conditions.least_dual), np.append(free, conditions.most_dual)
    programme = Programme.box(np.zeros(len(lower)), lower, upper).with_rows(
        sparse.csc_array(matrix[rows]), conditions.least[rows], conditions.most[rows]
    )
    return without_settled_rows(programme)[0]


def _on_grid(
    programme: Programme,
    grid: GridSetters,
    to_setters: sparse.csr_array,
    to_bundles: sparse.csr_array,
    equations: sparse.csr_array,
) -> Programme:
    """Restate a programme from `_in_bundles` over the setters' directions of movement, and the own duals."""
    worth, moves = to_bundles.shape
    each = sparse.eye_array(len(programme.cost), format="csc")
    programme = programme.with_rows(each[[worth]], programme.lower[[worth]], programme.upper[[worth]])
    to_both, own = sparse.vstack([to_bundles, grid.to_worth[None] @ to_setters]), slice(worth + 1, None)
    conditions = sparse.hstack([programme.matrix[:, : worth + 1] @ to_both, programme.matrix[:, own]])
    signs = sparse.hstack([to_setters, sparse.csr_array((len(grid.most_rise), conditions.shape[1] - moves))])
    free, none = np.full(moves, np.inf), np.zeros(equations.shape[0])
    lower, upper = np.append(-free, programme.lower[own]), np.append(free, programme.upper[own])
    return (
        Programme.box(np.zeros(len(lower)), lower, upper)
        .with_rows(sparse.csc_array(without_noise(conditions)), programme.row_lower, programme.row_upper)
        .with_rows(sparse.csc_array(signs), np.full(len(grid.most_rise), -np.inf), grid.most_rise)
        .with_rows(sparse.csc_array(equations), none, none)
    )
