"""The markup mechanism of Ahunbay, Bichler, Dobos and Knörr (2023)."""

import math

import numpy as np
import pandas as pd
import pytest

import clearprice as cp
from clearprice.engine.participants import Auction
from clearprice.engine.response import rounded
from clearprice.settlement.audit.dispatch import audit
from markets import demand, in_angles, market, random_fleet, random_grid, random_market, without_ramps

pytestmark = pytest.mark.filterwarnings("ignore:pglib_opf")

ORIGINAL = {"rounding": "envy_free", "balance": "weak", "oversupply_limit": math.inf}


def markup(case, solver="highs", **options):
    return cp.prices(case, "markup", gap=0, solver=solver, markup=cp.Markup(**options))


def quantities(outcome):
    return outcome.allocation.dispatch.groupby("participant")["quantity"].sum().to_dict()


def test_example_1(solver):
    case = cp.read("example:ahunbay2023-1")
    outcome = markup(case, solver, auctioneer_demand=5, **ORIGINAL)
    assert (outcome.alpha, outcome.mean_price, outcome.buyer_prices.iloc[0, 0]) == pytest.approx((1, 5, 10))
    assert (outcome.welfare, cp.clear(case).welfare) == pytest.approx((-32, -30))
    assert quantities(outcome) == pytest.approx({"b": -8, "s1": 0, "s2": 8}, abs=1e-6)
    assert (outcome.gloc, outcome.mwp, outcome.oversupply) == pytest.approx((0, 0, 0), abs=1e-6)
    assert outcome.trials["budget_surplus"].tolist() == pytest.approx([-40, -39.5, -35, -30, -15, 40])


def test_example_2_leaves_the_second_seller_a_loss_when_a_high_threshold_rounds():
    case = cp.read("example:ahunbay2023-2")
    with pytest.raises(cp.MechanismError, match=r"alpha 1, delta 0.8: a deficit of 132"):
        markup(case, alphas=1, deltas=0.8, auctioneer_demand=5, balance="weak")


def test_example_3_cannot_meet_the_auctioneers_demand():
    case = cp.read("example:ahunbay2023-3")
    with pytest.raises(cp.MechanismError, match=r"alpha 1.5: the convexified market cannot meet"):
        markup(case, auctioneer_demand=500, **ORIGINAL)
    outcome = markup(case)
    assert [quantities(outcome)[seller] for seller in ("s1", "s2", "s3")] == pytest.approx([0, 100, 0])
    assert outcome.fractional_commitments == 0


@pytest.mark.parametrize("balance", ["strict", "weak"])
@pytest.mark.parametrize("rounding", ["threshold", "milp"])
@pytest.mark.parametrize("draw", [random_market, random_grid])
@pytest.mark.parametrize("seed", range(1, 6))
def test_the_outcome_is_feasible_and_meets_equation_15(seed, draw, rounding, balance):
    case = draw(seed)
    outcome = markup(case, rounding=rounding, balance=balance, alphas=[0, 0.03, 0.3, 3])
    allocation, settlement = outcome.allocation, outcome.settlement
    report = audit(case, allocation.dispatch, allocation.flows)
    net = report.injections.groupby(["node", "period"])["quantity"].sum()
    assert report.violations == []
    assert net.min() > -1e-6
    assert net.sum() * case.period_hours == pytest.approx(outcome.oversupply, abs=1e-5)
    assert balance == "weak" or outcome.oversupply == 0
    assert report.welfare == pytest.approx(outcome.welfare)
    assert outcome.welfare <= outcome.welfare_bound

    trades = report.injections.merge(outcome.prices.stack().rename("price").reset_index())
    buys = (trades["quantity"] < 0) & (trades["participant"] != "network")
    revenue = -(trades["quantity"] * trades["price"] * (1 + outcome.alpha * buys)).sum() * case.period_hours
    assert outcome.budget_surplus == pytest.approx(revenue - settlement["mwp"].sum(), abs=1e-5)
    assert outcome.budget_surplus > -1e-6
    assert outcome.alpha == outcome.trials["alpha"].max()
    assert outcome.welfare in outcome.trials.query("failure == ''")["welfare"].tolist()


