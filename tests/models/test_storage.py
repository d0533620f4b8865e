import pandas as pd
import pytest

import clearprice as cp
from markets import market, steps

HEADER = "storage,node,power,capacity,charging_efficiency,discharging_efficiency,initial_charge,final_charge"


def against(prices, row, hours=1):
    """A battery beside a trader who buys and sells any amount at these prices."""
    deep = [1000] * len(prices)
    bids = pd.concat(
        [
            steps("seller", "sell", deep, prices),
            steps("buyer", "buy", [500] * len(prices), [p + 1 for p in prices]),
        ]
    )
    return market(hours, bids=bids, storage=f"{HEADER}\nbattery,n,{row}")


def schedule(allocation):
    rows = allocation.dispatch.query("participant == 'battery'")
    return [*rows["quantity"], *rows["stored"]]


@pytest.mark.parametrize(
    ("row", "hours", "mw_then_mwh", "profit"),
    [
        ("10,100,0.8,0.5,0,", 1, [-10, 4, 8, 0], 4 * 100 - 10 * 10),
        ("10,4,0.8,0.5,0,", 1, [-5, 2, 4, 0], 2 * 100 - 5 * 10),
        ("10,100,0.8,0.5,0,", 0.25, [-10, 4, 2, 0], (4 * 100 - 10 * 10) / 4),
        ("10,100,1,1,5,12", 1, [-10, 3, 15, 12], 3 * 100 - 10 * 10),
    ],
)
def test_power_capacity_losses_and_the_final_charge_each_bind(row, hours, mw_then_mwh, profit):
    outcome = cp.prices(against([10, 100], row, hours), "ip")
    assert schedule(outcome.allocation) == pytest.approx(mw_then_mwh)
    assert outcome.settlement["profit"]["battery"] == pytest.approx(profit)


def test_a_full_battery_does_not_burn_energy_at_a_negative_price(solver):
    comparison = cp.compare(against([-50], "10,20,0.5,1,20,"), "ip,elmp,chp,join,aic,markup", solver=solver)
    for outcome in comparison.outcomes.values():
        assert schedule(outcome.allocation) == pytest.approx([0, 20])
        assert outcome.settlement["gloc"]["battery"] == pytest.approx(0)


def test_a_final_charge_out_of_reach_names_the_battery():
    with pytest.raises(cp.ClearpriceError, match=r"battery.*final_charge|final_charge.*battery"):
        cp.clear(against([10, 10], "1,100,1,1,0,50"))


@pytest.mark.parametrize(
    ("row", "column"),
    [
        ("10,20,0,1,0,", "charging_efficiency"),
        ("10,20,1,90,0,", "discharging_efficiency"),
        ("10,20,1,1,21,", "initial_charge"),
    ],
)
def test_an_impossible_value_names_its_column(row, column):
    with pytest.raises(cp.InputError, match=column):
        against([10], row)


def test_a_day_at_one_negative_price_is_spent_cycling(solver):
    # It stores half of what it buys, so each hour of selling 10 makes room for two of buying 10.
    allocation = cp.clear(against([100] * 24, "10,20,0.5,1,0,0"), solver=solver)
    flat = cp.Rule("flat", prices=lambda _: pd.DataFrame({"n": -5.0}, range(1, 25)))
    assert cp.price(allocation, flat).settlement["gloc"]["battery"] == pytest.approx(5 * (160 - 80))


def test_a_shorter_horizon_warns_that_the_final_charge_moves(tmp_path):
    cp.write(against([10, 100], "10,100,1,1,5,12"), tmp_path / "market")
    with pytest.warns(cp.ClearpriceWarning, match="'battery', now holds after period 1, not 2"):
        cp.read(tmp_path / "market", periods=1)
