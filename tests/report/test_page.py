"""report.html in a real browser, which may load nothing but that file."""

import numpy as np
import pandas as pd
import pytest

import clearprice as cp
from markets import ODD_NAMES, with_odd_names

MEGABYTE = 1e6
# The pixels between the margins of a printed page.
A4_TEXT = 688


@pytest.fixture
def opened(browser, tmp_path):
    """Save a result, open its report with every section unfolded, and check what holds for all reports."""

    def open_report(result, width=1100):
        cp.save(result, tmp_path)
        report, requests, errors = tmp_path / "report.html", [], []
        page = browser.new_page(viewport={"width": width, "height": 900}, offline=True)
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.goto(report.as_uri())
        page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
        page.screenshot(path=tmp_path / "report.png")
        assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
        assert errors == []
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)").count(False) == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert report.stat().st_size < 5 * MEGABYTE
        return page

    return open_report


def test_it_has_every_part_and_the_results_figures(opened):
    comparison = cp.compare(cp.read("example:template"), "ip,chp,markup")
    page, ip = opened(comparison, width=400), comparison.outcomes["ip"]
    assert page.locator("h2").all_inner_texts() == [
        "The market",
        "The rules",
        "The results",
        "Prices",
        "Who runs when",
        "Who loses most",
        "The network",
        "How the run was made",
    ]
    assert f"{ip.gloc:,.2f}" in page.locator("#rules tbody tr").first.inner_text()
    assert f"greatest under ip ({ip.gloc:,.0f})" in page.inner_text("#rules")
    assert str(ip.explain(ip.settlement["gloc"].idxmax())) in page.inner_text("#losers")
    assert "tie" in page.inner_text("#congestion")
    assert "input_hash" in page.inner_text("#how")

    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = false)")
    page.set_viewport_size({"width": A4_TEXT, "height": 900})
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") <= A4_TEXT
    assert page.locator("details table").first.evaluate("table => table.checkVisibility()")


def test_names_stay_text(opened):
    page = opened(cp.compare(with_odd_names(cp.read("example:template")), "ip,chp"))
    assert page.locator("b, script").count() == 0
    assert [name for name in ODD_NAMES if name not in page.inner_text("body")] == []


def test_prices_without_a_dispatch_have_a_report_too(opened):
    page = opened(cp.prices(cp.read("example:stevens-3"), "chp"))
    assert "145.27" in page.inner_text("#prices")
    assert page.locator("#losers").count() == 0


def test_a_thousand_units_fit(opened, ferc_day):
    page = opened(cp.compare(ferc_day, "chp,ip", gap=1e-3))
    assert page.locator("#losers table").first.locator("tbody tr").count() <= 13


def test_ten_thousand_nodes_fit(opened):
    """A star whose leaves each have their own price in each period."""
    rng, nodes, periods = np.random.default_rng(0), [f"n{i}" for i in range(10_000)], 3
    rows = pd.MultiIndex.from_product([nodes, range(1, periods + 1)], names=["node", "period"]).to_frame()
    bids = rows.assign(
        participant=rows["node"], side="buy", quantity=2.0, price=rng.uniform(20, 90, len(rows))
    )
    bids.loc["n0", ["side", "quantity", "price"]] = "sell", 1e5, 10.0
    lines = pd.DataFrame(
        {"line": nodes[1:], "from": "n0", "to": nodes[1:], "capacity": 1.0, "reactance": np.nan}
    )
    page = opened(cp.compare(cp.Market(bids=bids.reset_index(drop=True), lines=lines), "ip"))
    assert "of 10,000 nodes" in page.inner_text("#prices")
    assert "9,999" in page.inner_text("#congestion")