@pytest.mark.parametrize("balance", ["strict", "weak"])
@pytest.mark.parametrize("draw", [random_market, random_grid])
def test_no_threshold_that_is_ruled_out_would_have_been_better(draw, balance):
    ruled_out = 0
    for seed in range(1, 6):
        case = draw(seed, units=10)
        case = case.replace(bids=case.bids.query("side == 'sell' or price.isna() or price < 0"), blocks=None)
        trials = markup(case, alphas=(0, 99), balance=balance).trials.query("alpha == 0")
        for delta in trials.query("failure.str.contains('provably')")["delta"]:
            try:
                alone = markup(case, alphas=(0, 99), deltas=delta, balance=balance).trials["welfare"][0]
            except cp.MechanismError:
                continue
            ruled_out += 1
            assert alone <= trials["welfare"].max() + 1e-6
    assert ruled_out


def test_a_worse_rounding_does_not_stand_in_for_a_markup():
    """Without the unit there is no deficit at a markup of 0, but 70 MWh worth 1,000 each go unserved."""
    case = market(
        units="unit,node,no_load_cost\nG,n,1000",
        offers="unit,period,quantity,price\nG,,100,10",
        bids="participant,side,node,period,quantity,price\nload,buy,n,1,70,1000",
    )
    outcome = markup(case, alphas=(0, 0.5), deltas=(0.9, 0.5, 1))
    assert (outcome.alpha, outcome.delta, outcome.welfare) == (0.5, 0.5, 70 * 990 - 1000)


def test_the_error_marks_a_worse_rounding_and_suggests_only_what_was_not_tried():
    with pytest.raises(cp.MechanismError, match=r"(?s)delta 0.01: not the best rounding.*MILP, or weak"):
        markup(cp.read("example:stevens-3"), alphas=0)
    with pytest.raises(cp.MechanismError, match=r"Try other markups\.$"):
        markup(one_lumpy_seller(60), rounding="milp", balance="weak")


def test_a_markup_that_ends_all_trade_is_not_silent():
    case = cp.read("example:stevens-2")
    assert markup(case).welfare == pytest.approx(cp.clear(case).welfare)
    with pytest.warns(cp.ClearpriceWarning, match="no demand is served at the markup 1.5"):
        assert markup(case, alphas=1.5).welfare == 0


