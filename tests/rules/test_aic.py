"""The promise of aic, and where it stops."""

import numpy as np
import pandas as pd
import pytest

import clearprice as cp
from markets import demand, market, random_grid, random_market, solved, steps, with_reserves


def test_stevens_example_1_gives_50_and_the_elastic_buyer_loses(solver):
    outcome = cp.prices(cp.read("example:stevens-1"), "aic", solver=solver)
    assert outcome.mean_price == pytest.approx(50)
    assert outcome.settlement["mwp"].to_dict() == pytest.approx({"supplier": 0, "load 1": 0, "load 2": 300})


def test_a_units_whole_cost_lands_on_the_period_that_needs_it():
    """The second unit must start a period early for its ramp. That period's loss is recovered in the peak."""
    case = market(
        bids=demand(95, 100, 130),
        units="""\
            unit,node,min_output,no_load_cost,startup_cost,ramp_up,initial_status
            base,n,0,0,0,,1
            peaker,n,20,30,1000,5,-1""",
        offers="unit,period,quantity,price\nbase,,100,10\npeaker,,35,50",
    )
    outcome = cp.prices(case, "aic")
    cost = 1000 + 2 * 30 + (25 + 30) * 50
    assert outcome.prices["n"].to_list() == pytest.approx([10, 10, (cost - 25 * 10) / 30])
    assert outcome.mwp == pytest.approx(0, abs=1e-6)


@pytest.mark.filterwarnings("ignore:these prices reward flow")
@pytest.mark.parametrize("seed", range(24))
def test_with_firm_demand_no_seller_that_could_stay_off_loses(seed):
    case = (random_grid if seed % 3 == 2 else random_market)(seed, periods=4)
    bids = case.bids.query("(side == 'buy' and price.isna()) or (side == 'sell' and price > 0)")
    units = case.units.assign(must_run=False, initial_status=-8, initial_output=np.nan)
    # A unit that is on with no output has nothing to be paid for, so each has a minimum.
    units = units[units["min_output"] > 0].assign(no_load_cost=lambda own: own["no_load_cost"].abs())
    kept = {
        name: getattr(case, name).query("unit in @units.unit", local_dict={"units": units})
        for name in ("offers", "startup_costs")
    }
    case = case.replace(bids=bids, blocks=case.blocks.query("side == 'sell'"), units=units, **kept)
    if seed % 2:
        case = with_reserves(case, seed)
        case = case.replace(units=case.units.assign(min_output=case.units["min_output"].clip(lower=1)))
    settlement = cp.prices(case, "aic").settlement
    assert settlement.query("side == 'sell'")["mwp"].sum() == pytest.approx(0, abs=1e-4)


def test_a_unit_that_must_run_is_not_made_whole():
    case = market(
        bids=demand(50),
        units="unit,node,min_output,must_run\nbase,n,0,false\nforced,n,20,true",
        offers="unit,period,quantity,price\nbase,,100,10\nforced,,20,50",
    )
    assert cp.prices(case, "aic").settlement["mwp"]["forced"] == pytest.approx(20 * (50 - 10))


def test_a_unit_that_is_on_for_reserve_may_lose_where_a_buyer_can_give_way():
    case = market(
        bids=pd.concat([demand(80), steps("flexible", "buy", [20], 15)]),
        units="unit,node,min_output,no_load_cost\nbase,n,0,0\nstandby,n,0,100",
        offers="unit,period,quantity,price\nbase,,100,10\nstandby,,50,30",
        reserves="period,quantity\n1,30",
    )
    assert cp.prices(case, "aic").settlement["mwp"]["standby"] > 1


# The examples of Stevens, O'Neill and Papavasiliou (2025), with the prices that they print.
S1_AND_S2 = "unit,period,quantity,price\nS1,,30,10\nS2,,100,20"
HEADER = "unit,node,min_output,no_load_cost,startup_cost,must_run,initial_status\n"
TABLE_B1 = {
    "units": HEADER + "S1,n,100,1100,1000,false,1\nS2,n,0,1000,1000,false,-1",
    "offers": "unit,period,quantity,price\nS1,,200,10\nS2,,200,80",
}


def example_1(s2):
    return market(bids=demand(110), units=f"{HEADER}S1,n,0,0,0,false,\nS2,n,90,1000,0,{s2}", offers=S1_AND_S2)


EXAMPLES = {
    "3": (example_1("false,-1"), [31.11]),
    "5, which is on at first": (example_1("false,1"), [31.11]),
    "7, first load": (market(bids=demand(190, 150), **TABLE_B1), [21.58, 10]),
    "7, second load": (market(bids=demand(300, 150), **TABLE_B1), [100, 10]),
}


@pytest.mark.parametrize("example", EXAMPLES)
def test_the_papers_examples(example, solver):
    case, published = EXAMPLES[example]
    outcome = cp.prices(case, "aic", solver=solver)
    model = solved(cp.build_pricing(outcome.allocation, "aic"), solver)
    assert outcome.prices["n"].round(2).to_list() == published
    assert cp.duals(model)["n"].round(2).to_list() == published


def test_the_papers_example_4_leaves_a_unit_that_must_run_short():
    """The paper prints a price of 20. But S1 stays epsilon below its cap, so Definition 3 lets it set 10."""
    outcome = cp.prices(example_1("true,1"), "aic")
    assert (outcome.mean_price, outcome.settlement["mwp"]["S2"]) == pytest.approx((10, 1000 + 90 * 10))


def test_the_papers_example_6_leaves_the_loss_to_the_elastic_buyer():
    """The paper prints 100 for both periods. Option A* puts S1's cost on the period that needs it instead."""
    case = market(
        bids=pd.concat(
            [demand(80, 20), steps("D1", "buy", [20, 180], 50), steps("S2", "sell", [0, 100], 10)]
        ),
        units="unit,node,min_output,min_up,initial_status\nS1,n,100,2,-1",
        offers="unit,period,quantity,price\nS1,,100,100",
    )
    outcome = cp.prices(case, "aic")
    assert outcome.prices["n"].to_list() == pytest.approx([150, 50])
    assert outcome.settlement["mwp"][["S1", "D1"]].to_list() == pytest.approx([0, 20 * 100], abs=1e-6)


def test_each_run_of_a_unit_recovers_its_own_costs():
    case = market(
        bids=demand(130, 50, 120),
        units=HEADER + "S1,n,0,0,0,false,\nS2,n,20,1000,100,false,-1",
        offers="unit,period,quantity,price\nS1,,100,10\nS2,,100,20",
    )
    assert cp.prices(case, "aic").prices["n"].to_list() == pytest.approx([20 + 1100 / 30, 10, 20 + 1100 / 20])
