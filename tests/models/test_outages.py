"""A unit's maximum and availability by period, and the shortcut that holds a costless unit on."""

import itertools

import numpy as np
import pandas as pd
import pytest

import clearprice as cp
from clearprice.settlement.audit.dispatch import audit
from markets import demand, market, steps, table

OTHERS = pd.concat([demand(10, 10, 10), steps("other", "sell", [50] * 3, 30)])


@pytest.mark.parametrize("history", ["0,", "2,5"])
def test_a_unit_that_idles_for_nothing_need_not_restart_after_an_outage(history):
    case = market(
        bids=OTHERS,
        units=f"unit,node,startup_cost,min_down,initial_status\nG,n,230,{history}",
        offers="unit,period,quantity,price\nG,1,10,60\nG,2,50,60\nG,3,50,60",
        minimums="unit,period,quantity\nG,1,20",
    )
    assert cp.clear(case).welfare == pytest.approx(-900)


def test_the_lower_of_maximum_and_availability_cuts_the_dearest_steps():
    case = market(
        bids=pd.concat([demand(*[100] * 4), steps("other", "sell", [100] * 4, 50)]),
        units="unit,node,min_output\nG,n,20",
        offers="unit,period,quantity,price\nG,,40,30\nG,,60,10",
        maximums="unit,period,quantity\nG,1,70\nG,3,45\nG,4,19",
        availability="unit,period,availability\nG,1,0.9\nG,2,0.8\nG,3,0.3",
    )
    allocation = cp.clear(case)
    dispatch = allocation.dispatch
    assert dispatch.query("participant == 'G'")["quantity"].tolist() == pytest.approx([70, 80, 30, 0])
    assert allocation.welfare == pytest.approx(-(900 + 1200 + 300 + 220 * 50))
    for limits in (
        {"maximums": table("unit,period,quantity\nG,2,79")},
        {"availability": table("unit,period,availability\nG,2,0.7")},
    ):
        (violation,) = audit(case.replace(**limits), dispatch).violations
        assert str(violation) == "unit 'G', period 2: above its maximum for that period"


def unit_with_outages(seed, periods=4):
    """It mostly idles at no cost, and any of its other columns may make switching dear or impossible."""
    rng = np.random.default_rng(seed)

    def now_and_then(*values):
        return rng.choice(values) if rng.random() < 0.35 else np.nan

    unit = {
        "unit": "G",
        "node": "n",
        "min_output": rng.choice([0, 0, 0, 10]),
        "capacity": 50,
        "marginal_cost": 30,
    }
    unit |= {name: now_and_then(100, 400) for name in ("startup_cost", "shutdown_cost")}
    unit |= {name: now_and_then(2, 3) for name in ("min_up", "min_down")}
    unit |= {"no_load_cost": now_and_then(-20), "initial_status": rng.choice([np.nan, -1, -5, 5])}
    each = pd.DataFrame({"unit": "G", "period": range(1, periods + 1)})
    maximums, minimums = each.assign(quantity=rng.choice([5, 50, 50], periods)), each.assign(quantity=20)
    prices = rng.choice([10, 29, 35, 60], periods)
    return prices, cp.Market(
        units=pd.DataFrame([unit]),
        maximums=maximums,
        minimums=minimums[(maximums["quantity"] == 5) & (rng.random(periods) < 0.8)],
        startup_costs=table("unit,hours_offline,cost\nG,2,500") if rng.random() < 0.2 else None,
        bids=steps("buyer", "buy", [60] * periods, prices),
    )


@pytest.mark.parametrize("seed", range(60))
def test_the_optimum_is_the_best_of_all_commitments_that_pass_the_audit(seed):
    prices, case = unit_with_outages(seed)
    least, most, best = case.units["min_output"][0], case.maximums["quantity"].to_numpy(), -np.inf
    for on in itertools.product([False, True], repeat=case.periods):
        output = np.where(prices > 30, np.maximum(most, least), least) * on
        rows = {"node": "n", "period": [1, 2, 3, 4]}
        sold = pd.DataFrame(rows | {"participant": "G", "quantity": output, "on": on})
        bought = pd.DataFrame(rows | {"participant": "buyer", "quantity": -output})
        if not (report := audit(case, pd.concat([sold, bought]))).violations:
            best = max(best, report.welfare)
    assert cp.clear(case, gap=0).welfare == pytest.approx(best)
