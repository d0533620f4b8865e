"""Wide tables, totals, columns that are left out, and lines by period."""

import pandas as pd
import pytest

import clearprice as cp
from markets import market

BIDS = "participant,side,node,period,quantity,price\n"
BASE = {
    "bids": BIDS + "a,buy,DE,1,5,\na,buy,DE,2,6,\nb,buy,FR,1,7,30",
    "units": "unit,node\nG,DE\nH,FR",
    "offers": "unit,period,quantity,price\nG,,100,10\nH,,50,20",
    "lines": "line,from,to,capacity,reactance\nDE-FR,DE,FR,9,",
}
DEMAND = "period,DE,FR\n1,1,2\n2,3,4"
LIMITS = "line,period,capacity,reverse_capacity\n"


@pytest.mark.parametrize(
    ("name", "written", "plain"),
    [
        (
            "bids",
            "name,side,zone,price,1,2,Total\na,buy,DE,,5,6,11\nb,buy,FR,30,7,-,7\nTotal,,,,12,6,18",
            None,
        ),
        ("bids", BASE["bids"] + "\nTotal,,,,18,\n,,,Sum,18,", None),
        ("bids", BASE["bids"] + "\n,,,,18,", None),
        ("bids", "participant,side,node,period,quantity\na,buy,DE,1,5", BIDS + "a,buy,DE,1,5,"),
        ("offers", "unit,quantity,price\nG,100,10\nH,50,20\nTotal,999,", None),
        ("offers", "unit,quantity,price\nG,100,10\nH,50,20\nTotal,150,30", None),
        (
            "offers",
            "unit,quantity,1,2\nG,9,10,11\nH,5,20,",
            "unit,period,quantity,price\nG,1,9,10\nG,2,9,11\nH,1,5,20",
        ),
        ("lines", "from,to,NTC\nDE,FR,9", None),
        ("lines", "border,capacity\nDE-FR,9", None),
        ("demand", "Hour,DE (GW),Load FR\n1,0.001,2\n2,0.003,4", DEMAND),
        ("demand", "period,DE,FR,Total\n1,1,2,3\n2,3,4,7\nTotal,4,6,10", DEMAND),
        ("demand", "period,DE,FR\n,kW,MW\n1,1000,2\n2,3000,4", DEMAND),
        ("demand", "zone,hour,load\nDE,1,1\nDE,2,3\nFR,1,2\nFR,2,4", DEMAND),
        ("demand", "PERIOD,de,Fr\n-,-,-\n1,1,2\n2,3,4", DEMAND),
        ("demand", "zone,1,2\nDE,1,3\nFR,2,4", DEMAND),
        (
            "availability",
            "hour,G (%),H\n1,50,\n2,25,0.1",
            "unit,period,availability\nG,1,0.5\nG,2,0.25\nH,2,0.1",
        ),
        ("maximums", "generator,1,2\nG,0,70", "unit,period,quantity\nG,1,0\nG,2,70"),
        ("line_limits", "hour,DE-FR\n1,3\n2,4", LIMITS + "DE-FR,1,3,\nDE-FR,2,4,"),
        ("line_limits", "hour,DE>FR,FR>DE\n1,3,5\n2,,6", LIMITS + "DE-FR,1,3,5\nDE-FR,2,9,6"),
        ("line_limits", "from,to,hour,NTC\nDE,FR,1,3", LIMITS + "DE-FR,1,3,9"),
        ("line_limits", "line,from,to,hour,NTC\nDE-FR,FR,DE,1,3", LIMITS + "DE-FR,1,9,3"),
        ("line_limits", "line,from,to,hour,NTC\nDE-FR,DE,FR,1,3", LIMITS + "DE-FR,1,3,"),
        ("line_limits", "hour,NTC DE->FR,NTC FR->DE\n1,3,5", LIMITS + "DE-FR,1,3,5"),
        ("line_limits", "direction,1\nDE>FR,3\nFR>DE,5", LIMITS + "DE-FR,1,3,5"),
        ("demand", "Zone (kW),1,2\nDE,1000,3000\nFR,2000,4000", DEMAND),
        ("demand", "Hour (kW),DE,FR\n1,1000,2000\n2,3000,4000", DEMAND),
        ("demand", "zone,unit,1,2\nDE,kW,1000,3000\nFR,MW,2,4", DEMAND),
        ("demand", "zone,1,2\n,kW,\nDE,1000,3000\nFR,2000,4000", DEMAND),
        ("demand", "period,DE,FR\n1,1,2\nperiod,DE,FR\n2,3,4", DEMAND),
        (
            "demand",
            'period,DE,FR,Total\n1,"1,021","0,5","1,521"',
            "period,DE,FR\n1,1.021,0.5",
        ),
    ],
)
def test_another_layout_gives_the_same_market(name, written, plain):
    assert market(**BASE | {name: written}) == market(**BASE | {name: plain or BASE[name]})


