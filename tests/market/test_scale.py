"""Results do not depend on the units of money and power."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import clearprice as cp
from clearprice.market.scale import Scale
from markets import demand, in_other_units, market, random_grid, steps, with_extras

pytestmark = pytest.mark.filterwarnings("ignore:these prices reward flow")

# Rupiah and kW, millions and GW, and each alone.
UNITS = [(3e4, 1e3), (1e-5, 1e-3), (1e6, 1), (1, 1e5)]
PRICES = "mean_price mean_reserve_price price price_difference shadow_price reserve_price lowest highest"
POWERS = "quantity reserve stored flow energy traded oversupply dispatch best_response best_reserve"
COUNTS = "period binding_lines false_signals alpha delta fractional_commitments ratio paradoxically_rejected"
# These count amounts above a cent, or are times.
LEFT_OUT = [
    "seconds",
    "share_of_sellers_with_gloc",
    "mean_gloc_of_sellers_with_gloc",
    "paradoxically_rejected",
]


def assert_same(scaled, usual, price, power):
    """Each column that is not listed as something else is money."""
    factors = dict.fromkeys(PRICES.split(), price) | dict.fromkeys(POWERS.split(), power)
    factors |= dict.fromkeys(COUNTS.split(), 1)
    for name, values in usual.select_dtypes("number").drop(columns=LEFT_OUT, errors="ignore").items():
        restored = scaled[name].to_numpy(float) / factors.get(name, price * power)
        assert restored == pytest.approx(values.to_numpy(float), abs=2e-3, rel=1e-6, nan_ok=True), name


def assert_same_outcomes(case, rules, price, power, **options):
    usual = cp.compare(case, rules, gap=0, **options)
    scaled = cp.compare(in_other_units(case, price, power), rules, gap=0, **options)
    assert_same(scaled.summary, usual.summary, price, power)
    for one, other in zip(scaled.outcomes.values(), usual.outcomes.values(), strict=True):
        assert one.buyer_prices.to_numpy() / price == pytest.approx(other.buyer_prices.to_numpy(), abs=1e-5)
        for table in ("settlement", "congestion", "price_ranges", "blocks", "trials"):
            if hasattr(other, table):
                assert_same(getattr(one, table), getattr(other, table), price, power)
    return scaled, usual


@pytest.mark.parametrize(("price", "power"), UNITS)
@pytest.mark.slow
def test_every_table_of_a_rich_market_scales_with_its_units(price, power):
    case = with_extras(random_grid(7, units=4, periods=3), 7)
    scaled, usual = assert_same_outcomes(case, "ip,elmp,chp,join,aic,mmwp_elmp,markup", price, power)
    assert_same(scaled.allocation.dispatch, usual.allocation.dispatch, price, power)
    one, other = scaled.outcomes["chp"], usual.outcomes["chp"]
    for name in (other.settlement["gloc"].idxmax(), "network"):
        assert_same(one.explain(name).table, other.explain(name).table, price, power)
    allocation = scaled.allocation
    check = cp.check_equilibrium(
        *(allocation.market, allocation.dispatch, one.prices, allocation.flows),
        reserve_prices=one.reserve_prices,
        tolerance=1e-3 * price * power,
    )
    assert len(check.failures) == (other.settlement["gloc"] > 1e-3).sum() > 0


@pytest.mark.parametrize(("price", "power"), UNITS)
def test_an_order_book_scales_with_its_units(price, power):
    case, gap = cp.read("example:varga-2"), 0.01 * price * power
    usual = cp.compare(case, "uniform,decoupled").outcomes
    scaled = cp.compare(in_other_units(case, price, power), "uniform,decoupled", absolute_gap=min(gap, 0.01))
    for rule, outcome in scaled.outcomes.items():
        assert outcome.prices.to_numpy() / price == pytest.approx(usual[rule].prices.to_numpy(), abs=1e-4)
        assert_same(outcome.blocks, usual[rule].blocks, price, power)
        assert_same(outcome.surplus_by_kind.to_frame(), usual[rule].surplus_by_kind.to_frame(), price, power)
        assert outcome.traded / power == pytest.approx(usual[rule].traded)
    assert cp.gloc_bound(scaled.allocation.market) / price / power == pytest.approx(cp.gloc_bound(case))


def test_shortage_prices_scale_too():
    case = cp.read("example:template").replace(shortage_price=70.0, reserve_shortage_price=2.0)
    _, usual = assert_same_outcomes(case, "ip,chp", 1e5, 1e3)
    assert usual.outcomes["ip"].settlement["cost"][["shortage", "reserve shortage"]].min() > 0


def test_prices_in_the_millions_under_decoupled():
    bids = [demand(2500), steps("buyer", "buy", [3000], 1_150_000), steps("seller", "sell", [6000], 950_000)]
    outcome = cp.prices(cp.Market(bids=pd.concat(bids), price_floor=-5e6, price_cap=4e7), "decoupled")
    assert (outcome.welfare, outcome.prices.loc[1, "n"]) == pytest.approx((-1_775_000_000, 950_000))


def test_a_participant_and_a_rule_of_your_own_see_your_units():
    def plant(block, _):
        block.on, block.mw = pyo.Var(domain=pyo.Binary), pyo.Var(bounds=(0, 8e4))
        block.most = pyo.Constraint(expr=block.mw <= 8e4 * block.on)
        block.cost = pyo.Expression(expr=2e6 * block.mw + 8e9 * block.on)
        block.injection = {("n", 1): block.mw}

    seen = []
    case = cp.Market(
        bids=pd.concat([demand(6e4), steps("dear", "sell", [9e4], 5e6)]),
        participants=[cp.Participant("plant", plant)],
    )
    relax = cp.Rule("relaxed", stand_in=lambda block, _: seen.append(block.dispatch["n", 1]))
    summary = cp.compare(case, ["ip", "chp", relax]).summary
    assert summary["mean_price"].tolist() == pytest.approx([2e6, 2.1e6, 2.1e6])
    assert (summary["welfare"].iloc[0], *seen) == pytest.approx((-(2e6 * 6e4 + 8e9), 6e4))


def test_messages_and_the_pyomo_model_are_in_your_units():
    case = market(bids=pd.concat([demand(7e5), steps("seller", "sell", [5e5], 3e6)]))
    with pytest.raises(cp.InfeasibleError, match="200,000 MW of firm demand"):
        cp.clear(case)
    assert cp.build(case).balance["n", 1].upper == 7e5


def test_usual_sizes_are_left_alone_even_beside_an_outlier():
    case = cp.read("example:template")
    lost_load = steps("lost load", "sell", [1e9] * 6, 1e7, "south")
    assert Scale.suiting(case.replace(bids=pd.concat([case.bids, lost_load]))) == Scale(1, 1)
    assert np.log2(Scale.suiting(in_other_units(case, 1e4, 1)).price).is_integer()
    assert Scale.suiting(in_other_units(case, 1e4, 1)).price < 1e-3


@pytest.mark.parametrize(("price", "power"), [(1, 1), (1e4, 1), (1e6, 1e6)])
def test_a_tie_between_blocks_is_settled_alike_in_any_units(price, power, solver):
    blocks = pd.concat([steps("A", "sell", [10], 30), steps("B", "sell", [8], 27.5)])
    bids = pd.concat([steps("buyer", "buy", [10], 50), steps("seller", "sell", [20], 40)])
    book = cp.Market(bids=bids, blocks=blocks.rename(columns={"participant": "block"}))
    outcome = cp.prices(in_other_units(book, price, power), "uniform", solver=solver)
    assert outcome.blocks["ratio"].to_list() == [1, 0]
