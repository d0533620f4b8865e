"""The files of the Italian day-ahead market (GME), as the OpenEUPHEMIA project tabulates them."""

import gzip
import zlib
from datetime import date
from pathlib import Path

import pandas as pd

from clearprice.errors import InputError
from clearprice.formats.delivery_day import as_date, period_labels
from clearprice.formats.exchange_rows import (
    cells_in,
    check_periods,
    columns_of,
    delimited_rows,
    with_numbers,
)
from clearprice.formats.text import check_limit, read_utf8

TIMEZONE = "Europe/Rome"
CURVES, BLOCKS = "simple-bid-curves", "block-orders"
INTERNAL_LIMITS, ALL_LIMITS = "internal-transfer-capacities", "transfer-capacities"
PRICES, EXCHANGES = "published-prices", "published-exchanges"
_MAX_BYTES = 500_000_000


def is_gme(folder: Path) -> bool:
    return any(_found(folder, table) for table in (CURVES, INTERNAL_LIMITS))


def is_table_name(name: str) -> bool:
    return name in (CURVES, BLOCKS, INTERNAL_LIMITS, ALL_LIMITS, PRICES, EXCHANGES)


def _found(folder: Path, table: str) -> list[Path]:
    names = (f"{table}.csv.gz", f"{table}.csv")
    return sorted(path for path in folder.iterdir() if path.name.lower() in names)


class Table:
    """One file, which holds many days. Only the lines of the day that is asked for are parsed."""

    def __init__(self, folder: Path, name: str) -> None:
        if not (found := _found(folder, name)):
            raise InputError(f"{folder}: lacks GME's table {name}.csv.gz")
        self.path = found[0]
        text = _text(self.path)
        if len(found) > 1 and _text(found[1]) != text:
            raise InputError(f"{folder}: {found[0].name} and {found[1].name} differ: remove one of them")
        self._lines = text.splitlines() or [""]
        self._header = [name.lower() for name in cells_in(self.path, 1, self._lines[0], ",")]
        if "delivery_day" not in self._header:
            raise InputError(
                f"{self.path}, line 1: not a header with commas between its names and a column delivery_day"
            )
        self._numbers_by_day = self._index(self._header.index("delivery_day"))

    def _index(self, place: int) -> dict[date, list[int]]:
        """The line numbers of each day."""
        by_text: dict[str, list[int]] = {}
        start, numbers = "\n", list[int]()
        for number, line in enumerate(self._lines[1:], 2):
            # Most lines start as the one before does, up to the comma after the day, and need no splitting.
            if not line.startswith(start):
                cells = line.split(",", place + 1)
                start = ",".join(cells[: place + 1]) + "," if len(cells) > place else "\n"
                numbers = by_text.setdefault(cells[place] if len(cells) > place else "", [])
            numbers.append(number)
        by_day: dict[date, list[int]] = {}
        for text, numbers in by_text.items():
            if day := as_date(text.strip('" ')):
                by_day.setdefault(day, []).extend(numbers)
            elif filled := [number for number in numbers if self._lines[number - 1].strip('", \t')]:
                raise InputError(
                    f"{self.path}, line {filled[0]}: the delivery_day is {text!r}, "
                    "not a date such as 2025-04-05"
                )
        return by_day

    @property
    def days(self) -> list[date]:
        return sorted(self._numbers_by_day)

    def on(self, day: date, **columns: str) -> pd.DataFrame:
        """The day's rows, with `period` and the file's columns that are the values of `columns`, as text."""
        lines = ((number, self._lines[number - 1]) for number in self._numbers_by_day.get(day, []))
        names = {"period": "period"} | {theirs: ours for ours, theirs in columns.items()}
        rows = columns_of(self.path, delimited_rows(self.path, self._header, lines, ","), names)
        rows = with_numbers(self.path, rows, whole=["period"])
        check_periods(self.path, rows, len(period_labels(day, TIMEZONE)))
        return rows


def _text(path: Path) -> str:
    """A browser may have unpacked a download and kept its name, so the content tells if it is packed."""
    with path.open("rb") as file:
        if file.read(2) != b"\x1f\x8b":
            return read_utf8(path, limit=_MAX_BYTES).decode()
    try:
        with gzip.open(path) as unpacked:
            data = unpacked.read(_MAX_BYTES + 1)
        check_limit(path, len(data), _MAX_BYTES, "bytes when unpacked")
        return data.decode("utf-8-sig")
    except (EOFError, gzip.BadGzipFile, zlib.error, UnicodeDecodeError) as error:
        raise InputError(f"{path}: is cut short or damaged, so download it again: {error}") from None
