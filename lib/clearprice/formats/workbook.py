"""Market tables as the sheets of an .xlsx workbook. The sheet `market` lists the settings."""

import io
import math
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import openpyxl
import pandas as pd
from openpyxl.cell import WriteOnlyCell
from openpyxl.reader.excel import ExcelReader
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from clearprice.errors import InputError
from clearprice.formats.header_row import Row, is_blank
from clearprice.formats.notes import SETTINGS_NOTES, notes_on
from clearprice.formats.publish import publish_folder
from clearprice.formats.sheet import MAX_SHEET_ROWS, Outline, outline_of, rows_of, table_in
from clearprice.formats.tables import SETTING_NAMES, contents_of, market_of, tables_in
from clearprice.market import Market
from clearprice.market.faults import Faults
from clearprice.market.parsing import header_key
from clearprice.market.parsing.cells import text_of
from clearprice.market.parsing.measures import measure_of

SETTINGS_SHEET = "market"
MAX_UNPACKED_BYTES = 1_000_000_000
# openpyxl passes on whatever the zip and XML libraries raise, and does so while rows are read.
_DAMAGE = (OSError, zipfile.BadZipFile, zlib.error, LookupError, ValueError, SyntaxError, TypeError)


def read_workbook(path: Path) -> Market:
    faults = Faults({"market": str(path)})
    try:
        if sum(member.file_size for member in zipfile.ZipFile(path).infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"{path}: unpacks to more than {MAX_UNPACKED_BYTES:,} bytes; use CSV files")
        data = path.read_bytes()
        outlines = _outlines(data, path)

        @cache
        def workbook(data_only: bool) -> Any:
            return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)

        def rows(source: str) -> Iterator[Row]:
            title = titles[source]
            return rows_of(lambda data_only: workbook(data_only)[title], outlines[title], source, faults)

        titles = {f"{path}, sheet {sheet.title}": sheet.title for sheet in workbook(True).worksheets}
        by_key = {header_key(title): source for source, title in titles.items()}
        source = by_key.get(SETTINGS_SHEET) or by_key.get("settings")
        settings = _settings(rows(source), faults) if source else {}
        # A sheet named `settings` that sets nothing of a market is for something else.
        if SETTINGS_SHEET not in by_key and not SETTING_NAMES.keys() & map(header_key, settings):
            settings, source = {}, None
        if source:
            faults.sources["settings"] = source
        sheets = {other: title for other, title in titles.items() if other != source}
        tables = tables_in(sheets, lambda table, own: table_in(table, rows(own), faults), "sheets", faults)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path}: not a workbook that can be read: {error}") from None
    # A broken cell was read as empty, and would give rise to a second fault.
    if any(map(faults.concern, titles)):
        faults.raise_any()
    return market_of(tables, settings, faults)


def _outlines(data: bytes, path: Path) -> dict[str, Outline]:
    """Each sheet's outline by its title. This comes before loading, which may already parse whole sheets."""
    reader: Any = ExcelReader(io.BytesIO(data), read_only=True)
    reader.read_manifest()
    reader.read_workbook()
    return {
        sheet.name: outline_of(reader.archive, part.target, f"{path}, sheet {sheet.name}")
        for sheet, part in reader.parser.find_sheets()
        if part.target in reader.valid_files
    }


def _settings(rows: Iterable[Row], faults: Faults) -> dict[str, Any]:
    settings = {}
    for number, cells in rows:
        content = [cell for cell in cells if not is_blank(cell)]
        if len(content) == 1 and header_key(content[0]).startswith(tuple(SETTING_NAMES)):
            faults.add("settings", f"{content[0]!r} needs its value in the next cell to the right", number)
        if len(content) < 2 or str(content[0]).startswith("#"):
            continue
        if header_key(content[1]) == "value" and header_key(content[0]) not in SETTING_NAMES:
            continue
        if str(content[0]) in settings:
            faults.add("settings", f"{content[0]!r} appears twice", number)
        name, texts = SETTING_NAMES.get(header_key(content[0]), ""), [text_of(cell) for cell in content[1:]]
        unit = "EUR/MWh" if "price" in name else {"period_hours": "h", "period_minutes": "min"}.get(name, "")
        stated, wanted = measure_of("".join(texts[1:2])), measure_of(unit)
        if stated and wanted and stated.scale != wanted.scale:
            faults.add("settings", f"{name} is in {texts[1]!r}: give it in a unit such as {unit}", number)
        settings[str(content[0])] = texts if name == "period_labels" else content[1]
    return settings


def write_workbook(market: Market, path: Path, overwrite: bool, notes: bool) -> None:
    if path.exists() and not overwrite:
        raise FileExistsError(path)
    tables, settings = contents_of(market, notes)
    for name, table in tables.items():
        if len(table) >= MAX_SHEET_ROWS:
            raise InputError(f"{name} has {len(table):,} rows, more than a sheet holds: write a folder")
    workbook = openpyxl.Workbook(write_only=True)
    for name, table in tables.items():
        rows = table.astype(object).to_numpy().tolist()
        _write_sheet(workbook.create_sheet(name), notes * notes_on(name), list(table.columns), rows)
    sheet = workbook.create_sheet(SETTINGS_SHEET)
    rows = [[name, *value] if isinstance(value, tuple) else [name, value] for name, value in settings.items()]
    _write_sheet(sheet, notes * SETTINGS_NOTES, ["setting", "value"], rows)
    content = io.BytesIO()
    workbook.save(content)
    publish_folder(path.parent, {path.name: content.getvalue()})


def _write_sheet(
    sheet: Any, notes: Sequence[str], header: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    def cell_of(value: Any) -> Any:
        if not isinstance(value, str | float) or pd.isna(value):
            return None if pd.isna(value) else value
        # Left to itself, openpyxl takes a name like =x for a formula, and drops a float's last digit.
        cell = WriteOnlyCell(sheet, str(value))
        cell.data_type = "s" if isinstance(value, str) or math.isinf(value) else "n"
        return cell

    def styled(text: str, font: Font) -> Any:
        cell = cell_of(text)
        cell.font = font
        return cell

    sheet.freeze_panes = None if notes else "A2"
    for place, name in enumerate(header, 1):
        sheet.column_dimensions[get_column_letter(place)].width = max(len(name) + 3, 16)
    for note in notes:
        sheet.append([styled(note, Font(color="666666", italic=True))])
    sheet.append([styled(name, Font(bold=True)) for name in header])
    for row in rows:
        sheet.append([cell_of(value) for value in row])
