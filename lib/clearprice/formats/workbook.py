"""Market tables as the sheets of an .xlsx workbook. The sheet `market` lists the settings."""

import io
import math
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import openpyxl
import pandas as pd
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.cell_range import CellRange

from clearprice.errors import InputError, warn_ignored
from clearprice.formats.decimals import with_plain_numbers
from clearprice.formats.grid import Row, check_unread, contents_of, frame_of, is_blank, market_of, table_named
from clearprice.formats.notes import SETTINGS_NOTES, notes_on
from clearprice.formats.publish import publish_folder
from clearprice.market import Market
from clearprice.market.cells import header_key
from clearprice.market.faults import Faults
from clearprice.market.schema import SETTINGS

SETTINGS_SHEET = "market"
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_SHEET_ROWS = 1_048_576


def read_workbook(path: Path) -> Market:
    faults = Faults({"market": str(path)})
    tables: dict[str, pd.DataFrame | None] = {}
    settings, unread = {}, {}
    try:
        data = io.BytesIO(path.read_bytes())
        if sum(member.file_size for member in zipfile.ZipFile(data).infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"{path}: unpacks to more than {MAX_UNPACKED_BYTES:,} bytes; use CSV files")
        values, formulas = (
            openpyxl.load_workbook(data, read_only=True, data_only=only) for only in (True, False)
        )
        for title in values.sheetnames:
            source = f"{path}, sheet {title}"
            rows = _rows(values[title], formulas[title], source, faults)
            if header_key(title) == SETTINGS_SHEET:
                faults.sources["settings"] = source
                settings = _settings(rows, faults)
            elif (table := table_named(title)) in tables:
                faults.add(source, "holds the same table as another sheet: remove one")
            elif table:
                faults.sources[table] = source
                frame = frame_of(table, _padded(rows), faults)
                tables[table] = None if frame is None else with_plain_numbers(table, frame, ".", faults)
            else:
                unread[source] = title
    except InputError:
        raise
    # openpyxl passes on whatever the zip and XML libraries raise, and does so while rows are read.
    except (OSError, zipfile.BadZipFile, KeyError, ValueError, SyntaxError, TypeError) as error:
        raise InputError(f"{path}: not a workbook that can be read: {error}") from None
    warn_ignored(path, "sheets", check_unread(unread, tables, faults))
    return market_of(tables, settings, faults)


def _rows(values: Any, formulas: Any, source: str, faults: Faults) -> Iterator[Row]:
    """Each row's values. Cells merged down a column all have the value that they show."""
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs state a wrong size, which would cut the sheet short
    merges_from = _merges(values)
    merged: dict[int, tuple[int, Any]] = {}  # by column: the last row of the merge, and its value
    pairs = zip(values.iter_rows(), formulas.iter_rows(values_only=True), strict=True)
    for number, (cells, written) in enumerate(pairs, 1):
        for cell, formula in zip(cells, written, strict=True):
            if cell.value is None and formula is not None and cell.data_type == "n":
                cause = "the formula has no saved value; open the workbook in a spreadsheet and save it"
                faults.add(source, cause, number, cell.column_letter)
            elif cell.data_type == "e":
                faults.add(source, f"the cell holds the error {cell.value}", number, cell.column_letter)
        row = dict(enumerate((cell.value for cell in cells), 1))
        for merge in merges_from[number]:
            if merge.min_col == merge.max_col:
                merged[merge.min_col] = merge.max_row, row.get(merge.min_col)
            elif sum(not is_blank(value) for value in row.values()) > 1:  # a merged title stands alone
                faults.add(source, f"the cells {merge.coord} are merged across columns: unmerge them", number)
        row |= {column: value for column, (last, value) in merged.items() if number <= last}
        yield number, [row.get(column) for column in range(1, max(row, default=0) + 1)]


def _merges(sheet: Any) -> dict[int, list[CellRange]]:
    """The merged ranges by their first row. openpyxl lists them only for a sheet that it loads whole."""
    merges = defaultdict(list)
    with sheet._get_source() as xml:
        for found in re.findall(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z0-9:]+)""", xml.read()):
            merge = CellRange(found.decode())
            merges[merge.min_row].append(merge)
    return merges


def _padded(rows: Iterable[Row]) -> Iterator[Row]:
    """A sheet does not store the empty cells at the end of a row."""
    width = 0
    for number, cells in rows:
        width = max(width, len(cells))
        yield number, [*cells, *[None] * (width - len(cells))]


def _settings(rows: Iterable[Row], faults: Faults) -> dict[str, Any]:
    settings = {}
    for number, cells in rows:
        content = [cell for cell in cells if not is_blank(cell)]
        if len(content) == 1 and header_key(content[0]).startswith(tuple(map(header_key, SETTINGS))):
            faults.add("settings", f"{content[0]!r} needs its value in the next cell to the right", number)
        if len(content) < 2 or str(content[0]).startswith("#") or header_key(content[1]) == "value":
            continue
        if str(content[0]) in settings:
            faults.add("settings", f"{content[0]!r} appears twice", number)
        settings[str(content[0])] = content[1]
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
    _write_sheet(sheet, notes * SETTINGS_NOTES, ["setting", "value"], list(settings.items()))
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
        cell = WriteOnlyCell(sheet, text)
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
