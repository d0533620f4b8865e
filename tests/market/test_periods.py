"""Periods as people name them, and the one time axis that is made of them."""

import datetime as dt

import pandas as pd
import pytest

import clearprice as cp

HOURS = range(24)


def bids(periods, name="load", **columns):
    """A bid in each period, whose quantity is its place in the list."""
    rows = {"participant": name, "side": "buy", "node": "n", "quantity": range(1, len(periods) + 1)}
    return pd.DataFrame(
        rows | {"price": None} | (columns if "hour" in columns else {"period": periods} | columns)
    )


def reserves(periods):
    return pd.DataFrame({"period": periods, "quantity": 1})


def berlin(day, step="h"):
    start = pd.Timestamp(day, tz="Europe/Berlin")
    return pd.date_range(start, start + pd.DateOffset(days=1), freq=step, inclusive="left")


def on_the_clock(day, step="h"):
    return list(berlin(day, step).strftime("%Y-%m-%d %H:%M"))


def headed(header, table):
    return table.rename(columns={"period": header})


def in_order(case):
    return case.bids["period"].tolist() == list(range(1, case.periods + 1))


@pytest.mark.parametrize(
    ("periods", "minutes"),
    [
        (["0", "1", "2"], 60),
        (["H1", "H2", "H3"], 60),
        (["H9", "H10", "H11"], 60),
        (["HE01", "HE02", "HE02X", "HE03"], 60),
        (["Hour 1", "Hour 2"], 60),
        (["1", "2A", "2B", "3"], 60),
        (["H1Q3", "H1Q4", "H2Q1"], 15),
        (["H1Q1"], 15),
        (["00:00", "00:30", "01:00"], 30),
        (["11:00 AM", "12:00 PM", "1:00 PM"], 60),
        (["22:00", "23:00", "24:00"], 60),
        (["22:00", "23:00", "00:00", "01:00"], 60),
        (["01:00", "02:00A", "02:00B", "03:00"], 60),
        (["00:00-00:15"], 15),
        (["22-23", "23-00"], 60),
        (["01 - 02", "02 - 03A", "02 - 03B", "03 - 04"], 60),
        (["01.01.2026 23:00 - 02.01.2026 00:00", "02.01.2026 00:00 - 02.01.2026 01:00"], 60),
        (
            [
                "29.03.2026 00:00 - 29.03.2026 01:00",
                "29.03.2026 01:00 - 29.03.2026 03:00",
                "29.03.2026 03:00 - 29.03.2026 04:00",
            ],
            60,
        ),
        (["2026-01-05 03:00-04:00", "2026-01-05 04:00-05:00"], 60),
        (["2026-01-05 04:00-05:00", "2026-01-05 04:05-05:00"], 5),
        (["2026-01-05T23:00:00Z", "2026-01-06T01:00:00+01:00"], 60),
        (["13/01/2026 23:00", "14/01/2026 00:00"], 60),
        (["1/31/2026 11:00 PM", "2/1/2026 12:00 AM"], 60),
        (["01/02/2026 23:00", "02/02/2026 00:00"], 60),
        (["28 Mar 2026 00:00", "Mar 28, 2026 04:00"], 240),
        (["2026-03-28", "2026-03-29", "2026-03-30"], 1440),
        (["2026-03-08 01:00", "2026-03-08 03:00", "2026-03-08 04:00"], 60),
        (on_the_clock("2026-03-29", "15min"), 15),
    ],
)
def test_labels_give_the_order_and_the_length_and_are_kept(periods, minutes):
    case = cp.Market(bids=bids(periods))
    assert (case.period_labels, case.period_hours * 60, in_order(case)) == (tuple(periods), minutes, True)


def test_the_order_of_the_rows_does_not_matter():
    case = cp.Market(bids=bids(["10:00", "08:00", "09:00"]), reserves=reserves(["9:00"]))
    assert (case.bids["period"].tolist(), case.reserves["period"].tolist()) == ([3, 1, 2], [2])


@pytest.mark.parametrize(
    ("periods", "labels"),
    [
        ([dt.time(23), dt.timedelta(days=1)], ("23:00", "24:00")),
        (
            [dt.datetime(2026, 1, 5), dt.datetime(2026, 1, 5, 0, 59, 59, 997000)],
            ("2026-01-05 00:00", "2026-01-05 01:00"),
        ),
        (berlin("2026-10-25")[2:4], ("2026-10-25 02:00+02:00", "2026-10-25 02:00+01:00")),
    ],
)
def test_cells_of_times_get_labels_in_iso_form(periods, labels):
    assert cp.Market(bids=bids(periods)).period_labels == labels


