"""The immutable market."""

import copy
import hashlib
import re
from collections.abc import Iterable
from numbers import Integral
from typing import TYPE_CHECKING, Any, Generic, Literal, Never, TypeVar

import numpy as np
import pandas as pd

from clearprice.arrays import Floats
from clearprice.errors import InputError
from clearprice.market.checks import check_tables, last_period
from clearprice.market.faults import Faults
from clearprice.market.gaps import empty_periods, warning_of_empty
from clearprice.market.interpolation import price_error
from clearprice.market.notices import noting_warnings
from clearprice.market.parsing import typed_tables
from clearprice.market.participant import Participant, as_text
from clearprice.market.schema import (
    PARTICIPANT_COLUMNS,
    SETTINGS,
    TABLES,
    VERSION_1_SETTINGS,
    VERSION_2_COLUMNS,
    VERSION_2_TABLES,
)
from clearprice.market.settings import typed_settings
from clearprice.market.shorthand import all_bids, demand_name, demand_nodes
from clearprice.market.storage_checks import check_charge_limits
from clearprice.report.display.periods import with_labels
from clearprice.report.display.tables import for_jupyter, html_table

_Value = TypeVar("_Value")


class _Stored(property, Generic[_Value]):
    """A read-only property of Market. It gives the setting of its own name, or a copy of the table."""

    def __init__(self, doc: str) -> None:
        super().__init__(self._read)
        self.__doc__ = doc

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def _read(self, market: "Market") -> Any:
        if self._name not in TABLES:
            return market._settings[self._name]
        table = market._tables[self._name]
        # An empty column would change what a program's `bids.dropna()` gives.
        return _without_unused("bids", table) if self._name == "bids" else table.copy()

    def __set__(self, market: "Market", value: Never) -> None:
        raise AttributeError(f"a market cannot be changed: use market.replace({self._name}=...)")

    if TYPE_CHECKING:

        def __get__(self, market: Any, owner: type | None = None) -> _Value: ...  # type: ignore[override]


