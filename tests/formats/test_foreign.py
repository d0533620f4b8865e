"""A file of another tool is named for what it is, and not taken for a damaged file of some other format."""

import json
import pickle

import openpyxl
import pytest

import clearprice as cp
from clearprice.formats.foreign import refuse_foreign_json

RUN = {"format_version": 1, "versions": {"clearprice": "0.1.0"}}
RTS = ("bus.csv", "gen.csv", "timeseries_pointers.csv", "storage.csv", "reserves.csv")
BIDS = "participant,side,node,period,quantity,price\na,buy,n,1,5,30\nb,sell,n,1,9,10\n"


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"elements": {"generator": {}}, "system": {}}, "(?s)a model of Egret.*powerio"),
        ({"elements": {}, "system": {"time_keys": [1, 2]}}, "(?s)a model of Egret.*clearprice convert"),
        ({"elements": {}, "system": {"time_indices": [1, 2]}}, "(?s)a model of Egret.*clearprice convert"),
        ({"_class": "pandapowerNet", "_object": {}}, r'(?s)of pandapower.*from_json\(".*a\.json"\).*to_mpc'),
        ({"bus": "{}", "ext_grid": "{}"}, "of pandapower"),
        ({"per_unit": True, "bus": {}, "gen": {}}, r"(?s)a network of PowerModels.*export_matpower"),
        ({"per_unit": True, "nw": {}}, "a multinetwork of PowerModels"),
        ({"systemparameters": {}, "generators": []}, "GO Challenge 2 case: give the folder"),
        ({"network": {}, "time_series_input": {}}, "GO Challenge 3"),
        (RUN, "the results of a run of clearprice"),
    ],
)
def test_json_of_another_tool(data, message, tmp_path):
    write(tmp_path, {"a.json": json.dumps(data)})
    with pytest.raises(cp.InputError, match=message):
        cp.read(tmp_path / "a.json")


@pytest.mark.parametrize(
    "data", [[], 3, None, {}, {"versions": 3}, {"_class": []}, {"thermal_generators": {}}]
)
def test_other_json_is_left_to_the_readers(data, tmp_path):
    refuse_foreign_json(tmp_path / "a.json", data)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("grid.RAW", "0, 100, 33", r"(?s)a PSS/E grid, which has no costs.*psse2mpc"),
        ("net.h5", b"\x89HDF", r"(?s)HDF5.*PyPSA.*export_to_netcdf"),
        ("net.p", pickle.dumps({"bus": 1, "ext_grid": 2}), r"(?s)of pandapower.*from_pickle"),
        ("a.pkl", pickle.dumps([]), "a Python pickle, which clearprice does not open"),
        ("case9.py", 'ppc["bus"] = array([])', "a case of PYPOWER"),
        ("script.py", "print()", "not a case"),
        ("a.zip", b"PK", "an archive: unpack it"),
        ("a.tar.gz", b"", "an archive: unpack it"),
        ("a.ods", b"PK", "save it as an .xlsx"),
    ],
)
@pytest.mark.parametrize("keep_on", [False, True])
def test_a_file_of_another_tool(name, content, message, keep_on, tmp_path):
    write(tmp_path, {name: content})
    with pytest.raises(cp.InputError, match="--keep-on" if keep_on and message == "not a case" else message):
        cp.read(tmp_path / name, keep_on=keep_on)


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        (["bus", "load", "ext_grid", "line"], r"(?s)of pandapower.*from_excel"),
        (["network", "snapshots", "buses", "generators", "loads"], r"(?s)PyPSA's export.*export_to_netcdf"),
        (["summary", "prices", "dispatch"], "the results of a run of clearprice"),
    ],
)
def test_a_workbook_of_another_tool(sheets, message, tmp_path):
    workbook = openpyxl.Workbook()
    for title in sheets:
        workbook.create_sheet(title)
    workbook.save(tmp_path / "a.xlsx")
    with pytest.raises(cp.InputError, match=message):
        cp.read(tmp_path / "a.xlsx")


@pytest.mark.parametrize("part", ["", "RTS_Data", "RTS_Data/SourceData", "RTS_Data/SourceData/gen.csv"])
def test_rts_gmlc_from_any_of_its_folders(part, tmp_path):
    write(tmp_path, {f"RTS_Data/SourceData/{name}": "" for name in RTS} | {"README.md": ""})
    with pytest.raises(cp.InputError, match=r"(?s)source data of RTS-GMLC.*pglib:rts_gmlc/2020-01-27"):
        cp.read(tmp_path / part)


@pytest.mark.parametrize("part", ["", "prices.csv", "paradoxically_rejected.csv", "report.html"])
def test_our_own_results(part, tmp_path):
    files = dict.fromkeys(["prices.csv", "paradoxically_rejected.csv", "report.html"], "")
    write(tmp_path, files | {"run.json": json.dumps(RUN)})
    with pytest.raises(cp.InputError, match="the results of a run of clearprice"):
        cp.read(tmp_path / part)


def test_half_of_a_go_case_and_a_folder_of_cases(tmp_path):
    write(tmp_path, {"go/case.raw": "", "go/case.json": "", "data/a.m": "", "data/b.mat": ""})
    with pytest.raises(cp.InputError, match="GO Challenge 2 case: give its folder"):
        cp.read(tmp_path / "go/case.raw")
    with pytest.raises(cp.InputError, match=r"one of its files \(a\.m, b\.mat\), give that"):
        cp.read(tmp_path / "data")


@pytest.mark.parametrize("table", ["bids.csv", "Orders.csv"])
def test_market_tables_are_read_whatever_lies_beside_them(table, tmp_path):
    write(tmp_path, {f"SourceData/{name}": "" for name in RTS})
    write(tmp_path, {table: BIDS, "run.json": json.dumps(RUN), "grid.m": ""})
    assert cp.read(tmp_path).bids["quantity"].tolist() == [5, 9]
