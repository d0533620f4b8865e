"""Families, exclusive groups and complex orders, under exact clearing and every pricing rule."""

import numpy as np
import pandas as pd
import pytest

import clearprice as cp
from linked_books import best_welfare, convexified_welfare, dual_value, random_book
from markets import solved, steps, table, with_weights
from objectives import OBJECTIVES


@pytest.mark.parametrize("seed", range(18))
def test_clearing_and_convex_hull_prices_agree_with_enumeration(seed):
    market = random_book(seed)
    allocation = cp.clear(market, gap=0)
    assert allocation.welfare == pytest.approx(best_welfare(market))
    outcome, relaxed = cp.price(allocation, "chp"), convexified_welfare(market)
    assert dual_value(market, outcome.prices) == pytest.approx(relaxed)
    assert outcome.settlement["gloc"].sum() == pytest.approx(relaxed - allocation.welfare, abs=1e-5)
    assert outcome.settlement["gloc"].sum() <= cp.gloc_bound(market)


@pytest.mark.parametrize("seed", [21, 24, 25, 29])
def test_convex_hull_prices_are_exact_where_loops_make_the_relaxation_loose(seed):
    allocation = cp.clear(market := random_book(seed, structures=6, complex_orders=3))
    relaxed = convexified_welfare(market)
    assert cp.prices(market, "elmp").welfare_bound > relaxed + 1e-3
    assert dual_value(market, cp.price(allocation, "chp").prices) == pytest.approx(relaxed)
    assert solved(cp.build_pricing(allocation, "chp")).welfare() == pytest.approx(relaxed)


def with_more(seed):
    """Some books also have weighted periods, or are in units that the engine converts."""
    book = random_book(seed)
    return [book, with_weights(book, seed), book, in_kilowatts(book)][seed % 4]


def in_kilowatts(book):
    in_mw = ["quantity", "min_quantity", "ramp_up", "ramp_down", "capacity", "reverse_capacity"]
    factors = dict.fromkeys(in_mw, 1e3) | {"price": 1e-3}
    tables = {name: getattr(book, name) for name in ("bids", "blocks", "complex_orders", "line_limits")}
    return book.replace(
        **{name: t.assign(**{c: t[c] * factors[c] for c in t if c in factors}) for name, t in tables.items()}
    )


@pytest.mark.parametrize("seed", range(12))
def test_each_rule_agrees_with_its_pyomo_models(seed):
    allocation = cp.clear(market := with_more(seed), gap=0)
    assert solved(cp.build(market)).welfare() == pytest.approx(allocation.welfare)
    for rule in [*OBJECTIVES, "elmp", "aic"]:
        outcome, dual = cp.price(allocation, rule), cp.build_dual(allocation, rule)
        least = pytest.approx(
            solved(cp.build_pricing(allocation, rule)).welfare() - allocation.welfare, abs=1e-2
        )
        if rule in OBJECTIVES:
            assert OBJECTIVES[rule](outcome.settlement).sum() == least
        near = 1e-9 * outcome.prices.abs().to_numpy().max()
        for (node, t), price in dual.price.items():
            price.bounds = outcome.prices.loc[t, node] - near, outcome.prices.loc[t, node] + near
        assert solved(dual).lost() == least
    least_mwp = cp.price(allocation, "min_mwp").settlement["mwp"].sum()
    for rule in ("mmwp_min_norm", "mmwp_elmp"):
        assert cp.price(allocation, rule).settlement["mwp"].sum() == pytest.approx(least_mwp, abs=1e-3)
    unchanged = cp.price(allocation, cp.Rule("relaxed", stand_in=lambda block, name: None))
    assert unchanged.prices.to_numpy() == pytest.approx(
        cp.price(allocation, "elmp").prices.to_numpy(), abs=1e-5
    )


@pytest.mark.parametrize("rounding", ["threshold", "milp"])
@pytest.mark.parametrize("seed", range(6))
def test_markup_covers_the_losses_and_has_the_prices_of_its_model(seed, rounding):
    market = random_book(seed)
    options = cp.Markup(alphas=(0.05, 0.2, 0.5, 1), rounding=rounding, balance=["strict", "weak"][seed % 2])
    outcome = cp.compare(market, ["markup"], markup=options).outcomes["markup"]
    accounts = outcome.settlement
    assert -accounts["receipts"].sum() >= accounts["mwp"].sum() - 1e-6
    assert (accounts["gloc"] >= accounts["lloc"] - 1e-6).all() and (accounts["lloc"] >= -1e-6).all()
    if options.balance == "strict":
        tables = {name: getattr(market, name) for name in ("bids", "blocks", "complex_orders")}
        for rows in tables.values():
            rows.loc[rows["side"] == "buy", "price"] /= 1 + outcome.alpha
        orders = tables["complex_orders"]
        orders["fixed_term"] /= np.where(orders["side"] == "buy", 1 + outcome.alpha, 1)
        relaxed = pytest.approx(convexified_welfare(scaled := market.replace(**tables)))
        assert dual_value(scaled, outcome.prices) == relaxed
        assert solved(cp.build_pricing(outcome.allocation, "markup")).welfare() == relaxed


