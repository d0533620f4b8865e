"""Bid steps whose price runs linearly to an end_price."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import clearprice as cp
from clearprice.cli import app
from clearprice.compendium import in_shorter_periods
from clearprice.market import spelled_out
from clearprice.market.interpolation import MAX_ADDED_ROWS, MAX_PIECES

COLUMNS = ["participant", "side", "period", "quantity", "price", "end_price"]


def market_of(*rows, **others):
    return cp.Market(bids=pd.DataFrame(rows, columns=COLUMNS), **others)


# The lines 20 + 0.6 q and 100 - q cross at 50 MW and a price of 50, which gives a welfare of 2,000.
CROSSING = market_of(("plant", "sell", 1, 100, 20, 80), ("town", "buy", 1, 100, 100, 0))


@pytest.mark.parametrize("rule", ["ip", "chp", "uniform"])
def test_two_lines_clear_where_they_cross(rule):
    outcome = cp.compare(CROSSING, [rule]).outcomes[rule]
    assert outcome.prices.iloc[0, 0] == pytest.approx(50, abs=CROSSING.interpolation_error + 1e-9)
    assert outcome.allocation.welfare == pytest.approx(2000, abs=0.01)


def test_the_pieces_cost_what_the_line_does_and_meet_the_target():
    market = market_of(("plant", "sell", None, 30, 99, 100), ("town", "buy", 2, 10, 200, None))
    bids = spelled_out(market).bids
    pieces = bids[(bids["participant"] == "plant") & (bids["period"] == 2)]
    assert "end_price" not in bids
    assert (len(bids), len(pieces), market.interpolation_error) == (101, 50, pytest.approx(0.01))
    assert pieces["price"].iloc[[0, -1]].tolist() == pytest.approx([99.01, 99.99])
    assert pieces["quantity"] @ pieces["price"] == pytest.approx(30 * 99.5)
    assert market.bids["end_price"][0] == 100
    assert in_shorter_periods(market, 2).interpolation_error == market.interpolation_error


@pytest.mark.parametrize("rate", [1e-3, 7.46, 400])
def test_the_pieces_are_the_same_in_any_currency(rate):
    market = market_of(("plant", "sell", 1, 30, 99 * rate, 100 * rate))
    assert (len(spelled_out(market).bids), market.interpolation_error) == (50, pytest.approx(0.01 * rate))


def test_a_flat_or_empty_step_stays_one_row_beside_firm_demand():
    demand = pd.DataFrame({"period": [1], "A": [5]})
    market = market_of(("a", "sell", 1, 30, 5, 5), ("b", "sell", 1, 0, 5, 9), demand=demand)
    assert (spelled_out(market).bids["quantity"].tolist(), market.interpolation_error) == ([30, 0, 5], 0)


def test_the_caps_hold_and_the_stated_error_is_the_true_one():
    assert (len(spelled_out(CROSSING).bids), CROSSING.interpolation_error) == (2 * MAX_PIECES, 0.05)
    market = market_of(("a", "sell", None, 1, 0, 100), ("b", "sell", None, 1, 90, 100), periods=1000)
    bids = spelled_out(market).bids
    assert 0.9 * MAX_ADDED_ROWS < len(bids) - 2000 <= MAX_ADDED_ROWS
    rises = bids.groupby(["participant", "period"])["price"].diff()
    assert np.nanmax(rises) / 2 == pytest.approx(market.interpolation_error)


@pytest.mark.parametrize(
    ("side", "price", "message"),
    [("sell", 30, "a sale cannot fall"), ("buy", 10, "a purchase cannot rise"), ("buy", None, "is firm")],
)
def test_an_end_price_that_cannot_hold_is_refused(side, price, message):
    with pytest.raises(cp.InputError, match=f"bids, row 0, column end_price: .*{message}"):
        market_of(("a", side, 1, 5, price, 20))


def test_the_error_is_stated_wherever_results_are_shown(tmp_path):
    cp.write(CROSSING.replace(currency="EUR"), tmp_path / "case")
    stated = "differs from the interpolated price by at most 0.05 EUR per MWh."
    for command in (["compare", "--rules", "ip"], ["prices", "--rule", "chp"]):
        run = CliRunner().invoke(app, [*command, str(tmp_path / "case"), "--out", str(tmp_path / "run")])
        assert stated in run.stdout.replace("\n", " ")
        assert stated in (tmp_path / "run/report.html").read_text(encoding="utf-8")
        assert json.loads((tmp_path / "run/run.json").read_text())["notes"][0].endswith(stated)