def _without_unused(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """A copy without those columns of version 2 that are empty or at their default throughout."""
    added = [c for c in TABLES[name] if c.name in VERSION_2_COLUMNS[name] and c.name in table]
    unused = [
        c.name
        for c in added
        if (table[c.name].isna() | (table[c.name] == ("" if c.default is None else c.default))).all()
    ]
    return table.drop(columns=unused)


class Market:
    """The bids of one auction, validated and immutable.

    Each table is a DataFrame with the columns in docs/market-tables.md, and each is optional.
    `participants` are of your own kinds. `periods` defaults to the last period that a table names.
    A period lasts one hour, unless `period_hours` or `period_minutes` says otherwise.
    Reading a table gives a copy; `replace` makes a changed market.
    """

    __slots__ = ("_participants", "_settings", "_spelled_out", "_stand_ins", "_tables", "_warnings")
    _settings: dict[str, Any]
    _tables: dict[str, pd.DataFrame]
    _warnings: tuple[str, ...]
    _stand_ins: tuple[str, ...]  # kept by `as_stand_in`
    _spelled_out: "Market | Literal[False] | None"  # kept by `spelled_out`

    bids = _Stored[pd.DataFrame]("Divisible steps to buy or sell.")
    units = _Stored[pd.DataFrame]("Generators that are committed on or off.")
    offers = _Stored[pd.DataFrame]("The units' cost steps.")
    startup_costs = _Stored[pd.DataFrame]("The units' start-up costs after longer times offline.")
    minimums = _Stored[pd.DataFrame]("The units' higher minimum outputs in single periods.")
    storage = _Stored[pd.DataFrame]("Batteries and the like.")
    blocks = _Stored[pd.DataFrame]("Orders that are accepted over all their periods together.")
    lines = _Stored[pd.DataFrame]("DC lines and controllable links between the nodes.")
    reserves = _Stored[pd.DataFrame]("The spinning reserve required in each period.")
    weights = _Stored[pd.DataFrame]("The periods that count for other than `period_hours`.")
    line_limits = _Stored[pd.DataFrame]("The lines' limits in single periods, in place of those in `lines`.")
    maximums = _Stored[pd.DataFrame]("The most that units can produce in single periods.")
    availability = _Stored[pd.DataFrame]("The share of a unit's offers that is available in single periods.")
    demand = _Stored[pd.DataFrame]("Firm demand, with a row for each period and a column for each node.")
    complex_orders = _Stored[pd.DataFrame]("Sets of steps that are active for the whole day or not at all.")
    flow_limits = _Stored[pd.DataFrame]("The margins of the flow-based constraints, by period.")
    flow_factors = _Stored[pd.DataFrame]("How much each node's net export loads each flow-based constraint.")
    commitment_costs = _Stored[pd.DataFrame]("The units' costs of running, starting and stopping, by period.")
    inflows = _Stored[pd.DataFrame]("What flows into storage for nothing, by period.")
    storage_limits = _Stored[pd.DataFrame]("The limits of storage in single periods.")
    converters = _Stored[pd.DataFrame]("Links with a loss or a cost, electrolysers and the like.")
    carriers = _Stored[pd.DataFrame]("What each participant burns or is, such as wind. Plots group by it.")

    periods = _Stored[int]("The number of periods.")
    period_hours = _Stored[float]("The length of a period, in hours.")
    price_floor = _Stored[float]("The least price under the rules `uniform` and `decoupled`.")
    price_cap = _Stored[float]("The greatest price under the rules `uniform` and `decoupled`.")
    shortage_price = _Stored[float | None](
        "The cost of each MWh of firm demand that goes unserved. With None, all must be served."
    )
    reserve_shortage_price = _Stored[float | None](
        "The cost of each MW of reserve that is short for an hour. With None, all must be held."
    )
    currency = _Stored[str | None]("The name of the money that prices and costs are in. It is only shown.")
    timezone = _Stored[str | None]("The time zone of the timestamps that name the periods.")
    period_labels = _Stored[tuple[str, ...] | None](
        "What the input called each period, where it did not count them from 1."
    )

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
        line_limits: pd.DataFrame | None = None,
        maximums: pd.DataFrame | None = None,
        availability: pd.DataFrame | None = None,
        demand: pd.DataFrame | None = None,
        complex_orders: pd.DataFrame | None = None,
        flow_limits: pd.DataFrame | None = None,
        flow_factors: pd.DataFrame | None = None,
        commitment_costs: pd.DataFrame | None = None,
        inflows: pd.DataFrame | None = None,
        storage_limits: pd.DataFrame | None = None,
        converters: pd.DataFrame | None = None,
        carriers: pd.DataFrame | None = None,
        participants: Iterable[Participant] = (),
        periods: int | None = None,
        period_hours: float | None = None,
        period_minutes: float | None = None,
        price_floor: float = -500.0,
        price_cap: float = 4000.0,
        shortage_price: float | None = None,
        reserve_shortage_price: float | None = None,
        currency: str | None = None,
        timezone: str | None = None,
        period_labels: Iterable[str] | None = None,
        _faults: Faults | None = None,
    ) -> None:
        arguments = locals()
        raw = {name: arguments[name] for name in TABLES}
        settings = {name: arguments[name] for name in SETTINGS}
        faults = _faults or Faults()  # a reader passes its own, which know its files
        for name, table in raw.items():
            if not (table is None or isinstance(table, pd.DataFrame)):
                raise InputError(f"{name} must be a pandas DataFrame, not {type(table).__name__}")
        self._participants = tuple(participants) if isinstance(participants, Iterable) else (participants,)
        if not all(isinstance(own, Participant) for own in self._participants):
            raise InputError("participants must be a list of clearprice.Participant")
        with noting_warnings(stacklevel=2) as noted:
            tables, settings = typed_tables(raw, settings, period_minutes, faults)
        check_tables(tables, [own.name for own in self._participants], settings, faults)
        settings = typed_settings(settings, period_minutes, faults)
        faults.raise_any()

        if all(tables[name].empty for name in (*PARTICIPANT_COLUMNS, "demand")):
            faults.add("market", "there are no bids, units, storage or blocks")
        last = last_period(tables, settings["periods"], faults)
        check_charge_limits(tables, last, faults)
        faults.raise_any()

        # A reader gives its own warnings, and `replace` gives none about what the caller left out on purpose.
        if _faults is None and (empty := empty_periods(tables, last)):
            with noting_warnings(stacklevel=2) as gaps:
                faults.warn("market", warning_of_empty(empty, settings["period_labels"]))
            noted += gaps

        self._tables = {name: tables[name].reset_index(drop=True) for name in TABLES}
        self._settings = settings | {"periods": last}
        self._spelled_out, self._warnings, self._stand_ins = None, tuple(noted), ()

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        return None, {name: getattr(self, name) for name in self.__slots__ if name != "_spelled_out"}

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        self._spelled_out, self._warnings, self._stand_ins = None, (), ()
        for name, value in state[1].items():
            setattr(self, name, value)
        # A market that an earlier release pickled lacks the newer tables, columns and settings.
        if self._tables.keys() != TABLES.keys():
            self._settings = dict.fromkeys(SETTINGS) | self._settings
            self._tables = typed_tables(self._tables, self._settings, None, Faults())[0]

    @property
    def participants(self) -> tuple[Participant, ...]:
        """The participants of your own kinds."""
        return self._participants

    @property
    def warnings(self) -> tuple[str, ...]:
        """What reading this market, or the one that it was made from, warned of. Equality ignores them."""
        return self._warnings

    @property
    def interpolation_error(self) -> float:
        """The greatest error in a price, per MWh, from cutting the steps with an `end_price` into pieces."""
        sloped = self._tables["bids"].dropna(subset="end_price")
        return price_error(all_bids(sloped, self._tables["demand"].iloc[:0], self.periods))

    @property
    def nodes(self) -> tuple[str, ...]:
        """The nodes, in order of name, with numbers in order of size."""
        tables = [self._tables[name] for name in (*PARTICIPANT_COLUMNS, "flow_factors", "lines")]
        mentions = [table[column] for table in tables for column in ("node", "from", "to") if column in table]
        names = set(demand_nodes(self._tables["demand"])).union(*(column.unique() for column in mentions))
        return tuple(sorted(names, key=lambda name: (re.sub(r"\d+", lambda n: n[0].zfill(20), name), name)))

    def replace(self, **changes: Any) -> "Market":
        """A market with the given tables or settings in place of this one's.

        The labels of the periods are dropped if their number changes.
        """
        arguments: dict[str, Any] = {**self._tables, **self._settings, "participants": self._participants}
        if "period_minutes" in changes:
            del arguments["period_hours"]
        if isinstance(periods := changes.get("periods"), Integral) and periods != self.periods:
            del arguments["period_labels"]
        changed = with_warnings(Market(**arguments | changes, _faults=Faults()), self._warnings)
        return as_stand_in(changed, *self._stand_ins)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Market) and fingerprint(self) == fingerprint(other)

    def __hash__(self) -> int:
        return hash(fingerprint(self))

    def _repr_html_(self) -> str:
        tables = (
            html_table(
                with_labels(table, self.period_labels).set_index(table.columns[0]), name, rows=6, columns=22
            )
            for name, table in stated(self)[0].items()
        )
        return for_jupyter(title_of(self), *tables)

    def __repr__(self) -> str:
        counts = {
            "unit": len(self._tables["units"]),
            "bidder": self._tables["bids"]["participant"].nunique()
            + len(demand_nodes(self._tables["demand"])),
            "block": self._tables["blocks"]["block"].nunique(),
            "complex order": self._tables["complex_orders"]["order"].nunique(),
            "storage unit": len(self._tables["storage"]),
            "converter": self._tables["converters"]["converter"].nunique(),
            "custom participant": len(self._participants),
            "node": len(self.nodes),
            "line": len(self._tables["lines"]),
            "flow-based constraint": self._tables["flow_limits"]["constraint"].nunique(),
            "period": self.periods,
        }
        parts = [f"{count:,} {noun}{'s' * (count > 1)}" for noun, count in counts.items() if count]
        reserves = ", with reserves" * bool(self._tables["reserves"]["quantity"].any())
        return f"<Market of {', '.join(parts)} of {self.period_hours:g} h{reserves}>"


