"""Faults in the input, gathered so that one message can list them all, with one line for each cause."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn

import pandas as pd

from clearprice.errors import ClearpriceWarning, InputError, itemise

# The levels of the index of a table that has a row for each cell of a wide one.
CELL_INDEX = ("row", "column")
_ROWS_SHOWN = 5


@dataclass
class _Fault:
    """One cause: the first rows that it is in, and the number of all."""

    rows: list[Hashable] = field(default_factory=list)
    count: int = 0


class Faults:
    """Collects faults by table, row and column.

    `sources` gives the file behind each table, and a table's index gives its row numbers.
    """

    def __init__(self, sources: Mapping[str, str] | None = None) -> None:
        self.sources = dict(sources or {})
        # For each file or sheet that says MWh above its header, the row that says so.
        self.titles_in_mwh: dict[str, int] = {}
        # For each wide table, the columns that hold for a whole row of its file.
        self.row_columns: dict[str, set[str]] = {}
        self._found: dict[tuple[str, str | None, str], _Fault] = {}

    def concern(self, table: str) -> bool:
        """Whether any fault is in this table."""
        return any(place[0] == table for place in self._found)

    def withdraw(self, table: str) -> None:
        self._found = {place: fault for place, fault in self._found.items() if place[0] != table}

    def source(self, table: str) -> str:
        return self.sources.get(table, table)

    def add(self, table: str, cause: str, row: Hashable | None = None, column: str | None = None) -> None:
        self.add_at(table, [] if row is None else [row], column, cause)

    def add_at(
        self, table: str, rows: "Sequence[Hashable] | pd.Index", column: str | None, cause: str
    ) -> None:
        """Add one cause, which is in all of `rows`."""
        if isinstance(rows, pd.MultiIndex) and tuple(rows.names) == CELL_INDEX:
            column = column if column in self.row_columns.get(table, ()) else str(rows[0][1])
            rows = rows.get_level_values(0).unique()
        fault = self._found.setdefault((table, column, cause), _Fault())
        fault.rows += list(rows[: _ROWS_SHOWN - len(fault.rows)])
        fault.count += len(rows)

    def add_where(self, table: str, rows: pd.DataFrame, wrong: Any, column: str, cause: str) -> None:
        """Add one cause for those of `rows` that the mask `wrong` selects, if there are any.

        `cause` is a format string for the first of them. Its fields are the names of the row's columns,
        and `cell` for the value in `column`.
        """
        if wrong.any():
            found = rows[wrong]
            first = found.head(1).to_dict("records")[0]
            self.add_at(table, found.index, column, cause.format_map(first | {"cell": first[column]}))

    def raise_any(self) -> None:
        if self._found:
            raise self._error()

    def stop(self, table: str, cause: str, column: str | None = None) -> NoReturn:
        """Add a fault after which reading cannot go on, and raise it together with those found before."""
        self.add(table, cause, column=column)
        raise self._error()

    def warn(self, table: str, message: str, row: Hashable | None = None) -> None:
        """Give a warning that begins with the table's file, and with the row if there is one."""
        place = self.source(table) + ("" if row is None else f", row {row}")
        warnings.warn(f"{place}: {message}", ClearpriceWarning, stacklevel=3)

    def _error(self) -> InputError:
        # One file may hold two tables, which then share the faults of their common columns.
        lines = dict.fromkeys(self._line(*place, fault) for place, fault in self._found.items())
        return InputError(itemise(lines))

    def _line(self, table: str, column: str | None, cause: str, fault: _Fault) -> str:
        rows = [row if isinstance(row, str) else f"row {row}" for row in fault.rows]
        place = [self.source(table), *rows[:1], *([] if column is None else [f"column {column}"])]
        others = ", ".join([*rows[1:], *["..."] * (fault.count > len(rows))])
        return f"{', '.join(place)}: {cause}" + (
            f" ({fault.count:,} rows in all; also {others})" if others else ""
        )
