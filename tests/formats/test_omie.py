import zipfile
from datetime import date

import pytest

import clearprice as cp
from clearprice.compendium import exchange_days, published_blocks, published_prices
from exchange_files import edit, omie_folder

CAB, DET, CAPACITIES = (f"{kind}_20250621.1" for kind in ("CAB", "DET", "capacidad_inter_pbc"))
ZONES = "participants_bidding_zones.csv"


@pytest.fixture
def folder(tmp_path):
    return omie_folder(tmp_path / "omie")


def rows_of(table, columns):
    return table[columns.split()].fillna(-1).to_numpy().tolist()


def test_each_kind_of_offer_goes_to_its_table(folder):
    market = cp.read(folder)
    assert rows_of(market.bids[market.bids["period"] == 24], "participant side node quantity price") == [
        ["LOADES", "buy", "ES", 1500, 300],
        ["SOLAR", "sell", "ES", 12000.5, -5.25],
        ["LOADPT", "buy", "PT", 2000, 300],
        ["HYDROPT", "sell", "PT", 3000, 70],
        ["FR to ES", "sell", "ES", 1100, -1],
    ]
    assert rows_of(market.complex_orders, "order period quantity price min_quantity fixed_term") == [
        ["GAS", 1, 30, 40, 30, 700],
        ["GAS", 1, 20, 45, 30, 700],
        ["GAS", 2, 30, 41, 0, 700],
    ]
    assert rows_of(market.blocks, "block node period quantity min_ratio group") == [
        ["COAL block 1", "ES", 1, 10, 1, "COAL group 1"],
        ["COAL block 1", "ES", 2, 10, 1, "COAL group 1"],
        ["COAL block 2", "ES", 2, 20, 1, "COAL group 1"],
        ["HYDROPT block 1", "PT", 3, 8, 0.5, ""],
    ]
    assert rows_of(market.lines, "from to") == [["ES", "PT"]]
    assert rows_of(market.line_limits, "capacity reverse_capacity") == [[1200.5, 900]] * 24


def test_the_zones_file_has_the_last_word(folder):
    edit(folder / ZONES, lambda text: text.replace("GAS,ES", "GAS,PT"))
    assert set(cp.read(folder).complex_orders["node"]) == {"PT"}


@pytest.mark.parametrize(
    ("day", "periods", "hours", "floor"),
    [
        (date(2025, 3, 30), 23, 1, -500),
        (date(2025, 9, 30), 24, 1, -500),
        (date(2025, 10, 1), 96, 0.25, -500),
        (date(2025, 10, 26), 100, 0.25, -500),
        (date(2026, 3, 29), 92, 0.25, -500),
        (date(2026, 5, 29), 96, 0.25, -600),
    ],
)
def test_the_date_gives_the_periods_and_the_price_limits(day, periods, hours, floor, tmp_path):
    market = cp.read(omie_folder(tmp_path, day, periods))
    assert (market.periods, market.period_hours) == (periods, hours)
    assert (market.price_floor, market.price_cap, market.currency) == (floor, 4000, "EUR")
    assert len(set(market.period_labels)) == periods
    assert market.line_limits["period"].tolist() == list(range(1, periods + 1))
    assert market.bids.query("participant == 'LOADES'")["quantity"].tolist() == [1500] * periods
    assert published_prices(tmp_path).to_dict("list") == {"ES": [-5.25] * periods, "PT": [70] * periods}


def test_hourly_offers_are_refused_on_a_day_of_quarter_hours(tmp_path):
    with pytest.raises(cp.InputError, match="no offer in period 26 of the day's 96"):
        cp.read(omie_folder(tmp_path, date(2025, 10, 1), 24))


def test_an_hourly_day_may_have_its_capacities_in_equal_quarters(folder, tmp_path):
    again = omie_folder(tmp_path / "again", in_quarters=True)
    assert cp.read(again) == cp.read(folder)
    edit(again / CAPACITIES, lambda text: text.replace("H2Q3;21/06/2025;2;-900", "H2Q3;21/06/2025;2;-800"))
    with pytest.raises(cp.InputError, match="line 10: the quarters of hour 2 differ"):
        cp.read(again)


def test_offers_beyond_the_limit_of_morocco_get_a_warning(folder):
    edit(folder / CAB, lambda text: text.replace("999.0 1", "999.0 5", 1))
    with pytest.warns(cp.ClearpriceWarning, match="Morocco's offers to buy exceed its limit by up to 600 MW"):
        cp.read(folder)


def test_an_order_outside_the_known_price_limits_widens_them(folder):
    edit(folder / DET, lambda text: text.replace("  300.000", " 5000.000"))
    with pytest.warns(cp.ClearpriceWarning, match="taken to be -500 and 5000"):
        assert cp.read(folder).price_cap == 5000


@pytest.mark.parametrize(
    ("lacking", "message", "has_france"),
    [(ZONES, "one zone", True), (CAPACITIES, "France is left out", False)],
)
def test_without_zones_or_capacities_there_is_one_zone(lacking, message, has_france, folder):
    (folder / lacking).unlink()
    with pytest.warns(cp.ClearpriceWarning, match=f"has no {lacking}.*{message}"):
        market = cp.read(folder)
    assert market.nodes == ("MIBEL",)
    assert ("FR to MIBEL" in set(market.bids["participant"])) == has_france


