"""From the rows of a CSV file or a sheet to a table, and from tables to a market."""

import difflib
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from clearprice.errors import InputError
from clearprice.formats.notes import as_typed
from clearprice.market import Market
from clearprice.market.cells import header_key
from clearprice.market.faults import Faults
from clearprice.market.market import format_version, stated
from clearprice.market.schema import FORMAT_VERSION, SETTINGS, TABLES
from clearprice.market.slips import warn_of_likely_slips

MAX_ROWS = 10_000_000
# How far down a header is looked for, below titles and notes.
HEADER_DEPTH = 30

# A row's number, as an editor or a spreadsheet shows it, and its cells.
Row = tuple[int, Sequence[Any]]


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def table_named(name: str) -> str | None:
    """The table that a file or sheet called `name` holds, if any."""
    return {header_key(table): table for table in TABLES}.get(header_key(name))


def check_unread(unread: Mapping[str, str], read: Collection[str], faults: Faults) -> list[str]:
    """Of the `unread` names of files or sheets, by source, those that can be ignored.

    One that nearly names a missing table is a fault.
    """
    missing = {header_key(table): table for table in TABLES if table not in read}
    ignored = []
    for source, name in unread.items():
        key = header_key(name.partition(".")[0])
        if close := difflib.get_close_matches(key, missing, n=1, cutoff=0.8):
            faults.add(source, f"not read; did you mean {missing[close[0]]!r}, as a CSV file or a sheet?")
        else:
            ignored.append(name)
    return ignored


def known_headers(table: str, cells: Iterable[Any]) -> int:
    """How many of a table's columns `cells` name."""
    return len({header_key(cell) for cell in cells} & {header_key(column.name) for column in TABLES[table]})


def frame_of(table: str, rows: Iterable[Row], faults: Faults) -> pd.DataFrame | None:
    """The cells under the table's header, indexed by row number. Empty rows and # comments are skipped."""
    filled: list[Row] = []
    for number, cells in rows:
        content = [cell for cell in cells if not is_blank(cell)]
        if len(content) > 1 or (content and not str(content[0]).lstrip().startswith("#")):
            filled.append((number, cells))
        if len(filled) > MAX_ROWS:
            raise InputError(f"{faults.source(table)}: has more than {MAX_ROWS:,} rows")
    if not filled:
        return None
    enough = min(2, len(TABLES[table]))
    top = next(
        (i for i, row in enumerate(filled[:HEADER_DEPTH]) if known_headers(table, row[1]) >= enough), None
    )
    if top is None:
        names = ", ".join(column.name for column in TABLES[table] if column.required)
        faults.add(table, f"found no header row with the columns {names}")
        return None

    header, body = filled[top][1], filled[top + 1 :]
    named = [place for place, cell in enumerate(header) if not is_blank(cell)]
    required = {header_key(column.name) for column in TABLES[table] if column.required}
    shortest = 1 + max((place for place in named if header_key(header[place]) in required), default=0)
    for number, cells in filled[:top]:
        if sum(not is_blank(cell) for cell in cells) >= max(shortest - 1, 3):
            faults.add(table, "looks like data, but is above the header; start a note with #", number)
    for number, cells in body:
        if len(cells) < shortest:
            faults.add(
                table, f"has {len(cells)} of the header's {len(named)} cells; keep the empty ones", number
            )
        elif not all(is_blank(cell) for cell in cells[named[-1] + 1 :]):
            faults.add(
                table, "has more cells than the header; is a comma in a name or number unquoted?", number
            )
    # A column with no header may number the rows, as pandas writes it, but only if it comes first.
    for place in set(range(named[0], named[-1])) - set(named):
        if any(place < len(cells) and not is_blank(cells[place]) for _, cells in body):
            faults.add(table, "has cells but no header", column=str(place + 1))
    return pd.DataFrame(
        [[cells[place] if place < len(cells) else None for place in named] for _, cells in body],
        index=[number for number, _ in body],
        columns=[str(header[place]).strip() for place in named],
        dtype=object,
    )


def market_of(
    tables: Mapping[str, pd.DataFrame | None], settings: Mapping[str, Any], faults: Faults
) -> Market:
    """The market, or an InputError with all the faults of its files."""
    names = {header_key(name): name for name in ("format_version", *SETTINGS, "period_minutes")}
    given = {}
    for key, value in settings.items():
        if header_key(key) in names:
            given[names[header_key(key)]] = value
        else:
            faults.add("settings", f"unknown setting {key!r}; the settings are {', '.join(names.values())}")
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
    if settings.pop("period_labels", None):
        raise InputError("tables cannot hold period_labels")
    return tables, {"format_version": format_version(market)} | settings