def test_a_frame_may_have_its_timestamps_as_its_index():
    demand = pd.DataFrame({"DE": [1, 2]}, pd.date_range("2026-01-05", periods=2, freq="15min"))
    case = cp.Market(demand=demand)
    assert (case.demand.to_numpy().tolist(), case.period_hours) == ([[1, 1], [2, 2]], 0.25)


@pytest.mark.parametrize(
    "tables",
    [
        {"lines": "line,from,to,period,capacity\nDE-FR,DE,FR,1,3\nDE-FR,DE,FR,2,9"},
        {"lines": "line,from,to,1,2\nDE-FR,DE,FR,3,9"},
        {"lines": None, "line_limits": "hour,DE-FR\n1,3\n2,9"},
    ],
)
def test_lines_with_a_row_for_each_period_become_line_limits(tables):
    assert market(**BASE | tables) == market(**BASE, line_limits=LIMITS + "DE-FR,1,3,\nDE-FR,2,9,")


def test_a_transfer_capacity_for_each_direction_holds_in_that_direction_alone():
    lines = market(**BASE | {"lines": "from,to,NTC\nDE,FR,9\nFR,DE,4"}).lines
    assert lines[["capacity", "reverse_capacity"]].to_numpy().tolist() == [[9, 0], [4, 0]]


@pytest.mark.parametrize("limits", ["border,1,2\nDE-FR,9,8\nFR-DE,4,3", "from,to,1,2\nDE,FR,9,8\nFR,DE,4,3"])
def test_limits_by_direction_need_no_list_of_lines(limits):
    case = market(demand=DEMAND, line_limits=limits)
    assert case.line_limits["capacity"].tolist() == [9, 8, 4, 3]
    assert case.line_limits["reverse_capacity"].eq(0).all()


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"lines": "line,from,to,capacity\nDE-FR,DE,FR,9\nFR-DE,FR,DE,4"}, "are read as two lines"),
        (
            {"bids": BIDS + "a,buy,DE,1,5,\na,buy,DE,2,6,\na,buy,DE,3,7,\na,buy,DE,,18,"},
            "row 3: '18' holds the sum of other rows, and is bid in every period",
        ),
    ],
)
def test_rows_that_probably_count_twice_get_a_warning(tables, message):
    with pytest.warns(cp.ClearpriceWarning, match=message):
        market(**BASE | tables)


def test_a_quantity_headed_energy_is_in_mwh():
    case = market(0.25, bids="participant,side,period,Energy\na,buy,1,5")
    assert case.bids["quantity"].tolist() == [20]


def test_an_ignored_column_may_hold_anything():
    with pytest.warns(cp.ClearpriceWarning, match="unknown columns 'tags'"):
        assert cp.Market(bids=market(**BASE).bids.assign(tags=[[1], {}, None])).periods == 2


def test_one_zone_needs_no_node():
    tables = {
        "units": "unit,Pmax,marginal_cost\nG,9,1",
        "bids": "participant,side,period,quantity\na,buy,1,5",
    }
    assert market(**tables).nodes == ("system",)
    assert market(**tables, demand="hour,load\n1,2").demand.columns.tolist() == ["period", "system"]
    assert market(**tables, demand="hour,DE\n1,2").nodes == ("DE",)