def test_a_day_is_chosen_among_several_and_the_highest_version_is_read(folder):
    before = cp.read(folder)
    omie_folder(folder, date(2025, 6, 22))
    assert exchange_days(folder) == ["2025-06-21", "2025-06-22"]
    with pytest.raises(cp.InputError, match=r"choose a day.*2025-06-21 to 2025-06-22"):
        cp.read(folder)
    (folder / DET).rename(folder / "det_20250621.10")
    (folder / "DET_20250621.2").write_text("superseded")
    assert cp.read(folder, day="2025-06-21") == before


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r"])
def test_files_that_were_saved_again_read_the_same(encoding, line_end, folder, tmp_path):
    for path in folder.iterdir():
        text = path.read_text("latin-1").replace("\n", line_end)
        (tmp_path / path.name.lower()).write_bytes(text.encode(encoding))
    assert cp.read(tmp_path) == cp.read(folder)


def test_monthly_archives_need_no_unpacking(folder):
    before = cp.read(folder)
    for name in (CAB, DET):
        with zipfile.ZipFile(
            path := folder / f"{name[:10].lower()}.zip", "w", zipfile.ZIP_DEFLATED
        ) as archive:
            archive.write(folder / name, name)
        (folder / name).unlink()
    assert cp.read(folder) == before
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(cp.InputError, match=r"det_202506.zip: is cut short"):
        cp.read(folder)


@pytest.mark.parametrize(("name", "width"), [(CAB, 169), (DET, 57)])
def test_the_older_layout_is_refused_by_name(name, width, folder):
    (folder / name).write_text(("1" * width + "\n") * 3)
    with pytest.raises(cp.InputError, match=f"{name}: is in the layout that OMIE used before 19 March 2025"):
        cp.read(folder)


def replacing(old, new):
    return lambda text: text.replace(old, new, 1)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        (DET, lambda text: text[:-5], f"{DET}, line 107: has 57 characters"),
        (DET, lambda text: text[: 62 * 100], f"{CAB}, line 4: offer 4 has no row in {DET}"),
        (DET, lambda text: text + text[:62], f"{DET}, line 108: step 1 of offer 1 appears twice"),
        (DET, lambda text: "", f"{DET}: is empty"),
        (DET, replacing("300.000", "300,000"), f"{DET}, line 1: the price is '300,000'"),
        (DET, replacing(" 1500.0", "-1500.0"), f"{DET}, line 1, column quantity"),
        (DET, replacing("0  1 0", "0 26 0"), f"{DET}, line 1: the period is 26"),
        (DET, replacing("0  1 0", "1  1 0"), f"{DET}, line 1: offer 1 has version 1 here"),
        (DET, replacing("0.00.000", "0.01.000"), f"{DET}, line 1: .* in no block"),
        (CAB, lambda text: text[:-96], f"{DET}, line 4: offer 6 is not in {CAB}"),
        (CAB, replacing("CO ", "XO "), f"{CAB}, line 1: the side is 'X'"),
        (CAB, lambda text: "<html>Not found</html>", f"{CAB}, line 1: has 22 characters"),
        (CAPACITIES, lambda text: text[: text.index("20;21/06/2025;3")], "no row for border 3 in period 20"),
        (CAPACITIES, replacing("1.200,5", "1200.5"), f"{CAPACITIES}, line 4: '1200.5' is not a number"),
        (CAPACITIES, replacing("1;21/06", "1;22/06"), f"{CAPACITIES}, line 4: the date is '22/06/2025'"),
        (CAPACITIES, replacing("-1.100,0", "1.100,0"), f"{CAPACITIES}, line 28: imports must be negative"),
        (ZONES, replacing("PT\n", "FR\n"), f"{ZONES}, line 2: the zone is 'FR'"),
    ],
)
def test_a_damaged_file_is_refused_with_its_place(name, change, message, folder):
    edit(folder / name, change)
    with pytest.raises(cp.InputError, match=message):
        cp.read(folder)


def test_what_the_files_cannot_give_is_refused(folder):
    with pytest.raises(cp.InputError, match="applies only to a folder of GME's"):
        cp.read(folder, borders="exchanges")
    with pytest.raises(cp.InputError, match="do not say which blocks"):
        published_blocks(folder)
    (folder / CAB).unlink()
    with pytest.raises(cp.InputError, match=f"lacks OMIE's file {CAB}"):
        cp.read(folder)


def test_market_tables_beside_the_files_are_read_in_their_place(folder):
    cp.write(market := cp.read("example:varga-1"), folder)
    with pytest.warns(cp.ClearpriceWarning) as given:
        assert cp.read(folder) == market
    assert "files beside it are not read" in str(given[0].message)


def test_the_real_day(external):
    folder = external("omie-2025-06-21")
    market = cp.read(folder)
    assert (market.nodes, market.periods) == (("ES", "PT"), 24)
    assert (market.blocks["block"].nunique(), market.complex_orders["order"].nunique()) == (19, 30)
    # All the file's rows but the 21 of a 25th hour, and France in each hour.
    assert len(market.bids) + len(market.blocks) + len(market.complex_orders) == 66_630 - 21 + 24
    assert rows_of(market.line_limits.head(1), "capacity reverse_capacity") == [[3960, 3056]]
    assert published_prices(folder).loc[12].to_dict() == {"ES": 0, "PT": 1.2}
