"""What the report says, on markets that are small enough to work out by hand."""

import html
import re

import numpy as np
import pandas as pd
import pytest

import clearprice as cp
from clearprice.report.notes import notes_on
from clearprice.report.page import charts, dispatch
from clearprice.report.page.subject import Subject
from clearprice.report.saving import save_run
from markets import market

FLEET = {
    "demand": "period,n\n1,50\n2,120",
    "units": "unit,node,capacity,marginal_cost,min_output,no_load_cost\n"
    "base,n,100,10,0,0\npeak,n,50,30,10,100",
}
# The block would gain 10 * (50 - 30), but accepting it lowers the price to 20.
BOOK = {
    "bids": "participant,side,node,period,quantity,price\n"
    "cheap,sell,n,1,95,20\ndear,sell,n,1,50,50\ntown,buy,n,1,100,90",
    "blocks": "block,side,node,period,quantity,price\nB,sell,n,1,10,30",
}


@pytest.fixture
def text_of(tmp_path):
    def saved(result, **reading):
        results = list(result.outcomes.values()) if isinstance(result, cp.Comparison) else [result]
        save_run(tmp_path, results, reading, notes_on(results), False)
        page = (tmp_path / "report.html").read_text("utf-8").partition("</head>")[2]
        return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())

    return saved


def test_firm_demand_has_a_cost_in_the_currency_and_only_the_options_that_applied(text_of):
    case = market(**FLEET).replace(currency="EUR", period_labels=["night", "day"])
    text = text_of(cp.compare(case, "ip,chp"), case="mine", seed=0, keep_on=False, limits="physical")
    for sentence in (
        "is 170 MWh, with a peak of 120 MW in period 2 (day)",
        "chp: Convex hull pricing",
        "The total cost is 2,200 EUR, which is proven to be the best possible",
        "price under chp is up to 2.00 EUR per MWh above that under ip, in period 2 (day)",
        "Of the 170 MWh supplied, 88% comes from base",
        "peak could gain 100.00 EUR by ignoring the dispatch",
        "Relative gap asked for 1e-06",
    ):
        assert sentence in text
    assert not re.search("[Ww]elfare|-2,200|Markups|Seed|Formulation|physical|kept on|stand-in", text)


def test_prices_alone_list_no_options_of_clearing(text_of):
    text = text_of(cp.prices(market(**FLEET), "elmp"))
    assert "No dispatch can have a total cost below 2,140." in text
    assert "Formulation that is relaxed tight" in text
    assert not re.search("gap|Time limit|Who runs when", text)


@pytest.mark.parametrize(("rounding", "listed"), [("threshold", True), ("iterative", True), ("milp", False)])
def test_thresholds_are_listed_for_the_roundings_that_try_them(rounding, listed, text_of):
    text = text_of(cp.compare(market(**FLEET), "markup", markup=cp.Markup(rounding=rounding)))
    assert ("Thresholds of rounding to try" in text) == listed
    assert ("Relative gap asked for" in text) != listed
    assert not re.search("oversupply|Auctioneer", text)


def test_rules_that_differ_only_in_how_a_tie_was_broken_are_not_ranked(text_of):
    # Any volume from 10 to 70 MW is as good at the price 50, and uniform takes the greatest.
    bids = "participant,side,node,period,quantity,price\n"
    bids += "plant,sell,n,1,100,50\ntown,buy,n,1,10,90\nmill,buy,n,1,60,50"
    comparison = cp.compare(market(bids=bids), "ip,uniform")
    assert len({outcome.buyer_payments for outcome in comparison.outcomes.values()}) == 2
    text = text_of(comparison)
    assert "The prices and the welfare under ip are the same as under uniform" in text
    assert "least under" not in text
    assert "how a tie was broken" not in text_of(cp.compare(market(**BOOK), "ip,uniform"))


def test_a_rejected_order_is_named_with_what_it_would_have_earned(text_of, tmp_path):
    text = text_of(cp.compare(market(**BOOK), "ip,uniform"))
    assert "uniform chooses a dispatch of its own, as well as the prices" in text
    assert "Its welfare is 6,850, which is 50.00 less than under ip" in text
    assert "Supply meets demand at 100 MW, and the price is 50.00 per MWh" in text
    assert "Accepting B would add 10 MW to supply here" in text
    assert "B 200.00 sell n 1 10.00 30.00 50.00" in text
    (row,) = pd.read_csv(tmp_path / "paradoxically_rejected.csv").to_numpy().tolist()
    assert row == pytest.approx(["uniform", "B", "block", "sell", "n", 1, 1, 10, 30, 50, 500, 200, "B", 200])


def test_the_stack_goes_by_carrier_and_meets_demand():
    case = cp.read("example:template")
    carriers = pd.DataFrame({"participant": ["gas", "peaker", "coal"], "carrier": ["fossil"] * 3})
    link = {"converter": ["cable"], "from": "north", "to": "south", "capacity": 20, "efficiency": 0.9}
    outcome = cp.price(cp.clear(case.replace(carriers=carriers, converters=pd.DataFrame(link))), "ip")
    run = Subject([outcome], {"options": {}})
    given, taken, demand = dispatch._balance(run, run.dispatches[0], dispatch._groups(run, run.dispatches[0]))
    rows = outcome.allocation.dispatch
    burnt = rows[rows["participant"].isin(carriers["participant"])].groupby("period")["quantity"].sum()
    assert given["fossil"].tolist() == pytest.approx(burnt.tolist())
    assert (given + taken).sum(axis=1).tolist() == pytest.approx(demand.tolist())
    assert taken["converters with no carrier"].min() == pytest.approx(-2)


@pytest.mark.filterwarnings("ignore:.*lossless DC market")
def test_a_stand_in_is_called_one_even_after_a_change(text_of):
    case = cp.read("pglib:opf/case5_pjm", day_ahead=True, periods=2).replace(currency="USD")
    assert "This market is a stand-in" in text_of(cp.prices(case, "elmp"))


def test_a_year_is_drawn_in_few_steps(text_of, tmp_path):
    demand = pd.DataFrame({"period": range(1, 2921), "n": np.random.default_rng(0).uniform(1, 140, 2920)})
    bids = market(**BOOK).bids.query("side == 'sell'").assign(period=None)
    text = text_of(cp.prices(cp.Market(bids=bids, demand=demand), "elmp"))
    assert f"a step is the mean of {charts.step_length(2920)} periods" in text
    assert (tmp_path / "report.html").stat().st_size < 60_000
