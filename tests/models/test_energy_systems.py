"""Costs by period, reservoirs and converters: cases worked out by hand, and the engine beside the models."""

import numpy as np
import pandas as pd
import pytest

import clearprice as cp
from clearprice.engine.participants import Auction
from clearprice.engine.response import best_response
from clearprice.engine.response.generic import solved_response
from clearprice.engine.solver import solver_named
from energy_systems import energy_system
from markets import demand, market, solved, steps
from objectives import OBJECTIVES

pytestmark = pytest.mark.filterwarnings("ignore:these prices reward flow")


def column(allocation, participant, name="quantity"):
    return allocation.dispatch.query("participant == @participant")[name].tolist()


def at_prices(*prices, **tables):
    """A demand of 100 MW, and a seller who meets any of it at these prices."""
    bids = pd.concat([demand(*[100] * len(prices)), steps("seller", "sell", [500] * len(prices), prices)])
    return market(bids=bids, **tables)


@pytest.mark.parametrize(
    ("costs", "on", "cost"),
    [
        ("G,2,,,", [0, 1, 0], 10 * 10 + 60 + 100),
        ("G,1,,5,", [1, 1, 0], 2 * (10 * 10 + 60) + 5),  # It starts early, where that is cheap.
        ("G,3,,,70", [0, 1, 1], 2 * (10 * 10 + 60) + 100),  # It stays on, as a stop costs more than a period.
        ("G,2,900,,", [0, 0, 0], 0),
    ],
)
def test_a_unit_pays_each_periods_own_costs(costs, on, cost):
    outcome = cp.prices(
        at_prices(
            *(10, 90, 10),
            units="unit,node,min_output,capacity,marginal_cost,no_load_cost,startup_cost,initial_status\n"
            "G,n,10,10,10,60,100,-1",
            commitment_costs=f"unit,period,no_load_cost,startup_cost,shutdown_cost\n{costs}",
        ),
        "ip",
    )
    assert column(outcome.allocation, "G", "on") == on
    assert outcome.settlement["cost"]["G"] == pytest.approx(cost)


def lake():
    return at_prices(
        *(20, 50),
        storage="storage,node,power,capacity,charging_power,discharging_efficiency,spill_cost,holding_cost\n"
        "lake,n,10,12,0,0.5,2,1",
        inflows="storage,period,quantity\nlake,1,30",
        storage_limits="storage,period,power\nlake,1,4",
    )


def test_a_reservoir_spills_what_it_can_neither_sell_nor_hold():
    outcome = cp.prices(lake(), "ip")
    found = [column(outcome.allocation, "lake", name) for name in ("quantity", "stored", "spilled")]
    np.testing.assert_allclose(found, [[4, 6], [12, 0], [30 - 8 - 12, 0]], atol=1e-9)
    assert outcome.settlement.loc["lake", ["convex", "cost"]].tolist() == [True, pytest.approx(2 * 10 + 12)]


def test_the_audit_needs_a_reservoirs_charge_and_checks_it():
    outcome = cp.prices(lake(), "ip")
    dispatch = outcome.allocation.dispatch
    assert cp.check_equilibrium(lake(), dispatch, outcome.prices)
    assert "stores more than it gets" in str(
        cp.check_equilibrium(lake(), dispatch.assign(stored=12.0), outcome.prices)
    )
    assert "column stored" in str(
        cp.check_equilibrium(lake(), dispatch.drop(columns="stored"), outcome.prices)
    )


def hydrogen():
    bids = pd.concat([demand(0, 6), steps("seller", "sell", [100, 100], [10, 200])])
    return market(
        bids=bids,
        storage="storage,node,power,capacity,cyclic,discharging_cost,charging_cost\ncavern,gas,1e6,99,true,3,-3",
        converters="converter,from,to,capacity,efficiency,marginal_cost\n"
        "electrolyser,n,gas,50,0.8,2\nturbine,gas,n,50,0.5,0",
    )


def test_a_price_passes_through_converters_and_a_lossless_store():
    for outcome in cp.compare(hydrogen(), "ip,elmp,chp,join,markup").outcomes.values():
        assert column(outcome.allocation, "electrolyser") == pytest.approx([-15, 0, 12, 0])
        assert outcome.prices["gas"].tolist() == pytest.approx([(10 + 2) / 0.8] * 2)
        assert outcome.prices["n"].tolist() == pytest.approx([10, 15 / 0.5])
        assert outcome.settlement["convex"].all()
    row = outcome.settlement.loc["electrolyser", ["kind", "energy", "receipts", "cost"]]
    assert row.tolist() == pytest.approx(["converter", -3, 30, 30])


def test_a_converter_is_explained_audited_and_refused_by_name():
    allocation = cp.clear(hydrogen())
    outcome = cp.price(allocation, cp.Rule("flat", prices=lambda _: pd.DataFrame(10.0, [1, 2], ["gas", "n"])))
    assert "could make 0.00, which is 60.00 more" in str(outcome.explain("electrolyser"))
    assert outcome.explain("electrolyser").plot().get_title() == "electrolyser at gas"
    dispatch = allocation.dispatch
    dispatch.loc[(dispatch["participant"] == "turbine") & (dispatch["node"] == "n"), "quantity"] *= 2
    assert "converter 'turbine': period 2: its output" in str(
        cp.check_equilibrium(hydrogen(), dispatch, outcome.prices)
    )
    with pytest.raises(cp.InputError, match="this market has converters"):
        cp.prices(hydrogen().replace(storage=None), "uniform")


@pytest.mark.parametrize("seed", range(1, 4))
def test_the_engine_has_the_optimum_of_each_model(seed):
    allocation = cp.clear(energy_system(seed), gap=0)
    assert solved(cp.build(allocation.market)).welfare() == pytest.approx(allocation.welfare, abs=1e-3)
    for rule in ("chp", "ip", "join"):
        least = pytest.approx(OBJECTIVES[rule](cp.price(allocation, rule).settlement).sum(), abs=1e-3)
        assert solved(cp.build_pricing(allocation, rule)).welfare() - allocation.welfare == least
    assert solved(cp.build_dual(allocation, "join")).lost() == least


@pytest.mark.parametrize("seed", range(3))
def test_each_best_response_earns_what_the_milp_earns(seed):
    auction, highs = Auction(energy_system(seed, 6, 8)), solver_named("highs")
    prices = np.random.default_rng(seed).normal(25, 35, len(auction.goods))
    for group in auction.traders:
        fast, slow = (way(group, prices, highs).profit(prices) for way in (best_response, solved_response))
        assert fast == pytest.approx(slow, abs=1e-4)
