"""Read the numbers and claims of data/published, with the precision to which each was printed."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import pandas as pd

from clearprice.errors import InputError

# A file of claims has a name that ends so.
CLAIMS = "claims.csv"
_NUMBER = re.compile(r"-?\d+(\.\d+)?(e-?\d+)?")
_SETTING = re.compile(r"(?m)^# (table|row|zeros dropped): (.+)$")
# So that a value on the very edge of its rounding is not lost to floating point.
_SLACK = 1 + 1e-9


@dataclass(frozen=True)
class Number:
    paper: str
    table: str
    row: tuple[str, ...]
    column: str
    printed: str
    tolerance: float

    @property
    def value(self) -> float:
        return float(self.printed)

    def agrees(self, value: float) -> bool:
        """Whether `value` rounds to what is printed."""
        return bool(abs(value - self.value) <= self.tolerance * _SLACK)


@dataclass(frozen=True)
class Claim:
    """What a paper concludes from a table or an example, in words."""

    paper: str
    table: str
    name: str
    statement: str


def printed_tolerance(printed: str) -> float:
    """Half a unit in the last printed place: 0.005 for 1.50, and 5e9 for 2.1e11."""
    if not _NUMBER.fullmatch(printed):
        raise InputError(f"{printed!r} is not a number")
    return float(Decimal("0.5").scaleb(int(Decimal(printed).as_tuple().exponent)))


def read_numbers(folder: Path) -> list[Number]:
    paths = sorted(path for path in folder.glob("*.csv") if not path.name.endswith(CLAIMS))
    numbers: dict[tuple[object, ...], Number] = {}
    for path in paths:
        try:
            for number in _numbers_in(path):
                place = (number.paper, number.table, number.row, number.column)
                if numbers.setdefault(place, number) is not number:
                    raise InputError(f"{place} comes twice")
        except InputError as error:
            raise InputError(f"{path.name}: {error}") from None
    return list(numbers.values())


def read_claims(folder: Path) -> list[Claim]:
    paths = sorted(folder.glob(f"*{CLAIMS}"))
    return [Claim(*row) for path in paths for row in _as_text(path).itertuples(index=False)]


def _as_text(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, comment="#", dtype=str, keep_default_na=False)


def _numbers_in(path: Path) -> Iterator[Number]:
    settings, cells = dict(_SETTING.findall(path.read_text(encoding="utf-8"))), _as_text(path)
    if "table" in settings:
        cells["table"] = settings["table"]
    if "row" not in settings or "table" not in cells:
        raise InputError("needs a line '# row: ...', and a line '# table: ...' or a column 'table'")
    labels, dropped = settings["row"].split(", "), settings.get("zeros dropped", "").split(", ")
    columns = [column for column in cells.columns if column not in (*labels, "table", "note")]
    for table, rows in cells.groupby("table", sort=False):
        name = f"Table {table}" if re.fullmatch(r"([A-Z]\.)?\d+", str(table)) else str(table)
        for _, row in rows.iterrows():
            label = tuple(filter(None, row[labels]))
            for column in (column for column in columns if row[column]):
                alike = rows[column] if column in dropped and "e" not in row[column] else [row[column]]
                tolerance = min(printed_tolerance(cell) for cell in alike if cell)
                # A file of worked examples has one number a line, whose last label is its column.
                down, across = (label[:-1], label[-1]) if columns == ["value"] else (label, column)
                yield Number(path.name.partition("_")[0], name, down, across, row[column], tolerance)
