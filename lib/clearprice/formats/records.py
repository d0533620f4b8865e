"""Gather the rows of market tables from a file in another format, with its faults and omissions."""

import gzip
import math
import reprlib
import sys
import warnings
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clearprice.arrays import Floats
from clearprice.errors import ClearpriceWarning, InputError, itemise
from clearprice.formats.case_limits import MAX_BYTES, MAX_MARKET_ROWS, check_count, check_size
from clearprice.formats.names import distinct_names
from clearprice.formats.text import as_utf8, parse_json
from clearprice.market import Market
from clearprice.market.faults import Faults
from clearprice.market.parsing.cells import text_of
from clearprice.market.schema import TABLES

_MOST_FAULTS = 10_000
_GZIP_MARK = b"\x1f\x8b"
_RENAMED = "Names that a market could not hold or tell apart are changed"


class Records:
    """Rows are added inside `with records.at(place)`, so that any fault names its place in the file."""

    def __init__(self, source: Path, layout: str, max_rows: int = MAX_MARKET_ROWS) -> None:
        self.source, self._layout, self._place = source, layout, ""
        self._max_rows, self._row_count = max_rows, 0
        self._rows: dict[str, list[tuple[str, dict[str, Any]]]] = defaultdict(list)
        self._faults: list[str] = []
        self._left_out: Counter[str] = Counter()
        self._notes: dict[str, list[str]] = defaultdict(list)
        self._doubts: dict[str, list[str]] = defaultdict(list)

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        """Read one record. After a ValueError, a missing field or a wrong layout, reading goes on."""
        outer, self._place = self._place, place
        try:
            yield
        except InputError:
            raise
        except KeyError as missing:
            self._faults.append(f"{self.source}, {place}: the field {missing} is missing")
        except ValueError as wrong:
            self._faults.append(f"{self.source}, {place}: {wrong}")
        except (TypeError, AttributeError, IndexError):
            self._faults.append(f"{self.source}, {place}: it is not laid out as in {self._layout}")
        self._place = outer
        if len(self._faults) >= _MOST_FAULTS:
            raise InputError(f"{itemise(self._faults)}, and reading stopped there")

    def add(self, table: str, **row: Any) -> None:
        self._row_count += 1
        check_count(self.source, self._row_count, "rows as market tables", self._max_rows)
        self._rows[table].append((self._place, row))

    def bid(self, name: str, node: str, quantity: float, price: float = math.nan, period: int = 1) -> None:
        """A step to sell, or with a negative `quantity`, to buy."""
        side = "buy" if math.copysign(1, quantity) < 0 else "sell"
        self.add(
            "bids", participant=name, side=side, node=node, period=period, quantity=abs(quantity), price=price
        )

    def unit(self, name: str, node: str, steps: list[tuple[float, float]], **columns: Any) -> None:
        self.add("units", unit=name, node=node, **columns)
        for quantity, price in steps:
            self.add("offers", unit=name, period=math.nan, quantity=quantity, price=price)

    def line(self, name: str, start: str, end: str, **columns: Any) -> None:
        self.add("lines", line=name, **{"from": start, "to": end}, **columns)

    def add_other_periods(
        self,
        table: str,
        name: str,
        series: Mapping[str, Floats],
        usual: Mapping[str, float],
        same: Callable[[Floats, float], Any] = np.equal,
    ) -> None:
        """Give `name` a row of `table` for each period in which some column is not at its `usual` value."""
        is_usual = np.all([same(values, usual[column]) for column, values in series.items()], axis=0)
        for place in np.flatnonzero(~is_usual).tolist():
            row = {column: values[place] for column, values in series.items()}
            self.add(table, **{TABLES[table][0].name: name}, period=place + 1, **row)

    def names(self, given: Sequence[str], taken: Iterable[str] = ()) -> list[str]:
        """A distinct name for each of `given`. The warning tells of those that had to change."""
        names = distinct_names(given, taken)
        for old, new in zip(given, names, strict=True):
            if text_of(old) != new:
                self.note(_RENAMED, f"{old!a} is {new!r}")
        return names

    def note(self, sentence: str, whom: str) -> None:
        """The warning will have the sentence once, followed by those whom it concerns."""
        self._notes[sentence].append(whom)

    def doubt(self, sentence: str, whom: str) -> None:
        """A note that the file may be wrong. It has a warning of its own, where others cannot bury it."""
        self._doubts[sentence].append(whom)

    def leave_out(self, things: str, count: int = 1) -> None:
        self._left_out[things] += count

    def raise_faults(self) -> None:
        """Stop if there are faults so far, for a reader that cannot go on after them."""
        if self._faults:
            raise InputError(itemise(self._faults))

    def market(
        self, note: str = "", periods: int | None = None, period_hours: float = 1, **settings: Any
    ) -> Market:
        """The market. After the doubts, one warning gives the `note`, the others, and what was left out."""
        self.raise_faults()
        tables: dict[str, Any] = {
            table: pd.DataFrame([row for _, row in rows], index=[place for place, _ in rows])
            for table, rows in self._rows.items()
        }
        sources = dict.fromkeys([*TABLES, "market"], str(self.source))
        market = Market(
            **tables, periods=periods, period_hours=period_hours, **settings, _faults=Faults(sources)
        )
        counts = [f"{things} ({count:,})" for things, count in self._left_out.items() if count]
        sentences = [note, *_sentences(self._notes)]
        sentences += [f"Also left out: {', '.join(counts)}."] if counts else []
        for message in filter(None, [*_sentences(self._doubts), " ".join(filter(None, sentences))]):
            warnings.warn(f"{self.source.name}: {message}", ClearpriceWarning, stacklevel=2)
        return market


def _sentences(notes: Mapping[str, Sequence[str]]) -> list[str]:
    return [f"{sentence}: {first_few(whom, 5)}." for sentence, whom in notes.items()]


def load_json(path: Path) -> Any:
    """The value in a case's JSON file. Its content, not its name, says whether it is gzipped."""
    check_size(path)
    data = path.read_bytes()
    if data.startswith(_GZIP_MARK):
        try:
            with gzip.open(path) as file:
                data = file.read(MAX_BYTES + 1)
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise InputError(f"{path}: is a gzip file that is damaged or cut short: {error}") from None
        check_count(path, len(data), "bytes when unpacked", MAX_BYTES)
    return parse_json(path, as_utf8(path, data).decode())


def nodes_at(buses: Sequence[float], in_service: Mapping[Any, bool], bus_table: str) -> list[str] | None:
    """The names of numbered buses, or None if one of them is isolated."""
    for bus in buses:
        if bus not in in_service:
            raise ValueError(f"bus {bus:.0f} is not in {bus_table}")
    return [f"{bus:.0f}" for bus in buses] if all(map(in_service.get, buses)) else None


def first_few(names: Sequence[str], most: int) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def finite(value: object, field: str) -> float:
    # Unlike math.isfinite, this comparison also takes a whole number that is too large for a float.
    if not isinstance(value, int | float) or not abs(value) <= sys.float_info.max:
        raise ValueError(f"{field} holds {reprlib.repr(value)}, not a number")
    return float(value)


def number(record: dict[str, Any], field: str) -> float:
    return finite(record[field], field)