@pytest.mark.filterwarnings("error")
def test_no_limit_is_no_sum_of_other_rows():
    case = market(units="unit,node,capacity,cost,ramp_up\nG,n,5,1,inf\nH,n,2,3,inf\nTotal,n,9,8,inf")
    assert len(case.units) == 3


def test_a_participant_called_total_is_kept():
    assert market(bids=BIDS + "a,buy,n,1,5,\nTotal,sell,n,1,5,3").bids["participant"].tolist() == [
        "a",
        "Total",
    ]
    assert len(market(units="unit\nTotal", offers="unit,quantity,price\nTotal,5,3").offers) == 1
    with pytest.warns(
        cp.ClearpriceWarning, match="'Total' holds the sum of other rows, and is read as a name"
    ):
        assert (
            len(market(bids=BIDS + "a,buy,n,1,5,\nb,buy,n,1,2,\nc,sell,n,1,3,1\nTotal,buy,n,,7,").bids) == 4
        )
    with pytest.warns(cp.ClearpriceWarning, match="is left out"):
        assert len(market(units="unit,capacity,marginal_cost\nG,5,1\nH,2,3\nTotal,7,").units) == 2


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"bids": "participant,side,node,period,quantity,Gebot\na,buy,DE,2,5,40"},
            "if 'Gebot' is this column, call it price",
        ),
        (
            {"bids": "participant,side,node,Stunde,quantity,price\na,buy,DE,2,5,40"},
            "if 'Stunde' is this column",
        ),
        (
            {"bids": "participant,side,node,date,Stunde,quantity,price\na,buy,DE,2026-01-05,2,5,4"},
            "there are only dates",
        ),
        ({"bids": BIDS + "a,buy,DE,2,5,\nTotal,sell,,1,5,3"}, "row 1, column node: the cell is empty"),
        ({"bids": "name,side,zone,price,1,2\na,buy,DE,,5,x"}, "row 0, column '2': 'x' is not a number"),
        ({"bids": "name,side,zone,P1,Q1,P2,Q2\na,buy,DE,9,1,8,2"}, "column quantity: the column is missing"),
        ({"blocks": "block,side,node,start,end,volume,price\nB,sell,DE,1,2,5,5"}, "a row cannot run from"),
        ({"demand": "period,DE,price\n1,2,50"}, "demand with a price belongs in bids"),
        ({"demand": "period,Demand,Wind\n1,2,5"}, "has 'Demand' beside other columns"),
        ({"units": "unit\nG\nH"}, "other tables name 2 nodes"),
        (
            {"lines": "line,from,to,capacity,susceptance\nL,DE,FR,9,0.1"},
            "if 'susceptance' is this column|did you mean",
        ),
        ({"lines": "from,to,capacity\nDE,FR,9\nFR,DE,4"}, "also a row for the other direction"),
        ({"lines": "from,to,period,capacity\nDE,FR,1,9"}, "has limits for 1 of the 2 periods"),
        (
            {"lines": "line,from,to,period,capacity,x\nL,DE,FR,1,9,1\nL,DE,FR,2,9,2"},
            "only its limits may change",
        ),
        ({"demand": "period,DE,FR,Total\n1,1,2,4"}, "'Total': is not the sum"),
        ({"storage": "name,zone,power,energy,Initial SoC\nB,DE,1,4,0.5"}, "may be a share or an energy"),
        ({"bids": "name,side,zone,volume,price,1,2,3\na,buy,DE,6,9,1,2,3"}, "if each period has a column"),
        ({"demand": pd.DataFrame({("DE", "GW"): [1]})}, "has several levels of headers"),
        ({"availability": "hour,G\n1,-"}, "column 'G': '-' stands for an empty cell"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*unknown columns")
def test_a_layout_in_doubt_gets_one_message(tables, message):
    with pytest.raises(cp.InputError, match=message) as error:
        market(**BASE | tables)
    assert len(str(error.value).splitlines()) == 1
