"""Clearing a store through spells of negative prices."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import clearprice as cp
from markets import steps

BATTERY = {"storage": ["b"], "node": "n", "power": 10, "capacity": 20, "charging_efficiency": 0.5}


def windy(wind, stores, **tables):
    each = np.ones(len(wind))
    offers = steps("wind", "sell", wind, -5 * each), steps("gas", "sell", 200 * each, 60 * each)
    bids = pd.concat([steps("town", "buy", 50 * each, 100 * each), *offers])
    return cp.Market(bids=bids, storage=pd.DataFrame(stores), **tables)


def test_a_week_at_one_negative_price_is_proven_without_branching():
    # It stores half of what it buys, so it buys 10 in two hours of three and sells 10 in the third.
    market = windy([100] * 168, BATTERY | {"final_charge": 0})
    for outcome in cp.compare(market, "ip,elmp,chp", node_limit=1).outcomes.values():
        assert outcome.allocation.welfare == pytest.approx(168 * 50 * 105 + 56 * 50, abs=1e-3)
        assert outcome.settlement["gloc"]["b"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_spells_between_calm_hours_clear_as_the_pyomo_model_does(seed):
    rng = np.random.default_rng(seed)
    stores = BATTERY | {
        "storage": ["a", "b"],
        "capacity": rng.uniform(8, 30, 2),
        "charging_efficiency": rng.uniform(0.5, 0.9, 2),
        "discharging_cost": rng.choice([0, 0.3, -1], 2),
        "standing_loss": rng.choice([0, 0.02], 2),
        "cyclic": rng.random(2) < 0.5,
    }
    unit = {
        "unit": ["u"],
        "node": "n",
        "capacity": 60,
        "marginal_cost": 20,
        "min_output": 40,
        "startup_cost": 300,
    }
    market = windy(rng.choice([10, 58, 100, 100], 10), stores, units=pd.DataFrame(unit))
    model = cp.build(market)
    pyo.SolverFactory("appsi_highs").solve(model, options={"mip_rel_gap": 0})
    allocation = cp.clear(market, gap=1e-9)
    assert allocation.welfare == pytest.approx(pyo.value(model.welfare), abs=1e-3)
