"""Among equally good prices, the choice depends on the market alone."""

import pickle

import numpy as np
import pandas as pd
import pytest

import clearprice as cp
from clearprice.engine.ties import price_set
from clearprice.report.notes import tie_note
from markets import demand, in_round_numbers, market, renamed_and_shuffled, steps

RULES = ["ip", "elmp", "chp", "join"]


def at_the_edge_of_a_step(size=1.0):
    sellers = [steps("a", "sell", [25 * size], 10), steps("b", "sell", [50 * size], 20)]
    return cp.Market(bids=pd.concat([*sellers, steps("dear", "sell", [50], 1000), demand(75 * size)]))


def commitment(allocation):
    by_group = allocation._workings.by_group
    return {
        name: row.tolist() for g, own in by_group for name, row in zip(g.names, own.binaries, strict=True)
    }


@pytest.mark.parametrize("size", [0.01, 1, 1e5])
def test_a_tie_goes_to_the_price_nearest_zero_and_its_range_is_given(size, solver):
    for outcome in cp.compare(at_the_edge_of_a_step(size), RULES, solver=solver).outcomes.values():
        assert outcome.prices.loc[1, "n"] == pytest.approx(20)
        assert outcome.price_ranges.loc["n", 1].to_dict() == pytest.approx({"lowest": 20, "highest": 1000})
        assert tie_note(outcome._choice).endswith(
            "at 'n' in period 1, any price from 20.00 to 1,000.00 would do"
        )


@pytest.mark.parametrize(
    ("offers", "load", "price", "ends"),
    [
        ([(50, -30), (50, -10)], 50, -10, [-30, -10]),
        ([(50, -30), (50, 40)], 50, 0, [-30, 40]),
        ([(50, 30)], 50, 30, [30, np.inf]),
        ([(50, 30)], 0, 0, [-np.inf, 30]),
        ([(50, 30)], 20, 30, [30, 30]),
    ],
)
def test_ranges_may_be_negative_or_endless(offers, load, price, ends):
    bids = [steps("seller", "sell", [quantity], cost) for quantity, cost in offers]
    result = cp.prices(cp.Market(bids=pd.concat([*bids, demand(load)])), "chp")
    assert result.prices.loc[1, "n"] == pytest.approx(price)
    assert result.price_ranges.loc["n", 1].tolist() == pytest.approx(ends)
    assert (tie_note(result._choice) is None) == (ends[0] == ends[1])


@pytest.mark.parametrize("rule", ["elmp", "chp", "join"])
def test_a_start_up_cost_is_spread_by_least_squares(rule):
    """Any prices at which 100 MW for 1 + 3 hours cover the start of 2,000 will do. The nearest are level."""
    case = market(
        bids=demand(100, 100),
        units="unit,node,min_output,startup_cost,initial_status\nG,n,100,2000,-1",
        offers="unit,period,quantity,price\nG,,100,10",
        weights="period,hours\n2,3",
    )
    assert cp.prices(case, rule).prices["n"].tolist() == pytest.approx([15, 15])


def test_uniform_keeps_its_middle_price_and_gives_the_range():
    outcome = cp.prices(at_the_edge_of_a_step(), "uniform")
    assert outcome.prices.loc[1, "n"] == pytest.approx(510)
    assert outcome.price_ranges.loc["n", 1].tolist() == pytest.approx([20, 1000])


def test_every_kind_of_result_has_ranges_around_its_prices_also_after_pickling():
    rules = "min_mwp,mmwp_elmp,aic,0.5*ip+0.5*chp,markup,decoupled"
    for outcome in pickle.loads(pickle.dumps(cp.compare(at_the_edge_of_a_step(), rules))).outcomes.values():
        lowest, highest = outcome.price_ranges.loc["n", 1]
        assert lowest <= outcome.prices.loc[1, "n"] <= highest
        assert (lowest < highest) == (outcome.rule not in ("mmwp_elmp", "decoupled"))


