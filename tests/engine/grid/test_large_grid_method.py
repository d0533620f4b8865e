"""Leaving out limits, steps and links between periods changes no answer."""

import pickle

import numpy as np
import pandas as pd
import pytest

import clearprice as cp
from clearprice.engine.grid import lazy
from clearprice.market.plain_grid import grid_of
from clearprice.models.network import build_network
from markets import in_angles, market, random_grid, without_ramps

pytestmark = pytest.mark.filterwarnings("ignore:these prices reward flow", "ignore:pglib_opf")


@pytest.fixture
def as_if_large(monkeypatch):
    """Steps wait, limits join one at a time and leave again, and periods part, even in a small market."""
    for name, value in {"FEW_STEPS": 0, "FEW_LIMITS": 0, "STEPS": 1, "LIMITS": 1}.items():
        monkeypatch.setattr(lazy, name, value)


def congested(name, share, periods):
    case = cp.read(f"pglib:opf/{name}", day_ahead=True, periods=periods)
    return case.replace(lines=case.lines.assign(capacity=case.lines["capacity"] * share))


@pytest.mark.usefixtures("as_if_large")
@pytest.mark.parametrize("seed", range(12))
def test_clearing_and_the_relaxation_agree_with_the_angle_form(seed, solver):
    case = random_grid(seed, periods=6)
    case = without_ramps(case) if seed % 3 else case
    assert cp.clear(case, gap=0, solver=solver).welfare == pytest.approx(in_angles(case).welfare(), abs=1e-3)
    relaxation = in_angles(case, relaxed=True).welfare()
    assert cp.prices(case, "elmp", solver=solver).welfare_bound == pytest.approx(relaxation, abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_each_rule_reaches_the_same_objective_with_steps_left_out(seed, request):
    case, rules = without_ramps(random_grid(seed)), "chp,ip,join,0.5*chp+0.5*min_mwp"

    def objectives():
        chp, ip, join, mixed = cp.compare(case, rules, gap=0).outcomes.values()
        return chp.gloc, ip.lloc, join.settlement[["lloc", "mwp"]].max(axis=1).sum(), mixed.gloc + mixed.mwp

    whole = objectives()
    request.getfixturevalue("as_if_large")
    assert objectives() == pytest.approx(whole, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "share"), [("case118_ieee", 0.6), ("case300_ieee", 1), ("case500_goc", 1), ("case500_goc", 0.5)]
)
def test_prices_and_welfare_on_congested_grids_are_those_of_the_angle_form(name, share):
    case = congested(name, share, periods=3)
    model, found = in_angles(case, relaxed=True), cp.prices(case, "chp")
    duals = pd.Series({index: model.dual[row] for index, row in model.balance.items()}).unstack(0)
    assert found.welfare_bound == pytest.approx(model.welfare(), rel=1e-10)
    assert np.ptp(found.prices.to_numpy(), axis=1).min() > 1
    # A node whose lines are all at a limit may have a range of prices.
    assert np.mean(np.isclose(-duals[found.prices.columns], found.prices, atol=1e-5)) > 0.99


@pytest.mark.parametrize("seed", range(6))
def test_the_networks_best_response_is_that_of_the_angle_form(seed):
    import pyomo.environ as pyo

    case = random_grid(seed)
    case = case.replace(
        lines=case.lines.replace(np.inf, 50.0).assign(
            reactance=lambda t: t["reactance"] * [1, 0, 1, -2, *[1] * 5]
        )
    )
    allocation = cp.clear(case, gap=0.1)
    prices = cp.price(allocation, "ip").prices + np.random.default_rng(seed).normal(0, 20, (4, 5))
    model = pyo.ConcreteModel()
    build_network(model, grid_of(case))
    rent = sum(prices.loc[t, node] * mw for (node, t), mw in model.injection.items()) * case.period_hours
    model.rent = pyo.Objective(expr=rent, sense=pyo.maximize)
    pyo.SolverFactory("appsi_highs").solve(model)
    assert cp.settle(allocation, prices).loc["network", ["profit", "gloc"]].sum() == pytest.approx(
        model.rent()
    )


def test_few_lines_ever_get_a_row_of_transfer_factors():
    allocation = cp.compare(congested("case500_goc", 1, 24), "markup").allocation
    assert 0 < len(allocation._workings.auction.network.power_flow._factor_rows) < 0.05 * 728


@pytest.mark.usefixtures("as_if_large")
def test_an_infeasible_grid_is_named_with_steps_left_out():
    case = random_grid(0)
    bids = case.bids
    bids.loc[bids["price"].isna() & (bids["node"] == "d") & (bids["period"] == 3), "quantity"] = 5000
    with pytest.raises(cp.InfeasibleError, match="period 3, node 'd'"):
        cp.clear(case.replace(bids=bids))


BIDS = """participant,side,node,period,quantity,price
cheap,sell,a,1,500,10
dear,sell,c,1,500,50
load,buy,c,1,150,"""
HEADER = "line,from,to,capacity,reactance,phase_shift\n"


def test_a_loop_without_reactance_carries_all_that_its_lines_allow():
    outcome = cp.prices(market(bids=BIDS, lines=HEADER + "p,a,c,30,0,\nq,a,b,40,0,\nr,b,c,45,0,"), "ip")
    assert outcome.allocation.flows["flow"].tolist() == pytest.approx([30, 40, 40])
    assert outcome.gloc == 0


def test_a_shift_round_a_loop_without_reactance_is_infeasible():
    with pytest.raises(cp.InfeasibleError, match="phase_shift"):
        cp.clear(market(bids=BIDS, lines=HEADER + "p,a,c,30,0,2\nq,a,c,40,0,"))


def test_reactances_that_cancel_are_refused():
    with pytest.raises(cp.InputError, match="cancel out"):
        cp.clear(market(bids=BIDS, lines=HEADER + "p,a,c,30,0.1,\nq,a,c,40,-0.1,"))


def test_an_outcome_on_a_grid_survives_pickling():
    outcome = cp.prices(random_grid(1), "ip")
    pd.testing.assert_frame_equal(
        pickle.loads(pickle.dumps(outcome)).allocation.flows, outcome.allocation.flows
    )
