"""The immutable market."""

import hashlib
import math
import re
import warnings
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from clearprice.arrays import Floats
from clearprice.display.tables import for_jupyter, html_table
from clearprice.errors import ClearpriceWarning, InputError
from clearprice.market.cells import typed_table
from clearprice.market.checks import ROUNDING, check_tables, greatest_outputs
from clearprice.market.faults import Faults
from clearprice.market.participant import Participant, as_text
from clearprice.market.schema import MAX_PERIODS, PARTICIPANT_COLUMNS, SETTINGS, TABLES, UNIT_DETAILS


class Market:
    """The bids of one auction, validated and immutable.

    Each table is a DataFrame with the columns in docs/market-tables.md, and each is optional.
    `participants` are of your own kinds. `periods` defaults to the last period that a table names.
    Reading a table gives a copy; `replace` makes a changed market.
    """

    __slots__ = ("_participants", "_settings", "_tables")
    _settings: dict[str, Any]
    _tables: dict[str, pd.DataFrame]

    def __init__(
        self,
        *,
        bids: pd.DataFrame | None = None,
        units: pd.DataFrame | None = None,
        offers: pd.DataFrame | None = None,
        startup_costs: pd.DataFrame | None = None,
        minimums: pd.DataFrame | None = None,
        storage: pd.DataFrame | None = None,
        blocks: pd.DataFrame | None = None,
        lines: pd.DataFrame | None = None,
        reserves: pd.DataFrame | None = None,
        weights: pd.DataFrame | None = None,
        participants: Iterable[Participant] = (),
        periods: int | None = None,
        period_hours: float = 1.0,
        price_floor: float = -500.0,
        price_cap: float = 4000.0,
        _faults: Faults | None = None,
    ) -> None:
        given = bids, units, offers, startup_costs, minimums, storage, blocks, lines, reserves, weights
        raw = dict(zip(TABLES, given, strict=True))
        settings = dict(zip(SETTINGS, (periods, period_hours, price_floor, price_cap), strict=True))
        faults = _faults or Faults()  # a reader passes its own, which know its files
        for name, table in raw.items():
            if not (table is None or isinstance(table, pd.DataFrame)):
                raise InputError(f"{name} must be a pandas DataFrame, not {type(table).__name__}")
        self._participants = tuple(participants) if isinstance(participants, Iterable) else (participants,)
        if not all(isinstance(own, Participant) for own in self._participants):
            raise InputError("participants must be a list of clearprice.Participant")
        tables = {name: typed_table(name, table, faults) for name, table in raw.items()}
        check_tables(tables, [own.name for own in self._participants], faults)
        _check_settings(settings, faults)
        faults.raise_any()

        if all(tables[name].empty for name in PARTICIPANT_COLUMNS):
            faults.add("market", "there are no bids, units, storage or blocks")
        timed = {name: table for name, table in tables.items() if "period" in table}
        if periods is None:
            periods = max(int(t["period"].fillna(1).to_numpy(int).max(initial=1)) for t in timed.values())
        for name, table in timed.items():
            late = table[table["period"].fillna(1) > periods]
            faults.add_rows(name, late, "period", lambda r: f"{r.period} is past the last period, {periods}")
        faults.raise_any()

        self._tables = {name: table.reset_index(drop=True) for name, table in tables.items()}
        self._settings = {
            name: int(periods) if name == "periods" else float(value or 0) for name, value in settings.items()
        }

    @property
    def bids(self) -> pd.DataFrame:
        """Divisible steps to buy or sell."""
        return self._tables["bids"].copy()

    @property
    def units(self) -> pd.DataFrame:
        """Generators that are committed on or off."""
        return self._tables["units"].copy()

    @property
    def offers(self) -> pd.DataFrame:
        """The units' cost steps."""
        return self._tables["offers"].copy()

    @property
    def startup_costs(self) -> pd.DataFrame:
        """The units' start-up costs after longer times offline."""
        return self._tables["startup_costs"].copy()

    @property
    def minimums(self) -> pd.DataFrame:
        """The units' higher minimum outputs in single periods."""
        return self._tables["minimums"].copy()

    @property
    def storage(self) -> pd.DataFrame:
        """Batteries and the like."""
        return self._tables["storage"].copy()

    @property
    def blocks(self) -> pd.DataFrame:
        """Orders that are accepted over all their periods together."""
        return self._tables["blocks"].copy()

    @property
    def lines(self) -> pd.DataFrame:
        """DC lines and controllable links between the nodes."""
        return self._tables["lines"].copy()

    @property
    def reserves(self) -> pd.DataFrame:
        """The spinning reserve required in each period."""
        return self._tables["reserves"].copy()

    @property
    def weights(self) -> pd.DataFrame:
        """The periods that count for other than `period_hours`."""
        return self._tables["weights"].copy()

    @property
    def participants(self) -> tuple[Participant, ...]:
        """Those of your own kinds."""
        return self._participants

    @property
    def periods(self) -> int:
        return int(self._settings["periods"])

    @property
    def period_hours(self) -> float:
        return float(self._settings["period_hours"])

    @property
    def price_floor(self) -> float:
        return float(self._settings["price_floor"])

    @property
    def price_cap(self) -> float:
        return float(self._settings["price_cap"])

    @property
    def nodes(self) -> tuple[str, ...]:
        """The nodes, in order of name, with numbers in order of size."""
        mentions = [self._tables[name]["node"] for name in PARTICIPANT_COLUMNS]
        mentions += [self._tables["lines"][end] for end in ("from", "to")]
        names = pd.concat(mentions).unique()
        return tuple(sorted(names, key=lambda name: (re.sub(r"\d+", lambda n: n[0].zfill(20), name), name)))

    def replace(self, **changes: Any) -> "Market":
        """A market with the given tables or settings in place of this one's."""
        arguments: dict[str, Any] = {**self._tables, **self._settings, "participants": self._participants}
        return Market(**arguments | changes)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Market) and fingerprint(self) == fingerprint(other)

    def __hash__(self) -> int:
        return hash(fingerprint(self))

    def _repr_html_(self) -> str:
        tables = (
            html_table(table.set_index(table.columns[0]), name, rows=6, columns=20)
            for name, table in self._tables.items()
            if len(table)
        )
        return for_jupyter(title_of(self), *tables)

    def __repr__(self) -> str:
        counts = {
            "unit": len(self._tables["units"]),
            "bidder": self._tables["bids"]["participant"].nunique(),
            "block": self._tables["blocks"]["block"].nunique(),
            "storage unit": len(self._tables["storage"]),
            "custom participant": len(self._participants),
            "node": len(self.nodes),
            "line": len(self._tables["lines"]),
            "period": self.periods,
        }
        parts = [f"{count:,} {noun}{'s' * (count > 1)}" for noun, count in counts.items() if count]
        reserves = ", with reserves" * bool(self._tables["reserves"]["quantity"].any())
        return f"<Market of {', '.join(parts)} of {self.period_hours:g} h{reserves}>"


