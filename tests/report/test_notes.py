"""The notes on shortages and tied prices, on the terminal and in the saved files."""

import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import clearprice as cp
from clearprice.cli import app
from markets import market

TIE = "Under ip and chp, 1 price is tied: at 'n' in period 1, any price from 20.00 to 1,000.00 would do."
SHORT = "Firm demand is short by 30 MW in period 3."


@pytest.fixture
def run(tmp_path):
    """In its three periods, demand is at the end of the only offer, below it, and above it."""
    tables = {
        "demand": "period,n\n1,100\n2,50\n3,130",
        "bids": "participant,side,node,period,quantity,price\nhydro,sell,n,,100,20",
    }
    cp.write(market(**tables), tmp_path / "case")

    def invoke(command, *options):
        result = CliRunner().invoke(app, [command, str(tmp_path / "case"), *map(str, options)])
        assert result.exit_code == 0, result.exception
        return result

    return invoke


def test_compare_tells_of_shortages_and_ties_once_everywhere(run, tmp_path):
    shown = run("compare", "--rules", "ip,chp", "--shortage-price", 1000, "--out", tmp_path / "run").stdout
    shown = shown.replace("\n", " ")
    assert (shown.count(TIE), shown.count(SHORT), shown.count("--price-ranges")) == (1, 1, 1)
    assert json.loads((tmp_path / "run/run.json").read_text())["notes"] == [SHORT, TIE]
    top, _, prices = (tmp_path / "run/report.html").read_text().partition('<section id="prices">')
    assert SHORT in top
    assert "any price from 20.00 to 1,000.00" in prices
    assert "lowest" not in pd.read_csv(tmp_path / "run/prices.csv")


def test_price_ranges_come_on_request(run, tmp_path):
    options = ["--shortage-price", 1000, "--price-ranges"]
    result = run("compare", "--rules", "ip,chp", *options, "--json", "--out", tmp_path / "run")
    assert result.stderr.splitlines()[-2:] == [SHORT, TIE]
    (tied,) = json.loads(result.stdout)[0]["tied_prices"]
    assert (tied["period"], tied["lowest"], tied["highest"]) == pytest.approx((1, 20, 1000))
    saved = pd.read_csv(tmp_path / "run/prices.csv").query("rule == 'chp'")
    assert [*saved["lowest"], *saved["highest"]] == pytest.approx([20, 20, 1000, 1000, 20, 1000])
    assert "1,000.0000" in run("compare", *options).stdout


def test_a_range_without_an_end_is_null_in_json_and_infinite_in_files(run, tmp_path):
    shown = run("prices", "--rule", "ip", "--periods", 2, "--price-ranges", "--json").stdout
    assert [row["highest"] for row in json.loads(shown)["prices"]] == [None, pytest.approx(20)]
    cp.save(cp.prices(cp.read(tmp_path / "case", periods=1), "elmp"), tmp_path / "run", price_ranges=True)
    assert pd.read_csv(tmp_path / "run/prices.csv")["highest"].tolist() == [float("inf")]
