"""Linked blocks, exclusive groups, complex orders and flow-based constraints as tables."""

import io
import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest

import clearprice as cp
from clearprice.compendium import in_shorter_periods, replicated
from clearprice.market import first_periods, spelled_out
from clearprice.market.scale import Scale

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
    "column 'A': is empty: write 0 if 'A' is in the flow-based region": {
        "flow_factors": "cnec,ram,A,B\nc,5,,0.5\n"
    },
    "flow_factors.csv, row 3, column constraint: the cell is empty": {
        "flow_factors": "cnec,ram,A,B\nc,5,0,0.5\n,5,0,0.5\n"
    },
    "row 2, column 'B': 'x' is not a number": {"flow_factors": "cnec,ram,A,B\nc,5,0,x\nd,5,0,1\n"},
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


TWO_NODES = BIDS + "plant,sell,HR,,80,10\n"
LONG = {
    "flow_limits": LIMITS + "c,1,20\nc,2,30\n",
    "flow_factors": FACTORS + "c,1,A,-0.25\nc,1,HR,0.5\nc,2,A,0\nc,2,HR,0.4\n",
}


@pytest.mark.parametrize(
    "tables",
    [
        LONG | {"flow_factors": "constraint,period,A,HR\nc,1,-0.25,0.5\nc,2,0,0.4\n"},
        LONG | {"flow_factors": "CNEC,MTU,a (%),HR (%)\nc,1,-25,50\nc,2,0,40\n"},
        LONG | {"flow_limits": "constraint,1,2\nc,20,30\n"},
        LONG | {"flow_limits": "period,c\n1,20\n2,30\n"},
        {"flow_factors": "cnec,mtu,RAM (MW),ptdf_A,PTDF (HR)\nc,1,20,-0.25,0.5\nc,2,30,0,0.4\n"},
        {"flow_limits": "cnec,hour,ram,A,HR\nc,1,20,-0.25,0.5\nc,2,30,0,0.4\n"},
    ],
)
def test_wide_flow_tables_give_the_same_market(market_of, tables):
    assert market_of(bids=TWO_NODES, **tables) == from_frames(bids=TWO_NODES, **LONG)


@pytest.mark.parametrize("header", ["A,HR,C", "ptdf_A,ptdf_HR,ptdf_C"])
def test_other_columns_of_a_published_table_are_no_nodes(market_of, header):
    with pytest.warns(cp.ClearpriceWarning, match="fmax.*tso"):
        market = market_of(bids=TWO_NODES, flow_factors=f"cnec,ram,fmax,tso,{header}\nc,1,900,x,0.1,0.2,0\n")
    assert market.flow_factors[["node", "factor"]].to_numpy().tolist() == [["A", 0.1], ["HR", 0.2], ["C", 0]]
    assert market.flow_limits["margin"].tolist() == [1]


def test_the_headers_and_units_of_an_exchange_are_read(market_of):
    orders = "SCO ID,Side,Zone,Hour,MW,Price,MAV,Fixed term (kEUR),Increase gradient (MW/min)\n"
    linked = "Block ID,Side,Zone,Hour,MW,Price,Linked to,Exclusive group\n"
    market = market_of(
        complex_orders=orders + "o,sell,A,1,10,5,4,1.5,2\n",
        blocks=linked + "a,sell,A,1,1,1,,g\nb,sell,A,1,1,1,a,g\n",
    )
    assert market.complex_orders.iloc[0, -4:].tolist() == [4, 1500, 120, np.inf]
    assert market.blocks.iloc[1, -2:].tolist() == ["a", "g"]


def test_only_a_close_header_is_taken_for_a_misspelt_parent():
    with pytest.raises(cp.InputError, match="did you mean 'parent'"):
        from_frames(blocks=blocks("a,1,,").replace("parent", "parnet"))
    with pytest.warns(cp.ClearpriceWarning, match="plant"):
        from_frames(blocks=blocks("a,1,,").replace("parent", "plant"))


