"""Price decoupling: Problems 2 and 3 of Varga, Feczkó, E.-Nagy and Csercsik (2025)."""

import numpy as np
import pytest

import clearprice as cp
from books import block_arrays, check_promises, enumerated, random_book

RULES = "uniform,decoupled,decoupled_surplus"
# Books in which decoupling gains, found by a scan of seeds, follow the first dozen.
SEEDS = [*range(12), 23, 30, 32, 37, 40, 65, 68, 69, 94, 114, 137, 152, 155, 159]


def outcomes(case, rules=RULES, **options):
    found = list(cp.compare(case, rules, **options).outcomes.values())
    for outcome in found:
        check_promises(outcome)
    return found


def distance(outcome):
    return np.square(
        np.array([outcome.prices, outcome.buyer_prices]) - outcome.conventional.prices.to_numpy()
    ).sum()


def test_example_2(solver):
    uniform, decoupled, for_surplus = outcomes(cp.read("example:varga-2"), solver=solver)
    assert (uniform.welfare, uniform.traded, *uniform.prices["zone"]) == pytest.approx((151, 13, 22, 24))
    assert (decoupled.welfare, decoupled.traded, *decoupled.revenue) == pytest.approx((175, 20, -77, 81))
    assert (*decoupled.buyer_prices["zone"], *decoupled.prices["zone"]) == pytest.approx((15, 24, 22, 15))
    assert uniform.settlement["profit"].tolist() == pytest.approx([28, 0, 60, 0, 0, 36, 27, 0])
    assert decoupled.settlement["profit"].tolist() == pytest.approx([77, 0, 60, 0, 0, 9, 0, 25])
    assert decoupled.surplus_by_kind.tolist() == pytest.approx([77, 69, 0, 25, 0])
    assert (uniform.paradoxically_rejected, decoupled.paradoxically_rejected) == (1, 0)
    assert (for_surplus.bidder_surplus, for_surplus.budget_surplus) == pytest.approx((175, 0), abs=1e-5)


def test_without_a_second_period_nothing_can_pay_for_decoupling():
    _, decoupled, _ = outcomes(cp.read("example:varga-1-block"))
    assert (decoupled.welfare, distance(decoupled)) == pytest.approx((8, 0))


@pytest.mark.parametrize("seed", SEEDS)
def test_step_2_is_the_optimum_by_enumeration(seed):
    case = random_book(seed)
    uniform, decoupled, for_surplus = outcomes(case)
    assert decoupled.welfare == pytest.approx(enumerated(case, uniform.welfare), abs=1e-4)
    assert for_surplus.bidder_surplus == pytest.approx(enumerated(case, uniform.welfare, True), abs=1e-4)
    assert seed < 12 or decoupled.welfare > uniform.welfare + 0.01


def problem_3_on_gurobi(outcome, for_surplus):
    """As the paper states it, with its implications and its products of price and quantity."""
    gp = pytest.importorskip("gurobipy")
    case, target = outcome.allocation.market, outcome.conventional.prices.to_numpy().ravel()
    model, periods = gp.Model(env=gp.Env(params={"OutputFlag": 0, "MIPGap": 1e-9})), range(case.periods)
    price = {side: model.addVars(periods, lb=case.price_floor, ub=case.price_cap) for side in ("buy", "sell")}
    sold, bought, welfare = [0] * case.periods, [0] * case.periods, 0
    for bid in case.bids.itertuples():
        t, sign, firm = bid.period - 1, 1 if bid.side == "sell" else -1, np.isnan(bid.price)
        share = model.addVar(lb=firm, ub=1)
        (sold if sign > 0 else bought)[t] += bid.quantity * share
        if not firm:
            some, not_all, gain = (
                *model.addVars(2, vtype="B").values(),
                sign * (price[bid.side][t] - bid.price),
            )
            model.addConstr(share <= some)
            model.addConstr(share >= 1 - not_all)
            model.addGenConstrIndicator(some, True, gain >= 0)
            model.addGenConstrIndicator(not_all, True, gain <= 0)
            welfare -= sign * bid.quantity * bid.price * share
    for mw, cost, buys, _ in zip(*block_arrays(case), strict=True):
        on, own = model.addVar(vtype="B"), price["buy" if buys else "sell"]
        model.addGenConstrIndicator(on, True, sum(mw[t] * own[t] for t in periods) >= cost)
        welfare -= cost * on
        for t in periods:
            (bought if buys else sold)[t] += abs(mw[t]) * on
    volume = model.addVars(periods)
    model.addConstrs(volume[t] == sold[t] for t in periods)
    model.addConstrs(volume[t] == bought[t] for t in periods)
    revenue = sum(volume[t] * (price["buy"][t] - price["sell"][t]) for t in periods)
    surplus = outcome.bidder_surplus if for_surplus else outcome.conventional.welfare
    model.addConstr(revenue >= 0)
    model.addConstr(welfare - revenue >= surplus / case.period_hours - 1e-7)
    if not for_surplus:
        model.addConstr(welfare >= outcome.welfare / case.period_hours - 1e-7)
    model.setObjective(sum((own[t] - target[t]) ** 2 for own in price.values() for t in periods))
    model.optimize()
    return model.ObjVal


@pytest.mark.parametrize("seed", SEEDS[10:])
@pytest.mark.slow
def test_step_3_is_the_optimum_that_gurobi_finds(seed, solver):
    _, decoupled, for_surplus = outcomes(random_book(seed), solver=solver)
    assert distance(decoupled) == pytest.approx(problem_3_on_gurobi(decoupled, False), abs=2e-3, rel=1e-4)
    assert distance(for_surplus) == pytest.approx(problem_3_on_gurobi(for_surplus, True), abs=2e-3, rel=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_blocks_that_can_be_curtailed_keep_the_promises(seed):
    uniform, decoupled, for_surplus = outcomes(random_book(seed, blocks=5, periods=3, curtailable=True))
    assert decoupled.welfare > for_surplus.welfare - 1e-5
    assert for_surplus.bidder_surplus > decoupled.bidder_surplus - 1e-5 > uniform.welfare - 1e-4


def test_a_block_is_decoupled_at_its_minimum_ratio():
    """Example 2 with a block twice the size, of which half must be taken."""
    case = cp.read("example:varga-2")
    _, decoupled, _ = outcomes(case.replace(blocks=case.blocks.assign(quantity=10, min_ratio=0.5)))
    assert (decoupled.welfare, decoupled.blocks.at["B1", "ratio"]) == pytest.approx((175, 0.5))


def test_every_rule_runs_on_a_book_of_the_papers_size():
    comparison = cp.compare(cp.order_book(524, crowding=0), "ip,chp,join,markup,uniform,decoupled", gap=1e-11)
    uniform, decoupled = comparison.outcomes["uniform"], comparison.outcomes["decoupled"]
    check_promises(uniform)
    check_promises(decoupled)
    assert max(uniform.unproven, decoupled.unproven) <= 0.01
    assert uniform.welfare <= decoupled.welfare <= comparison.allocation.welfare_bound
    assert cp.price(uniform.allocation, "chp").gloc <= uniform.gloc


def test_at_a_node_limit_a_valid_clearing_stands():
    with pytest.warns(cp.ClearpriceWarning, match="stopped at a limit"):
        (decoupled,) = outcomes(cp.order_book(1048, 2), "decoupled", node_limit=1)
    assert max(decoupled.unproven, decoupled.conventional.unproven) > 0.01
