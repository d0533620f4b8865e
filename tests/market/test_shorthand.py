import pickle

import pandas as pd
import pytest

import clearprice as cp
from clearprice.market import fingerprint, first_periods, spelled_out, with_changes_unchecked
from markets import demand, market, table

BIDS = "participant,side,node,period,quantity,price\n"
OFFERS = "unit,period,quantity,price\n"
LIMITS = "line,period,capacity,reverse_capacity\n"
PLAIN = {
    "bids": BIDS + "town,buy,a,1,5,\ntown,buy,a,2,6,",
    "units": "unit,node\nG,b",
    "offers": OFFERS + "G,,100,10",
    "lines": "line,from,to,capacity,reactance\nL,a,b,50,",
}
NEWER = {
    "line_limits": {"line_limits": LIMITS + "L,1,,\nL,2,7,inf"},
    "maximums": {"maximums": "unit,period,quantity\nG,2,0"},
    "availability": {"availability": "unit,period,availability\nG,1,0.5"},
    "demand": {"demand": "period,a,b\n1,3,\n2,4,1.5"},
    "capacity": {"units": "unit,node,capacity,marginal_cost\nG,b,,\nH,a,30,-2"},
    "every period": {"bids": BIDS + "town,buy,a,,5,\nmill,buy,a,2,1,70"},
}
NEWER_SETTINGS = {"shortage_price": 9, "reserve_shortage_price": 9, "currency": "zł", "timezone": "UTC"}


def test_the_short_forms_are_spelled_out_as_ordinary_rows():
    short = market(**PLAIN | NEWER["demand"] | NEWER["capacity"] | NEWER["every period"])
    rows = "town,buy,a,1,5,\ntown,buy,a,2,5,\nmill,buy,a,2,1,70\n"
    rows += "demand a,buy,a,1,3,\ndemand a,buy,a,2,4,\ndemand b,buy,b,2,1.5,"
    tables = {"bids": BIDS + rows, "units": "unit,node\nG,b\nH,a", "offers": OFFERS + "G,,100,10\nH,,30,-2"}
    long, plain = market(**PLAIN | tables), spelled_out(short)
    for name in ("bids", "units", "offers", "demand"):
        pd.testing.assert_frame_equal(getattr(plain, name), getattr(long, name))
    assert spelled_out(plain) is plain is spelled_out(short)
    assert spelled_out(long) is long
    assert pickle.loads(pickle.dumps(short)) == short != long


@pytest.mark.parametrize("name", ["tables", "book.xlsx"])
@pytest.mark.parametrize("new", [*NEWER, *NEWER_SETTINGS])
def test_anything_that_version_1_lacks_is_written_as_version_2_and_reads_back(new, name, tmp_path):
    case = market(**PLAIN | NEWER.get(new, {}))
    case = case.replace(**{new: NEWER_SETTINGS[new]}) if new in NEWER_SETTINGS else case
    cp.write(case, tmp_path / name, notes=True)
    assert cp.read(tmp_path / name) == case != market(**PLAIN)
    assert name != "tables" or "format_version = 2" in (tmp_path / name / "market.toml").read_text("utf-8")


def test_a_market_of_version_1_keeps_its_fingerprint_and_its_columns(tmp_path):
    case = market(**PLAIN, period_hours=0.0833)
    assert fingerprint(case) == "9663b63b74f41650ba619627c9588946e2d3f353d2884f72c600fd4907b26a76"
    cp.write(case, tmp_path)
    assert "format_version = 1" in (tmp_path / "market.toml").read_text()
    assert "capacity" not in (tmp_path / "units.csv").read_text()


