"""Flow-based coupling: the engine against the Pyomo model, and against the DC grid that it may stand for."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import clearprice as cp
from clearprice.engine.grid import lazy
from clearprice.engine.participants import Auction
from clearprice.engine.solver import solver_named
from clearprice.market.plain_grid import grid_of
from clearprice.models.network import build_network
from markets import (
    in_other_units,
    in_round_numbers,
    random_grid,
    solved,
    steps,
    table,
    with_reserves,
    with_storage,
    with_weights,
    without_ramps,
)
from objectives import OBJECTIVES
from regions import as_flow_based, random_coupling, random_region, three_zones

pytestmark = pytest.mark.filterwarnings("ignore:these prices reward flow")


def varied(seed):
    """Seeds differ in the lines beside the region, in whether it is bounded, and in the other features."""
    case = random_coupling(seed, bounded=seed % 3 != 1)
    for bit, extra in enumerate((with_reserves, with_storage, with_weights)):
        case = extra(case, seed) if (seed * 7 // 3) >> bit & 1 else case
    return case if seed % 3 else without_ramps(case)


@pytest.mark.parametrize("rule", ["ip", "elmp", "chp", "join", "aic", "markup"])
def test_energy_flows_from_a_dear_zone_to_a_cheap_one(rule, solver):
    outcome = cp.compare(three_zones(), rule, solver=solver).outcomes[rule]
    assert outcome.welfare == pytest.approx(-10_000)
    assert outcome.allocation.net_exports.loc[1].to_dict() == pytest.approx({"a": -50, "b": 200, "c": -150})
    assert outcome.prices.loc[1].tolist() == pytest.approx([10, 30, 50])
    (row,) = outcome.congestion.itertuples()
    assert (row.line, row.period, row.binding, row.false_signal) == ("branch", 1, True, False)
    assert (row.flow, row.shadow_price, row.rent) == pytest.approx((20, 100, 2000))
    assert (outcome.congestion_rent, outcome.gloc) == pytest.approx((2000, 0))


def test_a_negative_margin_makes_the_network_pay():
    outcome = cp.compare(three_zones(margin=-5), "ip").outcomes["ip"]
    network = outcome.settlement.loc["network"]
    assert outcome.allocation.net_exports.loc[1].tolist() == pytest.approx([-50, 75, -25])
    assert network[["profit", "mwp", "gloc"]].tolist() == pytest.approx([-500, 500, 0])


@pytest.mark.parametrize("seed", range(6))
def test_welfare_and_prices_are_those_of_an_lp_written_from_the_tables(seed):
    rng, nodes, periods = np.random.default_rng(seed), list("abcd"), 3
    bids = pd.concat(
        steps(f"{side} {node}", side, rng.uniform(5, 30, periods), rng.uniform(0, 100, periods), node)
        for node in nodes
        for side in ["buy", "sell"] * 3
    )
    case = cp.Market(bids=bids, **random_region(rng, nodes, periods, bounded=bool(seed % 2)))
    outcome, welfare = cp.compare(case, "ip").outcomes["ip"], 0
    for t, own in bids.groupby("period"):
        limits = case.flow_limits[case.flow_limits["period"] == t]
        rows = case.flow_factors.fillna({"period": 0}).sort_values("period")
        rows = rows[rows["period"].isin([0, t])]
        factors = {(row.constraint, row.node): row.factor for row in rows.itertuples()}
        matrix = np.array([[factors.get((k, node), 0) for node in nodes] for k in limits["constraint"]])
        sign = np.where(own["side"] == "sell", 1, -1)
        exports = np.array([sign * (own["node"] == node) for node in nodes])
        bounds = [(0, mw) for mw in own["quantity"]]
        found = linprog(sign * own["price"], matrix @ exports, limits["margin"], [sign], [0], bounds)
        welfare -= found.fun
        prices = found.eqlin.marginals + found.ineqlin.marginals @ matrix
        assert outcome.prices.loc[t].to_numpy() == pytest.approx(prices)
        assert outcome.allocation.net_exports.loc[t].to_numpy() == pytest.approx(exports @ found.x)
        signals = outcome.congestion.query(f"period == {t}").set_index("line").loc[limits["constraint"]]
        assert signals["shadow_price"].to_numpy() == pytest.approx(-found.ineqlin.marginals)
        assert signals["flow"].to_numpy() == pytest.approx(matrix @ exports @ found.x)
    assert outcome.welfare == pytest.approx(welfare)


def greatest_rent(case, prices):
    """The most that the Pyomo network earns."""
    model = pyo.ConcreteModel()
    build_network(model, grid_of(case))
    hours = Auction(case).goods.hours
    rent = sum(prices.loc[t, node] * mw * hours[t - 1] for (node, t), mw in model.injection.items())
    model.rent = pyo.Objective(expr=rent, sense=pyo.maximize)
    return solved(model).rent()


@pytest.mark.parametrize("seed", range(12))
def test_the_explicit_network_is_the_pyomo_one(seed):
    case = with_weights(random_coupling(seed) if seed < 8 else random_grid(seed), seed)
    if seed > 9:
        lines = case.lines.assign(reactance=lambda t: t["reactance"] * [1, 0, 1, -2, *[1] * 5])
        case = case.replace(lines=lines.replace(np.inf, 50.0))
    auction = Auction(case)
    network, prices = auction.network, np.random.default_rng(seed).normal(30, 20, len(auction.goods))
    form, whole = network.form(), network.explicit()
    best = solver_named("highs")(replace(whole.programme, cost=-(prices @ whole.injection))).optimise()
    assert whole.grid is None
    assert -best.cost == pytest.approx(greatest_rent(case, auction.goods.frame(prices)))

    own, on_dc_lines, _ = np.split(best.x, np.cumsum([len(form.owner), len(network.dc) * case.periods]))
    flows = network.flows(replace(form.schedules(own), injection=whole.schedules(best.x).injection))
    assert flows[network.dc].ravel() == pytest.approx(on_dc_lines, abs=1e-6)


@pytest.mark.parametrize("seed", [0, 1, 2, 3])
def test_the_networks_best_response_is_that_of_the_pyomo_model(seed, solver):
    case = with_weights(random_coupling(seed), seed)
    allocation = cp.clear(case, gap=0.1, solver=solver)
    prices = cp.price(allocation, "ip").prices + np.random.default_rng(seed).normal(0, 20, (3, 5))
    best = cp.settle(allocation, prices).loc["network", ["profit", "gloc"]].sum()
    assert best == pytest.approx(greatest_rent(case, prices))


@pytest.mark.parametrize("seed", range(12))
def test_clearing_and_every_rule_agree_with_the_pyomo_models(seed, monkeypatch):
    if seed % 8 < 4:  # as on a large grid
        for name, value in {"FEW_STEPS": 0, "FEW_LIMITS": 0, "STEPS": 1, "LIMITS": 1}.items():
            monkeypatch.setattr(lazy, name, value)
    case = varied(seed)
    allocation = cp.clear(case, gap=0)
    assert allocation.welfare == pytest.approx(solved(cp.build(case)).welfare(), abs=1e-3)
    for rule, objective in list(OBJECTIVES.items())[: 5 if seed % 4 else 6]:
        outcome = cp.price(allocation, rule)
        least = pytest.approx(objective(outcome.settlement).sum(), abs=1e-3)
        assert solved(cp.build_pricing(allocation, rule)).welfare() - allocation.welfare == least
        assert solved(cp.build_dual(allocation, rule)).lost() == least
        if seed % 3 != 1 or "min_mwp" not in rule:
            assert outcome.congestion["rent"].sum() == pytest.approx(outcome.congestion_rent, abs=1e-4)
            assert bool(outcome.false_signals) == (outcome.settlement.loc["network", "gloc"] > 1e-5)


RULES = "ip,elmp,chp,join,aic,mmwp_min_norm,mmwp_elmp,0.5*ip+0.5*chp,markup"


@pytest.mark.parametrize("seed", range(3))
def test_constraints_on_a_grids_transfer_factors_give_that_grids_results(seed):
    case = random_grid(seed, periods=3)
    case = with_storage(case, seed) if seed % 4 == 1 else case
    grid, region = (cp.compare(own, RULES, gap=0).outcomes for own in (case, as_flow_based(case)))
    for rule, outcome in region.items():
        assert outcome.welfare == pytest.approx(grid[rule].welfare, abs=1e-4)
        assert outcome.prices.to_numpy() == pytest.approx(grid[rule].prices.to_numpy(), abs=1e-4)
        assert outcome.congestion_rent == pytest.approx(grid[rule].congestion_rent, abs=1e-2)
    least = [cp.price(own["ip"].allocation, "min_mwp").mwp for own in (grid, region)]
    assert least[0] == pytest.approx(least[1], abs=1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_tied_prices_and_their_ranges_are_those_of_the_grid(seed):
    case = in_round_numbers(seed, list("abcd"))
    case = case.replace(lines=case.lines.assign(reactance=0.1))
    for rule in ("elmp", "chp"):
        grid, region = (cp.prices(own, rule) for own in (case, as_flow_based(case)))
        assert region.prices.to_numpy() == pytest.approx(grid.prices.to_numpy(), abs=1e-5)
        assert region.price_ranges.to_numpy() == pytest.approx(grid.price_ranges.to_numpy(), abs=1e-5)


@pytest.mark.parametrize("seed", [0, 3, 29])
def test_a_margin_that_is_reached_but_for_rounding_leaves_a_range_of_prices(seed):
    """`b` serves all demand exactly at the margin, and a tiny factor must not hide that."""
    rng, case = np.random.default_rng(seed), three_zones()
    load, b, c = round(rng.uniform(1000, 4000), 1), *rng.uniform([0.3, 0], [0.6, 0.2]).round(5)
    case = case.replace(
        bids=case.bids.assign(quantity=[7.3, 5000, 5000, load], price=[np.nan, 30, 50, np.nan]),
        flow_factors=case.flow_factors.assign(factor=[1e-7, b, c]),
        flow_limits=case.flow_limits.assign(margin=round(b * (load + 7.3) - c * load - 7.3e-7, 13)),
    )
    assert cp.prices(case, "elmp").price_ranges.loc["c", 1].tolist() == pytest.approx([30, 50])


@pytest.mark.parametrize("rounding", ["threshold", "milp"])
@pytest.mark.parametrize("seed", range(3))
def test_the_markup_spills_as_on_the_grid(seed, rounding):
    case, how = random_grid(seed, periods=3), cp.Markup(balance="weak", rounding=rounding)
    grid, region = (
        cp.compare(own, "markup", markup=how).outcomes["markup"] for own in (case, as_flow_based(case))
    )
    assert region.welfare == pytest.approx(grid.welfare, rel=1e-4)
    assert region.prices.to_numpy() == pytest.approx(grid.prices.to_numpy(), abs=1e-4)


@pytest.mark.parametrize(("price", "power"), [(1e4, 1e-4), (1e-3, 1e4)])
def test_results_do_not_depend_on_the_units(price, power):
    case = random_coupling(1)
    limits = case.flow_limits.assign(margin=case.flow_limits["margin"] * power)
    other = in_other_units(case, price, power).replace(flow_limits=limits)
    one, two = (cp.compare(own, "chp", gap=0).outcomes["chp"] for own in (case, other))
    assert two.prices.to_numpy() / price == pytest.approx(one.prices.to_numpy())
    assert two.gloc / price / power == pytest.approx(one.gloc)
    assert two.congestion["rent"].sum() / price / power == pytest.approx(one.congestion_rent)
    assert two.allocation.net_exports.to_numpy() / power == pytest.approx(
        one.allocation.net_exports.to_numpy()
    )


def test_margins_that_contradict_each_other_are_named():
    case = cp.Market(
        flow_limits=table("constraint,period,margin\nout,1,5\nidle,1,900\nback,1,-9\nback,2,-9"),
        flow_factors=table("constraint,node,factor\nout,a,1\nback,a,-1\nidle,b,1\nidle,c,0"),
        bids=pd.concat([steps("load", "buy", [5, 5], 90, "c"), steps("coal", "sell", [50, 50], 9, "b")]),
    )
    with pytest.raises(cp.InfeasibleError) as caught:
        cp.clear(case)
    assert str(caught.value).endswith(
        "flow_limits\n  period 1: 'out' and 'back' would each need 2 MW more margin"
    )


@pytest.mark.parametrize(
    ("margin", "gas", "message"),
    [
        (20, 70, "period 1, node 'c': 30 MW of firm demand cannot be served"),
        (-40, 500, "(?s)period 1, node 'a': 50 MW of supply has nowhere.*negative margin.* 'branch'"),
        (900, -1, "nodes 'a', 'b' and 'c': 150 MW .* the network joins these nodes"),
    ],
)
def test_a_market_that_cannot_balance_says_where(margin, gas, message):
    case = three_zones(margin)
    quantities = [50, 500, gas, 250] if gas > 0 else [50, 50, 50, 250]
    with pytest.raises(cp.InfeasibleError, match=message):
        cp.clear(case.replace(bids=case.bids.assign(quantity=quantities)))