def check_is_market(given: object) -> None:
    if not isinstance(given, Market):
        raise InputError(f"expected a Market, such as clearprice.read gives, not {type(given).__name__}")


def names_in_tables(market: Market) -> set[str]:
    """The names of the participants that the tables declare."""
    names = (market._tables[table][column].unique() for table, column in PARTICIPANT_COLUMNS.items())
    return set(map(demand_name, demand_nodes(market._tables["demand"]))).union(*names)


def has_network(market: Market) -> bool:
    """Whether lines or flow-based constraints join any nodes."""
    return any(len(market._tables[name]) for name in ("lines", "flow_factors"))


def title_of(market: Market) -> str:
    """The sizes of the market in one line, for a heading."""
    return repr(market).strip("<>")


def with_changes_unchecked(market: Market, **changes: Any) -> Market:
    """Like `replace`, for tables and settings that are already typed and valid. Nothing is copied."""
    changed = copy.copy(market)
    changed._participants = tuple(changes.pop("participants", market._participants))
    changed._tables = {name: changes.pop(name, table) for name, table in market._tables.items()}
    changed._settings = {name: changes.pop(name, value) for name, value in market._settings.items()}
    if changes:
        raise TypeError(f"a market has no table or setting {next(iter(changes))!r}")
    return changed


