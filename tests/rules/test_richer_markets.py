"""Every rule keeps its promise with reserves, storage, weights and the rare columns of units."""

import numpy as np
import pyomo.environ as pyo
import pytest

import clearprice as cp
from markets import in_angles, random_grid, random_market, with_extras

pytestmark = pytest.mark.filterwarnings("ignore:these prices reward flow")

RULES = "ip,elmp,chp,join,min_mwp,mmwp_min_norm,mmwp_elmp,aic,0.5*chp+0.5*ip"
OBJECTIVES = {
    "chp": lambda s: s["gloc"],
    "ip": lambda s: s["lloc"],
    "min_mwp": lambda s: s["mwp"],
    "mmwp_min_norm": lambda s: s["mwp"],
    "mmwp_elmp": lambda s: s["mwp"],
    "join": lambda s: np.maximum(s["lloc"], s["mwp"]),
    "0.5*chp+0.5*ip": lambda s: s["gloc"] + s["lloc"],
}


def draw(seed):
    return with_extras((random_grid if seed >= 16 else random_market)(seed, units=5, periods=4), seed)


@pytest.mark.parametrize("seed", range(1, 16))
def test_the_optimum_is_the_milps_and_no_rule_beats_another_at_its_own_objective(seed):
    market = draw(seed)
    comparison = cp.compare(market, RULES, gap=0)
    allocation, outcomes = comparison.allocation, comparison.outcomes
    assert allocation.welfare == pytest.approx(pyo.value(in_angles(market).welfare), abs=1e-4)
    assert outcomes["chp"].gloc == pytest.approx(outcomes["chp"].welfare_bound - allocation.welfare, abs=1e-4)
    assert outcomes["ip"].lloc == pytest.approx(0, abs=1e-4)
    for rule, objective in OBJECTIVES.items():
        measured = {name: objective(outcome.settlement).sum() for name, outcome in outcomes.items()}
        assert measured[rule] <= min(measured.values()) + 1e-4
    for outcome in outcomes.values():
        assert (outcome.reserve_prices >= -1e-7).all()
        assert outcome.budget_surplus == pytest.approx(-outcome.mwp, abs=1e-4)


@pytest.mark.parametrize("seed", [2, 4, 7, 15, 18, 22, 31])
@pytest.mark.parametrize("options", [cp.Markup(), cp.Markup(rounding="milp"), cp.Markup(balance="weak")])
def test_markup_leaves_no_deficit(seed, options):
    market = draw(seed)
    outcome = cp.prices(market, "markup", markup=options)
    assert outcome.budget_surplus >= -1e-6
    assert outcome.budget_surplus == pytest.approx(
        outcome.trials.query("failure == ''")["budget_surplus"].iloc[-1], abs=1e-4
    )
    assert outcome.welfare <= outcome.welfare_bound + 1e-6


@pytest.mark.parametrize("seed", [6, 15, 31])
def test_both_solvers_agree(seed):
    pytest.importorskip("gurobipy")
    highs, gurobi = (cp.compare(draw(seed), "chp", gap=0, solver=s).summary for s in ("highs", "gurobi"))
    assert gurobi[["welfare", "gloc"]].to_numpy() == pytest.approx(
        highs[["welfare", "gloc"]].to_numpy(), abs=1e-4
    )


@pytest.mark.parametrize("seed", [7, 15, 31])
def test_the_equilibrium_check_blames_just_those_with_a_lost_opportunity(seed):
    market = draw(seed)
    outcome = cp.price(allocation := cp.clear(market), "chp")
    check = cp.check_equilibrium(
        market, allocation.dispatch, outcome.prices, allocation.flows, reserve_prices=outcome.reserve_prices
    )
    assert set(check.failures["condition"]) == {"envy-freeness"}
    assert len(check.failures) == (outcome.settlement["gloc"] > 1e-3).sum()