def _check_settings(settings: Mapping[str, Any], faults: Faults) -> None:
    def is_number(value: object) -> bool:
        return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)

    periods, hours, floor, cap = (settings[name] for name in SETTINGS)
    if periods is not None and not (
        is_number(periods) and isinstance(periods, Integral) and 1 <= int(periods) <= MAX_PERIODS
    ):
        faults.add("settings", f"periods is {periods!r}, not a whole number from 1 to {MAX_PERIODS:,}")
    if not (is_number(hours) and hours > 0):
        faults.add("settings", f"period_hours is {hours!r}, not a number above 0")
    if not (is_number(floor) and is_number(cap) and floor < cap):
        faults.add("settings", f"price_floor ({floor!r}) must be a number below price_cap ({cap!r})")


def title_of(market: Market) -> str:
    """Its sizes in one line, for a heading."""
    return repr(market).strip("<>")


def first_periods(market: Market, periods: int) -> Market:
    """The market cut off after `periods`. A block that runs past the cut keeps its earlier rows."""
    if isinstance(periods, bool) or not isinstance(periods, Integral) or not 1 <= periods <= market.periods:
        raise InputError(f"periods is {periods!r}, but the case has periods 1 to {market.periods}")
    tables = {
        name: table[table["period"].fillna(1) <= periods]
        for name in TABLES
        if "period" in (table := getattr(market, name))
    }
    # A unit that can only run after the cut has no part in the shorter market.
    units = market.units
    greatest = units["unit"].map(greatest_outputs(tables["offers"])).astype(float)
    usable = greatest >= units["min_output"] - ROUNDING
    tables |= {"units": units, "startup_costs": market.startup_costs}
    for name in ("units", *UNIT_DETAILS):
        tables[name] = tables[name][tables[name]["unit"].isin(units["unit"][usable])]
    if periods < market.periods and len(held := market.storage.dropna(subset="final_charge")):
        message = f"the final_charge of storage, such as {held['storage'].iloc[0]!r}, now holds after period"
        warnings.warn(f"{message} {periods}, not {market.periods}", ClearpriceWarning, stacklevel=3)
    return market.replace(periods=periods, **tables)


def hours_by_period(market: Market, column: str = "hours") -> Floats:
    """The hours that each period counts for: in money, or with "storage_hours", in stored energy."""
    hours, weights = np.full(market.periods, market.period_hours), market.weights
    hours[weights["period"].to_numpy(int) - 1] = weights[column].fillna(weights["hours"])
    return hours


def fingerprint(market: Market) -> str:
    """A SHA-256 of the market's content, the same whichever format it was read from."""
    digest = hashlib.sha256(repr([getattr(market, name) for name in SETTINGS]).encode())
    for name in TABLES:
        table = getattr(market, name)
        if not table.empty:
            digest.update(f"{name}\n{table.to_csv(index=False, lineterminator=chr(10))}".encode())
    for participant in market.participants:
        digest.update(as_text(participant, market).encode())
    return digest.hexdigest()