@pytest.mark.parametrize("timezone", [None, "Europe/Berlin"])
@pytest.mark.parametrize(("day", "hours"), [("2026-03-29", 23), ("2026-10-25", 25)])
@pytest.mark.parametrize("step", [60, 15])
def test_the_days_on_which_the_clocks_change(day, hours, step, timezone):
    case = cp.Market(bids=bids(on_the_clock(day, f"{step}min")), timezone=timezone)
    assert (case.periods, len(set(case.period_labels)), in_order(case)) == (
        hours * 60 // step,
        case.periods,
        True,
    )


@pytest.mark.parametrize("order", ["by step", "by period", "newest first"])
def test_a_repeated_hour_with_several_steps(order):
    steps = pd.concat([bids(on_the_clock("2026-10-25"), price=price) for price in (50, 40)])
    steps = (
        steps
        if order == "by step"
        else steps.sort_values("quantity", kind="stable", ascending=order == "by period")
    )
    found = cp.Market(bids=steps).bids
    assert found["period"].tolist() == found["quantity"].tolist()


def test_a_clock_that_does_not_change_has_24_hours_on_that_day():
    steps = bids([f"2026-10-25 {hour:02}:00" for hour in HOURS])
    assert cp.Market(bids=pd.concat([steps, steps])).periods == 24


@pytest.mark.parametrize(
    ("days", "minutes"),
    [
        ({"2026-01-05": range(1, 25), "2026-01-06": range(1, 25)}, 60),
        ({"05.01.2026": HOURS, "06.01.2026": HOURS}, 60),
        ({"2026-01-05": range(1, 97), "2026-01-06": range(1, 97)}, 15),
        ({"2026-01-05": range(1, 25), "2026-01-06": range(25, 49)}, 60),
        ({"2026-03-29": range(1, 24), "2026-03-30": range(1, 25)}, 60),
        ({"2026-03-29": [1, 2, *range(4, 25)], "2026-03-30": range(1, 25)}, 60),
        ({"2026-10-25": range(1, 26), "2026-10-26": range(1, 25)}, 60),
        ({"2026-10-25": [1, 2, "3A", "3B", *range(4, 25)]}, 60),
        ({"2026-10-25": [1, 2, 3, *range(3, 25)]}, 60),
        ({dt.datetime(2026, 1, 5): [dt.time(23, 30)], dt.datetime(2026, 1, 6): [dt.time(0)]}, 30),
    ],
)
def test_a_date_and_an_hour_in_two_columns(days, minutes):
    dates, hours = zip(*((day, hour) for day, hours in days.items() for hour in hours), strict=True)
    case = cp.Market(bids=bids(hours, hour=hours, Date=dates))
    assert (case.periods, case.period_hours * 60, in_order(case)) == (len(hours), minutes, True)


@pytest.mark.parametrize("header", ["Hour ending", "Time"])
@pytest.mark.parametrize("dates", [["2026-01-05"] * 24, ["2026-01-05"] * 23 + ["2026-01-06"]])
def test_a_midnight_that_ends_the_day_comes_last(header, dates):
    table = bids([f"{(hour + 1) % 24:02}:00" for hour in HOURS], Date=dates)
    assert in_order(cp.Market(bids=headed(header, table)))


def test_a_header_gives_the_length_or_asks_for_it():
    assert cp.Market(bids=headed("Period (15 min)", bids([1, 2]))).period_hours == 0.25
    with pytest.warns(cp.ClearpriceWarning, match="each of the 48 periods .* is read as an hour"):
        cp.Market(bids=headed("Settlement period", bids(range(1, 49))))


def test_an_hour_and_its_quarter_in_two_columns():
    case = cp.Market(bids=bids([1, 1, 2], hour=[1, 1, 2], Quarter=[3, 4, 1]))
    assert (case.period_labels, case.period_hours) == (("H1Q3", "H1Q4", "H2Q1"), 0.25)


