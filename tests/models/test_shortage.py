import pandas as pd
import pyomo.environ as pyo
import pytest

import clearprice as cp
from books import random_book
from clearprice.settlement.audit.dispatch import audit
from clearprice.settlement.payments import shortage_notes
from markets import demand, in_angles, market, steps


def zones(line_capacity, load_at_b=50):
    bids = [steps("A", "sell", [100, 100], 10, "a"), steps("B", "sell", [100, 100], 30, "b")]
    loads = [steps("load a", "buy", [50, 190], node="a"), steps("load b", "buy", [20, load_at_b], node="b")]
    lines = f"line,from,to,capacity,reactance\nL,a,b,{line_capacity},"
    return market(0.5, bids=pd.concat(bids + loads), lines=lines)


def short_of_reserve():
    return market(
        bids=demand(90, 95),
        units="unit,node,min_output,capacity,marginal_cost\nA,n,10,100,20",
        reserves="period,quantity\n1,5\n2,20",
    )


def test_a_shortage_sets_the_price_and_counts_as_a_cost_under_every_rule():
    case = zones(30).replace(shortage_price=3000)
    for outcome in cp.compare(case, "ip,elmp,chp,join,markup,uniform").outcomes.values():
        assert outcome.prices.loc[2].tolist() == pytest.approx([3000, 30])
        assert outcome.welfare == pytest.approx(-(170 * 10 + 80 * 30 + 60 * 3000) / 2)
        assert outcome.buyer_payments == pytest.approx((70 * 10 + 130 * 3000 + 50 * 30) / 2)
        assert shortage_notes(outcome.allocation) == ["Firm demand is short by 60 MW in period 2."]
    assert pyo.value(in_angles(case).welfare) == pytest.approx(outcome.welfare)


def test_a_shortage_of_reserve_sets_its_price():
    case = short_of_reserve().replace(reserve_shortage_price=800)
    comparison = cp.compare(case, "ip,elmp,chp,join,markup")
    for outcome in comparison.outcomes.values():
        assert outcome.reserve_prices.tolist() == pytest.approx([0, 800])
        assert outcome.prices["n"].tolist() == pytest.approx([20, 820])
        assert outcome.welfare == pytest.approx(-185 * 20 - 15 * 800)
    assert comparison.summary["reserve_payments"].tolist() == pytest.approx([5 * 800] * 5)
    assert shortage_notes(comparison.allocation) == ["Reserve is short by 15 MW in period 2."]
    assert pyo.value(in_angles(case).welfare) == pytest.approx(outcome.welfare)
    assert outcome.explain("reserve shortage").table["reserve"].tolist() == pytest.approx([0, 15])


def test_no_more_is_short_than_is_firmly_demanded():
    bids = [demand(10), steps("eager", "buy", [50], 9000), steps("seller", "sell", [5], 20)]
    case = cp.Market(bids=pd.concat(bids), shortage_price=1000)
    dispatch = cp.clear(case).dispatch.set_index("participant")
    assert dispatch["quantity"].to_dict() == pytest.approx(
        {"load": -10, "eager": -5, "seller": 5, "shortage": 10}
    )
    dispatch.loc[["eager", "shortage"], "quantity"] = [-6, 11]
    assert [finding.whom for finding in audit(case, dispatch.reset_index()).violations] == ["'shortage'"]


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (zones(30), "period 2, node 'a': 60 MW of firm demand cannot be served\n.*--shortage-price"),
        (zones(500), "period 2, nodes 'a' and 'b': 40 MW of firm .* short together\n.*--shortage-price"),
        (zones(0, 120), "node 'a': 90 MW .*\n.*node 'b': 20 MW"),
        (short_of_reserve(), "period 2: 15 MW of the reserve .*\n.*--reserve-shortage-price"),
    ],
)
def test_the_message_names_the_nodes_that_are_short_together_and_the_option(case, message, solver):
    with pytest.raises(cp.InfeasibleError, match=message):
        cp.clear(case, solver=solver)


def test_nodes_are_short_together_where_only_the_commitment_fails():
    case = market(
        bids=pd.concat([steps("load a", "buy", [10], node="a"), steps("load b", "buy", [5], node="b")]),
        units="unit,node,min_output,capacity,marginal_cost\nG,a,90,100,20",
        lines="line,from,to,capacity,reactance\nL,a,b,50,0.1",
    )
    with pytest.raises(cp.InfeasibleError, match=r"nodes 'a' and 'b': 15 MW .* short together"):
        cp.clear(case)


def test_markup_earns_nothing_on_demand_that_is_not_served():
    case = cp.Market(
        demand=pd.DataFrame({"period": [1, 2], "n": [1000, 10]}),
        units=pd.DataFrame(
            {"unit": ["G", "H"], "node": "n", "capacity": 50, "marginal_cost": 10, "no_load_cost": [0, 3000]}
        ),
        maximums=pd.DataFrame({"unit": ["G", "H"], "period": [2, 1], "quantity": 0}),
        shortage_price=1000,
    )
    outcome = cp.prices(case, "markup")
    paid = outcome.buyer_prices["n"] @ [50, 10]
    assert outcome.buyer_prices["n"][1] == pytest.approx(1000)
    assert outcome.buyer_payments == pytest.approx(paid)
    assert outcome.budget_surplus == pytest.approx(
        paid - outcome.settlement["receipts"][["G", "H"]].sum() - outcome.mwp
    )
    assert outcome.budget_surplus >= 0


@pytest.mark.parametrize("seed", [0, 2, 10])
def test_under_decoupled_a_shortage_is_a_buyer_that_goes_without(seed):
    book = random_book(seed, blocks=4)
    book = book.replace(
        bids=pd.concat([book.bids.dropna(), steps("load", "buy", [30, 0, 100], node="z0")]), periods=3
    )
    short = cp.prices(book.replace(shortage_price=40), "decoupled")
    priced = cp.prices(book.replace(bids=book.bids.fillna({"price": 40})), "decoupled")
    assert short.welfare == pytest.approx(priced.welfare - 40 * 130 * book.period_hours)
    assert (short.traded, short.buyer_payments) == pytest.approx((priced.traded, priced.buyer_payments))
    assert short.revenue[3] == 0
    assert short.bidder_surplus == pytest.approx(short.welfare - short.total_revenue)


def test_a_forced_flow_that_cannot_be_met_is_named():
    case = market(
        bids=pd.concat([steps("load", "buy", [10], node="b"), steps("seller", "sell", [30], 50, "a")]),
        lines="line,from,to,capacity,reactance,reverse_capacity\nL,a,b,50,,-40",
    )
    with pytest.raises(cp.InfeasibleError, match="forces a flow on lines such as 'L'"):
        cp.clear(case)
