"""The files that release 0.1.0 saved open whole, and are still what is written."""

import json
import shutil
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import clearprice as cp
from promises.command_line import command

RELEASED = Path(__file__).parent / "released"
CASES = ["tables", "tables.xlsx", "template", "template.xlsx"]
INPUT_HASH = {
    "tables": "b8a829c8410d54a0f14ea2c8d1d43b3aebc52a2b8a2b4419c3d21b2b16360a30",
    "template": "dec3509b16d5bd14aaf01bcdad3e7bc7f78ee9b94459ee6b7bb3e28ad3483649",
}
WELFARE = {"tables": -6278.031819, "template": -46099.736842}


def lines_by_file(folder, comments=True):
    texts = {path.name: path.read_text(encoding="utf-8").splitlines() for path in folder.iterdir()}
    return {name: [own for own in lines if comments or own[:1] != "#"] for name, lines in texts.items()}


def cells_by_sheet(path):
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}


def fields(record, above=()):
    """Each path through nested JSON objects."""
    paths = {(*above, name) for name in record}
    return paths.union(*(fields(own, (*above, name)) for name, own in record.items() if type(own) is dict))


@pytest.mark.parametrize("case", CASES)
def test_saved_tables_have_the_same_hash_and_welfare(case, tmp_path):
    outcome = cp.price(cp.clear(cp.read(RELEASED / case)), "ip")
    cp.save(outcome, tmp_path)
    assert json.loads((tmp_path / "run.json").read_bytes())["input_hash"] == INPUT_HASH[Path(case).stem]
    assert outcome.welfare == pytest.approx(WELFARE[Path(case).stem], abs=0.01)


@pytest.mark.parametrize("case", ["tables", "tables.xlsx"])
def test_every_saved_cell_and_setting_comes_back(case):
    market = cp.read(RELEASED / case)
    files = sorted((RELEASED / "tables").glob("*.csv"))
    assert len(files) == 10
    for file in files:
        saved = pd.read_csv(file, dtype=str, keep_default_na=False)
        table = getattr(market, file.stem)
        for column in saved:
            texts = ["" if pd.isna(cell) else str(cell) for cell in table[column]]
            # A CSV file has an apostrophe before a name that a spreadsheet would run.
            expected = saved[column].str.replace(r"^'(?=[=+@-])", "", regex=True)
            if column in ("capacity", "ramp_up", "ramp_down", "startup_limit", "shutdown_limit"):
                expected = expected.replace("", "inf")
            assert texts == expected.tolist(), (file.name, column)
    settings = market.periods, market.period_hours, market.price_floor, market.price_cap
    assert settings == (3, 0.5, -150, 3000)
    assert market.nodes == ("1e3", "007", "NA", "Łódź")


@pytest.mark.parametrize("case", ["tables", "tables.xlsx"])
def test_writing_saved_tables_again_gives_the_same_files_of_version_1(case, tmp_path):
    market = cp.read(RELEASED / case)
    cp.write(market, tmp_path / "tables")
    cp.write(market, tmp_path / "tables.xlsx")
    assert lines_by_file(tmp_path / "tables") == lines_by_file(RELEASED / "tables")
    assert cells_by_sheet(tmp_path / "tables.xlsx") == cells_by_sheet(RELEASED / "tables.xlsx")
    assert "format_version = 1" in lines_by_file(tmp_path / "tables")["market.toml"]


@pytest.mark.parametrize("case", ["template", "template.xlsx"])
def test_the_saved_template_is_written_again_with_the_same_rows(case, tmp_path):
    cp.write(cp.read(RELEASED / case), tmp_path / "again", notes=True)
    again, saved = (lines_by_file(own, comments=False) for own in (tmp_path / "again", RELEASED / "template"))
    assert again == saved


def test_a_new_run_replaces_a_saved_one_and_keeps_its_columns_and_fields(tmp_path, monkeypatch):
    monkeypatch.chdir(RELEASED)
    out = shutil.copytree(RELEASED / "run", tmp_path / "run")
    (out / "notes.txt").write_text("mine")
    assert command("compare", "tables", "--rules", "ip,chp,markup", "--out", out).code == 0

    for file in (RELEASED / "run").glob("*.csv"):
        saved, new = (pd.read_csv(own, keep_default_na=False) for own in (file, out / file.name))
        assert [name for name in new if name in saved] == list(saved), file.name
        keys = [name for name in ("rule", "participant", "line", "node", "period") if name in saved]
        pd.testing.assert_frame_equal(new[keys], saved[keys], obj=file.name)

    saved, new = (json.loads((own / "run.json").read_bytes()) for own in (RELEASED / "run", out))
    assert fields(saved) <= fields(new)
    assert (new["format_version"], new["input_hash"]) == (1, saved["input_hash"])
    assert saved["options"].items() <= new["options"].items()
    assert new["clearing_seconds"] != saved["clearing_seconds"]
    assert (out / "report.html").exists()
    assert (out / "notes.txt").read_text() == "mine"
