"""Market tables as a folder of CSV files and a market.toml."""

import csv
import io
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from clearprice.errors import InputError, warn_ignored
from clearprice.formats.decimals import with_plain_numbers
from clearprice.formats.formulas import guarded_csv, unguarded
from clearprice.formats.grid import (
    HEADER_DEPTH,
    Row,
    check_unread,
    contents_of,
    frame_of,
    known_headers,
    market_of,
    table_named,
)
from clearprice.formats.notes import SETTINGS_NOTES, notes_on
from clearprice.formats.publish import publish_folder
from clearprice.formats.text import read_text
from clearprice.market import Market
from clearprice.market.faults import Faults
from clearprice.market.schema import TABLES

SETTINGS_FILE = "market.toml"
_DELIMITERS = ",;\t|"


def read_folder(folder: Path) -> Market:
    faults = Faults({"market": str(folder)})
    files, unread = _market_files(folder, faults)
    ignored = check_unread(unread, files, faults)
    if not files.keys() & TABLES.keys():
        faults.add("market", "holds no market tables, such as bids.csv, units.csv or blocks.csv")
        faults.raise_any()
    warn_ignored(folder, "files", ignored)
    faults.sources |= {name: str(path) for name, path in files.items()}
    settings = _read_settings(files.pop("settings")) if "settings" in files else {}
    code_page = settings.pop("encoding", None)
    tables = {table: _read_table(table, path, code_page, faults) for table, path in files.items()}
    return market_of(tables, settings, faults)


def write_folder(market: Market, folder: Path, overwrite: bool, notes: bool) -> None:
    earlier = [path.name for path in _market_files(folder, Faults())[0].values()] if folder.is_dir() else []
    if earlier and not overwrite:
        raise FileExistsError(folder / earlier[0])
    tables, settings = contents_of(market, notes)
    files = {f"{name}.csv": _as_csv(table) for name, table in tables.items()}
    files[SETTINGS_FILE] = "".join(f"{name} = {value!r}\n" for name, value in settings.items())
    if notes:
        comments = {f"{name}.csv": notes_on(name) for name in tables} | {SETTINGS_FILE: SETTINGS_NOTES}
        files = {name: "\n".join([*comments[name], text]) for name, text in files.items()}
    publish_folder(folder, files, replaces=earlier)


def _market_files(folder: Path, faults: Faults) -> tuple[dict[str, Path], dict[str, str]]:
    """The file of each table and of the settings, and the names of files that look like data but are not."""
    files: dict[str, Path] = {}
    unread = {}
    for path in sorted(folder.iterdir()):
        stem, _, suffixes = path.name.lower().partition(".")
        if not stem or stem.startswith("~$") or not path.is_file():
            continue
        if suffixes in ("toml", "toml.txt") and stem == "market":
            name: str | None = "settings"
        elif suffixes in ("csv", "tsv", "txt", "csv.csv", "csv.txt"):
            name = table_named(stem)
        else:
            name = None
        if name in files:
            faults.add(str(path), f"holds the same table as {files[name].name}: remove one")
        elif name:
            files[name] = path
        elif path.suffix.lower() in (".csv", ".tsv", ".toml", ".xls", ".xlsx", ".ods"):
            unread[str(path)] = path.name
    return files, unread


def _read_settings(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads("\n".join(read_text(path).splitlines()))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not TOML: {error}") from None


def _read_table(table: str, path: Path, code_page: str | None, faults: Faults) -> pd.DataFrame | None:
    lines = re.split(r"\r\n|\r|\n", read_text(path, code_page))
    if not any(map(str.strip, lines)):
        faults.add(table, "is empty, as a failed export leaves it: give it a header, or remove it")
    known = {
        (place, mark): known_headers(table, line.replace('"', "").split(mark))
        for place, line in enumerate(lines[: 10 * HEADER_DEPTH])
        for mark in _DELIMITERS
        if not line.startswith("#")
    }
    header, delimiter = max(known, key=known.__getitem__, default=(0, ","))
    # A comment is blanked before it can be split into cells, or open a quote.
    for place, line in enumerate(lines):
        if line.startswith("#"):
            as_full_row = line.count(delimiter) == lines[header].count(delimiter)
            if place > header and (as_full_row or (delimiter in line and not line.startswith("# "))):
                faults.add(
                    table, "may be a comment or data: delete the row, or quote its first cell", place + 1
                )
            lines[place] = ""
    frame = frame_of(table, _rows("\n".join(lines), delimiter, path), faults)
    if frame is None:
        return None
    return with_plain_numbers(table, frame, "," if delimiter == ";" else ".", faults)


def _as_csv(table: pd.DataFrame) -> str:
    looks_like_comment = table.iloc[:, 0].astype(str).str.startswith("#").any()
    return guarded_csv(table, quoting=csv.QUOTE_NONNUMERIC if looks_like_comment else csv.QUOTE_MINIMAL)


def _rows(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if any(cell.partition("\n")[2].count(delimiter) for cell in cells):
                raise csv.Error("a cell swallows the rows below it")
            yield number, [unguarded(cell) for cell in cells]
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {number}: not CSV: {error}; is a quote left open?") from None
