import numpy as np
import pytest

import clearprice as cp
from clearprice.engine.hull import convex_hull, equilibrium
from clearprice.engine.participants import Auction
from clearprice.engine.response.generic import solved_response
from markets import demand, market, random_market


@pytest.mark.parametrize(
    ("day", "dual_cost", "mean_price"), [("08-01_hw", 30526833.727, 28.03), ("02-01_hw", 20489410.559, 23.10)]
)
def test_ferc_dual_values_match_an_independent_prototype(day, dual_cost, mean_price):
    result = cp.prices(cp.read(f"pglib:ferc/2015-{day}", periods=24, reserves=False), "chp")
    assert -result.welfare_bound == pytest.approx(dual_cost, rel=1e-7)
    assert result.mean_price == pytest.approx(mean_price, abs=0.005)


@pytest.mark.parametrize("case", ["rts_gmlc/2020-01-27", "ca/Scenario400_reserves_0"])
def test_the_certificate_holds_on_the_other_families_at_48_periods(case, highs):
    auction = Auction(cp.read(f"pglib:{case}", reserves=False))
    found = equilibrium(auction, [convex_hull(group) for group in auction.groups], highs)
    assert auction.goods.periods == 48
    assert found.cost == pytest.approx(found.bound, rel=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_the_bound_is_the_dual_function_at_the_prices(seed, solver, highs):
    case = random_market(seed)
    auction, result = Auction(case), cp.prices(case, "chp", solver=solver)
    prices = result.prices.to_numpy().T.ravel()
    profits = sum(solved_response(group, prices, highs).profit(prices).sum() for group in auction.groups)
    assert result.welfare_bound == pytest.approx(profits - prices @ auction.demand, abs=1e-4)


@pytest.mark.parametrize("seed", range(15))
def test_no_price_has_lower_gloc(seed):
    comparison = cp.compare(random_market(seed))
    best = comparison.outcomes["chp"]
    assert best.gloc == pytest.approx(best.welfare_bound - best.welfare, abs=1e-5)
    rng = np.random.default_rng(seed)
    rivals = [outcome.prices for outcome in comparison.outcomes.values()]
    rivals += [best.prices + rng.normal(0, size, best.prices.shape) for size in np.logspace(-3, 2, 15)]
    assert (
        min(cp.settle(comparison.allocation, prices)["gloc"].sum() for prices in rivals) >= best.gloc - 1e-6
    )


@pytest.mark.parametrize("scale", [1e-4, 1e4])
def test_prices_scale_with_the_currency(scale):
    case = cp.read("example:stevens-3")
    scaled = case.replace(
        units=case.units.assign(no_load_cost=lambda units: units["no_load_cost"] * scale),
        offers=case.offers.assign(price=lambda offers: offers["price"] * scale),
    )
    assert cp.prices(scaled, "chp").prices.to_numpy() == pytest.approx(
        cp.prices(case, "chp").prices.to_numpy() * scale
    )


def test_a_price_far_outside_the_first_box_is_found():
    case = market(
        bids=demand(50, 100.5),
        units="unit,node,min_output,startup_cost,initial_status\nbase,n,10,0,1\nlast resort,n,1,1e8,-1",
        offers="unit,period,quantity,price\nbase,,100,0.01\nlast resort,,1,5",
    )
    assert cp.prices(case, "chp").prices["n"].tolist() == pytest.approx([0.01, 1e8 + 5])


@pytest.mark.filterwarnings("ignore:.*no bid, demand or block for periods 1 to 2")
def test_zero_welfare_at_high_prices_still_gets_a_certificate():
    sizes = [0.1, 0.2, 0.1, 0.2]
    offers = [f"G,{t},{q},1e5\nG,{t},{q / 2},-1e5" for t, q in enumerate(sizes, 1)]
    case = market(
        bids="participant,side,node,period,quantity,price\nd,buy,a,3,0.1,0\nd,buy,a,4,0.4,1e5",
        units="unit,node,min_output,no_load_cost,startup_cost,min_up,ramp_down,startup_limit,initial_status\n"
        "G,a,0.3,1e4,1e4,3,0,0.3,-3",
        offers="\n".join(["unit,period,quantity,price", *offers]),
    )
    assert cp.prices(case, "chp").welfare_bound == pytest.approx(0, abs=1e-6)
