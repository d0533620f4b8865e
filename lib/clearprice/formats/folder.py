"""Market tables as a folder of CSV files and a market.toml."""

import csv
import json
import re
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from clearprice.errors import warn_ignored
from clearprice.formats.csv_table import read_csv_table
from clearprice.formats.formulas import guarded_csv
from clearprice.formats.notes import SETTINGS_NOTES, notes_on
from clearprice.formats.publish import publish_folder
from clearprice.formats.tables import check_unread, contents_of, market_of, table_named, tables_in
from clearprice.formats.text import read_toml
from clearprice.market import Market
from clearprice.market.faults import Faults

SETTINGS_FILE = "market.toml"


def read_folder(folder: Path) -> Market:
    faults = Faults({"market": str(folder)})
    texts, settings_files, others = _files_in(folder)
    for path in settings_files[1:]:
        faults.add(str(path), f"holds the same table as {settings_files[0].name}: remove one")
    settings = {}
    if settings_files:
        faults.sources["settings"], settings = str(settings_files[0]), read_toml(settings_files[0])
    code_page = settings.pop("encoding", None)
    names = {str(path): path.name for path in texts}
    tables = tables_in(names, partial(read_csv_table, code_page=code_page, faults=faults), "files", faults)
    ignored = check_unread({str(path): path.name for path in others}, tables, faults)
    if not tables:
        faults.add("market", "holds no market tables, such as bids.csv, units.csv or blocks.csv")
        faults.raise_any()
    warn_ignored(folder, "files", ignored)
    return market_of(tables, settings, faults)


def write_folder(market: Market, folder: Path, overwrite: bool, notes: bool) -> None:
    texts, settings_files, _ = _files_in(folder) if folder.is_dir() else ([], [], [])
    earlier = [path.name for path in texts if table_named(path.name.partition(".")[0])]
    earlier += [path.name for path in settings_files]
    if earlier and not overwrite:
        raise FileExistsError(folder / earlier[0])
    tables, settings = contents_of(market, notes)
    files = {f"{name}.csv": _as_csv(table) for name, table in tables.items()}
    files[SETTINGS_FILE] = "".join(f"{name} = {_as_toml(value)}\n" for name, value in settings.items())
    if notes:
        comments = {f"{name}.csv": notes_on(name) for name in tables} | {SETTINGS_FILE: SETTINGS_NOTES}
        files = {name: "\n".join([*comments[name], text]) for name, text in files.items()}
    publish_folder(folder, files, replaces=earlier)


def _files_in(folder: Path) -> tuple[list[Path], list[Path], list[Path]]:
    """The files that may hold a table, those of the settings, and others that look like data."""
    texts, settings, others = [], [], []
    for path in sorted(folder.iterdir()):
        stem, _, suffixes = path.name.lower().partition(".")
        if not stem or stem.startswith("~$") or not path.is_file():
            continue
        if suffixes in ("toml", "toml.txt") and stem == "market":
            settings.append(path)
        elif suffixes in ("csv", "tsv", "csv.csv") or (suffixes in ("txt", "csv.txt") and table_named(stem)):
            texts.append(path)
        elif path.suffix.lower() in (".csv", ".tsv", ".toml", ".xls", ".xlsx", ".ods"):
            others.append(path)
    return texts, settings, others


def _as_toml(value: Any) -> str:
    """TOML writes numbers, texts and lists as JSON does, if characters that end a line are escaped too."""
    text = json.dumps(value, ensure_ascii=False)
    return re.sub("[\x7f\x85\u2028\u2029]", lambda found: f"\\u{ord(found[0]):04x}", text)


def _as_csv(table: pd.DataFrame) -> str:
    looks_like_comment = table.iloc[:, 0].astype(str).str.startswith("#").any()
    return guarded_csv(table, quoting=csv.QUOTE_NONNUMERIC if looks_like_comment else csv.QUOTE_MINIMAL)
