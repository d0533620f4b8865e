"""Headers, units and cells as people write them."""

import pytest

import clearprice as cp
from clearprice.market.parsing.headers import match_of
from clearprice.market.schema import SYNONYMS, TABLE_SYNONYMS, TABLES
from markets import market

BIDS = "participant,side,node,period,quantity,price\n"
OFFERS = "unit,period,quantity,price\nG,,100,10"


def bid(quantity="quantity", price="price", cells="2,45", **settings):
    row = market(
        bids=f'participant,side,node,period,"{quantity}","{price}"\na,buy,n,1,{cells}', **settings
    ).bids
    return row["quantity"][0], row["price"][0]


def unit(header, cell, **settings):
    return market(units=f"unit,node,{header}\nG,n,{cell}", offers=OFFERS, **settings).units.iloc[0]


@pytest.mark.parametrize("table", TABLES)
def test_no_synonym_names_two_columns(table):
    for column in TABLES[table]:
        words = SYNONYMS.get(column.name, ()) + TABLE_SYNONYMS.get(table, {}).get(column.name, ())
        own = {other.name for other in TABLES[table]}
        assert {match_of(table, word).column for word in words if word not in own} <= {column.name}


@pytest.mark.parametrize(
    "header",
    [
        "Price (EUR/MWh)",
        "Price [€/MWh]",
        "price_eur_per_mwh",
        "price_EUR_MWh",
        "Price, EUR/MWh",
        "Price in EUR / MWh",
        "Price\n€/MWh",
        "Price (per MWh)",
        "Price €",
        "EUR/MWh",
        "Bid price (in $/MWh)",
        "PriceEURperMWh",
        "Price:",
    ],
)
def test_a_unit_in_any_punctuation(header):
    assert bid(price=header) == (2, 45)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"quantity": "Volume (kW)"}, (0.002, 45)),
        ({"quantity": "quantity_gw", "cells": "0.6402,1"}, (640.2, 1)),
        ({"quantity": "MWh", "period_hours": 0.25}, (8, 45)),
        ({"quantity": "Volume [MWh/h]", "period_hours": 0.25}, (2, 45)),
        ({"price": "Price (ct/kWh)"}, (2, 450)),
        ({"price": "Price (EUR/kWh)", "cells": "2,0.045 €"}, (2, 45)),
        ({"price": "Price (kEUR/MWh)"}, (2, 45_000)),
        ({"cells": "500 kW,€45"}, (0.5, 45)),
        ({"cells": '2MW,"-$1,045.50"'}, (2, -1045.5)),
        ({"cells": "2,(45)"}, (2, -45)),
        ({"quantity": "quantity (GW)", "cells": "2 MW,4.5 ct/kWh"}, (2, 45)),
    ],
)
def test_other_units_are_converted(arguments, expected):
    assert bid(**arguments) == expected


@pytest.mark.parametrize(
    ("header", "cell", "column", "value"),
    [
        ("Pmin", "20", "min_output", 20),
        ("Pmin\uff08kW\uff09", "\uff12000", "min_output", 2),
        ("PminMW", "20", "min_output", 20),
        ("Min. Up Time (min)", "90", "min_up", 1.5),
        ("min_down (periods)", "4", "min_down", 2),
        ("Ramp up (MW/min)", "2", "ramp_up", 120),
        ("ramp_down [MW/15min]", "2", "ramp_down", 8),
        ("Start-up cost (k€)", "8", "startup_cost", 8000),
        ("Start-up cost (k€)", "8000 €", "startup_cost", 8000),
        ("startup_cost (per start)", "8", "startup_cost", 8),
        ("no_load_cost ($/h)", "8", "no_load_cost", 8),
        ("min_output", "-", "min_output", 0),
        ("ramp_up", "n/a", "ramp_up", float("inf")),
    ],
)
def test_the_columns_of_units(header, cell, column, value):
    assert unit(header, cell, period_hours=0.5)[column] == value


