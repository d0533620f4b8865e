"""Flow-based coupling in the audit, in settlement and in the saved files."""

import pickle
import warnings

import pandas as pd
import pytest

import clearprice as cp
from clearprice.settlement.audit.dispatch import audit
from markets import table
from regions import random_coupling, three_zones


@pytest.fixture(scope="module")
def outcome():
    return cp.compare(three_zones(), "ip").outcomes["ip"]


def failures(outcome, quantities=None, flows=None, prices=None):
    dispatch = outcome.allocation.dispatch
    dispatch["quantity"] = dispatch["participant"].map(quantities or {}).fillna(dispatch["quantity"])
    found = cp.check_equilibrium(
        outcome.market, dispatch, outcome.prices if prices is None else prices, flows
    )
    return [tuple(row) for row in found.failures.to_numpy()]


def test_an_equilibrium_needs_no_flows_to_be_checked(outcome):
    assert failures(outcome) == failures(outcome, flows=outcome.allocation.flows) == []


def test_the_check_finds_each_kind_of_fault(outcome):
    past = "feasibility", "constraint 'branch'", "period 1: a flow of 22 MW is past its margin of 20 MW"
    assert past in failures(outcome, {"coal": 210, "gas": 90})
    unbalanced = "market clearing", "the flow-based region", "period 1: out of balance by 7 MW"
    assert unbalanced in failures(outcome, {"gas": 107})
    misstated = "period 1: the net exports cause a flow of 20 MW, not 3 MW"
    assert failures(outcome, flows=outcome.allocation.flows.assign(flow=3.0)) == [(*past[:2], misstated)]
    idle = "envy-freeness", "the network", "it would gain 200 by deviating"
    assert failures(outcome, {"coal": 190, "gas": 110}) == [idle]


def test_the_audit_takes_a_periods_own_factor_and_only_margins_that_are_given(outcome):
    case = outcome.market
    bids = pd.concat([case.bids.assign(period=t) for t in (1, 2, 3)])
    dispatch = pd.concat([outcome.allocation.dispatch.assign(period=t) for t in (1, 2, 3)])
    case = cp.Market(
        bids=bids,
        flow_limits=table("constraint,period,margin\nbranch,1,20\nbranch,2,20"),
        flow_factors=table(
            "constraint,period,node,factor\nbranch,2,a,0\nbranch,,a,0.4\nbranch,,b,0.2\nbranch,3,c,-1"
        ),
    )
    found = audit(case, dispatch)
    assert list(map(str, found.violations + found.imbalances)) == [
        "constraint 'branch', period 2: a flow of 40 MW is past its margin of 20 MW"
    ]


def test_net_exports_are_what_the_lines_leave():
    allocation = cp.clear(random_coupling(3))
    flows = allocation.flows.merge(allocation.market.lines, on="line")
    parts = [
        allocation.dispatch,
        flows.assign(node=flows["to"], quantity=flows["flow"]),
        flows.assign(node=flows["from"], quantity=-flows["flow"]),
    ]
    left = pd.concat(parts).pivot_table("quantity", "period", "node", "sum")
    assert list(allocation.net_exports) == list("abde")
    assert allocation.net_exports.to_numpy() == pytest.approx(left[list("abde")].to_numpy(), abs=1e-6)
    assert cp.clear(cp.read("example:stevens-2")).net_exports.empty


def test_prices_that_reward_an_unlimited_exchange_are_warned_of(outcome):
    """The volume of all bids is 1,300 MW. The best is then to send ten times that from `b` to `a`."""
    prices = outcome.prices.assign(a=40.0, b=30.0, c=35.0)
    with pytest.warns(cp.ClearpriceWarning, match="no flow-based constraint limits.* 13,000 MW"):
        network = cp.settle(outcome.allocation, prices).loc["network"]
    assert network["profit"] + network["gloc"] == pytest.approx(130_000)


def test_noise_in_prices_is_no_reward(outcome, solver):
    allocation = cp.clear(three_zones(), solver=solver)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        settled = cp.settle(allocation, outcome.prices.assign(a=10 + 5e-7))
    assert settled.loc["network", "gloc"] == pytest.approx(0, abs=1e-3)


def test_a_wide_margin_is_a_bound_however_small_the_bids_are(outcome):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        network = cp.settle(cp.clear(three_zones(margin=1e6)), outcome.prices).loc["network"]
    assert network["profit"] + network["gloc"] == pytest.approx(100 * 1e6)


def test_a_margin_may_force_more_round_a_loop_than_all_bids_could_trade(outcome):
    case = three_zones(margin=-1e5).replace(lines=table("line,from,to,capacity\nback,a,c,1e6"))
    with pytest.warns(cp.ClearpriceWarning, match="no flow-based constraint limits"):
        settled = cp.settle(cp.clear(case), outcome.prices.assign(b=31.0))
    assert settled.loc["network", "gloc"] > 0


def test_a_run_is_saved_with_its_constraints_and_net_exports(outcome, tmp_path):
    cp.save(pickle.loads(pickle.dumps(outcome)), tmp_path)
    flows, exports = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("flows", "net_exports"))
    assert flows.loc[0, ["line", "flow", "shadow_price"]].tolist() == pytest.approx(["branch", 20, 100])
    assert list(exports) == ["rule", "node", "period", "net_export"]
    assert exports["net_export"].tolist() == pytest.approx([-50, 200, -150])
    page = (tmp_path / "report.html").read_text()
    assert ">branch<" in page
    assert "The network earns 2,000.00" in page


def test_the_report_lists_lines_beside_constraints(tmp_path):
    cp.save(cp.compare(random_coupling(1), "ip"), tmp_path)
    congestion = (tmp_path / "report.html").read_text().split('<section id="congestion">')[1]
    assert all(name in congestion for name in (">K", ">L", ">From<"))


def test_the_networks_lost_opportunity_is_explained_by_constraint():
    comparison = cp.compare(random_coupling(1), "min_mwp")
    why = comparison.outcomes["min_mwp"].explain("network")
    gain = why.table["price"] * (why.table["best_response"] - why.table["dispatch"])
    assert why.gloc > 1
    assert gain.sum() * comparison.allocation.market.period_hours == pytest.approx(why.gloc)
