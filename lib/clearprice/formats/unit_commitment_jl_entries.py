"""The sections and fields of a UnitCommitment.jl case, read so that none is dropped unnoticed."""

import math
import reprlib
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from clearprice.arrays import Bools, Floats
from clearprice.formats.records import Records, finite
from clearprice.market.schema import MAX_MAGNITUDE

# Fields that only an AC power flow uses, in any section.
_AC_FIELDS = {
    *("Load (MVAr)", "Minimum voltage (p.u.)", "Maximum voltage (p.u.)", "Bus type"),
    *("Voltage magnitude (p.u.)", "Voltage angle (rad)", "Apparent power limit (MVA)"),
    *("Minimum reactive power (MVAr)", "Maximum reactive power (MVAr)", "Susceptance (p.u.)"),
    *("Shunt conductance (p.u.)", "Shunt susceptance (p.u.)", "Tap ratio (p.u.)", "Phase shift (rad)"),
}


class Entry:
    """One JSON object. A field that is null counts as absent, and one with no default is required."""

    def __init__(self, fields: Any, periods: int = 1) -> None:
        if not isinstance(fields, dict):
            raise ValueError(f"it holds {reprlib.repr(fields)}, not an object with fields")
        self._fields = {field: value for field, value in fields.items() if value is not None}
        self._periods, self.unread = periods, set(self._fields)

    def __contains__(self, field: str) -> bool:
        return field in self._fields

    def get(self, field: str, default: Any = None) -> Any:
        self.unread.discard(field)
        return self._fields[field] if default is None else self._fields.get(field, default)

    def spelling(self, *fields: str) -> str:
        """Of the names that a field has had, the one that is used here, or else the first."""
        used = [field for field in fields if field in self]
        if len(used) > 1:
            raise ValueError(f"it has both {used[0]!r} and {used[1]!r}: keep one")
        return (used or fields)[0]

    def skip(self, *fields: str) -> bool:
        """Count fields as known though they are not used. Returns whether there is any of them."""
        self.unread.difference_update(fields)
        return any(field in self for field in fields)

    def kind(self, kinds: Iterable[str], default: str | None = None) -> str:
        """The field Type, in lower case."""
        kind = self.get("Type", default)
        if not isinstance(kind, str) or kind.lower() not in kinds:
            raise ValueError(f"'Type' is {reprlib.repr(kind)}, not {' or '.join(kinds)}")
        return kind.lower()

    def items(self, field: str, default: list[Any] | None = None) -> list[Any]:
        """A list. As in Julia, a lone number counts as a list of one."""
        if isinstance(values := self.get(field, default), int | float):
            return [values]
        if not isinstance(values, list):
            raise ValueError(f"{field!r} holds {reprlib.repr(values)}, not a list")
        return values

    def number(self, field: str, default: float | None = None, least: float = -math.inf) -> float:
        return as_number(self.get(field, default), field, least, unlimited=default == math.inf)

    def series(self, field: str, default: float | None = None, least: float = -math.inf) -> Floats:
        """A number for each time step, from a list of them or from one that holds throughout."""
        return self.as_series(self.get(field, default), field, least, unlimited=default == math.inf)

    def as_series(self, value: Any, field: str, least: float = -math.inf, unlimited: bool = False) -> Floats:
        numbers = [as_number(own, field, least, unlimited) for own in self._by_step(value, field)]
        return np.broadcast_to(numbers, self._periods)

    def constant(self, field: str, default: float | None = None, least: float = -math.inf) -> float:
        """A number that the format lets change with time, and that a market holds only once."""
        values = self.series(field, default, least)
        if varies(values):
            raise ValueError(f"{field!r} changes with time, which a market cannot express")
        return float(values[0])

    def flags(self, field: str, default: bool, equal_to: bool = True) -> Bools:
        """The time steps in which a field is true, or is `equal_to`. A null in a list is neither."""
        values = self._by_step(self.get(field, default), field)
        for value in values:
            if value not in (True, False, None):
                raise ValueError(f"{field!r} holds {reprlib.repr(value)}, not true or false")
        return np.broadcast_to([value == equal_to for value in values], self._periods)

    def _by_step(self, value: Any, field: str) -> list[Any]:
        if not isinstance(value, list):
            return [value]
        if len(value) != self._periods:
            raise ValueError(
                f"{field!r} has a list of {len(value):,}, but the time horizon and the time step "
                f"make {self._periods:,} steps"
            )
        return value


