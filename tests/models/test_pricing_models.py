"""The engine is held to the Pyomo models: their prices settle to the same objective as its own."""

import pyomo.environ as pyo
import pytest

import clearprice as cp
from markets import in_other_units, random_grid, random_market, solved, table, with_extras
from objectives import OBJECTIVES

pytestmark = pytest.mark.filterwarnings("ignore:these prices reward flow")


def small(seed):
    """Small enough for the size-limited licence of Gurobi."""
    case = random_grid(seed, 2, 3) if seed % 3 == 2 else random_market(seed, 3, 3)
    return with_extras(case, seed * 7 % 16)


def prices_of(dual, like):
    energy = like.prices.apply(lambda column: [dual.price[column.name, t].value for t in column.index])
    return energy, like.reserve_prices * 0 + [price.value for price in dual.reserve_price.values()]


def lost_at(dual, outcome, solver):
    """The rule's objective at the outcome's prices, which may move by a rounding error."""
    for (node, t), price in dual.price.items():
        price.bounds = outcome.prices.loc[t, node] - 1e-7, outcome.prices.loc[t, node] + 1e-7
    for t, price in dual.reserve_price.items():
        price.bounds = max(outcome.reserve_prices[t] - 1e-7, 0), outcome.reserve_prices[t] + 1e-7
    return solved(dual, solver).lost()


@pytest.mark.parametrize("seed", range(48))
def test_the_duals_and_the_dual_problem_settle_to_the_engines_objective(seed):
    allocation = cp.clear(small(seed))
    for rule, objective in OBJECTIVES.items():
        engine = cp.price(allocation, rule)
        model, dual = solved(cp.build_pricing(allocation, rule)), solved(cp.build_dual(allocation, rule))
        least = pytest.approx(objective(engine.settlement).sum(), abs=1e-3)
        assert model.welfare() - allocation.welfare == least
        assert dual.lost() == least
        for energy, reserve in [(cp.duals(model), cp.reserve_duals(model)), prices_of(dual, engine)]:
            assert objective(cp.settle(allocation, energy, reserve_prices=reserve)).sum() == least


@pytest.mark.parametrize("seed", range(48))
def test_the_engines_prices_are_optimal_where_settlement_cannot_measure_the_objective(seed):
    allocation = cp.clear(small(seed))
    for rule, formulation in [("elmp", "tight"), ("elmp", "plain"), ("aic", "tight"), ("elmp+aic", "plain")]:
        model = solved(cp.build_pricing(allocation, rule, formulation=formulation))
        dual = solved(cp.build_dual(allocation, rule, formulation=formulation))
        least = pytest.approx(model.welfare() - allocation.welfare, abs=1e-3)
        assert dual.lost() == least
        assert lost_at(dual, cp.price(allocation, rule, formulation=formulation), "highs") == least


@pytest.mark.parametrize("rule", ["ip", "elmp", "chp", "min_mwp", "join", "aic", "ip+min_mwp", "markup"])
def test_both_solvers_solve_each_model_as_a_linear_programme(rule, solver):
    allocation = cp.clear(cp.read("example:stevens-3"))
    model, dual = (solved(build(allocation, rule), solver) for build in (cp.build_pricing, cp.build_dual))
    assert all(variable.is_continuous() for variable in model.component_data_objects(pyo.Var))
    assert dual.lost() == pytest.approx(model.welfare() - allocation.welfare, abs=1e-4)
    outcome = cp.price(allocation, "chp" if rule == "markup" else rule)
    assert cp.duals(model).index.equals(outcome.prices.index)
    assert cp.duals(model).columns.equals(outcome.prices.columns)
    if rule == "chp":
        assert cp.settle(allocation, cp.duals(model))["gloc"].sum() == pytest.approx(outcome.gloc)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_first_step_of_markup_has_the_mechanisms_prices(seed):
    outcome = cp.prices(small(seed), "markup", markup=cp.Markup(alphas=[0.5, 1.5, 9], rounding="milp"))
    model = solved(cp.build_pricing(outcome.allocation, "markup"))
    stated = solved(cp.build_pricing(cp.clear(outcome.market), "markup", alpha=outcome.alpha))
    assert model.welfare() == pytest.approx(stated.welfare())
    dual = solved(cp.build_dual(outcome.allocation, "markup"))
    least = dual.lost()
    assert least >= -1e-6
    assert lost_at(dual, outcome, "highs") == pytest.approx(least, abs=1e-3)