def test_a_start_and_an_end_in_two_columns():
    case = cp.Market(bids=bids(["00:00"], End="00:15").rename(columns={"period": "Start"}))
    assert (case.period_labels, case.period_hours) == (("00:00 - 00:15",), 0.25)


def test_whole_numbers_in_any_notation_are_no_labels():
    assert cp.Market(bids=bids(["1.000e+00", "+2", "03", "4.0"])) == cp.Market(bids=bids([1, 2, 3, 4]))


def test_a_date_beside_periods_counts_only_where_a_participant_has_a_number_on_two_days():
    assert (
        cp.Market(bids=bids([*range(1, 25)] * 2, date=["2026-01-05"] * 24 + ["2026-01-06"] * 24)).periods
        == 48
    )
    with pytest.warns(cp.ClearpriceWarning, match="ignored the unknown columns 'date'"):
        made = pd.concat([bids([1, 2], date="2026-01-05"), bids([1, 2], "mill", date="2026-01-06")])
        assert cp.Market(bids=made).periods == 2


def test_a_date_beside_periods_that_are_numbered_through_is_ignored():
    with pytest.warns(cp.ClearpriceWarning, match="ignored the unknown columns 'date'"):
        assert cp.Market(bids=bids([1, 2], date=["2026-01-05", "2026-01-06"])) == cp.Market(bids=bids([1, 2]))


@pytest.mark.parametrize(
    ("periods", "others", "numbers"),
    [
        (HOURS, [14], [15]),
        (["H1", "H2", "H3"], [3], [3]),
        (on_the_clock("2026-01-05"), ["14:00"], [15]),
        (on_the_clock("2026-01-05"), range(1, 25), range(1, 25)),
        (on_the_clock("2026-01-05"), [f"HE{hour + 1}" for hour in HOURS], range(1, 25)),
        (["1", "2A", "2B", "3"], range(1, 5), range(1, 5)),
        (berlin("2026-01-05"), ["2026-01-04T23:00Z"], [1]),
    ],
)
def test_tables_in_different_styles_line_up_where_there_is_no_doubt(periods, others, numbers):
    case = cp.Market(bids=bids(periods), reserves=reserves(others))
    assert (case.periods, case.reserves["period"].tolist()) == (len(periods), list(numbers))


