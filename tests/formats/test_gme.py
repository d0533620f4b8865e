import gzip
import json
import re
import shutil
from datetime import date

import pandas as pd
import pytest
from typer.testing import CliRunner

import clearprice as cp
from clearprice.cli import app
from clearprice.compendium import exchange_days, published_blocks, published_prices
from exchange_files import GME_DAYS, edit, gme_folder

DAY = "2025-04-05"


@pytest.fixture
def folder(tmp_path):
    return gme_folder(tmp_path / "gme")


def borders_of(market):
    bids = market.bids.fillna({"price": -1})
    bids = bids[(bids["period"] == 1) & bids["participant"].str.contains(" to ")]
    return {row.participant: (row.side, row.node, row.quantity, row.price) for row in bids.itertuples()}


def test_a_border_trades_both_ways_at_its_price_whichever_way_its_link_points(folder):
    bids = cp.read(folder, day=DAY).bids.query(
        "period == 1 and participant.str.contains(' to ')", engine="python"
    )
    assert set(bids.drop(columns="period").itertuples(index=False, name=None)) == {
        ("NORD to and from COUP", "sell", "NORD", 25, 50),
        ("NORD to and from COUP", "buy", "NORD", 7, 50),
        ("SUD to and from MALT", "sell", "SUD", 3, 60),
        ("SUD to and from MALT", "buy", "SUD", 4, 60),
    }


def test_published_exchanges_are_firm_and_have_no_value(folder):
    market = cp.read(folder, day=DAY, borders="exchanges")
    assert borders_of(market) == {
        "COUP to NORD": ("sell", "NORD", 15, -1),
        "SUD to MALT": ("buy", "SUD", 2, -1),
    }
    comparison = cp.compare(market, "uniform")
    # SUD makes 42 MW and sends 30 north. The first block saves 10 a MWh on 10 MW for two hours.
    assert comparison.allocation.welfare == pytest.approx(24 * (110 * 200 - 42 * 20 - 55 * 90) + 200)
    pd.testing.assert_frame_equal(comparison.outcomes["uniform"].prices, published_prices(folder, DAY))


def test_the_settings_and_names_are_those_of_the_exchange(folder):
    market = cp.read(folder, day=date(2025, 4, 5))
    assert market == cp.read(folder, day=DAY, borders="prices")
    assert (market.currency, market.price_floor, market.price_cap) == ("EUR", -500, 4000)
    assert market.period_labels[::23] == ("2025-04-05T00:00+02:00", "2025-04-05T23:00+02:00")
    assert market.nodes == ("NORD", "SUD")
    assert market.blocks.groupby("block")["min_ratio"].min().to_dict() == {"UP_1": 1, "UP_2": 1, "UC_3": 1}


@pytest.mark.parametrize(("day", "hours"), [("2025-03-30", 23), ("2024-10-27", 25)])
def test_the_only_day_needs_no_choosing_and_may_be_short_or_long(day, hours, tmp_path):
    assert cp.read(gme_folder(tmp_path, [day], hours)).periods == hours


@pytest.mark.parametrize(
    ("day", "message"),
    [(None, "choose a day"), ("2025-04-06", "no day 2025-04-06"), ("5/4/2025", "not a date")],
)
def test_a_missing_or_unknown_day_gets_the_days_on_offer(day, message, folder):
    with pytest.raises(cp.InputError, match=f"{message}.* has 2025-04-04 to 2025-04-05, 2025-04-08$"):
        cp.read(folder, day=day)


@pytest.mark.parametrize("borders", ["prices", "exchanges"])
def test_the_published_italian_results_are_never_inputs(borders, folder):
    before = cp.read(folder, day=DAY, borders=borders)
    edit(folder / "published-prices.csv.gz", lambda text: re.sub(r".*(NORD|PUN).*\n|(?<=SUD,)20", "", text))
    edit(folder / "block-orders.csv.gz", lambda text: re.sub(r",\w+\n", "\n", text))
    (folder / "published-flows.csv.gz").write_text("not even a table")
    (folder / f"published-{'exchanges' if borders == 'prices' else 'prices'}.csv.gz").unlink()
    assert cp.read(folder, day=DAY, borders=borders) == before


def test_the_published_results_can_be_read_for_scoring(folder):
    assert exchange_days(folder) == list(GME_DAYS)
    decisions = published_blocks(folder, DAY)
    assert decisions.index[decisions["accepted"]].tolist() == ["UP_1"]
    assert decisions.index[decisions["paradoxically_rejected"]].tolist() == ["UP_2"]


def test_a_day_may_have_no_blocks(folder):
    edit(folder / "block-orders.csv.gz", lambda text: re.sub(f"{DAY}.*\n", "", text))
    assert cp.read(folder, day=DAY).blocks.empty
    assert published_blocks(folder, DAY).empty