def book(blocks=None, orders=None, demand=(100,)):
    """A buyer who values each MWh at 100, a seller of 200 MW at 60, and the given orders."""
    bids = pd.concat([steps("D", "buy", demand, 100), steps("s", "sell", [200] * len(demand), 60)])
    tables = {"blocks": blocks, "complex_orders": orders}
    return cp.Market(
        bids=bids, **{name: table(text).assign(node="n") for name, text in tables.items() if text}
    )


FAMILY = """block,side,period,quantity,price,parent
P,sell,1,50,{},
C,sell,1,50,10,P"""


def test_a_child_cannot_trade_without_its_parent():
    assert cp.clear(book(FAMILY.format(200))).welfare == pytest.approx(4000)


def test_a_family_is_settled_as_one_and_dispatched_by_block():
    outcome = cp.price(cp.clear(book(FAMILY.format(70), demand=[120])), "chp")
    dispatch = outcome.allocation.dispatch.set_index("participant")
    assert (
        dispatch.loc[["P", "C"], ["quantity", "on", "part_of"]].to_numpy().tolist()
        == [[50, True, "family P"]] * 2
    )
    assert list(outcome.settlement.index) == list(dispatch["part_of"].unique()) == ["D", "s", "family P"]
    assert outcome.settlement.loc["family P", ["kind", "profit"]].tolist() == ["family", pytest.approx(2000)]
    assert str(outcome.explain("C")) == str(outcome.explain("family P"))
    assert outcome.explain("C").table["dispatch"].tolist() == [100]
    assert "part_of" not in cp.clear(book(FAMILY.format(70).replace("10,P", "10,"))).dispatch


def test_each_block_of_a_family_trades_at_its_own_sides_price():
    allocation = cp.clear(
        book("block,side,period,quantity,price,parent\nP,buy,1,10,50,\nC,sell,2,10,20,P", demand=[100, 100])
    )
    prices = pd.DataFrame({"n": [60.0, 60.0]}, [1, 2])
    family = cp.settle(allocation, prices, prices + 35).loc["family P"]
    assert family["side"] == "both"
    assert family[["receipts", "profit", "gloc"]].tolist() == pytest.approx([600 - 950, -50, 50])


def test_siblings_in_a_group_have_a_smaller_hull_than_their_relaxation():
    """The relaxation takes half of each block, at 50 per MWh. A whole child and its parent cost 70."""
    siblings = "block,side,period,quantity,price,parent,group\nP,sell,1,10,130,,\n"
    siblings += "A,sell,1,10,10,P,g\nB,sell,1,10,10,P,g"
    market = book(siblings)
    assert cp.prices(market, "chp").welfare_bound == pytest.approx(4000)
    assert cp.prices(market, "elmp").welfare_bound == pytest.approx(4000 + 10 * 50 - 5 * 70)


ORDER = """order,side,period,quantity,price,min_quantity,fixed_term,ramp_up
X,sell,1,30,70,20,{0},{1}
X,sell,2,80,20,50,{0},{1}"""


@pytest.mark.parametrize(
    ("fixed_term", "ramp_up", "mw", "gain"),
    [(1000, 100, [20, 80], 2000), (1000, 40, [30, 70], 1500), (3001, 100, [0, 0], 0), (0, 10, [0, 0], 0)],
    ids=["at its minimum", "held by its ramp", "too dear", "never active"],
)
def test_a_complex_order_by_hand(fixed_term, ramp_up, mw, gain):
    allocation = cp.clear(book(orders=ORDER.format(fixed_term, ramp_up), demand=[100, 100]))
    own = allocation.dispatch.query("participant == 'X'")
    assert own["quantity"].tolist() == pytest.approx(mw)
    assert own["on"].tolist() == [gain > 0] * 2
    outcome = cp.price(allocation, "chp")
    assert outcome.settlement.loc["X", ["profit", "gloc"]].tolist() == pytest.approx([gain, 0])
    assert outcome.explain("X").table["on"].tolist() == [gain > 0] * 2


def test_the_bound_on_gloc_counts_a_familys_and_an_orders_costs_of_entry():
    assert cp.gloc_bound(book(FAMILY.format(70))) == pytest.approx(50 * 70 + 50 * 10)
    entry = 1000 + 20 * 70 + 50 * 20
    assert cp.gloc_bound(book(orders=ORDER.format(1000, 100), demand=[100, 100])) == pytest.approx(2 * entry)


@pytest.mark.parametrize("seed", range(9))
def test_the_equilibrium_check_finds_the_lost_opportunities_of_the_settlement(seed):
    allocation = cp.clear(market := random_book(seed))
    for rule in ("ip", "min_mwp"):
        outcome = cp.price(allocation, rule)
        failures = cp.check_equilibrium(
            market, allocation.dispatch, outcome.prices, allocation.flows
        ).failures
        gloc = outcome.settlement["gloc"]
        assert list(failures["detail"]) == [f"it would gain {x:,.6g} by deviating" for x in gloc[gloc > 1e-3]]