class Case:
    """What the readers of all sections share."""

    def __init__(
        self, records: Records, sections: Entry, periods: int, hours: float, version: tuple[int, int]
    ) -> None:
        self.version = version
        self.records, self.periods, self.hours, self._sections = records, periods, hours, sections
        # The market's names: of each bus, and of each participant by its section and its name there.
        self.nodes: dict[str, str] = {}
        self.names: dict[tuple[str, str], str] = {}
        self.unknown: set[str] = set()
        self.has_ac_data = False
        # By node, the most that its generators can be forced to produce in any time step.
        self.most_forced: dict[str, float] = defaultdict(float)

    def section(self, title: str) -> dict[str, Any]:
        entries = self._sections.get(title, {})
        # Julia writes an empty section as an empty list.
        if not isinstance(entries, dict) and entries != []:
            raise ValueError(f"{title!r} must be an object with an entry for each name")
        return entries or {}

    def read_each(self, title: str, read: Callable[[str, Entry], None]) -> None:
        """Call `read` with the name and the fields of each entry of a section."""
        with self.records.at("top level"):
            for given, fields in self.section(title).items():
                with self.records.at(f"{title}, {given!r}"):
                    entry = Entry(fields, self.periods)
                    if entry.series("Investment cost ($)", 0).any():
                        raise ValueError(
                            "it has an 'Investment cost ($)', and a market builds nothing: "
                            "remove the cost if it is built, or else the entry"
                        )
                    read(self.names.get((title, given), given), entry)
                    self.has_ac_data |= entry.skip(*entry.unread & _AC_FIELDS)
                    self.unknown.update(f"{title}: {field}" for field in entry.unread)

    def node(self, entry: Entry, field: str = "Bus") -> str:
        bus = entry.get(field)
        if not isinstance(bus, str) or bus not in self.nodes:
            raise ValueError(f"{field!r} is {reprlib.repr(bus)}, which is not a name in 'Buses'")
        return self.nodes[bus]

    def bids(self, name: str, node: str, quantities: Floats, prices: Floats | float = math.nan) -> None:
        """Steps to sell, or with negative quantities, to buy. `prices` are per MW and time step."""
        per_mwh = np.broadcast_to(prices / self.hours, self.periods).tolist()
        for period, (quantity, price) in enumerate(zip(quantities.tolist(), per_mwh, strict=True), 1):
            if quantity:
                self.records.bid(name, node, quantity, price, period)


def as_number(value: Any, field: str, least: float = -math.inf, unlimited: bool = False) -> float:
    """Where a field may be `unlimited`, a number too large for a market stands for no limit."""
    if unlimited and isinstance(value, int | float) and value > MAX_MAGNITUDE:
        return math.inf
    if isinstance(value, bool):
        raise ValueError(f"{field!r} holds {str(value).lower()}, not a number")
    if (number := finite(value, repr(field))) < least:
        raise ValueError(f"{field!r} holds {number:g}, which is below {least:g}")
    if abs(number) > MAX_MAGNITUDE:
        raise ValueError(f"{field!r} holds {number:g}, and the limit for a number is {MAX_MAGNITUDE:g}")
    return number


def varies(values: Floats | Bools) -> bool:
    """Whether the values, whose last axis is time, change with it."""
    return bool((values != values[..., :1]).any())


def first_step(where: Bools) -> int:
    """The first time step, from 1, at which something holds."""
    return int(where.argmax()) + 1