@pytest.mark.parametrize(
    ("header", "cell"), [("", "90%"), (" (%)", "90"), (" (%)", "90 %"), (" [p.u.]", "0.9")]
)
def test_a_share_as_a_percentage(header, cell):
    case = market(storage=f"battery,node,power,energy,charging_efficiency{header}\nB,n,1,2,{cell}")
    assert case.storage["charging_efficiency"][0] == 0.9


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"bids": BIDS.replace("quantity", "quantity (therms)") + "a,buy,n,1,5,1"}, "'therms' is no unit"),
        ({"bids": BIDS.replace("price", "price (ct)") + "a,buy,n,1,5,1"}, "'ct' does not fit"),
        (
            {"bids": BIDS.replace("quantity,price", "kWh,price (€)") + "a,buy,n,1,5,1"},
            "does not say per what",
        ),
        (
            {"bids": BIDS.replace("price", "price (ct/kWh)") + "a,buy,n,1,5,1 €"},
            "'€ under ct/kWh' is no unit",
        ),
        ({"bids": BIDS.replace("quantity", "MW") + "a,buy,n,1,5 €,1"}, "'€' does not fit"),
        ({"bids": BIDS + "a,buy,n,1,5%,1"}, "'%' does not fit this column: give it in MW"),
        ({"bids": BIDS + "a,buy,n,1,5,1 €\na,buy,n,1,5,£1"}, "is in EUR, but .* is in GBP|is in GBP, but"),
        ({"bids": BIDS + "a,buy,n,1,978,\na,buy,n,2,1.050,"}, "'1.050' may be a decimal or thousands"),
        ({"bids": "name,side,zone,bus,hour,volume,price\na,buy,DE,7,1,5,1"}, "both 'zone' and 'bus' may be"),
        ({"units": "unit,node,Pmin %\nG,n,40", "offers": OFFERS}, "'%' does not fit"),
        (
            {"units": "unit,node,ramp_up (MW)\nG,n,40", "offers": OFFERS, "period_hours": 0.5},
            "is unclear where",
        ),
        (
            {"storage": "storage,node,power,capacity,charging_efficiency (%)\nB,n,1,2,0.9"},
            "nothing in it is above 1",
        ),
        (
            {"bids": BIDS + "a,buy,n,1,5,1", "lines": "line,from,to,capacity\nL,n,m,-"},
            "may mean 0 or no limit",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*unknown columns")
def test_what_cannot_be_read_beyond_doubt_gets_one_message(tables, message):
    with pytest.raises(cp.InputError, match=message) as error:
        market(**tables)
    assert len(str(error.value).splitlines()) == 1


def test_the_currency_comes_from_the_tables_and_must_agree_with_the_setting():
    bids = market(bids=BIDS + "a,buy,n,1,5,1").bids
    assert cp.Market(bids=bids.assign(price="1 €")).currency == "EUR"
    assert cp.Market(bids=bids.assign(price="$1"), currency="CAD").currency == "CAD"
    with pytest.raises(cp.InputError, match="is in EUR, but the setting currency is in USD"):
        cp.Market(bids=bids.assign(price="1 €"), currency="USD")


def test_a_row_of_units_counts_as_the_headers_do():
    case = market(bids=BIDS + ",,,,[kW],ct/kWh\na,buy,n,1,500,4")
    assert case.bids[["quantity", "price"]].to_numpy().tolist() == [[0.5, 40]]


def test_columns_of_units_hold_row_by_row():
    case = market(bids=BIDS.strip() + ",Unit,Price unit\na,buy,n,1,500,4,kW,ct/kWh\na,buy,n,1,2,30,MW,€/MWh")
    assert case.bids[["quantity", "price"]].to_numpy().tolist() == [[0.5, 40], [2, 30]]


def test_one_ramp_rate_holds_in_both_directions():
    assert unit("Ramp rate (MW/min)", 2)[["ramp_up", "ramp_down"]].tolist() == [120, 120]


def test_a_synonym_beside_the_real_column_is_ignored():
    with pytest.warns(cp.ClearpriceWarning, match="unknown columns 'Zone', 'Volume .kW.', 'price_usd'"):
        case = market(bids="Zone,Volume (kW),price_usd," + BIDS + "x,9,9,a,buy,n,1,5,1")
    assert case == market(bids=BIDS + "a,buy,n,1,5,1")


def test_words_for_sides_and_for_nothing():
    bids = market(bids=BIDS + "-,Demand,NA,1,5,n/a\nb,supply,NA,1,5,3").bids
    assert bids.fillna({"price": -1}).to_numpy().tolist() == [
        ["-", "buy", "NA", 1, 5, -1],
        ["b", "sell", "NA", 1, 5, 3],
    ]
