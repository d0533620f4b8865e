from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import clearprice as cp
from clearprice.engine.participants import Auction
from clearprice.engine.response import best_response
from clearprice.engine.solver import Limits
from clearprice.settlement.bound import non_convexity
from markets import market, random_fleet


def least_cost_to_cover(units, output, highs):
    """Appendix A: each unit's cheapest true schedule with at least `output` [unit, period]."""
    form, periods = units.form(), units.goods.periods
    entries = form.injection.tocoo()
    rows = sparse.csc_array(
        (entries.data, (form.owner[entries.col] * periods + entries.row, entries.col)),
        shape=(output.size, len(form.owner)),
    )
    programme = form.programme.with_rows(rows, output.ravel() - 1e-9, np.full(output.size, np.inf))
    return form.schedules(highs(programme).search(replace(Limits(), tolerance=1e-9)).x).cost


@pytest.mark.parametrize("seed", range(10))
def test_no_mixture_exceeds_a_units_non_convexity_and_one_attains_it(seed, highs):
    case, _ = random_fleet(seed, periods=5)
    case = case.replace(offers=case.offers.assign(price=case.offers["price"].abs()))
    (units,), rng = Auction(case).groups, np.random.default_rng(seed)
    bound = non_convexity(units)

    def excess(prices, weights):
        schedules = [best_response(units, p, highs) for p in prices]
        output = sum(w * s.injection.toarray() for w, s in zip(weights, schedules, strict=True))
        cost = sum(w * s.cost for w, s in zip(weights, schedules, strict=True))
        return least_cost_to_cover(units, output, highs) - cost

    for _ in range(3):
        assert (excess(rng.normal(30, 60, (3, 5)), rng.dirichlet([0.5] * 3)) <= bound + 1e-4).all()
    assert excess([np.zeros(5), np.full(5, 1e5)], [1 - 1e-5, 1e-5]) == pytest.approx(bound, abs=1)


def test_blocks_and_convex_bids():
    assert cp.gloc_bound(cp.read("example:stevens-4")) == 10_000
    assert cp.gloc_bound(cp.read("example:stevens-proposition-12")) == 0.9 * 7_500
    assert cp.gloc_bound(cp.read("example:stevens-4").replace(blocks=None)) == 0


def test_without_free_disposal_the_bound_can_fail():
    bids = "participant,side,node,period,quantity,price\nload,buy,n,1,50,\ndear,sell,n,1,50,1000"
    blocks = "block,side,node,period,quantity,price\ncheap,sell,n,1,100,1"
    strict, free = market(bids=bids, blocks=blocks), market(bids=bids + "\nsink,buy,n,1,99,0", blocks=blocks)
    assert cp.compare(free, "chp").outcomes["chp"].gloc <= cp.gloc_bound(free) == cp.gloc_bound(strict)
    assert cp.compare(strict, "chp").outcomes["chp"].gloc > cp.gloc_bound(strict)
