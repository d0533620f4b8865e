import numpy as np
import pandas as pd
import pytest

import clearprice as cp
from markets import demand, market, random_market

CHEAP_AND_DEAR = "unit,period,quantity,price\ncheap,,100,10\ndear,,100,50"


def output(allocation, name):
    return allocation.dispatch.query("participant == @name")["quantity"].tolist()


@pytest.mark.parametrize("seed", range(15))
def test_ip_leaves_no_local_lost_opportunity(seed, solver):
    assert cp.compare(random_market(seed), "ip", solver=solver).outcomes["ip"].lloc == pytest.approx(
        0, abs=1e-5
    )


def in_quarters(case):
    def split(table):
        timed = table.dropna(subset="period")
        quarters = [timed.assign(period=4 * timed["period"] - late) for late in range(4)]
        return pd.concat([table[table["period"].isna()], *quarters])

    return case.replace(
        bids=split(case.bids), offers=split(case.offers), periods=4 * case.periods, period_hours=0.25
    )


@pytest.mark.parametrize("seed", range(10))
def test_unlinked_hours_keep_their_prices_and_totals_in_quarters(seed):
    hourly = random_market(seed, units=5, periods=3, blocks=0, linked=False, hours=1.0)
    by_hour, by_quarter = cp.compare(hourly, gap=0), cp.compare(in_quarters(hourly), gap=0)
    for rule, outcome in by_hour.outcomes.items():
        expected = np.repeat(outcome.prices.to_numpy(), 4, axis=0)
        assert by_quarter.outcomes[rule].prices.to_numpy() == pytest.approx(expected, abs=1e-5)
    totals = by_hour.summary.columns.drop("seconds")
    assert by_quarter.summary[totals].to_numpy() == pytest.approx(
        by_hour.summary[totals].to_numpy(), abs=1e-3
    )


def test_an_absent_ramp_limit_means_unlimited():
    units = "unit,node,ramp_up,ramp_down,initial_status,initial_output\ncheap,n,,,1,0\ndear,n,5,5,1,0"
    allocation = cp.clear(market(bids=demand(100, 0, 100), units=units, offers=CHEAP_AND_DEAR))
    assert output(allocation, "cheap") == pytest.approx([100, 0, 100])


@pytest.mark.parametrize("hours", [1, 0.5])
def test_units_part_way_through_their_minimum_times(hours):
    units = f"""\
        unit,node,min_output,min_up,min_down,initial_status
        cheap,n,20,0,{3 * hours},{-2 * hours}
        dear,n,20,{5 * hours},0,{2 * hours}"""
    allocation = cp.clear(market(hours, bids=demand(*[60] * 5), units=units, offers=CHEAP_AND_DEAR))
    assert output(allocation, "cheap") == pytest.approx([0, 40, 40, 60, 60])
    assert output(allocation, "dear") == pytest.approx([60, 20, 20, 0, 0])


def test_an_empty_initial_status_is_free_and_no_start():
    units = "unit,node,min_output,startup_cost,startup_limit,min_up\ncheap,n,20,999,20,9\ndear,n,0,0,,"
    assert cp.clear(market(bids=demand(80, 0), units=units, offers=CHEAP_AND_DEAR)).welfare == pytest.approx(
        -800
    )


@pytest.mark.parametrize(("rest", "start_cost"), [(1, 100), (2, 300), (3, 300), (4, 700)])
def test_a_start_costs_more_after_longer_offline(rest, start_cost):
    case = market(
        bids=demand(50, *[0] * rest, 50),
        units="unit,node,min_output,startup_cost,initial_status\nG,n,20,100,4",
        offers="unit,period,quantity,price\nG,,100,0",
        startup_costs="unit,hours_offline,cost\nG,2,300\nG,4,700",
    )
    assert cp.clear(case).welfare == pytest.approx(-start_cost)


@pytest.mark.parametrize("rule", ["ip", "elmp", "chp"])
def test_ramps_drive_a_price_below_zero(rule, solver):
    """One more MW in hour 1 costs 10, and lets `cheap` replace a MW of `dear` in hour 2, saving 40."""
    units = "unit,node,ramp_up,must_run\ncheap,n,30,1\ndear,n,,1"
    case = market(bids=demand(20, 90), units=units, offers=CHEAP_AND_DEAR)
    assert cp.prices(case, rule, solver=solver).prices["n"].tolist() == pytest.approx([-30, 50])


def test_a_unit_that_idles_for_nothing_has_no_lost_opportunity_under_ip(solver):
    case = market(bids=demand(100), units="unit,node\ncheap,n\ndear,n", offers=CHEAP_AND_DEAR)
    comparison = cp.compare(case, "ip", solver=solver)
    assert comparison.allocation.dispatch["on"].dropna().all()
    assert comparison.outcomes["ip"].gloc == 0


def test_an_unknown_rule_or_formulation_is_refused():
    case = cp.read("example:stevens-1")
    with pytest.raises(cp.InputError, match="unknown rule 'lmp': choose from ip, elmp, chp"):
        cp.compare(case, ["ip", "lmp"])
    with pytest.raises(cp.InputError, match="tight or plain"):
        cp.prices(case, "elmp", formulation="loose")
    with pytest.raises(cp.InputError, match="Allocation"):
        cp.price(case, "chp")
