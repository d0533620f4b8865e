"""The LP that sees only stretches of steps, against the whole LP."""

import numpy as np
import pytest
from scipy import sparse

import clearprice as cp
from clearprice.engine.grid import solving
from clearprice.engine.solver import Programme, solver_named
from clearprice.engine.solver.presolve import implied_bounds
from clearprice.engine.solver.staircases import optimise_in_stretches
from european import NETWORKS, european_book


@pytest.mark.parametrize("seed", range(9))
def test_the_optimum_and_its_duals_are_those_of_the_whole_lp(seed, solver):
    rng, rows, count = np.random.default_rng(seed), 4, 600
    size = rng.choice([-2, -1, 0.25, 1], count)
    steps = sparse.csc_array((size, (rng.integers(0, rows, count), np.arange(count))), (rows, count))
    matrix = sparse.csc_array(sparse.hstack([steps, rng.normal(size=(rows, 5))]))
    cost = np.append(size * rng.integers(-20, 100, count), rng.normal(size=5))
    lower, sides = -rng.integers(0, 2, count + 5).astype(float), rng.normal(size=rows)
    lp = Programme.box(cost, lower, lower + rng.uniform(0.1, 9, count + 5)).with_rows(matrix, sides, sides)
    found = optimise_in_stretches(lp, np.arange(count + 5) < count, solver_named(solver))
    whole = solver_named(solver)(lp).optimise()
    assert found.cost == pytest.approx(whole.cost)
    assert found.duals == pytest.approx(whole.duals)
    assert matrix @ found.x == pytest.approx(sides)


@pytest.mark.parametrize("seed", range(12))
def test_the_rules_give_the_same_prices_through_stretches(seed, monkeypatch):
    allocation = cp.clear(european_book(seed, NETWORKS[seed % 4]))

    def found():
        outcomes = [
            cp.price(allocation, "ip"),
            cp.price(allocation, "join"),
            cp.prices(allocation.market, "chp"),
        ]
        return [np.append(own.prices, own.price_ranges) for own in outcomes]

    whole = found()
    monkeypatch.setattr(solving, "MANY_STEPS", 1)
    assert np.allclose(found(), whole, atol=1e-6)


def test_bounds_pass_along_a_chain_of_equations():
    rows = sparse.csr_array([[1.0, -2, 0, 0], [0, 1, 1, 1]])
    lower, upper = np.array([2, -np.inf, -np.inf, 3]), np.array([6, np.inf, np.inf, 3])
    bounds = implied_bounds(rows, np.array([0, 10.0]), lower, upper, passes=2)
    assert np.array(bounds).tolist() == [[2, 1, 4, 3], [6, 3, 6, 3]]