def test_offers_hold_in_place_of_a_capacity_and_a_marginal_cost():
    assert market(**PLAIN | {"units": "unit,node,capacity\nG,b,100"}) == market(**PLAIN)
    for cells in ("90,10", "100,11", "about 100,"):
        with pytest.warns(cp.ClearpriceWarning, match=r"the offers hold.*\['G'\]"):
            case = market(**PLAIN | {"units": f"unit,node,capacity,marginal_cost\nG,b,{cells}"})
        assert case == market(**PLAIN)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"line_limits": LIMITS + "M,1,5,"}, "unknown line 'M': it has no row in lines"),
        (
            {"line_limits": LIMITS + "L,1,5,\nL,1,6,"},
            "row 1, column period: line 'L' has two rows for period 1",
        ),
        ({"line_limits": LIMITS + "L,1,5,-6"}, "leaves line 'L' no flow"),
        ({"maximums": "unit,period,quantity\nH,1,5"}, "unknown unit 'H'"),
        ({"maximums": "unit,period,quantity\nG,1,5\nG,1,5"}, "unit 'G' has two rows for period 1"),
        ({"availability": "unit,period,availability\nG,1,70"}, "'70' is above 1"),
        ({"demand": "period,a\n1,5\n1,6"}, "demand, row 1, column period: 1 appears twice"),
        ({"demand": "period,a\n1,-5"}, "demand, row 0, column a: '-5' is negative"),
        ({"demand": "period\n1"}, "a column for each node"),
        ({"demand": "a,b\n1,2"}, "column period: the column is missing"),
        (
            {"demand": "period,a\n1,5", "storage": "storage,node,power,capacity\ndemand a,a,1,1"},
            "already names",
        ),
        ({"units": "unit,node,capacity\nG,b,\nH,b,5"}, "column marginal_cost: unit 'H' has only a capacity"),
        ({"units": "unit,node,marginal_cost\nG,b,\nH,b,5"}, "unit 'H' has only a marginal_cost"),
        ({"units": "unit,node,capacity,marginal_cost\nG,b,,\nH,b,x,5"}, "'x' is not a number"),
        ({"units": "unit,node,capacity,marginal_cost,min_output\nG,b,,,\nH,b,5,1,6"}, "offers at most 5 MW"),
    ],
)
def test_a_fault_in_the_newer_tables_is_named_once(tables, message):
    with pytest.raises(cp.InputError, match=message) as error:
        market(**PLAIN | tables)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    "settings",
    [
        {"shortage_price": 0},
        {"reserve_shortage_price": "high"},
        {"currency": 5},
        {"period_labels": "ab"},
        {"period_labels": ["a", ""]},
        {"period_labels": ["a"], "periods": 2},
        {"period_minutes": 0},
        {"period_minutes": 15, "period_hours": 1},
    ],
)
def test_wrong_newer_settings_are_refused(settings):
    with pytest.raises(cp.InputError, match=r"settings: .*(price|currency|label|minutes)"):
        cp.Market(bids=demand(1, 1), **settings)


def test_the_name_shortage_is_taken_only_while_it_has_a_price():
    case = cp.Market(bids=demand(1).assign(participant="shortage"))
    with pytest.raises(cp.InputError, match="'shortage' is taken while shortage_price is set"):
        case.replace(shortage_price=100)


def test_labels_give_the_number_of_periods_and_are_cut_with_them():
    case = market(**PLAIN | NEWER["capacity"] | NEWER["demand"] | NEWER["line_limits"] | NEWER["maximums"])
    case = case.replace(periods=None, period_labels=["x", "y", "z"], period_minutes=15)
    assert (case.periods, case.period_hours, case.period_labels) == (3, 0.25, ("x", "y", "z"))
    short = first_periods(case, 1)
    assert short.period_labels == ("x",)
    assert [len(t) for t in (short.units, short.demand, short.line_limits, short.maximums)] == [2, 1, 1, 0]


def test_unchecked_changes_leave_the_first_market_as_it_was():
    case = market(**PLAIN | NEWER["demand"])
    spelled_out(case)
    changed = with_changes_unchecked(case, price_cap=7.0)
    assert (spelled_out(changed).price_cap, case.price_cap) == (7, 4000)


@pytest.mark.parametrize(
    ("typed", "minutes"),
    [(0.0833, 5), (0.08333333, 5), (0.083, 5), (0.08, 5), (0.167, 10), (0.17, 10), (0.166, 10), (0.33, 20),
     (0.3333, 20), (0.0167, 1), (0.1, 6), (0.25, 15), (0.3, 18), (1.01, 60.6), (0.125, 7.5), (0.001, 0.06)],
)  # fmt: skip
def test_a_rounded_period_length_is_the_minutes_that_it_stands_for(typed, minutes):
    case = cp.Market(bids=demand(1), period_hours=typed)
    assert (case.period_hours, spelled_out(case).period_hours * 60) == (typed, pytest.approx(minutes, 1e-12))


@pytest.mark.parametrize(
    ("period", "typed", "minutes"),
    [(1 / 12, 0.1667, 10), (0.0833, 0.3333, 20), (0.17, 1.17, 70), (0.167, 0.501, 30), (0.08, 2, 120),
     (1, 0.3333, 20), (1, 1.01, 60.6), (0.25, 0.3, 18)],
)  # fmt: skip
def test_other_rounded_durations_neither_gain_nor_lose_a_period(period, typed, minutes):
    tables = {
        "units": table("unit,node\nG,b").assign(min_up=typed, min_down=typed, initial_status=-typed),
        "startup_costs": f"unit,hours_offline,cost\nG,{typed},5",
        "weights": f"period,hours\n1,{typed}",
    }
    plain = spelled_out(market(period, **PLAIN | tables))
    unit = plain.units.iloc[0]
    found = [unit["min_up"], unit["min_down"], -unit["initial_status"]]
    found += [*plain.startup_costs["hours_offline"], *plain.weights["hours"]]
    assert found == pytest.approx([minutes / 60] * 5, 1e-12)
