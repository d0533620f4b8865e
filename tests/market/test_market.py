import pickle

import pandas as pd
import pytest

import clearprice as cp
from clearprice.market import first_periods
from markets import demand, market, random_market, table

OFFERS = "unit,period,quantity,price\nG,,100,10"
BIDS = "participant,side,node,period,quantity,price\n"
BLOCKS = "block,side,node,period,quantity,price,min_ratio\n"


def test_a_market_cannot_be_changed_from_outside():
    bids = demand(5.0, 6.0)
    case = cp.Market(bids=bids)
    bids.loc[0, "quantity"] = 99
    copy = case.bids
    copy.loc[1, "quantity"] = 99
    with pytest.raises(AttributeError):
        case.periods = 3
    with pytest.raises(AttributeError):
        case.bids = copy
    assert cp.Market.bids.__doc__ == "Divisible steps to buy or sell."
    assert case.bids["quantity"].tolist() == [5, 6]


def test_replace_gives_a_new_market_and_equality_goes_by_content():
    case = random_market(0)
    assert case.replace() == pickle.loads(pickle.dumps(case)) == case
    assert len({case, case.replace(), case.replace(period_hours=2)}) == 2


def test_empty_cells_take_their_defaults():
    unit = market(units="unit,node,ramp_up\nG,n,", offers=OFFERS).units.iloc[0]
    assert (unit["min_output"], unit["ramp_up"], unit["must_run"]) == (0, float("inf"), False)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"bids": BIDS + "a,hold,n,1,5,1"}, "bids, row 0, column side: 'hold' is not buy or sell"),
        ({"bids": BIDS + "a,buy,,1,5,1"}, "column node: the cell is empty"),
        ({"bids": BIDS + "a,buy,n,1,-5,1"}, "column quantity: '-5' is negative"),
        ({"bids": BIDS + "a,buy,n,1,5,cheap"}, "column price: 'cheap' is not a number"),
        ({"bids": BIDS + "a,buy,n,1,5,NaN"}, "column price: 'NaN' is not a number"),
        ({"bids": BIDS + "a,buy,n,1,inf,1"}, "column quantity: 'inf' is above"),
        ({"bids": BIDS + "a,buy,n,-1,5,1"}, "column period: '-1' is not a period"),
        ({"bids": BIDS + "a,buy,n,1.5,5,1"}, "'1.5' is not a period"),
        ({"bids": BIDS + "a,buy,n,46109,5,1"}, "'46109' is not a period.* 1 to 10,000"),
        (
            {"bids": "participant,side,node,period,price\na,buy,n,1,5"},
            "column quantity: the column is missing",
        ),
        ({"bids": BIDS}, "no bids, units, storage or blocks"),
        ({"units": "unit,node,min_ouput\nG,n,5", "offers": OFFERS}, "did you mean 'min_output'"),
        ({"units": "unit,node\nG,n\nG,n", "offers": OFFERS}, "row 1, column unit: 'G' appears twice"),
        ({"units": "unit,node\nG,n\nH,n", "offers": OFFERS}, "unit 'H' has no row in offers"),
        ({"bids": demand(1), "offers": OFFERS}, "offers, row 0, column unit: unknown unit 'G'"),
        ({"units": "unit,node,min_output\nG,n,101", "offers": OFFERS}, "unit 'G' offers at most 100 MW"),
        (
            {"units": "unit,node,min_output,startup_limit\nG,n,40,30", "offers": OFFERS},
            "column startup_limit: unit 'G' could never start: .* 30 MW is below its minimum output of 40",
        ),
        (
            {"units": "unit,node,min_output,shutdown_limit\nG,n,40,0", "offers": OFFERS},
            "could never shut down",
        ),
        ({"units": "unit,node,must_run\nG,n,maybe", "offers": OFFERS}, "'maybe' is not true, false, 1 or 0"),
        (
            {"units": "unit,node,initial_status\nG,n,0", "offers": OFFERS},
            "0 does not say whether unit 'G' is on",
        ),
        ({"units": "unit,node,initial_output\nG,n,5", "offers": OFFERS}, "initial_status must be hours on"),
        (
            {
                "units": "unit,node,startup_cost\nG,n,9",
                "offers": OFFERS,
                "startup_costs": "unit,hours_offline,cost\nG,4,8",
            },
            "gets cheaper with time offline: 9, then 8",
        ),
        (
            {"bids": BIDS + "G,buy,n,1,5,1", "units": "unit,node\nG,n", "offers": OFFERS},
            "'G' already names a",
        ),
        ({"blocks": BLOCKS + "B,sell,n,1,5,1,\nB,sell,n,1,5,1,"}, "block 'B' has two rows for period 1"),
        (
            {"blocks": BLOCKS + "B,sell,n,1,5,1,\nB,buy,n,2,5,1,"},
            "block 'B' has buy here and sell in its first",
        ),
        ({"blocks": BLOCKS + "B,sell,n,1,5,1,50"}, "column min_ratio: '50' is above 1"),
    ],
)
def test_a_fault_is_named_with_its_place(tables, message):
    with pytest.raises(cp.InputError, match=message):
        market(**tables)


def test_all_faults_come_at_once_with_one_line_for_each_cause():
    with pytest.raises(cp.InputError) as error:
        market(bids=BIDS + "a,hold,n,1,5,1\n" + "a,buy,n,1,-5,1\n" * 100)
    assert str(error.value).splitlines() == [
        "bids, row 0, column side: 'hold' is not buy or sell",
        "bids, row 1, column quantity: '-5' is negative "
        "(100 rows in all; also row 2, row 3, row 4, row 5, ...)",
    ]


@pytest.mark.parametrize(
    "settings",
    [{"period_hours": 0}, {"period_hours": "1"}, {"periods": 1}, {"periods": 2.5}, {"price_cap": -600}],
)
def test_wrong_settings_are_refused(settings):
    with pytest.raises(cp.InputError, match=r"period|price_cap"):
        cp.Market(bids=demand(1, 1), **settings)


def test_an_unknown_column_is_ignored_with_a_warning():
    with pytest.warns(cp.ClearpriceWarning, match="bids: ignored the unknown columns 'comment'"):
        assert cp.Market(bids=demand(1).assign(comment="x")) == cp.Market(bids=demand(1))


def test_numbers_as_names_are_text():
    case = cp.Market(bids=pd.concat([demand(1).assign(node=101), demand(1).assign(node=102.0)]))
    assert case.nodes == ("101", "102")


def test_the_first_periods_drop_a_unit_that_offers_only_later():
    case = market(bids=demand(1, 2, 3), units="unit,node\nG,n\nlate,n", offers=table(OFFERS + "\nlate,3,5,5"))
    short = first_periods(case, 2)
    assert (short.periods, len(short.bids), short.units["unit"].tolist()) == (2, 2, ["G"])
    with pytest.raises(cp.InputError, match="periods is 4, but the case has periods 1 to 3"):
        first_periods(case, 4)