SLIPS = {
    r"only one block.*\['01'\]": {"blocks": blocks("a,1,,1", "b,1,,1", "c,1,,01")},
    "the 2 blocks of group '0' exclude each other": {"blocks": blocks("a,1,,0", "b,1,,0")},
    r"never be active.*\['late', 'early'\]|never be active.*\['early', 'late'\]": {
        "complex_orders": ORDERS
        + "late,sell,A,2,50,1,30,,29,\nearly,sell,A,1,50,1,30,,,29\nfine,sell,A,1,50,1,30,,1,30\n"
    },
    r"never trade.*\['o'\]": {"complex_orders": ORDERS + "o,sell,A,2,50,1,,,0,0\n"},
    "no constraint has a margin in period 1": {
        "flow_limits": LIMITS + "c,2,5\n",
        "flow_factors": FACTORS + "c,,A,1\nc,,B,0\n",
    },
    "a margin but no factor.*'c' in period 2": LONG | {"flow_factors": FACTORS + "c,1,A,1\nc,1,B,0\n"},
    "factors but no margin.*'d' in period 2": {
        "flow_limits": LIMITS + "c,,5\nd,1,5\n",
        "flow_factors": FACTORS + "c,,A,1\nd,,B,1\nd,2,B,0.5\n",
    },
    "a factor of 35 ": LONG | {"flow_factors": FACTORS + "c,,A,35\nc,,B,0\n"},
    r"each clears alone: \['A'\]": LONG | {"flow_factors": FACTORS + "c,,B,1\nc,,C,0\n"},
}


@pytest.mark.parametrize("message", SLIPS)
def test_a_likely_slip_gets_one_warning(from_files, message):
    with pytest.warns(cp.ClearpriceWarning, match=message):
        assert len(from_files(**SLIPS[message]).warnings) == 1


def test_the_orders_that_can_never_be_active_are_those_that_a_pass_over_the_periods_finds(tmp_path):
    rng, rows, expected = np.random.default_rng(0), [], []
    for order in map(str, range(12)):
        most = rng.integers(1, 10, 6) * (rng.random(6) < 0.8)
        least, (up, down) = rng.integers(0, most + 1), rng.integers(2, 20, 2)
        rows += [
            f"{order},sell,A,{t + 1},{most[t]},1,{least[t]},,{up},{down}\n" for t in np.flatnonzero(most)
        ]
        low, high, possible = least[0], most[0], True
        for t in range(1, 6):
            low, high = max(least[t], low - down / 2), min(most[t], high + up / 2)
            possible &= low <= high
        expected += [order] * (not possible)
    market = cp.Market(**frames(complex_orders=ORDERS + "".join(rows)), periods=6, period_hours=0.5)
    cp.write(market, tmp_path)
    with pytest.warns(cp.ClearpriceWarning, match="never be active"):
        (warning,) = cp.read(tmp_path).warnings
    assert 2 < len(expected) < 10
    assert warning.endswith(str(sorted(expected)))


NEW = {
    "end_price": {"bids": "participant,side,node,period,quantity,price,end_price\nt,buy,A,1,50,100,0\n"},
    "parent": {"blocks": blocks("01,1,,", "=b,1,01,", "NA,1,=b,", "c,1,NA,")},
    "group": {"blocks": blocks("a,1,,01", "b,1,,01", "c,1,,")},
    "complex": {"complex_orders": ORDERS + "o,sell,A,1,10,5,2,300,,8\np,buy,A,1,5,50,,,,\n"},
    "flow": LONG,
    "standing": {"flow_limits": LIMITS + "c,,-5\n", "flow_factors": FACTORS + "c,,A,0.123\nc,,B,1e-05\n"},
}
DATED_BIDS = BIDS.replace(",,", ",1,") + "town,buy,A,2,50,100\n"


@pytest.mark.parametrize("name", NEW)
def test_what_is_new_is_written_as_version_2_and_read_back(from_files, tmp_path_factory, name):
    market, out = from_files(**{"bids": DATED_BIDS} | NEW[name]), tmp_path_factory.mktemp("out")
    for path, notes in product(("tables", "tables.xlsx"), (False, True)):
        cp.write(market, out / path, notes=notes, overwrite=True)
        assert cp.read(out / path) == market
    assert "format_version = 2" in (out / "tables/market.toml").read_text()
    assert pickle.loads(pickle.dumps(market)) == market.replace() == market