def electrolyser(block, market):
    periods = range(1, market.periods + 1)
    block.on = pyo.Var(periods, domain=pyo.Binary)
    block.share = pyo.Var(periods, bounds=(0, 40))
    block.least = pyo.Constraint(periods, rule=lambda b, t: (0, b.share[t] - 15 * b.on[t], 25))
    block.most = pyo.Constraint(periods, rule=lambda b, t: b.share[t] <= 40 * b.on[t])
    block.contract = pyo.Constraint(expr=sum(block.share.values()) >= 20)
    block.cost = 7 - 35 * sum(block.share.values())
    block.injection = {("n", t): -1 - block.share[t] for t in periods}


@pytest.mark.parametrize("seed", range(6))
def test_custom_participants_shortages_and_other_units_are_in_the_models(seed):
    case = random_market(seed * 4, 3, 3).replace(shortage_price=120, reserve_shortage_price=9)
    case = case.replace(reserves=table("period,quantity\n1,500\n3,5"))
    if seed % 2:
        case = in_other_units(case, 1000, 1 / 256)
    else:
        case = case.replace(participants=[cp.Participant("plant", electrolyser, "buy")])
    allocation = cp.clear(case)
    for rule, objective in OBJECTIVES.items():
        least = pytest.approx(objective(cp.price(allocation, rule).settlement).sum(), abs=1e-2)
        assert solved(cp.build_pricing(allocation, rule)).welfare() - allocation.welfare == least
        assert solved(cp.build_dual(allocation, rule)).lost() == least


def test_a_rule_of_ones_own_has_a_model():
    allocation = cp.clear(random_market(0, 3, 3))
    fixing = cp.Rule(
        "fixing",
        stand_in=lambda block, _: [x.fix() for x in block.component_data_objects(pyo.Var) if x.is_binary()],
    )
    model = solved(cp.build_pricing(allocation, fixing))
    assert cp.settle(allocation, cp.duals(model))["lloc"].sum() == pytest.approx(0, abs=1e-5)


def test_what_has_no_model_is_refused_with_the_reason():
    allocation = cp.clear(cp.read("example:stevens-3"))
    for rule, reason in {
        "mmwp_elmp": "no linear programme",
        "uniform": "build_european",
        "x": "unknown",
    }.items():
        with pytest.raises(cp.InputError, match=reason):
            cp.build_pricing(allocation, rule)
    with pytest.raises(cp.InputError, match="only for the rule markup"):
        cp.build_dual(allocation, "ip", alpha=0.1)
    with pytest.raises(cp.InputError, match="takes the Allocation"):
        cp.build_pricing(allocation.market, "chp")
    with pytest.raises(cp.InputError, match="solve it first"):
        cp.duals(cp.build_pricing(allocation, "ip"))


def test_a_convex_hull_past_the_stated_size_is_refused():
    with pytest.raises(cp.InputError, match="more than 300,000 variables"):
        cp.build_pricing(cp.clear(random_market(0, 6, 72, linked=False), gap=0.1), "chp")
    battery = table("storage,node,power,capacity,charging_efficiency\nbattery,n,5,10,0.9")
    with pytest.raises(cp.InputError, match="'battery' is too large to state: it has 11 free binaries"):
        cp.build_pricing(cp.clear(random_market(0, 1, 11).replace(storage=battery)), "chp+ip")
