import json

import numpy as np
import pytest

import clearprice as cp

RAW = """0, 200.0, 33, 0, 0, 60.0 / a comment, with 'a quote

a title after an empty one
1,'NORTH, A / B',115,3
2,'O"HARE',115,1
3,'CUT OFF',115,4
0 / END OF BUS DATA
2,'1 ',1,1,1,50.0,0
2,'2',0,1,1,99.0,0
1,'1',1,1,1,-4.0,0
0 / END OF LOAD DATA
0 / END OF FIXED SHUNT DATA
1,'1',0,0,0,0,1,0,100,0,1,0,0,1,0,100,80.0,20.0
2,'1',0,0,0,0,1,0,100,0,1,0,0,1,1,100,30.0,0.0
2,'2',0,0,0,0,1,0,100,0,1,0,0,1,0,100,30.0,0.0
0 / END OF GENERATOR DATA
1,-2,'1',0,0.2,0,0,0,0,0,0,0,0,1
1,2,'2',0,0.2,0,50,0,0,0,0,0,0,0
1,3,'1',0,0.2,0,50,0,0,0,0,0,0,1
0 / END OF BRANCH DATA
1,2,0,'1',1,1,1,0,0,2,'T, ONE',1
0,0.4,100
1.05,115,3.0,25
0.5,115
0 / END OF TRANSFORMER DATA
Q
"""


def device(bus, name, *blocks, **fields):
    return {"bus": bus, "id": name, "cblocks": [{"pmax": pmax, "c": c} for pmax, c in blocks], **fields}


BIDS = {
    "loads": [
        device(1, "1", (9, 9), tmin=0, tmax=1),
        device(2, "1", (40, 900), (30, 20), (30, 80), (30, 5), tmin=0.2, tmax=1.5),
    ],
    "generators": [
        device(2, "2", (30, 1), oncost=0, suqual=0),
        device(2, "1", (50, 70), oncost=0, suqual=1),
        device(1, "1", (60, 30), (60, 10), oncost=150, suqual=1),
    ],
}


def write(folder, raw=RAW):
    (folder / "case.raw").write_text(raw)
    (folder / "case.json").write_text(json.dumps(BIDS))
    return folder


def steps(table):
    return table.fillna({"price": -1})[["quantity", "price"]].to_numpy().tolist()


def test_the_physical_reading(tmp_path):
    said = r"buses \(1\), loads out of service \(1\), generators out .* \(1\), lines out .* \(2\)\."
    with pytest.warns(cp.ClearpriceWarning, match=said) as warnings:
        market = cp.read(write(tmp_path))
    assert len(warnings) == 1
    assert market.units[["unit", "min_output", "no_load_cost"]].to_numpy().tolist() == [
        ["G1-1", 20, 150],
        ["G2-1", 0, 0],
    ]
    assert steps(market.offers) == [[60, 10], [20, 30], [30, 70]]
    assert steps(market.bids) == [[10, -1], [30, 900], [30, 80], [5, 20], [4, -1]]
    assert market.bids["side"].tolist() == ["buy"] * 4 + ["sell"]
    lines = market.lines[["capacity", "reactance", "phase_shift"]].to_numpy()
    assert lines == pytest.approx(np.array([[np.inf, 0.1, 0], [25, 0.42, 3]]))


@pytest.mark.filterwarnings("ignore:case.raw")
def test_the_papers_reading(tmp_path):
    market = cp.read(write(tmp_path), limits="blocks")
    assert steps(market.offers) == [[60, 30], [60, 10], [50, 70]]
    assert steps(market.bids) == [[40, 900], [30, 20], [30, 80], [4, -1]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 33,", " 35,", "line 1: .* version 33"),
        ("50.0,0", "much,0", r"line 8 \(load\): field 6, PL, is 'much'"),
        ("2,'1 ',1", "2,'7',1", "case.json has no load '7' at bus 2"),
        ("1,-2,'1'", "1,8,'1'", "bus 8 is not in the bus data"),
        ("0,'1',1,1,1", "0,'1',2,1,1", "CW = CZ = 1"),
        (RAW[RAW.index("0 / END OF BRANCH") :], "", "ends within its branch data"),
    ],
)
def test_a_bad_case_is_named(old, new, message, tmp_path):
    with pytest.raises(cp.InputError, match=message):
        cp.read(write(tmp_path, RAW.replace(old, new)))


def test_a_transformer_with_an_impedance_correction_table_is_named(tmp_path):
    raw = RAW.replace("3.0,25", "3.0,25,0,0,-3,0,30,-30,0,0,31,7")
    with pytest.warns(cp.ClearpriceWarning, match=r"correction tables are not .*: T1-2-1 \(table 7\)\."):
        cp.read(write(tmp_path, raw))
    with pytest.warns(cp.ClearpriceWarning) as said:
        cp.read(write(tmp_path, raw.replace("31,7", "31,0")))
    assert "correction" not in str(said[0].message)


def test_loads_whose_ids_differ_by_an_invisible_character_stay_apart(tmp_path):
    twin = device(2, "1\u200b", (5, 70), tmin=0, tmax=1)
    (tmp_path / "case.raw").write_text(RAW.replace("2,'2',0,1,1,99", "2,'1\u200b',1,1,1,99"), "utf-8")
    (tmp_path / "case.json").write_text(json.dumps(BIDS | {"loads": [twin, *BIDS["loads"]]}))
    with pytest.warns(cp.ClearpriceWarning, match=r"is 'D2-1 \(2\)'"):
        bids = cp.read(tmp_path).bids
    assert steps(bids[bids["participant"] == "D2-1 (2)"]) == [[5, 70]]


def test_limits_are_refused_elsewhere():
    with pytest.raises(cp.InputError, match="only to a GO Challenge 2 folder"):
        cp.read("example:stevens-1", limits="blocks")
