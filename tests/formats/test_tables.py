import zipfile

import openpyxl
import pytest

import clearprice as cp
from markets import random_grid, random_market, steps

CLEAN = "participant,side,node,period,quantity,price\nMüller,buy,001,1,1250.5,\nNA,sell,001,1,2000,-3.25\n"
HEADER = CLEAN.splitlines()[0]


def read_bids(folder, text, encoding="utf-8", name="bids.csv"):
    folder.mkdir(exist_ok=True)
    (folder / name).write_bytes(text.encode(encoding))
    return cp.read(folder)


@pytest.mark.parametrize("out", ["tables", "tables.xlsx"])
@pytest.mark.parametrize(
    "case", ["random", "example:stevens-3", "pglib:rts_gmlc/2020-01-27", "pglib:ferc/2015-08-01_hw"]
)
@pytest.mark.filterwarnings("ignore:.*no bid, demand or block for periods 7 to 9")
def test_a_written_market_reads_back_exactly(case, out, tmp_path):
    market = random_market(2).replace(price_cap=99.5, periods=9) if case == "random" else cp.read(case)
    cp.write(market, tmp_path / out)
    assert cp.read(tmp_path / out) == market


@pytest.mark.parametrize("out", ["tables", "tables.xlsx"])
@pytest.mark.parametrize("name", ["=1+1", "001", "NA", 'a, "b"; c', "# 1", "#N/A", "1e5", "TRUE", "発電"])
def test_any_name_reads_back_as_text(name, out, tmp_path):
    market = cp.Market(bids=steps(name, "buy", [1.125], node=name))
    cp.write(market, tmp_path / out)
    assert cp.read(tmp_path / out) == market


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        (CLEAN, "utf-16-le"),
        (CLEAN.replace("\n", "\r\n"), "utf-8"),
        (CLEAN.replace("\n", "\r"), "utf-8"),
        ("sep=;\n" + CLEAN.replace(",", ";").replace(".", ","), "utf-8"),
        (
            CLEAN.replace(",", ";").replace(".", ",").replace("1250", "1.250").replace("2000", "2.000"),
            "utf-8",
        ),
        (CLEAN.replace("1250.5", '"1,250.5"').replace("2000", '"2,000"'), "utf-8"),
        (CLEAN.replace(",", " , ").replace("buy", "BUY").replace("quantity", "Quantity"), "utf-8"),
        ("Bids for Monday\n\n" + CLEAN.replace("\n", "\n,,,,,\n"), "utf-8"),
        ('# a note, with "a quote, and commas, too\n' + CLEAN + "# the end\n", "utf-8"),
        (
            "".join(
                f"{number},{line}\n" for number, line in zip(["", 0, 1], CLEAN.splitlines(), strict=True)
            ),
            "utf-8",
        ),
    ],
)
def test_a_table_as_people_save_it_reads_the_same(text, encoding, tmp_path):
    clean = read_bids(tmp_path / "clean", CLEAN)
    assert clean.bids.loc[1].tolist() == ["NA", "sell", "001", 1, 2000, -3.25]
    assert read_bids(tmp_path / "saved", text, encoding, "Bids.CSV") == clean


def test_a_code_page_can_be_named(tmp_path):
    (tmp_path / "market.toml").write_text('encoding = "cp1251"')
    assert read_bids(tmp_path, CLEAN.replace("Müller", "Волга"), "cp1251").bids["participant"][0] == "Волга"


def test_invisible_characters_do_not_split_a_node(tmp_path):
    text = CLEAN.replace("001", "north\u00a0east\u200b", 1).replace("001", "north east")
    assert read_bids(tmp_path, text).nodes == ("north east",)


