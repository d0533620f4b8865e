"""The European rules with families, groups, complex orders, and every kind of network."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import clearprice as cp
from clearprice.engine.order_book import prices, search, uniform
from clearprice.rules.book_outcome import broken_promises
from european import NETWORKS, Enumeration, european_book
from markets import market
from regions import as_flow_based

BIDS = "participant,side,node,period,quantity,price\n"
BLOCKS = "block,side,node,period,quantity,price,min_ratio,parent,group\n"
ORDERS = "order,side,node,period,quantity,price,min_quantity,fixed_term,ramp_up\n"
ONE_HOUR = BIDS + "town,buy,n,1,100,100\ngas,sell,n,1,200,60"


def book(seed, curtailable=False):
    return european_book(seed, NETWORKS[seed % 5], curtailable, ramps=seed % 3 > 0)


@pytest.mark.parametrize("seed", range(30))
def test_uniform_is_the_optimum_by_enumeration_with_the_tree_and_without(seed, monkeypatch):
    case = book(seed, curtailable=seed % 2 == 1)
    best, with_tree = Enumeration(case).best(), cp.prices(case, "uniform")
    monkeypatch.setattr(uniform, "FEW_ORDERS", -1)
    without = cp.prices(case, "uniform")
    assert (with_tree.welfare, without.welfare) == pytest.approx((best, best), abs=3e-3)
    assert np.allclose(with_tree.prices, without.prices, atol=1e-5)


# Decoupling gains in these books, which a scan of seeds found. They have every kind of network.
@pytest.mark.parametrize("number", [3, 4, 8, 10, 11, 12, 22])
@pytest.mark.slow
def test_decoupling_is_the_optimum_by_enumeration(number):
    case = book(number)
    first, decoupled, for_surplus = cp.compare(case, "uniform,decoupled,decoupled_surplus").outcomes.values()
    enumeration = Enumeration(case)
    assert decoupled.welfare == pytest.approx(enumeration.best(first.welfare), abs=1e-3)
    assert decoupled.welfare > first.welfare + 0.01
    surplus = for_surplus.bidder_surplus + for_surplus.congestion_rent
    assert surplus == pytest.approx(enumeration.best(first.welfare, for_surplus=True), abs=1e-3)


@pytest.mark.parametrize("seed", range(15))
def test_decoupling_gains_no_more_and_no_less_than_enumeration_in_any_book(seed):
    case = book(100 + seed)
    outcome = cp.prices(case, "decoupled")
    assert outcome.welfare == pytest.approx(Enumeration(case).best(outcome.conventional.welfare), abs=1e-3)


@pytest.mark.parametrize("number", [11, 12])
def test_step_3_is_the_same_whether_or_not_the_common_dispatch_is_fixed_first(number, monkeypatch):
    def distance():
        outcome = cp.prices(book(number), "decoupled")
        return np.square(
            np.array([outcome.prices, outcome.buyer_prices]) - outcome.conventional.prices.values
        ).sum()

    with_fixing = distance()
    monkeypatch.setattr("clearprice.engine.order_book.decoupled.common_shares", lambda *_: (0, 1, True))
    assert 0 < with_fixing == pytest.approx(distance(), abs=1e-3)


@pytest.mark.parametrize("seed", range(9))
def test_curtailable_families_do_at_least_as_well_as_at_a_few_ratios(seed):
    case = book(seed, curtailable="all")
    assert cp.prices(case, "uniform").welfare > Enumeration(case).best(family_ratios=(0.5, 0.8, 1)) - 3e-3


def test_a_child_may_save_its_parent_but_not_the_reverse(solver):
    def ratios(parent, child):
        # Both blocks together push the price down to 30, and the parent alone leaves it at 60.
        bids = BIDS + "town,buy,n,1,90,100\nmill,buy,n,1,50,30\ngas,sell,n,1,200,60"
        blocks = BLOCKS + f"P,sell,n,1,50,{parent},1,,\nC,sell,n,1,50,{child},1,P,"
        return cp.prices(market(bids=bids, blocks=blocks), "uniform", solver=solver).blocks["ratio"].tolist()

    assert ratios(parent=40, child=10) == [1, 1]
    assert ratios(parent=10, child=40) == [1, 0]


def test_a_curtailable_child_is_cut_until_its_family_breaks_even():
    """The parent loses 500 in hour 1, so its child must earn 500 in hour 2.

    There the price is 60 while the child sells at most 75 MW, and 12 beyond that. Welfare asks for all 100
    MW, at which the child would earn only 200.
    """
    bids = BIDS + "a,buy,n,1,500,20\nb,buy,n,2,75,60\nc,buy,n,2,500,12"
    blocks = BLOCKS + "P,sell,n,1,100,25,1,,\nC,sell,n,2,100,10,0.1,P,"
    comparison = cp.compare(market(bids=bids, blocks=blocks), "uniform,ip")
    outcome = comparison.outcomes["uniform"]
    assert outcome.blocks["ratio"].tolist() == pytest.approx([1, 0.75])
    assert (outcome.welfare, comparison.allocation.welfare) == pytest.approx((3250, 3300))


def test_the_other_blocks_of_a_group_are_not_paradoxically_rejected():
    blocks = BLOCKS + "A,sell,n,1,50,40,1,,G\nB,sell,n,1,50,30,1,,G"
    outcome = cp.prices(market(bids=ONE_HOUR, blocks=blocks), "uniform")
    assert outcome.blocks["ratio"].tolist() == [0, 1]
    assert (outcome.blocks.at["A", "margin"], outcome.paradoxically_rejected) == (1000, 0)


def test_a_complex_order_that_cannot_recover_its_fixed_term_is_paradoxically_rejected():
    """Active, it would serve the whole town and set the price itself, at which it earns nothing."""
    case = market(bids=ONE_HOUR, complex_orders=ORDERS + "coal,sell,n,1,150,20,0,1000,")
    comparison = cp.compare(case, "uniform,ip")
    outcome = comparison.outcomes["uniform"]
    assert (outcome.welfare, comparison.allocation.welfare) == pytest.approx((4000, 7000))
    assert outcome.complex_orders.loc["coal"].tolist() == ["sell", False, 9000, 5000, True]
    assert (outcome.paradoxically_rejected, outcome.rejection_opportunity_cost) == (1, 9000)
    assert outcome.surplus_by_kind["sell complex orders"] == 0


def test_the_check_of_each_outcome_finds_a_losing_family_and_a_straying_complex_order():
    blocks = BLOCKS + "P,sell,n,1,10,70,1,,\nC,sell,n,1,10,40,1,P,"
    case = market(bids=ONE_HOUR, blocks=blocks, complex_orders=ORDERS + "coal,sell,n,1,20,50,5,100,")
    outcome = cp.prices(case, "uniform")

    def faults(price):
        table = outcome.prices * 0 + price
        return "\n".join(
            broken_promises(replace(outcome, prices=table, settlement=cp.settle(outcome.allocation, table)))
        )

    assert faults(60) == ""
    assert "block 'P' loses" in faults(54)
    assert "block 'C' loses" not in faults(54)
    assert "complex order 'coal' loses" in faults(54)
    assert "'coal' is not cleared" not in faults(54)
    assert "'coal' is not cleared" in faults(45)


@pytest.mark.parametrize("number", [4, 9, 14])
def test_a_dc_grid_and_its_transfer_factors_clear_alike(number):
    case = book(number)
    case = case.replace(line_limits=None)
    grid, region = (cp.prices(own, "uniform") for own in (case, as_flow_based(case)))
    assert grid.welfare == pytest.approx(region.welfare)
    assert np.allclose(grid.prices, region.prices, atol=1e-5)


@pytest.mark.parametrize("number", [6, 7, 13])
def test_both_solvers_agree(number):
    pytest.importorskip("gurobipy")
    highs, gurobi = (cp.prices(book(number), "decoupled", solver=solver) for solver in ("highs", "gurobi"))
    assert highs.welfare == pytest.approx(gurobi.welfare)
    assert np.allclose(highs.conventional.prices, gurobi.conventional.prices, atol=1e-5)


@pytest.mark.parametrize("seed", range(15))
def test_with_no_time_a_valid_clearing_stands_with_an_honest_bound(seed, recwarn):
    case = book(seed)
    hurried, best = cp.prices(case, "decoupled", time_limit=0), cp.prices(case, "uniform")
    first = hurried.conventional
    assert first.welfare - 1e-6 <= best.welfare <= first.welfare + first.unproven + 1e-6
    assert any("uniform stopped" in str(own.message) for own in recwarn) == (first.unproven > 0.0101)


def test_a_search_that_is_too_large_is_left_unproven(monkeypatch):
    monkeypatch.setattr(search, "MOST_BINARIES", 10)
    with pytest.warns(cp.ClearpriceWarning, match="uniform stopped at a limit"):
        assert cp.prices(cp.order_book(524), "uniform").unproven > 0.01


def test_with_no_time_for_the_nearest_prices_valid_ones_stand(monkeypatch):
    monkeypatch.setattr(prices, "NEAREST_SECONDS", 0)
    monkeypatch.setattr(prices, "FEW_PRICES", 0)
    case = market(bids=BIDS + "a,buy,n,1,10,50\nb,buy,n,1,10,20", blocks=BLOCKS + "B,sell,n,1,10,10,1,,")
    with pytest.warns(cp.ClearpriceWarning, match="plain distances"):
        assert cp.prices(case, "uniform").mean_price == pytest.approx(35)


def test_beside_uniform_the_best_dispatch_is_proven_as_closely():
    comparison = cp.compare(cp.order_book(524, crowding=0), "uniform,ip")
    assert comparison.allocation.welfare_bound - comparison.allocation.welfare < 0.03
    assert comparison.allocation.welfare >= comparison.outcomes["uniform"].welfare - 0.03


def test_what_a_bidder_sells_to_itself_is_not_traded():
    border = pd.DataFrame({"participant": "border", "side": ["buy", "sell"], "quantity": 1000, "price": 50})
    case = market(bids=ONE_HOUR)
    outcome = cp.prices(
        case.replace(bids=pd.concat([case.bids, border.assign(node="n", period=1)])), "uniform"
    )
    assert (outcome.traded, outcome.buyer_payments) == pytest.approx((100, 5000))


def test_the_papers_own_models_refuse_the_orders_that_they_lack():
    with pytest.raises(cp.InputError, match="no linked blocks"):
        cp.build_european(book(0))


@pytest.mark.parametrize("seed", range(12))
def test_corners_that_get_their_binaries_lazily_give_the_same_optima(seed, monkeypatch):
    def welfares():
        return cp.compare(book(seed), "uniform,decoupled").summary["welfare"].tolist()

    monkeypatch.setattr(uniform, "FEW_ORDERS", -1)
    expected = welfares()
    monkeypatch.setattr(search, "MANY_CORNERS", 1)
    monkeypatch.setattr(search, "NEW_CORNERS", 1)
    assert welfares() == pytest.approx(expected, abs=1e-3)


def test_interpolated_curves_clear_where_their_lines_cross():
    """Demand is 100 - q / 2 and supply is 50 + q / 5. The block asks 52, and would make the price 50."""
    bids = BIDS.strip() + ",end_price\nd,buy,n,1,120,100,40\ns,sell,n,1,150,50,80"
    case = market(bids=bids, blocks=BLOCKS + "B,sell,n,1,100,52,1,,")
    outcome = cp.prices(case, "decoupled")
    assert outcome.mean_price == pytest.approx(450 / 7, abs=2 * case.interpolation_error)
    assert (outcome.welfare, outcome.paradoxically_rejected) == pytest.approx((12500 / 7, 1), abs=0.01)


def test_a_phase_shift_may_drive_far_more_round_a_loop_than_is_traded():
    lines = "line,from,to,capacity,reactance,phase_shift\nA,n,b,,0.001,10\nB,b,c,,0.001,0\nC,n,c,,0.001,0"
    bids = BIDS + "d,buy,b,1,10,50\ne,buy,b,1,10,15\ns,sell,c,1,20,40"
    case = market(bids=bids, blocks=BLOCKS + "B,sell,n,1,12,20,1,,", lines=lines)
    assert cp.compare(case, "uniform,ip").summary["welfare"].tolist() == pytest.approx([100, 290])


def test_a_shortage_price_above_the_cap_is_named():
    case = market(bids=BIDS + "d,buy,n,1,10,\ns,sell,n,1,5,40").replace(shortage_price=10_000)
    with pytest.raises(cp.MechanismError, match="shortage_price of 10000 is above the cap"):
        cp.prices(case, "uniform")


def test_saved_results_say_what_is_not_proven_and_what_is_our_extension(tmp_path):
    def notes(case, **options):
        cp.save(cp.compare(case, "uniform,decoupled", **options), tmp_path)
        return " ".join(json.loads((tmp_path / "run.json").read_text())["notes"])

    assert not re.search("better|ours", notes(book(0)))
    with pytest.warns(cp.ClearpriceWarning, match="stopped at a limit"):
        found = notes(book(11, curtailable=True), time_limit=0)
    for sentence in ("under uniform is valid, but", "several is ours", "only some ratios"):
        assert sentence in found
        assert sentence in (tmp_path / "report.html").read_text()
