"""Stevens, Papavasiliou and Smeers (2024): guarantees on random markets, and each counterexample."""

import functools

import numpy as np
import pandas as pd
import pytest

import clearprice as cp
from clearprice.compendium.resizing import replicated
from markets import market, one_sided, random_grid, random_market

pytestmark = pytest.mark.filterwarnings("ignore:these prices reward flow")

MMWP = ["mmwp", "mmwp_min_norm", "mmwp_elmp"]
RULES = ["ip", "chp", "elmp", *MMWP]
on_random_markets = pytest.mark.parametrize(
    ("draw", "seed"), [(draw, seed) for draw in (random_market, random_grid) for seed in range(8)]
)


@functools.cache
def outcomes_of(draw, seed):
    return cp.compare(draw(seed), RULES, gap=0).outcomes


def settlements_nearby(outcome, seed):
    rng = np.random.default_rng(seed)
    for size in (0.01, 1):
        yield cp.settle(outcome.allocation, outcome.prices + rng.normal(0, size, outcome.prices.shape))


@on_random_markets
def test_propositions_1_and_2_chp_minimises_loc_and_mmwp_the_shortfall(draw, seed):
    outcomes = outcomes_of(draw, seed)
    for rule, figure in {"chp": "gloc", **dict.fromkeys(MMWP, "mwp")}.items():
        rivals = [
            *(other.settlement for other in outcomes.values()),
            *settlements_nearby(outcomes[rule], seed),
        ]
        assert getattr(outcomes[rule], figure) <= min(rival[figure].sum() for rival in rivals) + 1e-4


@on_random_markets
def test_propositions_3_4_and_6_on_convex_participants_under_ip(draw, seed):
    ip, chp = (outcomes_of(draw, seed)[rule].settlement for rule in ("ip", "chp"))
    assert ip.query("convex")["gloc"].sum() == pytest.approx(0, abs=1e-5)
    may_idle = ip.query("convex and kind != 'unit'").drop(["wind", "network"], errors="ignore")
    assert may_idle["mwp"].sum() == pytest.approx(0, abs=1e-5)
    if not draw(seed).lines["phase_shift"].any():
        assert ip.query("kind == 'network'")["mwp"].sum() == pytest.approx(0, abs=1e-5)
    assert chp.query("not convex")["gloc"].sum() <= ip.query("not convex")["gloc"].sum() + 1e-5


def test_proposition_5_and_example_2_convex_participants_may_lose(solver):
    outcomes = cp.compare(cp.read("example:stevens-2"), RULES, solver=solver).outcomes
    assert outcomes["ip"].prices.loc[1].tolist() == pytest.approx([50, 100])
    assert outcomes["ip"].congestion_rent == pytest.approx(5000)
    for rule in ("chp", "elmp"):
        assert outcomes[rule].prices.loc[1].tolist() == pytest.approx([50, 10])
        assert outcomes[rule].by_convexity.loc["network"].tolist() == pytest.approx([8000, 4000, 4000, 0])
    for outcome in cp.compare(cp.read("example:stevens-4"), RULES[1:], solver=solver).outcomes.values():
        assert outcome.by_convexity.loc["convex sellers", "gloc"] > 2499


@on_random_markets
def test_proposition_7_a_shortfall_is_within_loc_for_whoever_can_stay_idle(draw, seed):
    units = draw(seed).units.query("not must_run and not initial_status > 0")["unit"]
    for outcome in outcomes_of(draw, seed).values():
        table = outcome.settlement
        free = table[table.index.isin(units) | (table["kind"] == "block")]
        assert len(free)
        assert (free["mwp"] <= free["gloc"] + 1e-6).all()
        assert (free["mwp_outside_gloc"] == 0).all()
        assert np.allclose(table["mwp_in_gloc"] + table["foregone"], table["gloc"])
        assert np.allclose(table["mwp_in_gloc"] + table["mwp_outside_gloc"], table["mwp"])


@pytest.mark.parametrize(("must_run", "parts"), [(0, [300, 200, 100, 0]), (1, [100, 100, 0, 100])])
def test_definition_10_on_the_papers_two_suppliers(must_run, parts):
    """Each has a profit of -200 as cleared. One could make 100, and the other -100 at best."""
    case = market(
        units=f"unit,node,min_output,no_load_cost,must_run\nG,n,10,300,{must_run}",
        offers=f"unit,period,quantity,price\nG,,{20 if must_run else 40},0",
        bids="participant,side,node,period,quantity,price\nload,buy,n,1,10,",
    )
    settlement = cp.settle(cp.clear(case), pd.DataFrame({"n": [10.0]}, [1]))
    assert settlement.loc["G", ["gloc", "mwp_in_gloc", "foregone", "mwp_outside_gloc"]].tolist() == parts
    assert settlement.loc["G", "convex"] == bool(must_run)