@pytest.mark.parametrize("suffix", [".csv", ".csv.gz"])
def test_unpacked_tables_are_read_too(suffix, folder, tmp_path):
    for path in folder.iterdir():
        text = gzip.decompress(path.read_bytes()).replace(b"\n", b"\r\n")
        (tmp_path / path.name.replace(".csv.gz", suffix)).write_bytes(b"\xef\xbb\xbf" + text)
    assert cp.read(tmp_path, day=DAY) == cp.read(folder, day=DAY)


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("simple-bid-curves", "05,1,NORD,demand,200,100", "05,1,NORD,demand,200", "line 98: has 5 cells"),
        ("simple-bid-curves", "05,1,NORD,demand,200", "05,1,NORD,demand,2OO", "line 98: the price is '2OO'"),
        ("simple-bid-curves", "05,1,NORD,demand,200,", "05,1,NORD,demand,200,-", "line 98, column quantity"),
        ("simple-bid-curves", "05,1,NORD,demand", "05,1,NORD,both", "line 98: the side is 'both'"),
        ("simple-bid-curves", "05,1,NORD", "05,1,NROD", "line 98: the zone 'NROD'"),
        ("simple-bid-curves", "05,1,NORD", "05,25,NORD", "line 98: the period is 25"),
        ("simple-bid-curves", "2025-04-05,1,NORD", "25-04-05,1,NORD", "line 98: the delivery_day is"),
        ("simple-bid-curves", "05,24,SUD", "05,23,SUD", "no bid in SUD on 2025-04-05 in period 24"),
        ("simple-bid-curves", "quantity_mwh", "mw", "lacks the column 'quantity_mwh'"),
        ("block-orders", "05,2,UP_1", "05,1,UP_1", "line 11, column period: block 'UP_1' has two rows"),
        ("internal-transfer-capacities", "05,2,NORD", "05,1,NORD", "no row for 2025-04-05 in period 2"),
        ("transfer-capacities", "NORD,-7,25", "NORD,7,25", "line 98: the limits 7 and 25"),
        ("published-prices", "MALT", "MALTA", "no price of MALT on 2025-04-05 in period 1"),
    ],
)
def test_a_damaged_table_is_refused_with_its_place(table, old, new, message, folder):
    edit(folder / f"{table}.csv.gz", lambda text: text.replace(old, new))
    with pytest.raises(cp.InputError, match=f"{table}.csv.gz.*{message}"):
        cp.read(folder, day=DAY)


def test_a_missing_or_truncated_file_is_named(folder):
    path = folder / "block-orders.csv.gz"
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(cp.InputError, match=r"block-orders.csv.gz: is cut short"):
        cp.read(folder, day=DAY)
    path.unlink()
    with pytest.raises(cp.InputError, match="lacks GME's table block-orders"):
        cp.read(folder, day=DAY)


def test_a_day_of_quarter_hours_is_refused_since_its_quantities_may_be_energy(tmp_path):
    with pytest.raises(cp.InputError, match="hourly days only"):
        cp.read(gme_folder(tmp_path, ["2025-10-01"], 96))


@pytest.mark.parametrize("option", [{"day": DAY}, {"borders": "prices"}])
@pytest.mark.parametrize("case", ["example:varga-1", "pglib:opf/case5_pjm"])
def test_day_and_borders_are_refused_for_other_cases(case, option):
    with pytest.raises(cp.InputError, match=f"--{next(iter(option))} .* applies only to"):
        cp.read(case, **option)


def test_unknown_borders_are_refused(folder):
    with pytest.raises(cp.InputError, match="choose prices or exchanges"):
        cp.read(folder, day=DAY, borders="flows")


def test_the_commands_take_and_record_the_day_and_the_borders(folder, tmp_path):
    options = [str(folder), "--day", DAY, "--borders", "exchanges"]
    assert CliRunner().invoke(app, ["convert", *options, str(tmp_path / "tables")]).exit_code == 0
    assert cp.read(tmp_path / "tables") == cp.read(folder, day=DAY, borders="exchanges")
    command = ["prices", *options, "--rule", "elmp", "--out", str(tmp_path / "out")]
    assert CliRunner().invoke(app, command).exit_code == 0
    run = json.dumps(json.loads((tmp_path / "out/run.json").read_text()))
    assert f'"day": "{DAY}", "borders": "exchanges"' in run


def test_the_real_month(external, tmp_path):
    folder = external("gme-2025-04")
    assert len(exchange_days(folder)) == 30
    market = cp.read(folder, day="2025-04-01", borders="exchanges")
    assert market.nodes == ("CALA", "CNOR", "CSUD", "NORD", "SARD", "SICI", "SUD")
    assert set(market.blocks["block"]) == set(published_blocks(folder, "2025-04-01").index)
    assert published_prices(folder, "2025-04-01").loc[1, "CALA"] == 105.3
    assert borders_of(market)["COUP to NORD"] == ("sell", "NORD", 3919, -1)
    shutil.copytree(folder, tmp_path / "copy", ignore=shutil.ignore_patterns("*-prices.*", "*-flows.*"))
    assert cp.read(tmp_path / "copy", day="2025-04-01", borders="exchanges") == market