@pytest.mark.parametrize("seed", range(10, 34))
def test_prices_do_not_depend_on_names_row_order_or_solver(seed):
    pytest.importorskip("gurobipy")
    case = in_round_numbers(seed)
    other, old_names = renamed_and_shuffled(case, seed)
    one, two = cp.compare(case, RULES, gap=0), cp.compare(other, RULES, gap=0, solver="gurobi")
    same_commitment = commitment(one.allocation) == commitment(two.allocation)
    for rule in RULES if same_commitment else ["elmp", "chp"]:
        first, second = one.outcomes[rule], two.outcomes[rule]
        renamed = second.prices.rename(columns=old_names)[first.prices.columns]
        assert renamed.to_numpy() == pytest.approx(first.prices.to_numpy(), abs=1e-6)
        assert second.reserve_prices.to_numpy() == pytest.approx(first.reserve_prices.to_numpy(), abs=1e-6)
    # The chosen prices are still optimal.
    ip, chp = one.outcomes["ip"], one.outcomes["chp"]
    assert (ip.lloc, chp.gloc) == pytest.approx((0, chp.welfare_bound - chp.welfare), abs=1e-5)


@pytest.mark.parametrize("seed", range(16, 28))
def test_a_range_runs_from_the_gain_of_less_demand_to_the_cost_of_more(seed):
    """Those two slopes of the convex market's cost are found here by solving it again."""
    case, sliver = in_round_numbers(seed).replace(weights=None), 1e-3
    result = cp.prices(case, "chp")
    ranges = result.price_ranges
    node, period = (ranges["highest"] - ranges["lowest"]).idxmax()
    for side, end, sign in (("buy", "highest", 1), ("sell", "lowest", -1)):
        extra = steps("extra", side, [sliver], node=node).assign(period=period)
        bound = cp.prices(case.replace(bids=pd.concat([case.bids, extra])), "chp").welfare_bound
        assert sign * (result.welfare_bound - bound) / sliver == pytest.approx(
            ranges.loc[(node, period), end], abs=1e-2
        )


@pytest.mark.parametrize("sliver", [1e-14, 1e-10, 1e-8, 1e-6])
def test_a_sliver_of_room_above_the_minimum_frees_no_price(sliver):
    """G sets the price at its average cost, though a rounding error gives it a step with next to no width."""
    case = market(
        bids=pd.concat([demand(51), steps("dump", "buy", [100], -20), steps("other", "sell", [50], 5)]),
        units="unit,node,min_output,no_load_cost\nG,n,20,200",
        offers=pd.DataFrame({"unit": "G", "period": np.nan, "quantity": [20 + sliver], "price": 30}),
        reserves="period,quantity\n1,1e-15",
    )
    for outcome in cp.compare(case, "elmp,chp,join").outcomes.values():
        assert outcome.price_ranges.loc["n", 1].tolist() == pytest.approx([40, 40], abs=1e-4)


def test_an_idle_store_may_charge_whatever_the_solver(solver):
    case = market(
        bids=pd.concat([steps("seller", "sell", [100] * 3, 30), demand(50, 50, 50)]),
        storage="storage,node,power,capacity,charging_efficiency\nstore,n,10,20,0.8",
    )
    assert commitment(cp.clear(case, solver=solver))["store"] == [1, 1, 1]


def test_a_result_says_so_where_too_many_prices_are_tied(monkeypatch):
    monkeypatch.setattr(price_set, "MOST_ENTRIES", 0)
    with pytest.warns(cp.ClearpriceWarning, match="under ip, too many prices are tied"):
        outcome = cp.prices(at_the_edge_of_a_step(), "ip")
    assert 20 <= outcome.prices.loc[1, "n"] <= 1000
    assert "the solver's own choice" in tie_note(outcome._choice)
    with pytest.raises(cp.SolverError, match="too many prices are tied"):
        _ = outcome.price_ranges
