import numpy as np
import pyomo.environ as pyo
import pytest

import clearprice as cp
from clearprice.settlement.audit.dispatch import audit
from markets import market, random_grid

BIDS = """participant,side,node,period,quantity,price
cheap,sell,a,1,500,10
dear,sell,c,1,500,50
load,buy,c,1,150,"""
HEADER = "line,from,to,capacity,reactance,phase_shift,reverse_capacity\n"
TRIANGLE = HEADER + "ab,a,b,,0.1,,\nbc,b,c,,0.1,,\nac,a,c,60,0.1,,"


def solve_with_ptdf(case):
    """The welfare with the network stated by distribution factors, and no angles."""
    model, lines, nodes = cp.build(case), case.lines, list(case.nodes)
    network = model.network["network"]
    network.kirchhoff.deactivate()
    dc = lines.dropna(subset="reactance")
    incidence = np.array(
        [[(n == a) - (n == b) for n in nodes] for a, b in dc[["from", "to"]].to_numpy()], float
    )
    weighted = incidence * 100 / dc[["reactance"]].to_numpy()
    ptdf = weighted @ np.linalg.pinv(incidence.T @ weighted)
    pushed = -100 * np.radians(dc["phase_shift"].to_numpy()) / dc["reactance"].to_numpy()
    model.ptdf = pyo.ConstraintList()
    for t in range(1, case.periods + 1):
        flow = np.array([network.flow[line, t] for line in dc["line"]])
        for actual, implied in zip(flow, ptdf @ (incidence.T @ (flow - pushed)) + pushed, strict=True):
            model.ptdf.add(pyo.inequality(-1e-9, actual - implied, 1e-9))
    pyo.SolverFactory("appsi_highs").solve(model, options={"mip_rel_gap": 0})
    return pyo.value(model.welfare)


@pytest.mark.parametrize("seed", range(10))
def test_ptdf_and_angle_forms_agree(seed):
    case = random_grid(seed)
    allocation = cp.clear(case, gap=0)
    assert allocation.welfare == pytest.approx(solve_with_ptdf(case), abs=1e-3)
    assert allocation.welfare < cp.clear(case.replace(lines=case.lines.assign(capacity=np.nan))).welfare - 1


@pytest.mark.parametrize("seed", range(3))
def test_the_pyomo_network_agrees_with_the_sparse_one(seed):
    case = random_grid(seed)
    model = cp.build(case)
    pyo.SolverFactory("appsi_highs").solve(model, options={"mip_rel_gap": 0})
    assert pyo.value(model.welfare) == pytest.approx(cp.clear(case, gap=0).welfare, abs=1e-3)


def test_one_binding_line_explains_the_price_differences_on_all_three(solver):
    """Two thirds of what `cheap` sends takes the direct line, so it sends 90 MW."""
    outcome = cp.compare(market(bids=BIDS, lines=TRIANGLE), "ip", solver=solver).outcomes["ip"]
    lines = outcome.congestion.set_index("line")
    assert outcome.prices.loc[1].tolist() == pytest.approx([10, 30, 50])
    assert lines["flow"].tolist() == pytest.approx([30, 30, 60])
    assert lines["shadow_price"].tolist() == pytest.approx([0, 0, 60])
    assert lines["binding"].tolist() == [False, False, True]
    assert (outcome.congestion_rent, lines["rent"].sum()) == pytest.approx((3600, 3600))
    assert (outcome.false_signals, outcome.budget_surplus) == pytest.approx((0, 0))


@pytest.mark.parametrize(
    ("lines", "flows"),
    [
        ("p,a,c,,0.1,,\nq,c,a,,0.2,,", [100, -50]),
        ("p,a,c,,0,,\nq,a,c,,0.2,,", [150, 0]),
        ("p,a,c,,0.3,,\nq,a,c,,-0.1,,", [-75, 225]),
        (f"p,a,c,,0.1,{np.degrees(0.05)},\nq,a,c,,0.1,,", [50, 100]),
        ("p,a,c,20,,,\nq,a,c,40,0.1,,", [20, 40]),
        ("p,c,a,500,,,30", [-30]),
        ("p,c,a,500,,,-10", None),
        ("p,a,c,0,,,", [0]),
    ],
    ids=["parallel", "zero", "negative", "shifter", "link", "one-way", "forced", "closed"],
)
def test_flows_by_hand(lines, flows, solver):
    case = market(bids=BIDS, lines=HEADER + lines)
    if flows is None:
        with pytest.raises(cp.InfeasibleError, match="period 1, node 'a': 10 MW of supply"):
            cp.clear(case, solver=solver)
    else:
        assert cp.clear(case, solver=solver).flows["flow"].tolist() == pytest.approx(flows, abs=1e-6)


def test_a_phase_shift_that_overloads_its_loop_is_infeasible():
    with pytest.raises(cp.InfeasibleError, match="phase_shift"):
        cp.clear(market(bids=BIDS, lines=HEADER + "p,a,c,5,0.1,30,\nq,a,c,5,0.1,,"))


def test_the_audit_finds_overloads_and_flows_that_no_angles_explain():
    case = market(bids=BIDS, lines=TRIANGLE)
    allocation = cp.clear(case)
    assert audit(case, allocation.dispatch, allocation.flows).violations == []
    report = audit(case, allocation.dispatch, allocation.flows.assign(flow=[29, 29, 61]))
    assert report.imbalances == []
    assert ["past its limit" in found.cause for found in report.violations] == [True, False]
    assert "Kirchhoff" in report.violations[1].cause


def test_a_reward_for_flow_without_limit_is_flagged():
    allocation = cp.clear(market(bids=BIDS, lines=HEADER + "p,a,c,,,,"))
    prices = cp.price(allocation, "ip").prices
    with pytest.warns(cp.ClearpriceWarning, match="no bound"):
        assert cp.settle(allocation, prices.assign(c=11.0)).loc["network", "gloc"] > 1000


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("p,a,a,1,1,,", "line 'p' ends where it begins"),
        ("p,a,c,1,1,,\np,a,c,1,1,,", "'p' appears twice"),
        ("p,a,c,-1,1,,", "column capacity: -1 is negative"),
        ("p,a,c,1,,5,", "controllable link, with no phase to shift"),
    ],
)
def test_a_bad_line_is_named(lines, message):
    with pytest.raises(cp.InputError, match=message):
        market(bids=BIDS, lines=HEADER + lines)