def test_the_timezone_joins_local_times_to_those_in_utc():
    utc = pd.DataFrame({"Time (UTC)": ["2026-07-01 00:00"], "quantity": 1})
    case = cp.Market(bids=bids(on_the_clock("2026-07-01")), reserves=utc, timezone="Europe/Berlin")
    assert case.reserves["period"].tolist() == [3]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bids": bids(["01/02/2026 00:00", "01/02/2026 01:00"])}, "may have the day or the month first"),
        ({"bids": bids(["13/01/2026", "01/14/2026"])}, "differ in whether the day comes first"),
        (
            {"bids": bids(["00:00", "01:00", "03:00", "04:00"])},
            "row 2, .*'03:00' comes 2 hours after '01:00'",
        ),
        ({"bids": bids(on_the_clock("2026-03-29")), "timezone": "UTC"}, "comes 2 hours after"),
        ({"bids": bids(["2026-03-29 02:00"]), "timezone": "Europe/Berlin"}, "does not exist on that day"),
        (
            {"bids": bids(["00:00"]), "timezone": "Europe/Nowhere"},
            "timezone is 'Europe/Nowhere', which is unknown",
        ),
        ({"bids": bids(["00-01", "01-02", "02-06"])}, "'02-06' is not as long as '00-01'"),
        ({"bids": bids(["00:00", "00:15"]), "period_hours": 1}, "set to 60 minutes, but .* last 15"),
        ({"bids": bids(["H1Q1"]), "period_minutes": 30}, "set to 30 minutes"),
        ({"bids": bids(["00:00", "01:00"]), "periods": 6}, "periods is 6, but .* make 2"),
        ({"bids": bids(["H1", "peak"])}, "row 1, column period: 'peak' is not a period"),
        ({"bids": bids(["H1", "01:00"])}, "not in the style of 'H1'"),
        (
            {"bids": bids(HOURS), "reserves": reserves(range(1, 25))},
            "'24' looks counted from 1, but bids counts",
        ),
        ({"bids": pd.concat([bids(HOURS), bids(range(1, 25), "mill")])}, "'24' looks counted from 1"),
        (
            {"bids": bids(on_the_clock("2026-01-05")), "reserves": reserves([15])},
            "cannot be matched beyond doubt",
        ),
        (
            {"bids": bids(["1", "2A", "2B", "3"]), "reserves": reserves([1, 2, 3])},
            "comes twice in other tables",
        ),
        ({"bids": bids(berlin("2026-01-05")), "reserves": reserves(["2026-01-05 03:00"])}, "or set timezone"),
        ({"bids": bids(on_the_clock("2026-01-05")), "reserves": reserves(["2026-01-05"])}, "is a whole day"),
        (
            {"bids": bids(on_the_clock("2026-10-25")), "reserves": reserves(["2026-10-25 02:00"])},
            "comes twice when",
        ),
        (
            {"bids": bids([text[11:] for text in on_the_clock("2026-10-25")])},
            "has twice the rows of other hours",
        ),
        ({"bids": bids([1, 1], hour=[1, 1], Weekday=["Mon", "Tue"])}, "'Weekday' divides 'hour' further"),
        ({"bids": headed("Hour", bids([1, 2])), "period_minutes": 15}, "'Hour' counts periods of 60 minutes"),
        ({"bids": bids(HOURS), "reserves": headed("HE", reserves([15]))}, "'15' names an hour by its end"),
        (
            {"bids": bids(["13:00", "14:00", "15:00"]), "reserves": reserves(["13:00-15:00"])},
            "^reserves.* spans several periods",
        ),
        (
            {"bids": headed("Hour ending", bids(["14:00", "15:00"])), "reserves": reserves(["14:00-15:00"])},
            "seems to name each period by its end",
        ),
        (
            {
                "bids": bids(berlin("2026-01-05").tz_localize(None) + pd.Timedelta("1h")),
                "reserves": headed("Start", reserves(["2026-01-05 14:00"])),
            },
            "seems to name each period by its end",
        ),
        ({"bids": bids([1, 1], hour=[1, 1], Minute=[0, 30])}, "'Minute' divides 'hour' further"),
        (
            {
                "bids": bids(on_the_clock("2026-01-05", "15min")),
                "reserves": reserves(on_the_clock("2026-01-05")),
            },
            "are 1 hour apart, but a period lasts 15 minutes",
        ),
        (
            {"bids": bids([f"{h}:00" for h in HOURS]), "reserves": reserves([f"{h + 1}:00" for h in HOURS])},
            "seems to name each period by its end",
        ),
    ],
)
def test_periods_in_doubt_get_one_message(arguments, message):
    with pytest.raises(cp.InputError, match=message) as error:
        cp.Market(**arguments)
    assert len(str(error.value).splitlines()) == 1


def test_a_table_that_starts_at_1_beside_one_from_0_is_pointed_out():
    with pytest.warns(
        cp.ClearpriceWarning, match="reserves: rows that start at 1 are read as the second period"
    ):
        cp.Market(bids=bids(HOURS), reserves=reserves([1, 2]))


def test_a_period_that_no_row_names_gets_a_label_too():
    with pytest.warns(cp.ClearpriceWarning, match=r"periods 1 \(HE01\), 3 \(HE03\), 5 \(HE05\)"):
        case = cp.Market(bids=bids(["HE02", "HE04"]), periods=5)
    assert case.period_labels == tuple(f"HE0{h}" for h in range(1, 6))


def test_a_changed_market_takes_its_labels_and_its_numbers():
    case = cp.Market(bids=bids(["00:00", "00:15"]))
    assert case.replace(reserves=reserves(["0:15"])) == case.replace(reserves=reserves([2])) != case
    with pytest.raises(cp.InputError, match="'00:30' is neither a number from 1 nor in period_labels"):
        case.replace(reserves=reserves(["00:30"]))


@pytest.mark.parametrize("out", ["tables", "tables.xlsx"])
@pytest.mark.parametrize(
    "case",
    [
        cp.Market(bids=bids(HOURS)),
        cp.Market(bids=bids(on_the_clock("2026-10-25", "5min")), timezone="Europe/Berlin"),
        cp.Market(bids=bids([1, 2, 3, 4]), period_labels=["value", "=1", "a \"b\" \\ 'c'\u2028[", "# 夜🌙"]),
    ],
)
def test_labels_read_back(case, out, tmp_path):
    cp.write(case, tmp_path / out)
    assert cp.read(tmp_path / out) == case
