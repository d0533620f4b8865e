"""Flow-based coupling: the engine against the Pyomo model, and against the DC grid that it may stand for."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import clearprice as cp
from clearprice.engine.participants import Auction
from clearprice.engine.solver import solver_named
from clearprice.market.plain_grid import grid_of
from clearprice.models.network import build_network
from markets import random_grid, solved, with_weights
from regions import random_coupling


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


@pytest.mark.parametrize("seed", range(8))
def test_clearing_agrees_with_the_pyomo_model(seed):
    case = random_coupling(seed)
    assert cp.clear(case, gap=0).welfare == pytest.approx(solved(cp.build(case)).welfare(), abs=1e-3)
