"""The tables commitment_costs, inflows, storage_limits, converters and carriers."""

import pytest

import clearprice as cp
from clearprice.market import first_periods
from clearprice.market.market import format_version
from energy_systems import energy_system
from markets import demand, market, table

STORAGE = "storage,node,power,capacity,final_charge\nlake,n,5,20,10"
CONVERTERS = "converter,from,to,period,capacity,minimum,efficiency\n"


@pytest.mark.filterwarnings("ignore::clearprice.ClearpriceWarning")
@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
def test_they_read_back_as_they_were_written(name, tmp_path):
    case = energy_system(1).replace(carriers=table("participant,carrier\nG0,coal\nC0,link"))
    cp.write(case, tmp_path / name, notes=True)
    assert cp.read(tmp_path / name) == case


def test_only_a_cost_that_is_used_needs_version_2():
    case = market(bids=demand(1), storage=STORAGE)
    assert format_version(case) == 1
    assert format_version(case.replace(storage=case.storage.assign(holding_cost=1))) == 2


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"inflows": "storage,period,quantity\npond,1,3"}, "unknown storage 'pond'"),
        ({"inflows": "storage,period,quantity\nlake,1,3\nlake,1,4"}, "two rows for period 1"),
        ({"commitment_costs": "unit,period,startup_cost\nG,1,3"}, "unknown unit 'G'"),
        ({"storage_limits": "storage,period,min_charge\nlake,1,21"}, "at least 21 MWh in period 1"),
        ({"storage_limits": "storage,period,capacity\nlake,2,9"}, "rules out the final_charge"),
        ({"converters": CONVERTERS + "c,n,n,,5,,"}, "ends where it begins"),
        ({"converters": CONVERTERS + "c,n,m,,5,6,"}, "below its minimum"),
        ({"converters": CONVERTERS + "c,n,m,,5,,\nc,n,m,,6,,"}, "two rows for every period"),
        ({"converters": CONVERTERS + "c,n,m,,5,,\nc,n,k,1,6,,"}, "nodes cannot change"),
        ({"converters": CONVERTERS + "lake,n,m,,5,,"}, "already names a participant"),
        ({"carriers": "participant,carrier\nlake,hydro\nlake,wind"}, "appears twice"),
    ],
)
def test_a_fault_is_named(tables, message):
    with pytest.raises(cp.InputError, match=message):
        market(bids=demand(1, 1), storage=STORAGE, **tables)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("c,n,m,1,5,,", "in period 2, where it is idle"),
        ("c,n,m,,5,,90", "percentage"),
        ("c,n,m,,5,-5,0.9", "in reverse"),
    ],
)
def test_a_likely_slip_in_a_converter_gets_a_warning(row, message, tmp_path):
    cp.write(market(bids=demand(1, 1), converters=CONVERTERS + row), tmp_path / "case")
    with pytest.warns(cp.ClearpriceWarning, match=message):
        cp.read(tmp_path / "case")


def test_an_empty_cell_for_one_period_takes_the_value_for_every_period():
    case = market(bids=demand(1, 1), converters=CONVERTERS + "c,n,m,,5,1,70%\nc,n,m,2,3,0,")
    assert case.converters[["minimum", "efficiency"]].to_numpy().tolist() == [[1, 0.7], [0, 0.7]]


def test_inflows_may_be_wide_with_timestamps_and_are_cut_with_the_horizon():
    case = market(
        None,
        demand="time,n\n2026-01-05 00:00,1\n2026-01-05 03:00,1\n2026-01-05 06:00,1",
        storage="storage,node,power,capacity,holding cost (EUR/kWh/h)\nlake,n,5,20,0.002",
        inflows="time,lake (MWh)\n2026-01-05 03:00,12\n2026-01-05 06:00,6",
        converters=CONVERTERS + "late,n,m,2026-01-05 06:00,5,,",
        carriers="name,fuel\nlake,hydro\nlate,link",
    )
    short = first_periods(case, 2)
    assert short.inflows.to_numpy().tolist() == [["lake", 2, 4]]
    assert short.carriers.to_numpy().tolist() == [["lake", "hydro"]]
    assert short.storage["holding_cost"].tolist() == [2]


def test_a_file_of_flows_is_no_misspelling_of_inflows(tmp_path):
    cp.write(market(bids=demand(1)), tmp_path)
    (tmp_path / "flows.csv").write_text("line,period,flow\n")
    with pytest.warns(cp.ClearpriceWarning, match="flows.csv"):
        cp.read(tmp_path)


def test_a_converter_of_one_period_works_all_day_under_day_ahead(tmp_path):
    units = "unit,node,capacity,marginal_cost\nG,m,9,1"
    cp.write(market(bids=demand(1), units=units, converters=CONVERTERS + "c,m,n,,5,,\nc,m,n,1,7,,"), tmp_path)
    converters = cp.read(tmp_path, day_ahead=True).converters
    assert (converters["capacity"].tolist(), converters["period"].isna().all()) == ([7], True)
