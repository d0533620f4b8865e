"""Faults in the input, gathered so that one message can list them all."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import pandas as pd

from clearprice.errors import MOST_SHOWN, InputError, itemise


class Faults:
    """Collects faults by table, row and column.

    `sources` gives the file behind each table, and a table's index gives its row numbers.
    """

    def __init__(self, sources: Mapping[str, str] | None = None) -> None:
        self.sources = dict(sources or {})
        self._found: list[str] = []
        self._tables: set[str] = set()

    def concern(self, table: str) -> bool:
        return table in self._tables

    def source(self, table: str) -> str:
        return self.sources.get(table, table)

    def add(self, table: str, cause: str, row: Hashable | None = None, column: str | None = None) -> None:
        self._tables.add(table)
        place = [self.source(table)]
        if row is not None:
            place.append(row if isinstance(row, str) else f"row {row}")
        if column is not None:
            place.append(f"column {column}")
        self._found.append(f"{', '.join(place)}: {cause}")

    def add_rows(self, table: str, rows: pd.DataFrame, column: str, cause: Callable[[Any], str]) -> None:
        """Add one fault for each of `rows`. `cause` words it, from the row's named tuple."""
        if len(rows) == 0:
            return
        for label, row in zip(rows.index, rows.head(MOST_SHOWN).itertuples(), strict=False):
            self.add(table, cause(row), label, column)
        # The message never shows more, so the others only count.
        self._found += [""] * max(0, len(rows) - MOST_SHOWN)

    def raise_any(self) -> None:
        if self._found:
            raise InputError(itemise(self._found))
