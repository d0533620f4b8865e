import numpy as np
import pytest
from scipy import sparse

import clearprice as cp
from clearprice.engine.solver import nearest
from markets import one_sided, random_grid, random_market

pytestmark = pytest.mark.filterwarnings("ignore:these prices reward flow", "ignore:pglib_opf")

MMWP = ["mmwp", "mmwp_min_norm", "mmwp_elmp"]


def nearest_by_gurobi(allocation, target, shortfall):
    """Definition 11 with a slack for each participant, as one quadratic programme."""
    gp = pytest.importorskip("gurobipy")
    schedules = allocation._workings.schedules
    injection = sparse.csr_matrix(sparse.vstack([own.injection for own in schedules]))
    model = gp.Model(env=gp.Env(params={"OutputFlag": 0, "BarConvTol": 1e-12}))
    prices, slack = model.addMVar(len(target), lb=-np.inf), model.addMVar(injection.shape[0])
    model.addConstr(injection @ prices + slack >= np.concatenate([own.cost for own in schedules]))
    model.addConstr(slack.sum() <= shortfall + 1e-9)
    model.setObjective((prices - target) @ (prices - target))
    model.optimize()
    return prices.X


@pytest.mark.parametrize("draw", [random_market, random_grid])
@pytest.mark.parametrize("seed", range(12))
def test_the_shortfall_comes_first_and_the_distance_second(draw, seed, solver):
    case = draw(seed, periods=1 + seed % 3)  # with few prices, some shortfall often remains
    comparison = cp.compare(case, [*MMWP, "elmp"], solver=solver)
    flat = {rule: outcome.prices.to_numpy().T.ravel() for rule, outcome in comparison.outcomes.items()}
    least = comparison.outcomes["mmwp"].mwp
    for rule, target in {"mmwp_min_norm": 0 * flat["elmp"], "mmwp_elmp": flat["elmp"]}.items():
        assert comparison.outcomes[rule].mwp == pytest.approx(least, abs=1e-5)
        assert flat[rule] == pytest.approx(nearest_by_gurobi(comparison.allocation, target, least), abs=1e-3)


@pytest.mark.parametrize("draw", [random_market, random_grid])
@pytest.mark.parametrize("seed", range(1, 9))
def test_firm_demand_leaves_no_shortfall(draw, seed):
    case = one_sided(seed, draw)
    case = case.replace(bids=case.bids.query("participant != 'disposal'").eval("quantity = quantity * 3"))
    for outcome in cp.compare(case, MMWP).outcomes.values():
        paid_for_nothing = outcome.settlement.query("kind == 'unit' and energy == 0 and cost > 0")
        assert outcome.mwp == pytest.approx(paid_for_nothing["cost"].sum(), abs=1e-9)


@pytest.mark.parametrize("rule", MMWP)
def test_example_1_keeps_a_shortfall_of_300(rule, solver):
    outcome = cp.prices(cp.read("example:stevens-1"), rule, solver=solver)
    assert (outcome.mean_price, outcome.mwp) == pytest.approx((50, 300))


def test_the_result_does_not_depend_on_how_many_columns_are_dense_at_once(monkeypatch):
    allocation = cp.clear(cp.read("pglib:opf/case118_ieee", day_ahead=True, periods=2), gap=1e-3)
    whole = cp.price(allocation, "mmwp_min_norm")
    monkeypatch.setattr(nearest, "CHUNK", 5)
    assert np.allclose(cp.price(allocation, "mmwp_min_norm").prices, whole.prices, atol=1e-7)
    assert whole.mwp == 0


def test_a_point_far_beyond_every_single_row_is_found():
    rows = sparse.csr_array([[1, 1e-5], [-1, 1e-5]])
    assert nearest.nearest_point(rows, np.ones(2), np.zeros(2)) == pytest.approx([0, 1e5], rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("text", ["ip+mmwp_elmp", "2*mmwp_min_norm", "markup+chp"])
def test_a_rule_with_no_stand_in_is_no_term_of_a_sum(text):
    with pytest.raises(cp.InputError, match="cannot be a term"):
        cp.prices(cp.read("example:stevens-1"), text)