def test_a_code_page_is_read_with_a_warning(tmp_path):
    with pytest.warns(cp.ClearpriceWarning, match="read as Windows-1252"):
        assert read_bids(tmp_path, CLEAN, "cp1252").bids["participant"][0] == "Müller"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"title\n\n{HEADER}\n\na,buy,n,1,x,\n", r"bids\.csv, row 5, column quantity: 'x' is not a number"),
        (f'{HEADER}\na,buy,n,1,"1,250",\n', "row 2, column quantity: '1,250' may be a decimal or thousands"),
        (f"{HEADER}\na,buy,n,1,1.250,\n".replace(",", ";"), "'1.250' may be a decimal or thousands"),
        (f"{HEADER}\na,buy,n,1,5,2,5\n", "row 2: has more cells than the header"),
        (f"{HEADER}\na,buy,n,1,5\n", "row 2: has 5 of the header's 6 cells"),
        (f'{HEADER}\n"a,buy,n,1,5,\nb,buy,n,1,5,\n', "row 2"),
        (f"a,buy,n,1,5,\n{HEADER}\nb,buy,n,1,5,\n", "row 1: looks like data"),
        (f"{HEADER}\n#1,buy,n,1,5,\n", "row 2: may be a comment or data"),
        ("a,buy,n,1,5,\n", "found no header row"),
        (f'{HEADER},note\na,buy,n,1,5,,"big\nb,buy,n,1,5,,small\n', "row 2: .* is a quote left open"),
        (f"{HEADER},note\n#2 plant,buy,n,1,5,\n", "row 2: may be a comment or data"),
        ("", "is empty, as a failed export"),
        ("PK\x03\x04\0\0", "not text"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*unknown columns")
def test_a_bad_table_is_named_by_file_row_column_and_cause(text, message, tmp_path):
    with pytest.raises(cp.InputError, match=message):
        read_bids(tmp_path, text)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("block.csv", "", "did you mean 'blocks'"),
        ("bids.tsv", CLEAN, "the same table as bids.csv"),
        ("market.toml", "period_hour = 0.5", r"market\.toml: unknown setting 'period_hour'"),
        ("market.toml", "period_hours = 0,5", r"market\.toml: not TOML"),
        ("market.toml", "format_version = 3", "format_version is 3.*newer"),
    ],
)
def test_a_file_that_would_change_the_market_is_never_passed_over(name, text, message, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(cp.InputError, match=message):
        read_bids(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("price", "message"),
    [
        ("=1+1", "sheet bids, row 2, column F: the formula has no saved value"),
        ("#REF!", "holds the error #REF!"),
    ],
)
def test_a_broken_cell_does_not_make_a_bid_firm(price, message, tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.title = "bids"
    workbook.active.append(HEADER.split(","))
    workbook.active.append(["a", "buy", "n", 1, 5, price])
    workbook.save(tmp_path / "market.xlsx")
    with pytest.raises(cp.InputError, match=message):
        cp.read(tmp_path / "market.xlsx")


@pytest.mark.parametrize(
    ("name", "message"),
    [("a.xlsx", "not a workbook"), ("a.json", "line 1, column 1: not JSON"), ("bids.csv", "give the folder")],
)
def test_a_file_that_is_no_case(name, message, tmp_path):
    (tmp_path / name).write_text("hello")
    with pytest.raises(cp.InputError, match=message):
        cp.read(tmp_path / name)


def test_an_unknown_case_gets_a_suggestion():
    with pytest.raises(cp.InputError, match="did you mean pglib:ferc/2015-08-01_hw"):
        cp.read("pglib:ferc/2015-08-01-hw")


@pytest.mark.parametrize("out", ["tables", "tables.xlsx"])
def test_tables_are_replaced_only_on_request_and_then_wholly(out, tmp_path):
    units, blocks = cp.read("example:stevens-3"), cp.read("example:stevens-4")
    cp.write(units, tmp_path / out)
    with pytest.raises(cp.InputError, match="--overwrite"):
        cp.write(blocks, tmp_path / out)
    assert cp.read(tmp_path / out) == units
    cp.write(blocks, tmp_path / out, overwrite=True)
    assert cp.read(tmp_path / out) == blocks


@pytest.mark.parametrize("out", ["tables", "tables.xlsx"])
def test_lines_read_back_exactly(out, tmp_path):
    market = random_grid(1)
    reverse = [float("inf"), -1.5] + [None] * (len(market.lines) - 2)
    market = market.replace(lines=market.lines.assign(reverse_capacity=reverse))
    cp.write(market, tmp_path / out)
    assert cp.read(tmp_path / out) == market


def test_faults_of_every_kind_in_every_file_come_at_once(tmp_path):
    (tmp_path / "units.csv").write_text("unit,node,min_ouput\nG,a,1\nG,,1\n")
    (tmp_path / "offers.csv").write_text("unit,period,quantity,price\nG,,-5,1\nH,,5,1\n")
    with pytest.raises(cp.InputError) as error:
        read_bids(tmp_path, f"{HEADER}\nload,hold,a,1,5,\n")
    assert sorted(line.removeprefix(f"{tmp_path}/") for line in str(error.value).splitlines()) == [
        "bids.csv, row 2, column side: 'hold' is not buy or sell",
        "offers.csv, row 2, column quantity: '-5' is negative",
        "offers.csv, row 3, column unit: unknown unit 'H': it has no row in units",
        "units.csv, column 'min_ouput': unknown column; did you mean 'min_output'?",
        "units.csv, row 3, column node: the cell is empty",
        "units.csv, row 3, column unit: 'G' appears twice",
    ]


def test_a_node_that_no_line_reaches_is_pointed_out(tmp_path):
    (tmp_path / "lines.csv").write_text("line,from,to,capacity,reactance\nL,1,2,,\n")
    with pytest.warns(cp.ClearpriceWarning, match="no line reaches these nodes.*'001'"):
        read_bids(tmp_path, CLEAN)


def test_a_workbook_that_unpacks_past_the_limit_is_refused_unread(tmp_path):
    with zipfile.ZipFile(tmp_path / "market.xlsx", "w") as archive:
        archive.writestr("sheet.xml", "")
        archive.infolist()[0].file_size = 2 * 10**9
    with pytest.raises(cp.InputError, match="unpacks to more than 1,000,000,000 bytes"):
        cp.read(tmp_path / "market.xlsx")


def workbook_with(path, merge=None, settings=()):
    workbook = openpyxl.Workbook()
    bids = workbook.active
    bids.title = "bids"
    for row in (["Bids"], HEADER.split(","), ["a", "buy", "n", 1, 5, 80], ["a", "buy", "n", 2, 5, 70]):
        bids.append(row)
    for cells in filter(None, ["A1:F1", merge]):
        bids.merge_cells(cells)
    sheet = workbook.create_sheet("market")
    for row in settings:
        sheet.append(row)
    workbook.save(path / "market.xlsx")
    return path / "market.xlsx"


def test_merged_cells_never_read_as_empty(tmp_path):
    assert cp.read(workbook_with(tmp_path, "F3:F4")).bids["price"].tolist() == [80, 80]
    with pytest.raises(cp.InputError, match="row 3: the cells E3:F3 are merged across columns"):
        cp.read(workbook_with(tmp_path, "E3:F3"))


@pytest.mark.parametrize("settings", [[["period_hours"], [0.25]], [["period_hours = 0.25"]]])
def test_a_setting_without_its_value_beside_it_is_not_passed_over(settings, tmp_path):
    with pytest.raises(cp.InputError, match=r"sheet market, row 1: .* needs its value"):
        cp.read(workbook_with(tmp_path, settings=settings))


def test_likely_slips_are_pointed_out(tmp_path):
    with pytest.warns(cp.ClearpriceWarning, match="each clears alone: .'North', 'north'"):
        read_bids(tmp_path, CLEAN.replace("001", "North", 1).replace("001", "north"))
    (tmp_path / "lines.csv").write_text("line,from,to,capacity,reactance\nL,001,2,0,0.1\n")
    with pytest.warns(cp.ClearpriceWarning, match="capacity 0 .* blocks parallel paths"):
        read_bids(tmp_path, CLEAN)


def test_only_a_market_can_be_written(tmp_path):
    with pytest.raises(cp.InputError, match="write takes a Market"):
        cp.write("example:template", tmp_path)
