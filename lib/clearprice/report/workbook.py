"""A run's tables as the sheets of one .xlsx workbook, in which text stays text and no digit is lost."""

import io
import math
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl
import pandas as pd
from openpyxl.cell import WriteOnlyCell
from openpyxl.reader.excel import ExcelReader
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from clearprice.errors import InputError
from clearprice.formats.sheet import MAX_SHEET_ROWS

RUN_SHEET = "run"
# The subject in the file's properties, by which a later run knows it.
SUBJECT = "Results of a run of clearprice"
MAX_CELL_CHARACTERS = 32_767
_BATCH = 10_000
# What XML cannot hold, and an underscore that would be read as the start of such a character's code.
_NEEDS_CODE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
# openpyxl passes on whatever the zip and XML libraries raise.
_DAMAGE = (
    *(OSError, EOFError, zipfile.BadZipFile, zlib.error),
    *(LookupError, RuntimeError, SyntaxError, TypeError, ValueError),
)


def check_replaceable(path: Path, tables: Iterable[str]) -> None:
    """Refuse any file but a run's workbook that has no other sheets than those of `tables` and the run's."""
    if not os.path.lexists(path):
        return
    if (titles := _sheets_of_a_run(path)) is None:
        raise InputError(f"{path}: exists, and is not from a run of clearprice: choose another name")
    known = {*tables, RUN_SHEET}
    if added := [title for title in titles if re.sub(r" \d+$", "", title) not in known]:
        raise InputError(f"{path}: has the sheet {added[0]!r}, which a run would lose: choose another name")


def _sheets_of_a_run(path: Path) -> list[str] | None:
    """The titles of the sheets, if a run wrote the file. No cell is read, since there may be millions."""
    if not path.is_file():
        return None
    try:
        with path.open("rb") as file:
            reader: Any = ExcelReader(file, read_only=True, keep_links=False)
            reader.read_manifest()
            reader.read_workbook()
            reader.read_properties()
    except _DAMAGE:
        return None
    return [sheet.name for sheet in reader.parser.sheets] if reader.wb.properties.subject == SUBJECT else None


def workbook_of(tables: Mapping[str, pd.DataFrame], record: Mapping[str, Any]) -> bytes:
    """A table that is too long for the sheet `prices` goes on in `prices 2`, and so on.

    openpyxl makes the workbook and its headers, and the rows are then added to its XML. It would be several
    times slower with them, and would take a name like =A1 for a formula and drop a number's last digit.
    """
    parts, room = {}, MAX_SHEET_ROWS - 1
    for name, table in tables.items():
        for number, start in enumerate(range(0, max(len(table), 1), room), 1):
            parts[name if number == 1 else f"{name} {number}"] = table.iloc[start : start + room]
    parts[RUN_SHEET] = pd.DataFrame(list(_items(record)), columns=["item", "value"], dtype=object)

    workbook, headers, content = openpyxl.Workbook(write_only=True), io.BytesIO(), io.BytesIO()
    workbook.properties.creator, workbook.properties.subject = "clearprice", SUBJECT
    sheets = [(_headed_sheet(workbook, title, table), table) for title, table in parts.items()]
    # This format keeps a name like 001 as text even when its cell is edited.
    sample: Any = WriteOnlyCell(sheets[0][0])
    sample.number_format = "@"
    text_style = sample.style_id
    workbook.save(headers)

    by_path = {sheet.path.lstrip("/"): table for sheet, table in sheets}
    with zipfile.ZipFile(headers) as source, zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as target:
        for path in source.namelist():
            before, end, after = source.read(path).partition(b"</sheetData>")
            with target.open(path, "w") as file:
                file.write(before)
                file.writelines(_rows(by_path[path], text_style) if path in by_path else [])
                file.write(end + after)
    return content.getvalue()


def _items(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """The record of a run with one value a row. A list has a row for each entry, and so may a long text."""
    if isinstance(value, Mapping):
        for key, own in value.items():
            yield from _items(own, f"{name} {key}".strip())
    elif isinstance(value, list | tuple):
        for own in value:
            yield from _items(own, name)
    elif isinstance(value, str):
        length = MAX_CELL_CHARACTERS
        yield from ((name, value[start : start + length]) for start in range(0, len(value), length))
    else:
        yield name, value


def _headed_sheet(workbook: openpyxl.Workbook, title: str, table: pd.DataFrame) -> Any:
    sheet: Any = workbook.create_sheet(title)
    sheet.freeze_panes = "A2"
    header = [WriteOnlyCell(sheet, name) for name in table.columns]
    for place, (cell, (name, column)) in enumerate(zip(header, table.items(), strict=True), 1):
        texts = [name, *(value for value in column.iloc[:1000] if isinstance(value, str))]
        longest = max(len(str(text)) for text in texts)
        sheet.column_dimensions[get_column_letter(place)].width = min(max(longest + 3, 14), 80)
        cell.font = Font(bold=True)
    sheet.append(header)
    return sheet


def _rows(table: pd.DataFrame, text_style: int) -> Iterator[bytes]:
    """The XML of the rows below the header, a batch at a time. An empty value has no cell."""
    letters = [get_column_letter(place + 1) for place in range(table.shape[1])]
    for start in range(0, len(table), _BATCH):
        batch, pieces = table.iloc[start : start + _BATCH], []
        values = batch.astype(object).where(batch.notna(), "").itertuples(index=False, name=None)
        for number, row in enumerate(values, start + 2):
            pairs = zip(letters, row, strict=True)
            cells = [
                f'<c r="{letter}{number}"{_content(own, text_style)}</c>'
                for letter, own in pairs
                if own != ""
            ]
            pieces.append(f'<row r="{number}">{"".join(cells)}</row>')
        yield "".join(pieces).encode()


def _content(value: Any, text_style: int) -> str:
    """The rest of a cell's opening tag, and its value. A workbook has no infinity, so that is text."""
    if isinstance(value, bool | np.bool_):
        return f' t="b"><v>{int(value)}</v>'
    if isinstance(value, int | float | np.number) and math.isfinite(value):
        return f"><v>{value}</v>"
    return f' s="{text_style}" t="inlineStr"><is><t xml:space="preserve">{_escaped(str(value))}</t></is>'


@lru_cache(_BATCH)
def _escaped(text: str) -> str:
    if len(text) > MAX_CELL_CHARACTERS:
        raise InputError(f"the name {text[:40]!r}... is too long for a cell of a workbook: save to a folder")
    return escape(_NEEDS_CODE.sub(lambda found: f"_x{ord(found[0]):04X}_", text), quote=False)