def with_warnings(market: Market, texts: Iterable[str]) -> Market:
    """The same market, which keeps these warnings before its own."""
    warned = copy.copy(market)
    warned._warnings = tuple(dict.fromkeys([*texts, *market._warnings]))
    return warned


def as_stand_in(market: Market, *sentences: str) -> Market:
    """The same market, whose report says in these sentences which of its data are made up."""
    marked = copy.copy(market)
    marked._stand_ins = (*market._stand_ins, *sentences)
    return marked


def hours_by_period(market: Market, column: str = "hours") -> Floats:
    """The hours that each period counts for: in money, or with "storage_hours", in stored energy."""
    hours, weights = np.full(market.periods, market.period_hours), market.weights
    hours[weights["period"].to_numpy(int) - 1] = weights[column].fillna(weights["hours"])
    return hours


def stated(market: Market) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """The tables that have rows and the settings that are set, as files and the fingerprint hold them.

    The columns that version 1 of the files lacks are left out where unused. The tables are no copies.
    """
    tables = {name: table for name, table in market._tables.items() if len(table)}
    for name in tables.keys() & VERSION_2_COLUMNS:
        tables[name] = _without_unused(name, tables[name])
    return tables, {name: value for name, value in market._settings.items() if value is not None}


def format_version(market: Market) -> int:
    """The oldest version of the files that can hold the market."""
    tables, settings = stated(market)
    needs_2 = (
        tables.keys() & set(VERSION_2_TABLES)
        or settings.keys() - set(VERSION_1_SETTINGS)
        or any(set(added) & set(tables.get(name, ())) for name, added in VERSION_2_COLUMNS.items())
        or market._tables["bids"]["period"].hasnans
    )
    return 2 if needs_2 else 1


def fingerprint(market: Market) -> str:
    """A SHA-256 of the market's content, the same whichever format it was read from."""
    tables, settings = stated(market)
    values = [value if name in VERSION_1_SETTINGS else (name, value) for name, value in settings.items()]
    digest = hashlib.sha256(repr(values).encode())
    for name, table in tables.items():
        digest.update(f"{name}\n{table.to_csv(index=False, lineterminator=chr(10))}".encode())
    for participant in market.participants:
        digest.update(as_text(participant, market).encode())
    return digest.hexdigest()
