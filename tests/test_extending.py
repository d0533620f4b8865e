"""Participants and rules of a user's own, held to the built-in ones that they imitate."""

import pandas as pd
import pyomo.environ as pyo
import pytest

import clearprice as cp
from markets import random_market, table, with_extras


def all_or_nothing(sign, price):
    def build(block, market):
        block.accepted = pyo.Var(domain=pyo.Binary)
        block.injection = {("n", t): sign * 30 * block.accepted for t in (2, 3)}
        block.cost = sign * price * 60 * market.period_hours * block.accepted

    return build


@pytest.mark.parametrize(("seed", "side", "price"), [(4, "sell", 20), (1, "buy", 45), (2, "sell", 33)])
def test_a_custom_block_order_is_a_block_order(seed, side, price):
    case = random_market(seed, periods=4, blocks=0)
    rows = table(f"block,side,node,period,quantity,price\nB,{side},n,2,30,{price}\nB,{side},n,3,30,{price}")
    own = cp.Participant("B", all_or_nothing(1 if side == "sell" else -1, price), side)
    built_in, custom = (
        cp.compare(variant, "chp,ip,join,min_mwp,mmwp_elmp,elmp,aic,markup", gap=0).summary
        for variant in (case.replace(blocks=rows), case.replace(participants=[own]))
    )
    for rule, figure in [("chp", "gloc"), ("ip", "lloc"), ("min_mwp", "mwp"), ("markup", "welfare_bound")]:
        assert custom.loc[rule, figure] == pytest.approx(built_in.loc[rule, figure], abs=1e-4)
    assert custom["welfare"]["chp"] == pytest.approx(built_in["welfare"]["chp"])
    assert custom["budget_surplus"]["markup"] >= -1e-6


def _with(**changes):
    def build(block, market):
        block.mw = pyo.Var(bounds=(0, 5))
        parts = {"cost": lambda b: 3 * b.mw, "injection": lambda b: {("system", 1): b.mw}} | changes
        for name, part in parts.items():
            if part is not None:
                setattr(block, name, part(block))

    return build


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (_with(cost=None), "needs a cost"),
        (_with(cost=lambda b: b.mw**2), "not linear"),
        (_with(injection=lambda b: {("nowhere", 1): b.mw}), "nowhere"),
        (_with(injection=lambda b: {("system", 0): b.mw}), "period from 1 to 1"),
        (_with(count=lambda b: pyo.Var(domain=pyo.Integers)), "neither continuous nor binary"),
        (_with(free=lambda b: b.mw.setub(None)), "no limit"),
        (_with(impossible=lambda b: pyo.Constraint(expr=b.mw >= 6)), "no feasible schedule"),
    ],
)
def test_a_faulty_block_is_named_with_its_fault(build, message):
    case = cp.read("example:stevens-1").replace(participants=[cp.Participant("mine", build)])
    with pytest.raises(cp.ClearpriceError, match=f"'mine'.*{message}"):
        cp.clear(case)


def test_a_custom_participant_is_saved_in_results_but_not_in_tables(tmp_path):
    case = cp.read("example:stevens-1").replace(participants=[cp.Participant("mine", _with())])
    cp.save(cp.compare(case, "ip"), tmp_path / "run")
    assert "mine" in pd.read_csv(tmp_path / "run" / "settlement.csv")["participant"].to_list()
    with pytest.raises(cp.InputError, match="mine"):
        cp.write(case, tmp_path / "tables")
    with pytest.raises(cp.InputError, match="supplier"):
        case.replace(participants=[cp.Participant("supplier", _with())])


def fix_binaries(block, name):
    for variable in block.component_data_objects(pyo.Var):
        if variable.is_binary():
            variable.fix()


@pytest.mark.parametrize("seed", [0, 3, 7, 15])
def test_own_stand_ins_give_ip_and_elmp(seed):
    rules = [cp.Rule("fixed", stand_in=fix_binaries), cp.Rule("free", stand_in=lambda block, name: None)]
    outcomes = cp.compare(with_extras(random_market(seed, periods=4), seed), [*rules, "elmp"]).outcomes
    assert outcomes["fixed"].lloc == pytest.approx(0, abs=1e-4)
    assert outcomes["free"].gloc == pytest.approx(outcomes["elmp"].gloc, abs=1e-4)


def test_own_prices_are_checked_and_settled():
    allocation = cp.clear(cp.read("example:stevens-1"))
    flat = cp.Rule("flat", prices=lambda _: pd.DataFrame({"system": [40.0]}, [1]))
    assert cp.price(allocation, flat).settlement["mwp"]["supplier"] == pytest.approx(100 * (50 - 40))
    with pytest.raises(cp.InputError, match="rule 'wrong'"):
        cp.price(allocation, cp.Rule("wrong", prices=lambda _: pd.DataFrame({"elsewhere": [40.0]}, [1])))
    with pytest.raises(cp.InputError, match="built-in"):
        cp.Rule("chp", stand_in=fix_binaries)


def test_a_ranged_row_and_a_component_named_dispatch_are_the_users_to_use(solver):
    def build(block, market):
        block.dispatch = pyo.Var(bounds=(0, 50))
        block.band = pyo.Constraint(expr=(10, block.dispatch, 20))
        block.injection = {("system", 1): block.dispatch}
        block.cost = 60 * block.dispatch

    case = cp.read("example:stevens-1").replace(participants=[cp.Participant("own", build)])
    outcome = cp.prices(case, cp.Rule("fixed", stand_in=fix_binaries), solver=solver)
    assert outcome.allocation.dispatch.set_index("participant")["quantity"]["own"] == pytest.approx(10)
    assert outcome.lloc == pytest.approx(0, abs=1e-6)


def test_an_integer_that_a_stand_in_adds_is_refused_and_not_relaxed():
    def with_a_count(block, name):
        block.count = pyo.Var(domain=pyo.Integers, bounds=(0, 3))

    with pytest.raises(cp.InputError, match="count is neither continuous nor binary"):
        cp.prices(cp.read("example:stevens-1"), cp.Rule("counting", stand_in=with_a_count))
