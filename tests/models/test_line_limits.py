"""Line limits by period, under every rule and mechanism."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import clearprice as cp
from clearprice.settlement.audit.dispatch import audit
from markets import in_angles, market, random_grid, steps, with_limits_by_period, without_ramps


def two_zones(reactance):
    bids = [steps("cheap", "sell", [100] * 3, 10, "a"), steps("dear", "sell", [100] * 3, 50, "b")]
    return market(
        bids=pd.concat([*bids, steps("load", "buy", [60] * 3, node="b")]),
        lines=f"line,from,to,capacity,reactance\nL,b,a,20,{reactance}",
        line_limits="line,period,capacity,reverse_capacity\nL,2,,\nL,3,5,35",
    )


@pytest.mark.parametrize(("reactance", "mechanisms"), [("", ",markup,uniform"), ("0.1", ",markup")])
def test_a_periods_own_limit_replaces_the_lines(reactance, mechanisms, solver):
    comparison = cp.compare(two_zones(reactance), "ip,elmp,chp,join,aic" + mechanisms, solver=solver)
    for outcome in comparison.outcomes.values():
        assert outcome.allocation.flows["flow"].tolist() == pytest.approx([-20, -60, -35])
        assert outcome.prices["b"].tolist() == pytest.approx([50, 10, 50])
        assert outcome.congestion["binding"].tolist() == [True, False, True]
        assert (outcome.gloc, outcome.congestion_rent) == pytest.approx((0, 55 * 40), abs=1e-6)


def test_the_audit_holds_a_flow_to_its_periods_limit():
    allocation = cp.clear(case := two_zones(""))
    tighter = case.replace(line_limits=case.line_limits.assign(reverse_capacity=[70, 30]))
    (violation,) = audit(tighter, allocation.dispatch, allocation.flows).violations
    assert str(violation) == "line 'L', period 3: a flow of -35 MW is past its limit"


@pytest.mark.parametrize("seed", range(9))
def test_a_meshed_grid_clears_and_prices_as_in_angles(seed):
    case = with_limits_by_period(random_grid(seed, units=4, periods=3), seed)
    comparison = cp.compare(without_ramps(case) if seed % 2 else case, "ip,chp,join", gap=0)
    ip, chp = comparison.outcomes["ip"], comparison.outcomes["chp"]
    assert chp.welfare == pytest.approx(pyo.value(in_angles(chp.market).welfare), abs=1e-4)
    assert (ip.lloc, ip.false_signals, chp.gloc) == pytest.approx(
        (0, 0, chp.welfare_bound - chp.welfare), abs=1e-4
    )


@pytest.mark.filterwarnings("ignore:.*read as a lossless DC market")
def test_a_large_grid_gives_each_period_the_prices_that_it_has_alone():
    """It has enough steps for the method that leaves most steps and limits out."""
    hour = cp.read("pglib:opf/case500_goc")
    hour = hour.replace(units=hour.units.assign(min_output=0, no_load_cost=0), shortage_price=900)
    lines = [hour.lines.assign(capacity=hour.lines["capacity"] * share) for share in (1, 0.6, 0.8)]
    limits = pd.concat(own[["line", "capacity"]].assign(period=t) for t, own in enumerate(lines, 1))
    day = hour.replace(bids=hour.bids.assign(period=np.nan), line_limits=limits, periods=3)
    alone = [cp.prices(hour.replace(lines=own), "chp").prices.loc[1] for own in lines]
    assert np.abs(alone[0] - alone[1]).max() > 100
    for outcome in cp.compare(day, "ip,chp").outcomes.values():
        assert outcome.prices.to_numpy() == pytest.approx(np.array(alone), abs=1e-4)
        assert outcome.settlement["gloc"]["network"] == pytest.approx(0, abs=1e-3)
