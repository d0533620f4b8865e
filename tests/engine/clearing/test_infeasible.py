import pandas as pd
import pytest

import clearprice as cp
from markets import demand, market, steps

OFFERS = "unit,period,quantity,price\nG,,100,10"


@pytest.mark.parametrize("rule", ["ip", "elmp", "chp"])
@pytest.mark.parametrize(
    ("loads", "units", "message"),
    [
        ((50, 130, 50), "unit,node\nG,n", "period 2, node 'n': 30 MW of firm demand cannot be served"),
        ((50, 50, 100.01), "unit,node\nG,n", "period 3, node 'n': 0.01 MW of firm demand"),
        (
            (50, 20),
            "unit,node,min_output,must_run\nG,n,40,1",
            "period 2, node 'n': 20 MW of supply has nowhere",
        ),
        ((0, 90), "unit,node,ramp_up,initial_status,startup_limit\nG,n,30,-1,0", "period 2, node 'n': 60 MW"),
        ((50,), "unit,node\nG,elsewhere", "period 1, node 'n': 50 MW"),
        ((0, 0), "unit,node,must_run,min_down,initial_status\nG,n,1,3,-1", "unit 'G' .* in period 1"),
    ],
)
def test_the_message_names_the_period_and_the_node(loads, units, message, rule, solver):
    with pytest.raises(cp.InfeasibleError, match=message):
        cp.prices(market(bids=demand(*loads), units=units, offers=OFFERS), rule, solver=solver)


def test_a_market_that_only_its_hull_can_balance(solver):
    case = market(bids=demand(60, 30), units="unit,node,min_output\nG,n,40", offers=OFFERS)
    with pytest.raises(cp.InfeasibleError, match="period 2, node 'n': 10 MW of supply"):
        cp.clear(case, solver=solver)


def test_demand_with_no_supply_at_all(solver):
    with pytest.raises(cp.InfeasibleError, match="period 2, node 'n': 7 MW"):
        cp.clear(cp.Market(bids=demand(0, 7)), solver=solver)


def test_a_unit_that_cannot_ramp_down_to_its_later_offer_is_named():
    case = market(
        bids=steps("load", "buy", [100, 100, 100], 50),
        units="unit,node,ramp_down,initial_status,initial_output\nG,n,10,5,100",
        offers="unit,period,quantity,price\nG,1,100,1\nG,2,100,1\nG,3,20,1",
    )
    with pytest.raises(cp.InfeasibleError, match="unit 'G' can be neither on nor off in period 3"):
        cp.clear(case)


def test_a_ferc_day_with_one_impossible_hour(ferc_day):
    spike = pd.DataFrame(
        [{"participant": "x", "side": "buy", "node": "system", "period": 17, "quantity": 1e6}]
    )
    with pytest.raises(cp.InfeasibleError, match="period 17, node 'system'"):
        cp.clear(ferc_day.replace(bids=pd.concat([ferc_day.bids, spike])))
