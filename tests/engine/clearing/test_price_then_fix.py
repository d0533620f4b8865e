import numpy as np
import pandas as pd
import pytest

import clearprice as cp
from clearprice.engine.clearing.price_then_fix import price_then_fix
from clearprice.engine.hull import convex_hull, equilibrium
from clearprice.engine.participants import Auction
from clearprice.engine.solver import Limits, solver_named
from clearprice.settlement.audit.dispatch import audit
from markets import demand, market, random_market, steps


def plain_milp(auction, highs):
    forms = [group.form(formulation="plain") for group in auction.groups]
    return highs(auction.assemble(forms).without_grid()).search(Limits()).bound


def from_a_small_budget(auction, solver, gap):
    """A market this small would be solved whole, so the first search is made to free only two binaries."""
    hull = equilibrium(auction, [convex_hull(group) for group in auction.groups], solver)
    return price_then_fix(auction, hull, solver, Limits(gap), free=2)


@pytest.mark.parametrize("seed", range(30))
def test_price_then_fix_agrees_with_the_plain_milp(seed, solver, highs):
    auction = Auction(random_market(seed, units=10))
    best, bound = from_a_small_budget(auction, solver_named(solver), gap=0)
    assert (best.cost, bound) == pytest.approx((plain_milp(auction, highs),) * 2, abs=1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_the_bound_holds_at_a_loose_gap(seed, highs):
    auction = Auction(random_market(seed, units=10))
    best, bound = from_a_small_budget(auction, highs, gap=0.01)
    assert bound - 1e-6 <= plain_milp(auction, highs) <= best.cost + 1e-6
    assert best.cost - bound <= 0.01 * abs(best.cost) + 1e-6


@pytest.mark.parametrize("seed", range(15))
def test_it_agrees_too_where_most_commitments_cannot_balance(seed, highs):
    case = random_market(seed, units=8, periods=4)
    auction = Auction(case.replace(bids=case.bids.query("participant == 'load'")))
    if (optimum := plain_milp(auction, highs)) == np.inf:
        with pytest.raises(cp.InfeasibleError, match="period"):
            from_a_small_budget(auction, highs, gap=0)
    else:
        assert from_a_small_budget(auction, highs, gap=0)[0].cost == pytest.approx(optimum, abs=1e-4)


@pytest.mark.slow
def test_a_ferc_day_beats_the_papers_lost_opportunity(ferc_day):
    comparison = cp.compare(ferc_day, ["ip", "chp"])
    ip, chp = comparison.outcomes.values()
    assert comparison.allocation.gap <= 1e-6
    assert -comparison.allocation.welfare_bound <= 30527124.88 <= -chp.welfare + 0.01
    assert chp.gloc <= 336
    assert chp.gloc == pytest.approx(chp.welfare_bound - chp.welfare, abs=1e-3)
    assert ip.lloc == pytest.approx(0, abs=1e-3)


def test_a_stop_at_the_node_limit_repeats_and_keeps_a_valid_bound():
    case = cp.read("pglib:rts_gmlc/2020-01-27", periods=16, reserves=False)
    with pytest.warns(cp.ClearpriceWarning, match="node limit of 1 was reached"):
        first, second = (cp.clear(case, gap=0, node_limit=1) for _ in range(2))
    assert (first.welfare, first.welfare_bound) == (second.welfare, second.welfare_bound)
    assert first.welfare - 1e-6 <= cp.clear(case, gap=0).welfare <= first.welfare_bound


@pytest.mark.parametrize("seconds", [0, 2])
def test_a_stop_at_the_time_limit_still_gives_valid_prices(seconds):
    case = cp.read("pglib:rts_gmlc/2020-01-27", periods=24, reserves=False)
    with pytest.warns(cp.ClearpriceWarning, match="time limit .* was reached.* a gap of"):
        comparison = cp.compare(case, ["ip", "chp"], time_limit=seconds)
    ip, chp = comparison.outcomes.values()
    assert audit(case, comparison.allocation.dispatch).violations == []
    assert ip.welfare < ip.welfare_bound <= chp.welfare_bound
    assert ip.lloc == pytest.approx(0, abs=1e-4)
    assert chp.gloc == pytest.approx(chp.welfare_bound - chp.welfare, abs=1e-4)
    assert chp.prices.equals(cp.prices(case, "chp").prices)


def test_a_sliver_of_demand_is_not_met_by_a_unit_that_is_off_within_tolerance(solver):
    case = market(
        bids=demand(100.0001),
        units="unit,node,no_load_cost\nsmall,n,1\nlarge,n,5000",
        offers="unit,period,quantity,price\nsmall,,100,1\nlarge,,1000,2",
    )
    assert cp.clear(case, solver=solver).welfare == pytest.approx(-5101.0002)


def test_a_market_of_firm_steps_alone_clears(solver):
    case = cp.Market(bids=pd.concat([demand(5, 0), steps("wind", "sell", [5, 0])]))
    assert cp.compare(case, solver=solver).summary["welfare"].tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    "limits", [{"gap": -1}, {"gap": 5}, {"gap": np.nan}, {"time_limit": -1}, {"gap": "x"}]
)
def test_senseless_limits_are_refused(limits):
    with pytest.raises(cp.InputError, match=r"gap|time limit"):
        cp.clear(cp.read("example:stevens-1"), **limits)
