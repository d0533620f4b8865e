"""The conventional European clearing: Problem 1 of Varga, Feczkó, E.-Nagy and Csercsik (2025)."""

from dataclasses import replace

import numpy as np
import pytest

import clearprice as cp
from books import check_promises, enumerated, enumerated_with_links, random_book
from clearprice.rules.book_outcome import broken_promises
from markets import market

BIDS, BLOCKS = (
    "participant,side,node,period,quantity,price\n",
    "block,side,node,period,quantity,price,min_ratio\n",
)


def uniform(case, **options):
    outcome = cp.prices(case, "uniform", **options)
    check_promises(outcome)
    return outcome


def test_example_1(solver):
    steps, block = (uniform(cp.read(f"example:varga-{name}"), solver=solver) for name in ("1", "1-block"))
    assert (steps.welfare, steps.mean_price, steps.traded) == pytest.approx((12, 3, 5))
    assert steps.settlement["profit"].tolist() == pytest.approx([6, 2, 4, 0])
    assert (block.welfare, block.mean_price, block.paradoxically_rejected) == pytest.approx((8, 5, 1))
    assert (block.rejection_opportunity_cost, block.gloc) == pytest.approx((4 * 5, 4 * (5 - 3)))


@pytest.mark.parametrize("curtailable", [False, True])
@pytest.mark.parametrize("seed", range(16))
def test_the_welfare_is_that_of_enumeration(seed, curtailable):
    case = random_book(seed, blocks=3 if curtailable else 5, curtailable=curtailable)
    outcome = uniform(case)
    assert outcome.welfare == pytest.approx(enumerated(case), abs=1e-6)
    assert 0 <= outcome.welfare_bound - outcome.welfare <= 0.01


@pytest.mark.parametrize("seed", range(16))
def test_with_links_the_welfare_is_that_of_enumeration(seed):
    case = random_book(seed, blocks=5, zones=2 + seed % 3 // 2, steps=2)
    assert uniform(case).welfare == pytest.approx(enumerated_with_links(case), abs=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_both_solvers_give_the_same_prices_and_blocks(seed):
    pytest.importorskip("gurobipy")
    case = random_book(seed, blocks=6, periods=3, zones=1 + seed % 3, curtailable=seed > 8)
    highs, gurobi = (uniform(case, solver=solver) for solver in ("highs", "gurobi"))
    assert np.allclose(highs.prices, gurobi.prices)
    assert np.allclose(highs.blocks["ratio"], gurobi.blocks["ratio"])


@pytest.mark.parametrize(("block_price", "expected"), [(10, 35), (44, 44)])
def test_a_price_that_is_not_unique_is_as_near_the_middle_as_the_blocks_allow(block_price, expected, solver):
    case = market(
        bids=BIDS + "a,buy,n,1,10,50\nb,buy,n,1,10,20", blocks=BLOCKS + f"B,sell,n,1,10,{block_price},1"
    )
    assert uniform(case, solver=solver).mean_price == pytest.approx(expected)


def test_a_zone_without_steps_takes_its_neighbours_range():
    lines = "line,from,to,capacity,reactance\nL,n,m,100,"
    case = market(bids=BIDS + "a,buy,n,1,10,50\nb,sell,n,1,10,20", lines=lines)
    assert uniform(case).prices.loc[1].tolist() == pytest.approx([35, 35])


def test_of_two_equal_blocks_the_first_is_taken(solver):
    case = market(bids=BIDS + "a,buy,n,1,10,50", blocks=BLOCKS + "Z,sell,n,1,10,20,1\nA,sell,n,1,10,20,1")
    assert uniform(case, solver=solver).blocks["ratio"].to_dict() == {"Z": 1, "A": 0}


def test_steps_at_the_price_trade_all_they_can_and_share_it_pro_rata():
    case = market(bids=BIDS + "a,buy,n,1,6,20\nb,sell,n,1,4,20\nc,sell,n,1,8,20")
    assert uniform(case).settlement["energy"].tolist() == pytest.approx([-6, 2, 4])


def test_blocks_alone_can_clear():
    case = market(blocks=BLOCKS + "S,sell,n,1,10,20,1\nB,buy,n,1,10,30,1")
    outcome = uniform(case)
    assert (outcome.welfare, outcome.mean_price) == pytest.approx((100, 30))


def test_a_bid_above_the_cap_is_served_at_the_cap_or_the_cap_is_named():
    case = market(bids=BIDS + "a,buy,n,1,5,9000\nb,sell,n,1,5,4000")
    assert uniform(case).mean_price == 4000
    with pytest.raises(cp.MechanismError, match=r"cap of 3000.*period 1.*price_cap"):
        uniform(case.replace(price_cap=3000))


def test_firm_demand_that_only_a_losing_block_can_meet_is_explained():
    case = market(bids=BIDS + "a,buy,n,1,5,\nb,buy,n,1,9,10", blocks=BLOCKS + "B,sell,n,1,10,20,1")
    with pytest.raises(cp.MechanismError, match="Give the firm bids a price"):
        uniform(case)
    with pytest.raises(cp.InfeasibleError, match="period 1"):
        uniform(case.replace(blocks=None))
    with pytest.raises(cp.InfeasibleError, match="period 1"):
        uniform(case.replace(bids=case.bids.iloc[:1]))


def test_a_bid_at_the_cap_is_not_beyond_it_by_a_rounding_error():
    case = market(0.1, bids=BIDS + "a,buy,n,1,10,999.9\nb,sell,n,1,5,30")
    assert uniform(case.replace(price_cap=999.9)).mean_price == 999.9


@pytest.mark.parametrize(
    ("case", "rule", "message"),
    [
        ("stevens-3", "uniform", "units with commitment.*apply to it are ip, elmp, chp"),
        ("stevens-3", "decoupled", "units with commitment"),
    ],
)
def test_a_market_out_of_scope_is_told_the_rules_that_apply(case, rule, message):
    with pytest.raises(cp.InputError, match=message):
        cp.compare(cp.read(f"example:{case}"), rule)


@pytest.mark.parametrize("gap", [-1, np.nan, np.inf, "0.1"])
def test_a_bad_absolute_gap_is_named(gap):
    with pytest.raises(cp.InputError, match="absolute gap"):
        uniform(cp.read("example:varga-1"), absolute_gap=gap)


def test_at_the_time_limit_a_valid_clearing_stands():
    with pytest.warns(cp.ClearpriceWarning, match="uniform stopped at a limit"):
        outcome = uniform(cp.order_book(1048, 1), time_limit=0)
    assert outcome.unproven == pytest.approx(outcome.welfare_bound - outcome.welfare, abs=1e-4)


def test_the_check_of_each_outcome_finds_wrong_prices():
    outcome = cp.prices(cp.read("example:varga-2"), "decoupled")

    def faults(prices, buyer_prices):
        settlement = cp.settle(outcome.allocation, prices, buyer_prices)
        changed = replace(outcome, prices=prices, _buyer_prices=buyer_prices, settlement=settlement)
        return "\n".join(broken_promises(changed))

    assert faults(outcome.prices, outcome.buyer_prices) == ""
    assert "surplus is below" in faults(outcome.prices.replace(22, 18), outcome.buyer_prices)
    assert "'B1' loses money" in faults(outcome.prices.replace(22, 13), outcome.buyer_prices)
    assert "'2' is not cleared" in faults(outcome.prices, outcome.buyer_prices + 1)
    assert "auctioneer pays" in faults(outcome.prices, outcome.buyer_prices.replace(24, 20))
    assert "beyond the floor" in faults(outcome.prices, outcome.buyer_prices + 5000)
