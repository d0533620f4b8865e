"""Tables that are probably not what was meant, and the warnings that stay with a market."""

import pickle
import warnings

import pandas as pd
import pytest

import clearprice as cp
from markets import demand, market, steps

UNIT = {"units": "unit,node\nG,n", "offers": "unit,period,quantity,price\nG,,100,10"}
DAY = demand(*[5] * 24)


def without(rows, *periods):
    return rows[~rows["period"].isin(periods)]


@pytest.fixture
def warnings_of(tmp_path):
    """What reading warns of, for a market with one unit and these tables."""

    def read(**tables):
        with warnings.catch_warnings(action="ignore"):
            cp.write(market(**UNIT | tables), tmp_path, overwrite=True)
            return cp.read(tmp_path).warnings

    return read


def test_empty_periods_get_one_warning_that_names_them_and_the_remedy(warnings_of):
    (text,) = warnings_of(bids=without(DAY, 3, 7, 8), reserves=DAY[["period", "quantity"]])
    assert "no bid, demand or block for periods 3, 7 to 8," in text
    assert "number the periods without a gap" in text


def test_a_period_is_not_empty_with_a_row_of_zero_or_a_bid_for_every_period(warnings_of):
    assert warnings_of(bids=demand(5, 0, 5)) == ()
    always = demand(5).assign(period=None)
    assert warnings_of(bids=always, maximums="unit,period,quantity\nG,9,50") == ()


@pytest.mark.parametrize("period", [3, 24])
@pytest.mark.parametrize("price", [None, 3000])
def test_demand_that_skips_an_hour_is_named_though_others_bid_in_it(period, price, warnings_of):
    others = [steps("wind", "sell", [1] * 24, 0), steps("mill", "buy", [1], 50).assign(period=None)]
    (text,) = warnings_of(bids=pd.concat([without(DAY, period).assign(price=price), *others]))
    assert f"none at node 'n' in period {period}." in text


def test_an_empty_cell_of_wide_demand_is_named_but_a_short_series_is_not(warnings_of):
    wide = pd.DataFrame(
        {"period": range(1, 9), "n": [5, 5, None, 5, 5, 5, 5, 5], "m": [1, 1, 1] + [None] * 5}
    )
    (text,) = warnings_of(demand=wide, lines="line,from,to,capacity,reactance\nL,n,m,,")
    assert "none at node 'n' in period 3." in text


def test_a_profile_that_skips_an_hour_is_named(warnings_of):
    profile = pd.DataFrame({"unit": "G", "period": range(1, 25), "availability": 0.5})
    assert warnings_of(bids=DAY, availability=profile.head(6)) == ()
    (text,) = warnings_of(bids=DAY, availability=without(profile, 3))
    assert "unit 'G' in period 3, where it is fully available" in text


def test_an_offer_of_zero_beside_standing_offers_points_to_maximums(warnings_of):
    (text,) = warnings_of(bids=DAY, offers=UNIT["offers"] + "\nG,4,0,10\nG,5,0,10\nG,6,30,10")
    assert "offers.csv: a row of 0 MW changes nothing for unit 'G' in periods 4 to 5" in text
    assert "maximums" in text
    assert warnings_of(bids=DAY, offers="unit,period,quantity,price\nG,1,0,0\nG,2,9,0") == ()


def test_a_year_as_a_period_is_refused_unless_the_periods_are_set():
    bids = pd.concat([DAY, demand(5).assign(period=2026)], ignore_index=True)
    with pytest.raises(cp.InputError, match=r"bids, row 24, column period: 2026 .* periods = 2026"):
        cp.Market(bids=bids)
    with pytest.warns(cp.ClearpriceWarning, match="no bid, demand or block"):
        assert cp.Market(bids=bids, periods=2026).periods == 2026
        assert cp.Market(bids=DAY.tail(1)).periods == 24


def test_warnings_stay_with_the_market_but_not_in_its_identity(tmp_path):
    cp.write(market(bids=DAY, **UNIT), tmp_path)
    (tmp_path / "fuel.csv").write_text("a,b\n1,2\n")
    with warnings.catch_warnings(record=True, action="once") as shown:
        first, second = cp.read(tmp_path), cp.read(tmp_path, periods=2, shortage_price=90)
    assert (str(shown[0].message), shown[0].filename) == (first.warnings[0], __file__)
    assert "fuel.csv" in first.warnings[0]
    assert pickle.loads(pickle.dumps(second.replace(price_cap=9))).warnings == first.warnings
    assert first == market(bids=DAY, **UNIT)
    assert (second.shortage_price, second.reserve_shortage_price) == (90, None)


def test_a_market_from_data_frames_keeps_its_warnings_too():
    with pytest.warns(cp.ClearpriceWarning, match="comment"):
        case = cp.Market(bids=DAY.assign(comment="x"))
    assert "comment" in case.replace().warnings[0]


def test_data_frames_with_an_empty_period_get_one_warning_but_not_from_replace():
    with pytest.warns(cp.ClearpriceWarning, match="no bid, demand or block for period 3,") as shown:
        case = cp.Market(bids=without(DAY, 3))
    assert [(str(one.message), one.filename) for one in shown] == [(*case.warnings, __file__)]
    assert case.replace(price_cap=9).warnings == case.warnings
    assert cp.Market(bids=DAY).replace(bids=without(DAY, 3)).warnings == ()
    assert market(**UNIT, maximums="unit,period,quantity\nG,9,50").warnings == ()


@pytest.mark.parametrize(
    ("text", "quantity", "warns"),
    [
        ("Load in MWh\ntime,DE\n00:00,5\n00:15,5", 5, True),
        ("# Load (MWh)\ntime,DE\n00:00,5\n00:15,5", 5, True),
        ("Load in MWh\ntime,DE\n00:00,5\n01:00,5", 5, False),
        ("Load in MWh\ntime,DE (MWh)\n00:00,5\n00:15,5", 20, False),
        ("Load valued at 3000 EUR/MWh\ntime,DE\n00:00,5\n00:15,5", 5, False),
    ],
)
def test_a_title_in_mwh_is_not_passed_over_where_periods_are_not_hours(text, quantity, warns, tmp_path):
    (tmp_path / "demand.csv").write_text(text)
    with warnings.catch_warnings(action="ignore"):
        case = cp.read(tmp_path)
    assert case.demand["DE"].tolist() == [quantity] * 2
    assert ["demand.csv, row 1: 'MWh' is not read" in warning for warning in case.warnings] == [True] * warns