def scaled(case, alpha):
    tables = {"bids": case.bids, "blocks": case.blocks}
    return case.replace(
        **{n: t.assign(price=t["price"] / (1 + alpha * (t["side"] == "buy"))) for n, t in tables.items()}
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_prices_and_the_bound_are_those_of_the_angle_form_relaxations(seed, solver):
    case = without_ramps(random_grid(seed))
    outcome = markup(case, solver, alphas=2, rounding="milp")
    assert outcome.welfare_bound == pytest.approx(in_angles(case, relaxed=True).welfare(), abs=1e-4)
    # Prices are optimal duals exactly if the profits that they allow add up to the relaxation's value.
    other = cp.clear(scaled(case, 2))
    dual_value = other.welfare + cp.settle(other, outcome.prices)["gloc"].sum()
    assert dual_value == pytest.approx(in_angles(scaled(case, 2), relaxed=True).welfare(), abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_rounding_by_milp_is_no_worse_than_any_threshold_and_no_better_than_the_optimum(seed):
    case = random_market(seed, units=10)
    case = case.replace(bids=case.bids.query("side == 'sell' or price.isna() or price < 0"), blocks=None)
    by_milp, by_threshold = (markup(case, alphas=(0, 9), rounding=r).trials for r in ("milp", "threshold"))
    best_threshold = by_threshold.query("alpha == 0")["welfare"].max()
    assert best_threshold - 1e-4 <= by_milp["welfare"][0] <= cp.clear(case, gap=0).welfare + 1e-4


@pytest.mark.parametrize("seed", range(10))
def test_rounded_commitments_keep_minimum_times_and_feasible_ones_stay(seed, highs):
    from clearprice.engine.response import best_response

    case, _ = random_fleet(seed)
    (units,), rng = Auction(case).groups, np.random.default_rng(seed)
    binaries = rounded(units, rng.random(units.shape), 0.5, highs)
    output = best_response(units, np.zeros(case.periods), highs, binaries).injection.toarray()
    index = pd.MultiIndex.from_product(
        [units.names, ["n"], range(1, 9)], names=["participant", "node", "period"]
    )
    columns = {"quantity": output.ravel() / case.period_hours, "on": units.committed(binaries).ravel()}
    assert audit(case, pd.DataFrame(columns, index).reset_index()).violations == []
    assert (rounded(units, np.where(binaries, 0.31, 0.29), 0.3, highs) == binaries).all()


def test_a_unit_with_a_linear_cost_is_on_where_the_relaxation_uses_it():
    """Its average cost ties with its price, up to a rounding error of either sign."""
    case = cp.read("pglib:opf/case179_goc", day_ahead=True, periods=6)
    assert cp.prices(case, "markup").allocation.gap < 5e-4


def one_lumpy_seller(load):
    return market(
        units="unit,node,min_output\nlumpy,n,100",
        offers="unit,period,quantity,price\nlumpy,,100,10",
        bids=demand(load),
    )


@pytest.mark.parametrize("rounding", ["threshold", "milp"])
def test_weak_balance_allows_oversupply_up_to_its_limit(rounding):
    outcome = markup(one_lumpy_seller(70), balance="weak", rounding=rounding)
    assert (outcome.oversupply, outcome.alpha, outcome.budget_surplus) == pytest.approx((30, 0.5, 50))
    with pytest.raises(cp.InputError, match="weak balance"):
        cp.price(outcome.allocation, "ip")
    for load, balance in ((60, "weak"), (70, "strict")):
        with pytest.raises(cp.MechanismError, match=r"(?s)alpha 0\b.*infeasible.*alpha 1.5"):
            markup(one_lumpy_seller(load), balance=balance, rounding=rounding)


def test_a_binding_oversupply_limit_serves_demand_that_is_worth_less_than_nothing():
    case = one_lumpy_seller(40)
    case = case.replace(bids=pd.concat([case.bids, demand(50).assign(participant="sink", price=-1)]))
    outcome = markup(case, balance="weak", alphas=9)
    assert quantities(outcome)["sink"] == pytest.approx(40 - 100 / 1.5)


def test_the_search_finds_the_least_markup_to_four_decimals():
    """70 MWh at (1 + alpha) * 10 must pay for 100."""
    assert markup(one_lumpy_seller(70), balance="weak", search_alpha=True).alpha == 0.4286
    assert markup(one_lumpy_seller(100), alphas=0.1, search_alpha=True).alpha == 0


def test_a_bidder_on_both_sides_pays_the_markup_on_what_it_buys():
    case = market(
        bids="""participant,side,node,period,quantity,price
        both,sell,n,1,10,20
        both,buy,n,1,4,100
        both,buy,n,1,4,25
        load,buy,n,1,3,""".replace("        ", "")
    )
    outcome = markup(case, alphas=0.5)
    assert (outcome.mean_price, outcome.welfare, outcome.gloc) == pytest.approx((20, 400 - 7 * 20, 0))
    assert outcome.settlement["receipts"].to_dict() == pytest.approx({"both": 7 * 20 - 4 * 30, "load": -90})


def test_markup_alone_solves_no_milp(caplog):
    caplog.set_level("INFO", "clearprice")
    comparison = cp.compare(cp.read("pglib:opf/case500_goc", day_ahead=True), "markup")
    outcome = comparison.outcomes["markup"]
    assert "binaries free" not in caplog.text
    assert outcome.fractional_commitments > 0
    assert outcome.budget_surplus > -1e-6
    assert 0 < comparison.allocation.gap < 5e-4


def test_beside_other_rules_it_keeps_its_own_dispatch():
    comparison = cp.compare(cp.read("example:ahunbay2023-1"), "ip,markup")
    assert comparison.summary["welfare"].to_dict() == pytest.approx({"ip": -30, "markup": -32})
    with pytest.raises(cp.InputError, match="chooses its own dispatch"):
        cp.price(comparison.allocation, "markup")


@pytest.mark.parametrize(
    "options",
    [
        {"alphas": -0.1},
        {"alphas": []},
        {"alphas": "0.1"},
        {"alphas": math.nan},
        {"alphas": 1e308},
        {"search_alpha": "no"},
        {"deltas": [0]},
        {"deltas": 1.5},
        {"rounding": "up"},
        {"balance": "loose"},
        {"oversupply_limit": -1},
        {"auctioneer_demand": math.inf},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(cp.InputError, match=next(iter(options)).removesuffix("s")):
        cp.Markup(**options)
