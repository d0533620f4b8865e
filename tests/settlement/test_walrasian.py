import pytest

import clearprice as cp
from markets import random_grid


def failures(outcome, dispatch=None, flows=None):
    allocation = outcome.allocation
    dispatch = allocation.dispatch if dispatch is None else dispatch
    check = cp.check_equilibrium(
        allocation.market, dispatch, outcome.prices, allocation.flows if flows is None else flows
    )
    assert bool(check) == check.failures.empty
    return list(zip(check.failures["condition"], check.failures["whom"], strict=True))


def outcome_of(number, rule):
    return cp.price(cp.clear(cp.read(f"example:ahunbay2022-{number}")), rule)


@pytest.mark.parametrize("seed", range(6))
def test_a_convex_market_is_in_equilibrium_at_its_marginal_prices(seed):
    case = random_grid(seed)
    convex = case.replace(units=case.units[["unit", "node", "ramp_up", "ramp_down"]], startup_costs=None)
    for outcome in cp.compare(convex, "ip,chp,join").outcomes.values():
        assert failures(outcome) == []


@pytest.mark.parametrize("seed", range(6))
def test_those_who_envy_are_those_with_a_lost_opportunity(seed):
    outcome = cp.price(cp.clear(random_grid(seed)), "chp")
    assert len(failures(outcome)) == (outcome.settlement["gloc"] > 1e-3).sum()


def test_envy_is_named():
    assert failures(outcome_of(2, "ip")) == [
        ("envy-freeness", "unit 'seller 1'"),
        ("envy-freeness", "unit 'seller 2'"),
    ]
    assert ("envy-freeness", "the network") in failures(outcome_of(2, "chp"))


def test_a_dispatch_that_does_not_clear_fails_clearing_and_budget_balance():
    outcome = outcome_of(3, "ip")
    dispatch = outcome.allocation.dispatch
    dispatch.loc[dispatch["participant"] == "seller 1", "quantity"] = 9
    assert {
        ("feasibility", "unit 'seller 1'"),
        ("market clearing", "node '1'"),
        ("budget balance", "the auctioneer"),
    } <= set(failures(outcome, dispatch))


def test_a_dispatch_for_another_market_is_refused():
    outcome = outcome_of(3, "ip")
    with pytest.raises(cp.InputError, match="the participant 'nobody'"):
        failures(outcome, outcome.allocation.dispatch.replace({"seller 1": "nobody"}))
    with pytest.raises(cp.InputError, match="columns line, period, flow"):
        failures(outcome, flows=outcome.allocation.dispatch)


def test_reserve_that_is_not_a_number_is_refused():
    outcome = outcome_of(3, "ip")
    with pytest.raises(cp.InputError, match="column reserve"):
        failures(outcome, outcome.allocation.dispatch.assign(reserve="none"))


def test_a_tolerance_that_would_pass_anything_is_refused():
    outcome = cp.prices(cp.read("example:stevens-1"), "ip")
    with pytest.raises(cp.InputError, match="the tolerance is nan"):
        cp.check_equilibrium(
            outcome.market, outcome.allocation.dispatch, outcome.prices, tolerance=float("nan")
        )
