"""A column of raw cells, held so that each distinct text is worked on only once."""

import datetime as dt
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clearprice.arrays import Bools, Ints

# What people type for "nothing here". In a column of names these are names.
EMPTY_MARKS = frozenset(["-", "--", "\N{EN DASH}", "\N{EM DASH}", "n/a", "n.a.", "na", "none", "null"])
# Two names that look alike must be one name.
_INVISIBLE = str.maketrans("\u00a0\u2009\u202f", "   ", "\u00ad\u200b\ufeff")
# The full-width letters, digits and signs of East Asian keyboards.
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
# A spreadsheet holds 24:00 as a date, one day after this.
_DAY_ZERO = dt.datetime(1899, 12, 31)


@dataclass(frozen=True)
class Cells:
    """Row i holds `values[codes[i]]`, which is trimmed text or a number. An empty cell is "".

    A column of numbers alone has no codes: `values` has one number for each row, and NaN if it is empty.
    """

    values: NDArray[Any]
    codes: Ints | None = None

    @staticmethod
    def of(column: "pd.Series | pd.Index") -> "Cells":
        if isinstance(column.dtype, pd.CategoricalDtype):
            categorical = cast("pd.Categorical", column.array)
            return Cells.coded(categorical.categories.tolist(), categorical.codes)
        if column.dtype.kind in "iuf":
            whole = column.dtype.kind != "f" and not column.hasnans
            return Cells(column.to_numpy(np.int64) if whole else column.to_numpy(float, na_value=np.nan))
        try:
            codes, distinct = pd.factorize(column)
        except TypeError:  # a cell such as a list
            codes, distinct = pd.factorize(column.map(_cleaned))
        return Cells.coded(distinct.tolist(), codes)

    @staticmethod
    def coded(distinct: Sequence[Any], codes: NDArray[Any]) -> "Cells":
        """The code -1 stands for an empty cell."""
        merged, values = pd.factorize(np.array([*map(_cleaned, distinct), ""], dtype=object))
        places = merged.astype(np.min_scalar_type(-len(merged)))
        unchanged = (np.diff(merged[:-1]) == 1).all() and codes.min(initial=0) >= 0
        return Cells(values, codes.astype(places.dtype, copy=False) if unchanged else places.take(codes))

    @staticmethod
    def filled(text: str, rows: int) -> "Cells":
        return Cells(np.array([text], dtype=object), np.zeros(rows, np.int8))

    def __len__(self) -> int:
        return len(self.values if self.codes is None else self.codes)

    def take(self, rows: Ints | Bools) -> "Cells":
        return Cells(self.values[rows]) if self.codes is None else Cells(self.values, self.codes[rows])

    @cached_property
    def as_text(self) -> tuple[list[str], Ints]:
        """The distinct cells that occur, as text, and the place of each row's cell among them."""
        if self.codes is None:
            codes, numbers = pd.factorize(self.values, use_na_sentinel=False)
            return [text_of(number) for number in numbers.tolist()], codes.astype(np.int32)
        used = np.zeros(len(self.values), bool)
        used[self.codes] = True
        merged, texts = pd.factorize(np.array([text_of(cell) for cell in self.values[used]], dtype=object))
        if np.array_equal(merged, np.flatnonzero(used)):
            return texts.tolist(), self.codes
        places = np.zeros(len(self.values), np.min_scalar_type(-len(self.values)))
        places[used] = merged
        return texts.tolist(), places.take(self.codes)

    @cached_property
    def text_places(self) -> list[int]:
        """The places in `values` that hold text."""
        values = () if self.codes is None else self.values.tolist()
        return [place for place, cell in enumerate(values) if isinstance(cell, str)]

    @property
    def texts(self) -> list[str]:
        """The distinct texts of the cells that are not empty."""
        return [text for text in self.as_text[0] if text]

    def text(self, row: int) -> str:
        return text_of(self.values[row if self.codes is None else self.codes[row]])

    def where(self, test: Callable[[str], object]) -> Bools:
        """The rows whose text passes `test`."""
        texts, codes = self.as_text
        passed = np.array([bool(test(text)) for text in texts], dtype=bool)
        return passed.take(codes) if passed.any() else np.zeros(len(codes), bool)

    def blank(self, marks: bool = False) -> Bools:
        """The rows that are empty, and with `marks` also those that hold a mark such as n/a."""
        if self.codes is None:
            return np.asarray(np.isnan(self.values))
        words = EMPTY_MARKS | {""} if marks else {""}
        empty = np.zeros(len(self.values), bool)
        empty[[place for place in self.text_places if self.values[place].lower() in words]] = True
        return empty.take(self.codes)

    def renamed(self, rename: Callable[[str], str]) -> "Cells":
        texts, codes = self.as_text
        return Cells.coded([rename(text) for text in texts], codes)


def joined(left: Cells, right: Cells, between: str) -> Cells:
    """The texts of two columns side by side in one."""
    (lefts, high), (rights, low) = left.as_text, right.as_text
    codes, pairs = pd.factorize(high.astype(np.int64) * len(rights) + low)
    parts = ((lefts[pair // len(rights)], rights[pair % len(rights)]) for pair in pairs)
    return Cells.coded([between.join(filter(None, both)) for both in parts], codes)


def interleaved(columns: Sequence[Cells]) -> Cells:
    """The cells of several columns as one column, read row by row."""
    if all(column.codes is None for column in columns):
        return Cells(np.column_stack([column.values for column in columns]).ravel())
    starts = np.cumsum([0, *(len(column.values) for column in columns)])
    codes = [
        start + (np.arange(len(column)) if column.codes is None else column.codes)
        for start, column in zip(starts, columns, strict=False)
    ]
    values = [cell for column in columns for cell in column.values.tolist()]
    return Cells.coded(values, np.column_stack(codes).ravel())


def text_of(cell: object) -> str:
    """A cell or header as text: 1.0 is '1', and dates and times are in ISO form."""
    cell = _cleaned(cell)
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def half_width(text: str) -> str:
    return text if text.isascii() else text.translate(_FULL_WIDTH)


def _cleaned(cell: object) -> str | int | float:
    if isinstance(cell, str):
        return (cell if cell.isascii() else unicodedata.normalize("NFC", cell).translate(_INVISIBLE)).strip()
    if type(cell) is float:
        return cell if cell == cell else ""
    if isinstance(cell, np.number) and not isinstance(cell, np.timedelta64):
        cell = cell.item()
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return "" if cell != cell else str(cell) if isinstance(cell, int) and abs(cell) > 2**63 else cell
    if cell is None or cell is pd.NaT or cell is pd.NA:
        return ""
    if isinstance(cell, pd.Period):
        cell = cell.start_time
    if isinstance(cell, dt.time):
        cell = dt.datetime.combine(_DAY_ZERO, cell, None)
    if isinstance(cell, dt.datetime) and cell.year <= 1900:
        cell = cell.replace(tzinfo=None) - _DAY_ZERO
    # Times that a spreadsheet added up are off by some milliseconds.
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
    if isinstance(cell, dt.datetime):
        if cell.microsecond >= 500_000:
            cell += dt.timedelta(microseconds=500_000)
        return cell.isoformat(" ", "seconds" if cell.second else "minutes")
    return str(cell)
