"""Linked blocks, exclusive groups, complex orders and flow-based constraints as tables."""

import io

import numpy as np
import pandas as pd
import pytest

import clearprice as cp
from clearprice.market import spelled_out

BIDS = "participant,side,node,period,quantity,price\ntown,buy,A,,50,100\n"
BLOCKS = "block,side,node,period,quantity,price,parent,group\n"
ORDERS = "order,side,node,period,quantity,price,min_quantity,fixed_term,ramp_up,ramp_down\n"
LIMITS = "constraint,period,margin\n"
FACTORS = "constraint,period,node,factor\n"


def frames(**texts):
    return {name: pd.read_csv(io.StringIO(text)) for name, text in ({"bids": BIDS} | texts).items()}


def from_frames(**texts):
    return cp.Market(**frames(**texts))


@pytest.fixture
def from_files(tmp_path):
    def read(**texts):
        for name, text in ({"bids": BIDS} | texts).items():
            (tmp_path / f"{name}.csv").write_text(text)
        return cp.read(tmp_path)

    return read


@pytest.fixture(params=["files", "frames"])
def market_of(request, from_files):
    return from_files if request.param == "files" else from_frames


def blocks(*links):
    """A row for each text 'block,period,parent,group'."""
    rows = (link.split(",") for link in links)
    return BLOCKS + "".join(f"{name},sell,A,{t},10,20,{parent},{group}\n" for name, t, parent, group in rows)


def test_a_parent_or_group_in_one_row_holds_for_the_whole_block(market_of):
    typed = market_of(blocks=blocks("a,1,,", "b,1,,g", "b,2,a,", "c,1,-,None", "d,2,NaN,g")).blocks
    assert typed["parent"].tolist() == ["", "a", "a", "", ""]
    assert typed["group"].tolist() == ["", "g", "g", "", "g"]


@pytest.mark.parametrize(("block", "parent"), [("1", "1.0"), ("01", "1"), ("1", "01"), ("1.0", "1")])
def test_a_parent_that_is_a_number_is_found_however_it_was_saved(market_of, block, parent):
    typed = market_of(blocks=blocks(f"{block},1,,7.0", f"x,1,{parent},", "y,1,,7")).blocks
    assert typed["parent"].tolist() == ["", typed["block"][0], ""]
    assert typed["group"].tolist() == ["7", "", "7"]


def test_an_exact_name_comes_before_a_number_or_a_mark(from_files):
    typed = from_files(blocks=blocks("1,1,,", "01,1,,", "NA,1,01,", "x,1,NA,")).blocks
    assert typed["parent"].tolist() == ["", "", "01", "NA"]


def test_names_that_floats_have_rounded_are_refused():
    with pytest.raises(cp.InputError, match=r"column group: .* too many digits"):
        from_frames(blocks=blocks("a,1,,90071992547409931", "b,1,,90071992547409932", "c,1,,"))


def test_the_conditions_of_a_complex_order_are_filled_in(market_of):
    rows = "o,sell,A,1,10,5,0,0,,\no,sell,A,1,10,6,15,300,,8\no,sell,A,2,20,5,,,9,8\np,buy,A,2,5,50,,,,\n"
    typed = market_of(complex_orders=ORDERS + rows).complex_orders
    assert typed.iloc[:, -4:].to_numpy().tolist() == [
        *([[15, 300, 9, 8]] * 2),
        [0, 300, 9, 8],
        [0, 0, np.inf, np.inf],
    ]


def test_a_margin_for_every_period_is_spelled_out_and_gives_way_to_one_for_a_period(market_of):
    market = market_of(
        flow_limits=LIMITS + "d,,10\nc,3,7\nd,2,-5\n", flow_factors=FACTORS + "c,,A,0.5\nd,,B,1\nd,2,B,0.2\n"
    )
    assert market.flow_factors["period"].isna().tolist() == [True, True, False]
    expected = [["d", 1, 10], ["d", 2, -5], ["d", 3, 10], ["c", 3, 7]]
    assert spelled_out(market).flow_limits.to_numpy().tolist() == expected


