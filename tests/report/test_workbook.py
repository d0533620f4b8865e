"""A run saved as one workbook."""

import json

import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.escape import unescape

import clearprice as cp
from clearprice.report import workbook
from clearprice.report.notes import notes_on
from clearprice.report.saving import check_destination, save_run

NAMES = ["001", "1e5", "=A1", "2025-04-17", "#N/A", "TRUE", "北 <b>", "a_x0041_"]


@pytest.fixture(scope="module")
def comparison():
    sellers = pd.DataFrame({"participant": NAMES, "side": "sell", "node": "007", "quantity": 1 / 3})
    sellers = sellers.assign(period=None, price=[0.1 + 0.2 * (k + 1) for k in range(len(NAMES))])
    demand = pd.DataFrame({"period": [1, 2], "007": [0.1 + 0.2, len(NAMES) / 3]})
    return cp.compare(cp.Market(bids=sellers, demand=demand, period_labels=["01", "02"]), "ip,chp")


def sheets(path):
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}


def test_it_has_what_the_folder_has_with_names_as_text_and_every_digit(comparison, tmp_path):
    for name in ("run", "run.xlsx"):
        cp.save(comparison, tmp_path / name, price_ranges=True)
    saved = sheets(tmp_path / "run.xlsx")
    assert list(saved) == ["summary", "prices", "dispatch", "settlement", "run"]
    for name in list(saved)[:-1]:
        table = pd.read_csv(tmp_path / f"run/{name}.csv", dtype=str)
        own = pd.DataFrame(saved[name][1:], columns=saved[name][0])
        assert list(own) == list(table)
        numbers = own.select_dtypes("number").columns
        assert own[numbers].to_numpy().tolist() == table[numbers].map(float).to_numpy().tolist()
    assert [unescape(row[1]) for row in saved["settlement"][1 : len(NAMES) + 1]] == NAMES
    assert saved["prices"][2][:4] == ("ip", "007", 2, "02")
    assert saved["prices"][2][-1] == "inf"
    cells = openpyxl.load_workbook(tmp_path / "run.xlsx")["settlement"]["B"]
    assert {cell.data_type for cell in cells} == {"s"}

    record = json.loads((tmp_path / "run/run.json").read_text())
    wanted = {("input_hash", record["input_hash"]), ("options rules", "chp"), ("options gap", 1e-6)}
    assert wanted | {("notes", record["notes"][0])} <= set(saved["run"])


def test_a_long_table_goes_on_in_further_sheets(comparison, tmp_path, monkeypatch):
    cp.save(comparison, tmp_path / "whole.xlsx")
    monkeypatch.setattr(workbook, "MAX_SHEET_ROWS", 19)
    for _ in range(2):
        cp.save(comparison, tmp_path / "cut.xlsx")
    whole, cut = sheets(tmp_path / "whole.xlsx"), sheets(tmp_path / "cut.xlsx")
    assert [name for name in cut if name.startswith("dispatch")] == ["dispatch", "dispatch 2"]
    assert cut["dispatch"] + cut["dispatch 2"][1:] == whole["dispatch"]


def test_it_replaces_an_earlier_run_but_not_one_with_a_sheet_of_the_users(comparison, tmp_path):
    path, results = tmp_path / "new/run.XLSX", [comparison.outcomes["chp"]]
    cp.save(comparison, path)
    assert save_run(path, results, {"case": "a\x01b"}, notes_on(results), False) == [path]
    assert [row[0] for row in sheets(path)["summary"]] == ["rule", "chp"]
    assert list(path.parent.iterdir()) == [path]
    edited = openpyxl.load_workbook(path)
    edited.create_sheet("my sums")
    edited.save(path)
    with pytest.raises(cp.InputError, match="has the sheet 'my sums'"):
        check_destination(path)


def test_it_replaces_no_other_file(comparison, tmp_path):
    cp.write(comparison.allocation.market, tmp_path / "market.xlsx")
    (tmp_path / "text.xlsx").write_text("mine")
    (tmp_path / "empty.xlsx").touch()
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for path in before:
        with pytest.raises(cp.InputError, match="is not from a run of clearprice"):
            cp.save(comparison, path)
    with pytest.raises(cp.InputError, match="is a file, where a folder is needed"):
        check_destination(tmp_path / "text.xlsx/run.xlsx")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_files_of_a_run_beside_it_stay_and_a_folder_of_its_name_is_a_folder(comparison, tmp_path):
    (folder := tmp_path / "run.xlsx").mkdir()
    results = [comparison.outcomes["ip"]]
    written = save_run(folder, results, {}, notes_on(results), False)
    assert folder / "report.html" in written
    cp.save(comparison, folder / "run.xlsx")
    assert set(folder.iterdir()) == {*written, folder / "run.xlsx"}
