"""A table on its way from raw cells to typed columns."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from clearprice.arrays import Bools, Floats, Ints
from clearprice.market.faults import Faults
from clearprice.market.parsing.cells import Cells
from clearprice.market.parsing.decimals import Notation
from clearprice.market.schema import NODE_DEMAND, TABLES, Column, Kind


@dataclass(frozen=True, eq=False)
class Given:
    """A column as it came. `unit` is what its header or a row of units says, for all rows or for each."""

    header: str
    cells: Cells
    unit: str | Cells = ""

    def take(self, rows: Ints | Bools) -> "Given":
        unit = self.unit if isinstance(self.unit, str) else self.unit.take(rows)
        return Given(self.header, self.cells.take(rows), unit)


@dataclass
class Draft:
    table: str
    faults: Faults
    # Where each row stands in its file.
    index: pd.Index
    notation: Notation
    # The columns that were recognised, by their names in the schema, and the others.
    known: dict[str, Given] = field(default_factory=dict)
    others: list[Given] = field(default_factory=list)
    # In `demand`, the columns that are nodes.
    nodes: dict[str, Given] = field(default_factory=dict)
    # Each row's period, once the time axis is known. It is NaN where the cell is empty or faulty.
    periods: Floats | None = None

    def __len__(self) -> int:
        return len(self.index)

    @property
    def columns(self) -> tuple[Column, ...]:
        return possible_columns(self.table)

    @cached_property
    def kinds(self) -> dict[str, Kind]:
        return {column.name: column.kind for column in self.columns}

    @property
    def numeric(self) -> dict[str, Given]:
        """The recognised columns that hold numbers."""
        return {name: given for name, given in self.known.items() if self.kinds.get(name) == "number"}

    @property
    def givens(self) -> list[Given]:
        return [*self.known.values(), *self.others]

    def take_out(self, givens: Iterable[Given]) -> None:
        """Remove these from the columns that were not recognised."""
        taken = set(givens)
        self.others = [given for given in self.others if given not in taken]

    def keep(self, rows: Ints | Bools) -> None:
        self.index = self.index[rows]
        self.known = {name: given.take(rows) for name, given in self.known.items()}
        self.nodes = {name: given.take(rows) for name, given in self.nodes.items()}
        self.others = [given.take(rows) for given in self.others]

    def ignore(self, name: str) -> None:
        self.others.append(self.known.pop(name))

    def reject(self, name: str, wrong: Any, cause: str) -> None:
        """Report the rows that are `wrong`. In `cause`, {} stands for the cell of the column `name`."""
        if wrong.any():
            rows = np.flatnonzero(wrong)
            given = self.nodes.get(name) or self.known.get(name)
            text = repr(given.cells.text(rows[0])) if given else ""
            self.faults.add_at(self.table, self.index[rows], name, cause.replace("{}", text))

    def refuse(self, name: str, wrong: Any, cause: str) -> None:
        """Like `reject`, for a fault after which reading cannot go on."""
        if wrong.any():
            self.reject(name, wrong, cause)
            self.faults.raise_any()

    def series(self) -> Ints:
        """A number for each row, the same for rows that agree in their required names and their side."""
        numbers = np.zeros(len(self), np.int64)
        for column in self.columns:
            if column.kind in ("name", "side") and column.required and column.name in self.known:
                texts, codes = self.known[column.name].cells.as_text
                numbers = numbers * len(texts) + codes
                if numbers.max(initial=0) > len(self):
                    numbers = pd.factorize(numbers)[0]
        return numbers


# The columns that a table has only in another layout than that of its schema.
_IN_OTHER_LAYOUTS = {
    "lines": (TABLES["offers"][1],),
    "line_limits": TABLES["lines"][1:3],
    "demand": (Column("node", "name"), Column("quantity", "number", NODE_DEMAND.unit, least=0)),
}


def possible_columns(table: str) -> tuple[Column, ...]:
    return TABLES[table] + _IN_OTHER_LAYOUTS.get(table, ())
