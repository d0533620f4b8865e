"""What a folder and a workbook share: which table a name stands for, and the way to and from a market."""

import difflib
import math
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

import pandas as pd

from clearprice.errors import InputError, warn_ignored
from clearprice.formats.notes import as_typed
from clearprice.market import Market
from clearprice.market.faults import Faults
from clearprice.market.market import format_version, stated
from clearprice.market.parsing import header_key
from clearprice.market.parsing.decimals import reading_of
from clearprice.market.schema import FORMAT_VERSION, SETTINGS, TABLE_NAMES, TABLES
from clearprice.market.slips import warn_of_likely_slips

SETTING_NAMES = {header_key(name): name for name in ("format_version", *SETTINGS, "period_minutes")}
_TEXT_SETTINGS = ("currency", "timezone", "period_labels")
# A name must be closer to one of these to count as a slip: 'flows' is none for 'inflows'.
_NEAR_OTHER_WORDS = ("inflows", "commitment_costs", "storage_limits", "carriers")
_OWN_NAMES = {header_key(table): table for table in TABLES}
_OTHER_NAMES = {header_key(name): table for table, names in TABLE_NAMES.items() for name in names}


def table_named(name: str) -> str | None:
    """The table whose own name this is, in any letter case and spacing."""
    return _OWN_NAMES.get(header_key(name))


def table_meant(name: str) -> str | None:
    """The table whose own name or synonym this is."""
    return table_named(name) or _OTHER_NAMES.get(header_key(name))


def tables_in(
    names: Mapping[str, str], read: Callable[[str, str], pd.DataFrame | None], kind: str, faults: Faults
) -> dict[str, pd.DataFrame | None]:
    """Read the tables. `kind` is "files" or "sheets", and `names` has the name of each by its source.

    `read` takes a table's name and a source. A synonym such as `generators` is read only where no other
    file or sheet has the table's own name.
    """
    sources: dict[str, str] = {}
    unread = {}
    stems = {source: name.partition(".")[0] if kind == "files" else name for source, name in names.items()}
    for source in sorted(names, key=lambda source: not table_named(stems[source])):
        own = table_named(stems[source])
        table = table_meant(stems[source])
        if table is None or (table in sources and not own and table_named(stems[sources[table]])):
            unread[source] = names[source]
        elif table in sources:
            faults.add(source, f"holds the same table as {names[sources[table]]}: remove one")
        else:
            sources[table] = source
    faults.sources |= sources
    tables = {table: read(table, source) for table, source in sources.items()}
    for table, source in sources.items():
        # Under a synonym, something that has no header of the table is something else.
        if tables[table] is None and not table_named(stems[source]):
            faults.withdraw(table)
            unread[source] = names[source]
            del tables[table], faults.sources[table]
    warn_ignored(faults.source("market"), kind, check_unread(unread, tables, faults))
    return tables


def check_unread(unread: Mapping[str, str], read: Collection[str], faults: Faults) -> list[str]:
    """Of the `unread` names of files or sheets, by source, those that can be ignored.

    One that nearly names a missing table is a fault.
    """
    missing = {key: table for key, table in _OWN_NAMES.items() if table not in read}
    ignored = []
    for source, name in unread.items():
        key = header_key(name.partition(".")[0])
        close = difflib.get_close_matches(key, missing, n=1, cutoff=0.8)
        if close and (
            missing[close[0]] not in _NEAR_OTHER_WORDS or difflib.get_close_matches(key, close, cutoff=0.9)
        ):
            faults.add(source, f"not read; did you mean {missing[close[0]]!r}, as a CSV file or a sheet?")
        else:
            ignored.append(name)
    return ignored


def _setting(name: str, value: Any) -> Any:
    """A setting's value, with a number that was typed as text read as one where that leaves no doubt."""
    if not isinstance(value, str) or name in _TEXT_SETTINGS or re.search(r"[^-+\d., ]", value):
        return value
    numbers = {number for number in reading_of(value.strip())[:2] if not math.isnan(number)}
    if len(numbers) != 1:
        return value
    return int(number) if (number := numbers.pop()).is_integer() else number


def market_of(
    tables: Mapping[str, pd.DataFrame | None], settings: Mapping[str, Any], faults: Faults
) -> Market:
    """The market, or an InputError with all the faults of its files."""
    given = {}
    for key, value in settings.items():
        if (name := SETTING_NAMES.get(header_key(key))) is None:
            known = ", ".join(SETTING_NAMES.values())
            faults.add("settings", f"unknown setting {key!r}; the settings are {known}")
        elif name in given:
            faults.add("settings", f"{key!r} appears twice")
        else:
            given[name] = _setting(name, value)
    found = given.pop("format_version", 1)
    if not any(found in (version, str(version)) for version in range(1, FORMAT_VERSION + 1)):
        cause = f"format_version is {found!r}, and this clearprice reads 1 to {FORMAT_VERSION}"
        raise InputError(f"{faults.source('settings')}: {cause}: is there a newer one?")
    arguments: dict[str, Any] = {**tables, **given}
    market = Market(**arguments, _faults=faults)
    warn_of_likely_slips(market, faults)
    return market


def contents_of(market: Market, as_if_typed: bool) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """The tables and settings to write, with "no limit" as an empty cell."""
    tables, settings = stated(market)
    tables = {
        name: table.replace({c.name: math.inf for c in TABLES[name] if c.default == math.inf}, math.nan)
        for name, table in tables.items()
    }
    if as_if_typed:
        tables = {name: as_typed(name, table) for name, table in tables.items()}
    return tables, {"format_version": format_version(market)} | settings
