"""Period labels, the currency and the warnings of reading, wherever results are shown."""

import itertools
import json
import warnings

import pandas as pd
import pytest
from matplotlib.figure import Figure

import clearprice as cp
from clearprice.report.display.periods import ticks
from markets import demand, steps

LABELS = [f"H{hour}" for hour in range(7, 13)]


@pytest.fixture(scope="module")
def comparison():
    case = cp.read("example:template")
    with warnings.catch_warnings(action="ignore"):
        case = case.replace(period_labels=LABELS, currency="zł", bids=case.bids.assign(**{"<b>note": 1}))
    return cp.compare(case, "ip,chp")


def test_every_saved_table_with_a_period_has_its_label_beside_it(comparison, tmp_path):
    cp.save(comparison, tmp_path)
    for name in ("prices", "reserve_prices", "dispatch", "flows"):
        table = pd.read_csv(tmp_path / f"{name}.csv")
        assert table.columns.get_loc("period_label") == table.columns.get_loc("period") + 1
        assert table["period_label"].tolist() == [LABELS[period - 1] for period in table["period"]]
    assert comparison.outcomes["ip"].prices.index.tolist() == [1, 2, 3, 4, 5, 6]

    (warning,) = json.loads((tmp_path / "run.json").read_text())["warnings"]
    assert "<b>note" in warning
    top, _, rest = (tmp_path / "report.html").read_text("utf-8").partition("<nav>")
    assert "&lt;b&gt;note" in top
    assert "Money is in zł" in top
    assert ">H12<" in rest


def test_plots_and_jupyter_tables_have_the_labels(comparison):
    ip = comparison.outcomes["ip"]
    for plot in (comparison.plot_prices, comparison.allocation.plot, ip.plot_prices, ip.explain("gas").plot):
        assert plot(Figure().subplots()).get_xticklabels()[1].get_text() == "2\nH8"
    assert ip.plot_prices(Figure().subplots()).get_ylabel() == "price in zł per MWh"
    assert all("H7" in own._repr_html_() for own in (ip, ip.market, ip.allocation, ip.explain("gas")))


@pytest.mark.parametrize("width", [4, 9])
@pytest.mark.parametrize("start", ["2026-01-05 00:00", "2026-03-28 12:00"])
def test_the_ticks_of_96_timestamps_do_not_overlap(start, width):
    labels = pd.date_range(start, periods=96, freq="15min", tz="Europe/Berlin")
    bids = pd.concat([demand(*[1] * 96), steps("wind", "sell", [2] * 96, 5)])
    figure = Figure(figsize=(width, 3), layout="constrained")
    ax = cp.prices(cp.Market(bids=bids, period_labels=labels), "elmp").plot_prices(figure.subplots())
    figure.draw_without_rendering()
    boxes = [tick.get_window_extent() for tick in ax.get_xticklabels()]
    assert len(boxes) >= 2
    assert not any(left.overlaps(right) for left, right in itertools.pairwise(boxes))


def test_what_all_timestamps_share_goes_into_the_title_of_the_axis():
    labels = [f"2026-01-05 {hour:02}:00+01:00" for hour in range(24)]
    assert ticks(labels, 20) == ([1, 13], ["1\n00:00", "13\n12:00"], "period (2026-01-05, UTC+01:00)")