def test_new_columns_that_are_empty_change_nothing(tmp_path):
    tables = frames(bids=DATED_BIDS, blocks=blocks("a,1,-,"))
    market = cp.Market(bids=tables["bids"].assign(end_price=None), blocks=tables["blocks"])
    assert market == cp.Market(bids=tables["bids"], blocks=tables["blocks"].iloc[:, :-2])
    assert len(market.bids.dropna()) == 2
    cp.write(market, tmp_path)
    assert "format_version = 1" in (tmp_path / "market.toml").read_text()
    assert (
        (tmp_path / "blocks.csv").read_text().startswith("block,side,node,period,quantity,price,min_ratio\n")
    )


def test_timestamps_number_the_periods_of_the_new_tables(market_of):
    first, second = "2026-01-31 00:00", "2026-01-31 00:15"
    market = market_of(
        complex_orders=ORDERS + f"o,sell,A,{second},1,1,,,,\no,sell,A,{first},1,1,,,,\n",
        flow_limits=LIMITS + f"c,,1\nc,{second},2\n",
        flow_factors=FACTORS + f"c,,A,1\nc,{second},B,1\n",
    )
    assert (market.period_hours, market.complex_orders["period"].tolist()) == (0.25, [2, 1])
    assert market.flow_limits["period"][1] == market.flow_factors["period"][1] == 2


def test_a_cut_keeps_the_links_of_a_parent_that_comes_after_it():
    market = from_frames(blocks=blocks("a,1,,", "b,2,a,g", "c,1,b,", "d,1,,g", "x,2,,", "y,2,x,"))
    cut = first_periods(market, 1).blocks[["block", "quantity", "parent", "group"]]
    assert cut.to_numpy().tolist() == [
        ["a", 10, "", ""],
        ["c", 10, "b", ""],
        ["d", 10, "", "g"],
        ["b", 0, "a", "g"],
    ]


def test_a_cut_keeps_the_region_and_the_constraints_that_still_apply():
    market = from_frames(
        flow_limits=LIMITS + "c,,5\nlate,2,-7\ngone,2,1\nbare,,3\n",
        flow_factors=FACTORS + "c,,A,0.5\nlate,,B,1\ngone,,A,1\nbare,2,A,1\n",
    )
    cut = spelled_out(first_periods(market, 1))
    assert cut.flow_limits.to_numpy().tolist() == [["c", 1, 5], ["bare", 1, 3], ["late", 1, 1]]
    factors = cut.flow_factors.drop(columns="period").to_numpy().tolist()
    assert factors == [["c", "A", 0.5], ["late", "B", 0], ["bare", "A", 0]]


def test_copies_have_their_own_families_and_groups_and_shorter_periods_keep_the_conditions():
    market = from_frames(blocks=blocks("a,1,,g", "b,1,a,"), **NEW["complex"], **NEW["standing"])
    twice = replicated(market, 2)
    assert twice.blocks["parent"].tolist() == ["", "a#1", "", "a#2"]
    assert twice.blocks["group"].tolist() == ["g#1", "", "g#2", ""]
    assert twice.complex_orders["order"].tolist() == ["o#1", "p#1", "o#2", "p#2"]
    assert twice.flow_limits["margin"].tolist() == [-10]
    halves = in_shorter_periods(market, 2)
    assert halves.complex_orders["fixed_term"].tolist() == [300, 300, 0, 0]
    assert halves.flow_limits.to_numpy().tolist() == [["c", 1, -5], ["c", 2, -5]]


def test_a_fixed_term_is_scaled_as_money_and_a_factor_not_at_all():
    scaled = Scale(price=2, power=4).applied_to(from_frames(**NEW["complex"], **NEW["standing"]))
    assert scaled.complex_orders.iloc[0, -4:].tolist() == [8, 2400, np.inf, 32]
    assert (scaled.flow_limits["margin"][0], scaled.flow_factors["factor"][0]) == (-20, 0.123)


def test_margins_for_too_many_periods_are_refused_before_they_are_spelled_out():
    limits = pd.DataFrame({"constraint": range(2001), "margin": 1})
    factors = limits[["constraint"]].assign(node="A", factor=1)
    market = cp.Market(**frames(), flow_limits=limits, flow_factors=factors, periods=10_000)
    with pytest.raises(cp.InputError, match="too large: 2,001 flow factors for every period"):
        spelled_out(market)