FAULTS = {
    "row 3, column parent: block 'b' has the parent 'z', which is no block": {
        "blocks": blocks("a,1,,", "b,1,z,", "b,2,z,")
    },
    "row 4, column parent: block 'x' has the parent '001', which is no block": {
        "blocks": blocks("1,1,,", "01,1,,", "x,1,001,")
    },
    "row 2, column parent: block 'a' is its own parent": {"blocks": blocks("a,1,a,", "b,1,a,")},
    "row 3, column parent: the parents form a cycle, 'a' -> 'c' -> 'b' -> 'a'": {
        "blocks": blocks("tail,1,a,", "a,1,c,", "b,1,a,", "c,1,b,")
    },
    "row 5, column parent: block 'c' has the parent 'b' here and 'a' in an earlier row": {
        "blocks": blocks("a,1,,", "b,1,,", "c,1,a,", "c,2,b,")
    },
    "row 3, column group: block 'a' has the group 'h' here and 'g'": {"blocks": blocks("a,1,,g", "a,2,,h")},
    "row 2, column block: the family of block 'a' is settled as 'family a', which already names": {
        "blocks": blocks("a,1,,", "b,1,a,", "family a,1,,")
    },
    "row 2, column group: the exclusive group 'g' is settled as 'group g', .* in .*bids.csv": {
        "blocks": blocks("a,1,,g", "b,1,,g"),
        "bids": BIDS.replace("town", "group g"),
    },
    "row 3, column side: order 'o' has buy here and sell": {
        "complex_orders": ORDERS + "o,sell,A,1,1,1,,,,\no,buy,A,2,1,1,,,,\n"
    },
    "row 3, column node: order 'o' has B here and A": {
        "complex_orders": ORDERS + "o,sell,A,1,1,1,,,,\no,sell,B,2,1,1,,,,\n"
    },
    "row 3, column fixed_term: order 'o' has 6 here and 5": {
        "complex_orders": ORDERS + "o,sell,A,1,1,1,,5,,\no,sell,A,2,1,1,,6,,\n"
    },
    "row 3, column ramp_up: order 'o' has 0 here and 5": {
        "complex_orders": ORDERS + "o,sell,A,1,1,1,,,5,\no,sell,A,2,1,1,,,0,\n"
    },
    "row 3, column min_quantity: order 'o' has 2 here and 1 .* one value for period 1": {
        "complex_orders": ORDERS + "o,sell,A,1,5,1,1,,,\no,sell,A,1,5,2,2,,,\n"
    },
    "row 2, column min_quantity: 11 MW is above the 10 MW of all steps of order 'o' in period 1": {
        "complex_orders": ORDERS + "o,sell,A,1,5,1,11,,,\no,sell,A,1,5,2,,,,\n"
    },
    "row 3, column quantity: 'x' is not a number": {
        "complex_orders": ORDERS + "o,sell,A,1,5,1,8,,,\no,sell,A,1,x,2,,,,\n"
    },
    "row 2, column order: 'town' already names a participant": {
        "complex_orders": ORDERS + "town,sell,A,1,5,1,,,,\n"
    },
    "flow_limits.csv, row 3, column period: constraint 'c' has two margins for period 1": {
        "flow_limits": LIMITS + "c,1,5\nc,1,6\n",
        "flow_factors": FACTORS + "c,,A,1\n",
    },
    "flow_factors.csv, row 3, column constraint: constraint 'c' has two factors of node 'A' for every": {
        "flow_limits": LIMITS + "c,1,5\n",
        "flow_factors": FACTORS + "c,,A,1\nc,,A,0.5\n",
    },
    "flow_limits.csv, row 2, column constraint: constraint 'c' has no row in flow_factors": {
        "flow_limits": LIMITS + "c,1,5\n"
    },
    "flow_factors.csv, row 2, column constraint: constraint 'c' has no row in flow_limits": {
        "flow_factors": FACTORS + "c,,A,1\n"
    },
    "row 2, column constraint: 'c' already names a line": {
        "flow_limits": LIMITS + "c,1,5\n",
        "flow_factors": FACTORS + "c,,A,1\n",
        "lines": "line,from,to,capacity,reactance\nc,A,B,1,\n",
    },
    "'network' already names a participant in .*flow_factors.csv": {
        "flow_limits": LIMITS + "c,1,5\n",
        "flow_factors": FACTORS + "c,,A,1\n",
        "bids": BIDS.replace("town", "network"),
    },
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_reported_once_with_its_place(from_files, message):
    with pytest.raises(cp.InputError, match=message) as raised:
        from_files(**FAULTS[message])
    assert "\n" not in str(raised.value)


def test_a_long_chain_is_read_and_a_long_cycle_is_named_by_its_start():
    count = 5000
    chain = pd.DataFrame({"block": range(count), "side": "sell", "period": 1, "quantity": 1, "price": 1})
    parents = pd.Series(range(-1, count - 1))
    assert cp.Market(blocks=chain.assign(parent=parents.where(parents >= 0))).blocks["parent"][7] == "6"
    with pytest.raises(cp.InputError, match=r"cycle, '0' -> '4999' -> .* -> \.\.\. -> '0'"):
        cp.Market(blocks=chain.assign(parent=parents % count))
