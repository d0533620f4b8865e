import itertools

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import clearprice as cp
from clearprice.engine.participants import Auction
from clearprice.engine.response import best_response
from clearprice.engine.solver import Limits
from clearprice.settlement.audit.dispatch import audit
from markets import random_fleet, random_market


@pytest.mark.parametrize("seed", range(25))
def test_both_formulations_have_one_optimum_and_the_bounds_are_ordered(seed, highs):
    market = random_market(seed)
    auction = Auction(market)
    plain, tight = (
        highs(auction.assemble([group.form(formulation=name) for group in auction.groups]).without_grid())
        .search(Limits())
        .bound
        for name in ("plain", "tight")
    )
    assert plain == pytest.approx(tight, abs=1e-4)
    bounds = [
        cp.prices(market, "elmp", formulation="plain").welfare_bound,
        cp.prices(market, "elmp", formulation="tight").welfare_bound,
        cp.prices(market, "chp").welfare_bound,
        -tight,
    ]
    assert np.all(np.diff(bounds) <= 1e-5)


@pytest.mark.parametrize("formulation", ["tight", "plain"])
@pytest.mark.parametrize("seed", range(4))
def test_the_pyomo_model_has_the_cleared_welfare(seed, formulation):
    market = random_market(seed)
    model = cp.build(market, formulation)
    pyo.assert_optimal_termination(pyo.SolverFactory("appsi_highs").solve(model, options={"mip_rel_gap": 0}))
    assert pyo.value(model.welfare) == pytest.approx(cp.clear(market, gap=0).welfare, abs=1e-4)


def test_the_pyomo_model_can_be_changed_by_name():
    model = cp.build(cp.read("example:stevens-3"))
    model.unit["G3"].on[1].fix(1)
    pyo.SolverFactory("appsi_highs").solve(model)
    assert pyo.value(model.welfare) < -267_550 - 1
    assert pyo.value(model.balance["system", 4].body) == pytest.approx(1300)


def best_output(unit, offers, on, prices, hours):
    """The best output for one commitment, from an LP written straight from the documented tables."""
    periods = len(on)
    rows = [(t, step) for t in range(periods) for step in offers if on[t] and step.period in (0, t + 1)]
    output = np.array([[t == when for when, _ in rows] + [0] for t in range(periods)], float)
    left, right = [], []
    was_on = on[0] if np.isnan(unit.initial_status) else unit.initial_status > 0
    for t in range(periods):
        floor = unit.min_output * on[t]
        limits = [(-output[t], -floor)]
        if t > 0:
            change, offset = output[t] - output[t - 1], floor - unit.min_output * on[t - 1]
            limits += [(change, unit.ramp_up * hours + offset), (-change, unit.ramp_down * hours - offset)]
            limits += [(output[t - 1], unit.shutdown_limit)] * (was_on and not on[t])
        elif on[t]:
            before = unit.initial_output if was_on else unit.min_output
            limits += [
                (output[t], before + unit.ramp_up * hours),
                (-output[t], unit.ramp_down * hours - before),
            ]
        limits += [(output[t], unit.startup_limit)] * (on[t] and not was_on)
        left += [row for row, limit in limits if np.isfinite(limit)]
        right += [limit for _, limit in limits if np.isfinite(limit)]
        was_on = on[t]
    cost = [step.price - prices[t] for t, step in rows] + [0]
    found = linprog(cost, left, right, bounds=[(0, step.quantity) for _, step in rows] + [(0, 0)])
    return output @ found.x if found.success else None


@pytest.mark.parametrize("seed", range(40))
def test_a_best_response_is_the_best_of_all_commitments_that_pass_the_audit(seed, highs):
    """The dynamic programme and the MILP both start from the Fleet's arrays. This starts from the tables."""
    market, prices = random_fleet(seed, units=1, periods=4)
    unit, offers = next(market.units.itertuples()), list(market.offers.fillna({"period": 0}).itertuples())
    profits = []
    for on in itertools.product([False, True], repeat=4):
        if (output := best_output(unit, offers, on, prices, market.period_hours)) is not None:
            dispatch = {
                "participant": "G0",
                "node": "n",
                "period": [1, 2, 3, 4],
                "quantity": output,
                "on": on,
            }
            report = audit(market, pd.DataFrame(dispatch))
            if not report.violations:
                profits.append(report.welfare + market.period_hours * prices @ output)
    (units,) = Auction(market).groups
    assert best_response(units, prices, highs).profit(prices)[0] == pytest.approx(max(profits), abs=1e-5)
