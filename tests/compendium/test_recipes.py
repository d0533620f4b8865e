import numpy as np
import pandas as pd
import pytest

import clearprice as cp
from clearprice.compendium.resizing import in_shorter_periods, replicated, sample_of_units
from clearprice.compendium.rts_network import rts_day_on_network
from clearprice.market import hours_by_period
from markets import demand, market, random_grid, random_market, with_storage, with_weights


def bound(case):
    return cp.prices(case, "chp").welfare_bound


@pytest.mark.parametrize("draw", [random_market, random_grid])
@pytest.mark.parametrize("seed", range(3))
def test_copies_scale_the_convexified_market_exactly(draw, seed):
    assert bound(replicated(draw(seed), 3)) == pytest.approx(3 * bound(draw(seed)))


def test_a_sample_keeps_the_ratio_of_demand_to_capacity(ferc_day):
    def ratio(case):
        return case.bids["quantity"].sum() / case.offers["quantity"].sum()

    sample = sample_of_units(ferc_day, 50, seed=1)
    assert (len(sample.units), ratio(sample)) == pytest.approx((50, ratio(ferc_day)))
    assert sample == sample_of_units(ferc_day, 50, seed=1) != sample_of_units(ferc_day, 50, seed=2)
    with pytest.raises(cp.InputError, match="cannot draw"):
        sample_of_units(sample, 51, seed=0)


def test_shorter_periods_interpolate_firm_demand_and_repeat_the_rest():
    case = random_market(0, periods=2, hours=1.0)
    case = case.replace(bids=cp.Market(bids=demand(10, 50)).bids)
    halves = in_shorter_periods(case, 2)
    assert (halves.periods, halves.period_hours) == (4, 0.5)
    assert halves.bids["quantity"].tolist() == [10, 20, 40, 50]
    assert halves.blocks["quantity"].sum() == pytest.approx(2 * case.blocks["quantity"].sum())


def test_the_rts_day_keeps_its_demand_and_puts_each_generator_at_its_bus():
    case, source = rts_day_on_network("2020-01-27"), cp.read("pglib:rts_gmlc/2020-01-27", periods=24)
    totals = [each.bids.groupby(["side", "period"])["quantity"].sum() for each in (case, source)]
    assert np.allclose(*totals)
    assert (len(case.nodes), len(case.lines)) == (73, 120)
    assert case.units.set_index("unit").loc["121_NUCLEAR_1", "node"] == "121"
    assert bound(case) < bound(case.replace(lines=case.lines.assign(capacity=np.nan))) - 1000


@pytest.mark.parametrize("seed", range(3))
def test_storage_is_copied_too(seed):
    case = with_storage(random_market(seed), seed)
    assert bound(replicated(case, 3)) == pytest.approx(3 * bound(case))


@pytest.mark.parametrize("column", ["hours", "storage_hours"])
def test_shorter_periods_share_the_weight_of_their_period(column):
    case = with_weights(random_market(0), 0)
    halves = hours_by_period(in_shorter_periods(case, 2), column)
    assert halves == pytest.approx(hours_by_period(case, column).repeat(2) / 2)


def in_short_forms():
    tables = {
        "bids": "participant,side,node,period,quantity,price\ntown,buy,a,,4,",
        "demand": "period,b\n1,10\n2,30",
        "units": "unit,node,capacity,marginal_cost\nG,a,50,10\nH,b,50,40",
        "lines": "line,from,to,capacity,reactance\nL,a,b,50,",
        "line_limits": "line,period,capacity\nL,2,5",
        "maximums": "unit,period,quantity\nG,1,8",
        "availability": "unit,period,availability\nH,1,0.5",
    }
    return market(**tables).replace(period_labels=["am", "pm"], period_hours=0.3333, shortage_price=90)


def test_copies_and_samples_scale_wide_demand_and_keep_the_limits_by_period():
    case = in_short_forms()
    copies, sample = replicated(case, 3), sample_of_units(case, 1, seed=0)
    assert (copies.demand["b"].tolist(), copies.line_limits["capacity"].tolist()) == ([30, 90], [15])
    assert copies.maximums["unit"].tolist() == ["G#1", "G#2", "G#3"]
    assert (sample.demand["b"].tolist(), sample.bids["quantity"].tolist()) == ([5, 15], [2])
    assert len(sample.maximums) + len(sample.availability) == 1


def test_shorter_periods_keep_short_forms_limits_and_labels():
    halves = in_shorter_periods(in_short_forms(), 2)
    assert halves.bids.groupby("period")["quantity"].sum().tolist() == [14, 19, 29, 34]
    assert (halves.line_limits["period"].tolist(), halves.maximums["period"].tolist()) == ([3, 4], [1, 2])
    assert halves.period_labels == ("am (1/2)", "am (2/2)", "pm (1/2)", "pm (2/2)")
    assert (halves.period_hours, halves.shortage_price) == (pytest.approx(1 / 6), 90)


def test_shorter_periods_keep_a_limit_on_the_charge_at_the_end_of_its_period():
    bids = {"participant": ["seller", "buyer"], "side": ["sell", "buy"], "node": "a", "period": 1}
    market = cp.Market(
        bids=pd.DataFrame(bids | {"quantity": [50, 5], "price": [10, None]}),
        storage=pd.DataFrame({"storage": ["s"], "node": "a", "power": 10, "capacity": 20}),
        storage_limits=pd.DataFrame({"storage": ["s"], "period": 1, "min_charge": 10}),
    )
    assert cp.clear(in_shorter_periods(market, 2)).welfare == pytest.approx(-150)
