"""Files in the layouts that people use, large files, and files past the limits."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import clearprice as cp
from clearprice.formats import csv_cells, csv_lines

BIDS = "participant,side,node,period,quantity,price\n"
UNITS = [["Generator", "Zone", "Pmax (MW)", "Marginal cost (€/MWh)"], ["G", "DE", 100, 10]]


def folder(path, **files):
    for name, text in files.items():
        (path / f"{name}.csv").write_text(text, "utf-8")
    return path


def workbook(path, formats=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for name, cell, number_format in formats:
        book[name][cell].number_format = number_format
    book.save(path / "market.xlsx")
    return path / "market.xlsx"


def test_a_workbook_as_an_analyst_lays_it_out(tmp_path):
    path = workbook(
        tmp_path,
        [("Profile", "B2", "0%"), ("Load", "B4", '0.0 "GW"')],
        Generators=UNITS,
        Load=[["Date", "2026-01-05"], ["Time", "DE"], ["00:00", 40], ["00:30", 0.05], ["Total", 90]],
        Profile=[["Time", "G (%)"], ["00:30", 0.875]],
        Settings=[["Price cap", "3000"]],
    )
    case = cp.read(path)
    assert case.demand.to_numpy().tolist() == [[1, 40], [2, 50]]
    assert case.availability.to_numpy().tolist() == [["G", 2, 0.875]]
    assert (case.period_hours, case.currency, case.price_cap) == (0.5, "EUR", 3000)


def test_a_sheet_under_a_synonym_gives_way_to_the_real_one_or_is_something_else(tmp_path):
    path = workbook(tmp_path, generators=[["unit", "x"], ["old", 1]], units=UNITS, profile=[["to do"]])
    with pytest.warns(cp.ClearpriceWarning, match="ignored the unknown sheets 'generators', 'profile'"):
        assert cp.read(path).units["unit"].tolist() == ["G"]


def test_a_text_with_three_decimals_in_a_sheet_is_not_guessed(tmp_path):
    path = workbook(tmp_path, units=UNITS, demand=[["period", "DE"], [1, 9.5], [2, "1.050"], [3, "1.112"]])
    with pytest.raises(
        cp.InputError, match=r"^[^\n]*row 3, column DE: '1.050' may be .* \(2 rows in all[^\n]*$"
    ):
        cp.read(path)


@pytest.mark.parametrize(
    "text", ["Hour;DE\n1;1.250,5\n2;7", ",DE\n2026-01-05 00:00:00,1250.5\n2026-01-05 01:00:00,7"]
)
def test_demand_in_a_csv_file(text, tmp_path):
    assert cp.read(folder(tmp_path, demand=text)).demand["DE"].tolist() == [1250.5, 7]


@pytest.mark.parametrize("out", ["tables", "tables.xlsx"])
@pytest.mark.parametrize(
    "node", ["=x", "1", "Total", "load", "hour", "date", "zone", "DE (MW)", "note", "H1"]
)
def test_any_node_reads_back_as_a_column_of_demand(node, out, tmp_path):
    bids = pd.DataFrame([["a", "sell", node, 1, 5, 1]], columns=BIDS.strip().split(","))
    case = cp.Market(bids=bids, demand=pd.DataFrame({"period": [1], node: [2.0]}))
    cp.write(case, tmp_path / out)
    assert cp.read(tmp_path / out) == case
    assert case.demand.columns.tolist() == ["period", node]


def test_a_unit_above_the_header_is_not_passed_over(tmp_path):
    with pytest.raises(cp.InputError, match="row 1: 'kW' is not read above the header"):
        cp.read(folder(tmp_path, demand=",kW\nhour,DE\n1,5"))
    with pytest.warns(cp.ClearpriceWarning, match="row 1: 'GW' is not read above the header"):
        cp.read(folder(tmp_path, demand="Load in GW\nhour,DE\n1,5"))
    with pytest.warns(cp.ClearpriceWarning, match="row 1: 'GW' is not read above the header"):
        cp.read(folder(tmp_path, demand="# Load in GW\nhour,DE\n1,5"))
    with pytest.warns(cp.ClearpriceWarning, match="row 1: 'GW' is not read above the header"):
        cp.read(workbook(tmp_path, demand=[["# Load in GW"], ["hour", "DE"], [1, 5]]))


def test_a_cell_shown_as_a_percentage_is_not_read_as_mw(tmp_path):
    units = [[*UNITS[0], "Pmin"], [*UNITS[1], 0.4]]
    with pytest.raises(cp.InputError, match="min_output: the unit '%' does not fit"):
        cp.read(workbook(tmp_path, [("units", "E2", "0%")], units=units))


def test_a_unit_beside_a_setting_is_not_passed_over(tmp_path):
    settings = [["price cap", 3000, "EUR/MWh"], ["period_minutes", 15, "min"]]
    assert cp.read(workbook(tmp_path, units=UNITS, market=settings)).price_cap == 3000
    with pytest.raises(cp.InputError, match="row 1: shortage_price is in 'EUR/kWh'"):
        cp.read(workbook(tmp_path, units=UNITS, market=[["shortage_price", 3, "EUR/kWh"]]))


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(csv_cells, "_BLOCK_CELLS", 1)
    monkeypatch.setattr(csv_lines, "MAX_LINE_BYTES", 5000)


def test_floats_read_back_exactly_from_a_file_of_many_blocks(small_blocks, tmp_path):
    random, rows = np.random.default_rng(0), 3500
    bids = pd.DataFrame(
        {
            "participant": [f"{row % 300:03}" for row in range(rows)],
            "side": "buy",
            "node": 'a, "b"',
            "period": 1,
        }
    )
    bids["quantity"] = random.random(rows) * 10.0 ** random.integers(-300, 12, rows)
    bids["price"] = np.where(np.arange(rows) < 1200, np.nan, random.normal(size=rows))
    case = cp.Market(bids=bids)
    cp.write(case, tmp_path)
    pd.testing.assert_frame_equal(cp.read(tmp_path).bids, case.bids, check_exact=True)


def test_a_fault_far_down_a_file_names_its_line(small_blocks, tmp_path):
    rows = 'a,buy,n,1,5.5,,\n\n# a "note\nb,buy,n,1,5,-,"two\nlines"\n' * 700
    path = folder(tmp_path, bids=BIDS.replace("\n", ",note\n") + rows + "a,buy,n,1,five,,\n")
    with pytest.raises(cp.InputError, match=r"row 3502, column quantity: 'five' is not a number$"):
        cp.read(path)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("bids.csv", lambda: BIDS + "a\n" * 10_000_001, "more than 10,000,000 rows"),
        ("bids.csv", lambda: BIDS + "," * 20_000, "row 2: has more than 16,384 columns"),
        ("bids.csv", lambda: BIDS + "a" * 2_000_000, "row 2: has more than 1,000,000 bytes"),
        ("bids.csv", lambda: BIDS.strip() + ",x" * 9000 + "\na" * 20_000, "more than 100,000,000 cells"),
        ("market.toml", lambda: "a = " + "[" * 100_000, "nested more than 100 levels"),
        ("market.toml", lambda: "a = " + "{a = " * 100_000, "nested more than 100 levels"),
        ("market.toml", lambda: "a." * 100_000 + "a = 1", "nested more than 100 levels"),
        ("market.toml", lambda: "#" * 2_000_001, "more than 2,000,000 bytes"),
        ("day.json", lambda: '{"\\"]": ' * 100_000, "nested more than 100 levels"),
        ("day.json", lambda: "1" * 100_000, "not JSON"),
    ],
)
def test_a_file_past_a_limit_is_refused(name, content, message, tmp_path):
    (tmp_path / name).write_text(content())
    with pytest.raises(cp.InputError, match=message):
        cp.read(tmp_path / name if name.endswith("json") else tmp_path)


@pytest.mark.parametrize(
    ("row", "copies", "message"),
    [
        (b"<row><c><v>1</v></c></row>", 1_100_000, "1,048,576 rows"),
        (b"<row>" + b"<c><v>1</v></c>" * 20_000 + b"</row>", 1, "16,384 columns"),
    ],
    ids=["rows", "columns"],
)
def test_a_sheet_past_a_limit_is_refused(row, copies, message, tmp_path):
    small = zipfile.ZipFile(workbook(tmp_path, units=UNITS))
    with zipfile.ZipFile(tmp_path / "large.xlsx", "w") as large:
        for name in small.namelist():
            large.writestr(name, small.read(name).replace(b"</sheetData>", row * copies + b"</sheetData>"))
    with pytest.raises(cp.InputError, match=f"sheet units: has more than {message}"):
        cp.read(tmp_path / "large.xlsx")
