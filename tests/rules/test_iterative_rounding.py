"""The markup mechanism's iterative rounding."""

import numpy as np
import pyomo.environ as pyo
import pytest

import clearprice as cp
from clearprice.engine.grid import solving
from clearprice.engine.markup import fine, iterative, restricted
from clearprice.settlement.audit.dispatch import audit
from linked_books import random_book
from markets import (
    market,
    random_grid,
    random_market,
    with_reserves,
    with_storage,
    without_ramps,
)

pytestmark = pytest.mark.filterwarnings("ignore:pglib_opf", "ignore:no demand is served")


def markup(case, rounding="iterative", **options):
    options = {"alphas": (0, 0.1, 0.5, 3)} | options
    return cp.prices(case, "markup", markup=cp.Markup(rounding=rounding, **options))


def with_own_participant(seed):
    def one_of_two_lots(block, market):
        block.lot = pyo.Var([1, 2], domain=pyo.Binary)
        block.at_most_one = pyo.Constraint(expr=block.lot[1] + block.lot[2] <= 1)
        block.injection = pyo.Expression([("n", 1)], initialize=90 * block.lot[1] + 400 * block.lot[2])
        block.cost = pyo.Expression(expr=500 * block.lot[1] + 1000 * block.lot[2])

    return random_market(seed).replace(participants=[cp.Participant("own", one_of_two_lots)])


KINDS = {
    "ramps and blocks": random_market,
    "grid": random_grid,
    "grid without ramps": lambda seed: without_ramps(random_grid(seed)),
    "reserves": lambda seed: with_reserves(random_market(seed), seed),
    "storage": lambda seed: with_storage(random_market(seed), seed),
    "families and complex orders": random_book,
    "own participant": with_own_participant,
}


@pytest.mark.parametrize(
    ("seed", "options"), [(1, {}), (2, {"balance": "weak"}), (3, {"balance": "weak", "auctioneer_demand": 1})]
)
@pytest.mark.parametrize("kind", KINDS)
def test_the_dispatch_is_feasible_and_leaves_no_deficit(kind, seed, options):
    case = KINDS[kind](seed)
    outcome = markup(case, **options)
    report = audit(case, outcome.allocation.dispatch, outcome.allocation.flows)
    assert report.violations == []
    assert outcome.trials.query("delta.isna()")["welfare"].notna().all()
    assert report.welfare == pytest.approx(outcome.welfare)
    assert outcome.budget_surplus > -1e-6


def test_another_unit_makes_up_for_one_that_is_rounded_off():
    """The relaxation runs the large unit at 30%. Rounding it is worse than starting the small one."""
    case = market(
        units="unit,node,no_load_cost\nlarge,n,1000\nsmall,n,400",
        offers="unit,period,quantity,price\nlarge,,100,10\nsmall,,30,10",
        bids="participant,side,node,period,quantity,price\nload,buy,n,1,30,1000",
    )
    outcome = markup(case, alphas=3)
    assert markup(case, "threshold", alphas=3).welfare == 30 * 990 - 1000
    assert (outcome.welfare, outcome.mean_price) == pytest.approx((30 * 990 - 400, 20))


def test_no_rounds_follow_a_threshold_that_loses_nothing():
    case = market(
        units="unit,node,no_load_cost\nG,n,100",
        offers="unit,period,quantity,price\nG,,30,10",
        bids="participant,side,node,period,quantity,price\nload,buy,n,1,40,1000",
    )
    outcome = markup(case, alphas=0)
    assert outcome.welfare == 30 * 990 - 100
    assert outcome.trials["delta"].notna().all()


def test_a_dive_backs_out_of_a_dead_end():
    """With A off in the first hour, a share of B would do in the relaxation, but B's minimum is too high."""
    case = market(
        units="unit,node,min_output,no_load_cost\nA,n,0,100\nB,n,80,0\nC,n,0,0",
        offers="unit,period,quantity,price\nA,1,100,10\nA,2,100,90\nB,1,100,99\nB,2,100,10\nC,2,100,12",
        bids="participant,side,node,period,quantity,price\nload,buy,n,1,30,\nload,buy,n,2,30,",
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(iterative, "WHOLE_ROUNDS", iterative.ROUNDS)
        assert markup(case, alphas=3).welfare == pytest.approx(cp.clear(case, gap=0).welfare)


def test_a_market_with_no_whole_dispatch_is_reported():
    case = market(
        units="unit,node,min_output\nG,n,80",
        offers="unit,period,quantity,price\nG,,100,10",
        bids="participant,side,node,period,quantity,price\nload,buy,n,1,30,",
    )
    with pytest.raises(cp.MechanismError, match=r"(?s)alpha 0: the rounded commitment is infeasible.*MILP"):
        markup(case)


def test_a_congested_grid_is_rounded_in_a_bounded_number_of_lps_at_the_same_prices(monkeypatch):
    monkeypatch.setattr(solving, "MANY_LIMITS", 0)
    monkeypatch.setattr(solving, "MANY_BY_SIZE", 0)
    monkeypatch.setattr(fine, "MOST_ENTRIES", 0)
    solves, solved = [], restricted.Restrictions.solved
    monkeypatch.setattr(restricted.Restrictions, "solved", lambda *given: solves.append(1) or solved(*given))
    case = cp.read("pglib:opf/case179_goc", day_ahead=True, periods=4)
    outcome, halfway = markup(case, alphas=0), markup(case, "threshold", alphas=0, deltas=0.5)
    assert (outcome.delta, len(outcome.trials)) == (None, 1)
    assert halfway.welfare < outcome.welfare <= outcome.welfare_bound
    assert np.array_equal(outcome.prices, halfway.prices)
    assert 0 < len(solves) <= 3 * (iterative.ROUNDS + 1)
