"""Each rule minimises what it claims to, as settlement measures it."""

import pytest

import clearprice as cp
from clearprice.engine.solver import solver_named
from clearprice.rules.names import rule_named
from markets import random_grid, random_market
from objectives import OBJECTIVES

pytestmark = pytest.mark.filterwarnings("ignore:these prices reward flow")


@pytest.mark.parametrize("draw", [random_grid, random_market])
@pytest.mark.parametrize("seed", range(10))
def test_the_objective_is_what_settlement_measures_and_no_rule_beats_it(seed, draw, solver):
    comparison = cp.compare(draw(seed), [*OBJECTIVES, "elmp", "elmp+min_mwp"], solver=solver)
    allocation, workings = comparison.allocation, comparison.allocation._workings
    for rule, objective in OBJECTIVES.items():
        measured = {
            name: objective(outcome.settlement).sum() for name, outcome in comparison.outcomes.items()
        }
        convex = rule_named(rule).solve(workings.auction, workings.schedules, "tight", solver_named(solver))
        assert measured[rule] == pytest.approx(-allocation.welfare - convex.cost, abs=1e-4)
        assert measured[rule] <= min(measured.values()) + 1e-4

    ip, join, least = (comparison.outcomes[rule] for rule in ("ip", "join", "min_mwp"))
    assert join.mwp <= ip.mwp + 1e-4  # Proposition 5.1
    assert least.mwp > 1e-4 or join.lloc <= least.lloc + 1e-4  # Corollary 5.2


@pytest.mark.parametrize("seed", range(8))
def test_a_false_signal_is_a_lost_opportunity_of_the_network(seed):
    for outcome in cp.compare(random_grid(seed), "ip,chp,join,min_mwp").outcomes.values():
        assert (outcome.false_signals > 0) == (outcome.by_party.loc["network", "gloc"] > 1e-5)
        assert outcome.by_party.sum().tolist() == pytest.approx([outcome.gloc, outcome.lloc, outcome.mwp])
        assert outcome.congestion["rent"].sum() == pytest.approx(outcome.congestion_rent, abs=1e-5)


@pytest.mark.parametrize(
    "text", ["0.9*ip+0.1*min_mwp", " 9 * IP + min_mwp", "1e+1*min_mwp+90.*ip+0*chp", "ip+8*ip+min_mwp"]
)
def test_only_the_ratios_of_weights_matter(text):
    weights = {rule.name: weight for rule, weight in rule_named(text).terms.items()}
    assert weights == pytest.approx({"ip": 0.9, "min_mwp": 0.1})


@pytest.mark.parametrize("text", ["", "ip+", "ip-chp", "-1*ip+2*chp", "0*ip", "0.5ip", "ip*0.5", "1e999*ip"])
def test_a_sum_that_is_no_rule_is_refused(text):
    with pytest.raises(cp.InputError, match=r"unknown rule|weights"):
        rule_named(text)


def test_a_sum_of_relaxations_needs_no_dispatch():
    assert not isinstance(cp.prices(cp.read("example:stevens-3"), "chp+elmp"), cp.Outcome)


@pytest.mark.filterwarnings("ignore:pglib_opf")
@pytest.mark.parametrize("case", ["case24_ieee_rts", "case89_pegase"])
def test_rounding_errors_at_transit_nodes_do_not_upset_min_mwp(case, solver):
    outcomes = cp.compare(cp.read(f"pglib:opf/{case}"), "min_mwp,ip", solver=solver).outcomes
    assert outcomes["min_mwp"].mwp <= outcomes["ip"].mwp + 1e-4


@pytest.mark.parametrize("value", [1e7, 1e8])
def test_min_mwp_with_huge_buyer_values(value, solver):
    case = random_grid(1005, units=4)
    case = case.replace(bids=case.bids.fillna({"price": value}))
    outcomes = cp.compare(case, "min_mwp,join", gap=0, solver=solver).outcomes
    assert outcomes["min_mwp"].mwp <= outcomes["join"].mwp + 1e-3