def test_proposition_8_elmp_may_leave_more_loc_than_ip():
    summary = cp.compare(cp.read("example:stevens-3"), "ip,elmp", formulation="plain").summary
    assert summary.loc["elmp", "gloc"] > summary.loc["ip", "gloc"] + 1000


@pytest.mark.parametrize("draw", [random_market, random_grid])
@pytest.mark.parametrize("seed", range(1, 5))
def test_proposition_9_loc_falls_by_what_the_dispatch_gains(draw, seed):
    case = draw(seed)
    best, worse = cp.clear(case, gap=0), cp.prices(case, "markup", markup=cp.Markup(alphas=9)).allocation
    assert best.welfare > worse.welfare + 1
    for rule in ("chp", "elmp"):
        fall = cp.price(worse, rule).gloc - cp.price(best, rule).gloc
        assert fall == pytest.approx(best.welfare - worse.welfare, abs=1e-4)


def test_proposition_10_a_better_dispatch_may_have_more_loc_under_ip():
    """The block saves 120, but drops the price from 28 to 10: it loses 1,500, where it had forgone 300."""
    case = market(
        bids="""participant,side,node,period,quantity,price
load,buy,n,1,190,
base,sell,n,1,100,10
peak,sell,n,1,100,28""",
        blocks="block,side,node,period,quantity,price\nB,sell,n,1,100,25",
    )
    best, worse = cp.clear(case), cp.prices(case, "markup", markup=cp.Markup(deltas=1)).allocation
    assert (best.welfare, worse.welfare) == pytest.approx((-3400, -3520))
    assert (cp.price(best, "ip").gloc, cp.price(worse, "ip").gloc) == pytest.approx((1500, 300))


@pytest.mark.parametrize("rule", MMWP)
def test_proposition_10_a_better_dispatch_may_have_more_loc_under_mmwp(rule):
    """The best dispatch takes a dear block, and the next best leaves a little demand unserved."""
    case = market(
        bids="participant,side,node,period,quantity,price\nload,buy,n,1,100,\nextra,buy,n,1,10,60",
        units="unit,node,min_output\nbase,n,0\nbig,n,1000\nsmall,n,10",
        offers="unit,period,quantity,price\nbase,,105,10\nbig,,1000,20\nsmall,,10,30",
    )
    best = cp.clear(case, gap=0)
    worse = cp.prices(case, "markup", markup=cp.Markup(alphas=9)).allocation
    assert best.welfare > worse.welfare
    assert cp.price(best, rule).gloc > cp.price(worse, rule).gloc + 1


@pytest.mark.parametrize("seed", range(8))
def test_proposition_11_the_bound_holds_at_every_size(seed):
    case = one_sided(seed)
    bound = cp.gloc_bound(case)
    for copies in (1, 7):
        larger = replicated(case, copies)
        assert cp.gloc_bound(larger) == bound < np.inf
        assert cp.compare(larger, "chp", gap=1e-5).outcomes["chp"].gloc <= bound


@pytest.mark.slow
def test_proposition_11_does_not_hold_for_a_loose_elmp():
    case = cp.read("example:stevens-3")
    outcomes = cp.compare(replicated(case, 200), "chp,elmp", formulation="plain").outcomes
    assert outcomes["chp"].gloc < cp.gloc_bound(case) < outcomes["elmp"].gloc


@pytest.mark.parametrize("rule", MMWP)
def test_proposition_12_loc_grows_with_the_blocks_left_out(rule):
    """For `ip`, see Example 4."""
    case = cp.read("example:stevens-proposition-12")
    for count in (3, 30):
        blocks = case.blocks.iloc[[0, *[1] * count]].assign(block=["A", *(f"B{i}" for i in range(count))])
        outcomes = cp.compare(case.replace(blocks=blocks), [rule, "chp"]).outcomes
        assert outcomes[rule].mean_price >= 100 - 1e-6
        assert outcomes[rule].gloc >= 2500 * (count - 2)
        assert outcomes["chp"].gloc == pytest.approx(1250)
