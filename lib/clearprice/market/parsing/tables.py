"""The steps from a market's raw tables to its typed ones, in their order."""

from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from clearprice.errors import warn_ignored
from clearprice.market.durations import in_whole_minutes
from clearprice.market.faults import Faults
from clearprice.market.parsing.axis import number_periods
from clearprice.market.parsing.columns import by_node, no_rows, typed_columns
from clearprice.market.parsing.draft import Draft
from clearprice.market.parsing.flow_tables import split_flow_table
from clearprice.market.parsing.headers import draft_of
from clearprice.market.parsing.lines import limits_by_line, name_lines, without_periods
from clearprice.market.parsing.measures import currency_named, same_currency
from clearprice.market.parsing.numbers import Numbers
from clearprice.market.parsing.omissions import fill_omissions
from clearprice.market.parsing.orders import with_conditions_filled, with_links_filled
from clearprice.market.parsing.period_columns import join_period_columns
from clearprice.market.parsing.totals import drop_total_rows
from clearprice.market.parsing.wide import NAMED_COLUMNS, make_long
from clearprice.market.schema import DECLARED_IN, TABLES
from clearprice.market.shorthand import without_overruled

Drafts = dict[str, Draft]


def typed_tables(
    raw: Mapping[str, pd.DataFrame | None], settings: Mapping[str, Any], minutes: Any, faults: Faults
) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """Every table in the layout of its schema, and the settings with those that the tables imply.

    `minutes` is the argument `period_minutes`. A faulty cell is NaN, and a missing column is left out.
    Each row keeps its place in the file as its index.
    """
    # The labels may come as an iterator, which can be read only once.
    if isinstance(labels := settings["period_labels"], Iterator):
        settings = {**settings, "period_labels": list(labels)}
    drafts = {
        name: draft_of(name, table, faults)
        for name, table in raw.items()
        if table is not None and (len(table) or list(table.columns) != list(no_rows(name).columns))
    }
    _settle_layouts(drafts, raw, faults)
    hours = _hours_set(settings["period_hours"], minutes)
    implied = number_periods([draft for draft in drafts.values() if "period" in draft.known], settings, hours)
    hours = None if len(drafts.get("weights", ())) else implied.get("period_hours", hours or 1.0)
    numbers = {name: Numbers(draft, hours) for name, draft in drafts.items()}
    offered = _names_in(drafts, "offers", "unit")
    tables = {
        name: typed_columns(drafts[name], numbers[name], offered) if name in drafts else no_rows(name).copy()
        for name in TABLES
    }
    last = max((np.nanmax(d.periods, initial=1) for d in drafts.values() if d.periods is not None), default=1)
    stated = settings["periods"]
    _reshape(tables, stated if isinstance(stated, int) else int(last), faults)
    tables["blocks"] = with_links_filled(tables["blocks"], faults)
    tables["complex_orders"] = with_conditions_filled(tables["complex_orders"], faults)
    if "converters" in drafts and not faults.concern("converters"):
        tables["converters"] = _with_standing_terms(tables["converters"], drafts["converters"])
    for name, draft in drafts.items():
        if not faults.concern(name):
            warn_ignored(faults.source(name), "columns", [given.header for given in draft.others])
    if len(tables["units"]) and "unit" in tables["units"] and _whole(tables, "offers"):
        tables["units"] = without_overruled(tables["units"], tables["offers"], faults)
    return tables, {**settings, **implied, **_currency(numbers, settings["currency"], faults)}


def _with_standing_terms(converters: pd.DataFrame, draft: Draft) -> pd.DataFrame:
    """An empty cell in a converter's row for one period takes the value of its row for every period."""
    standing = converters[converters["period"].isna()].drop_duplicates("converter").set_index("converter")
    for name in draft.numeric.keys() - {"capacity"}:
        values = standing[name].reindex(converters["converter"]).to_numpy()
        inherits = draft.known[name].cells.blank(marks=True) & ~np.isnan(values)
        converters = converters.assign(**{name: np.where(inherits, values, converters[name])})
    return converters


def _whole(tables: Mapping[str, pd.DataFrame], name: str) -> bool:
    return all(column.name in tables[name] for column in TABLES[name])


def _names_in(drafts: Drafts, table: str, column: str) -> set[str]:
    given = drafts[table].known.get(column) if table in drafts else None
    return set(given.cells.texts if given else ())


def _nodes_in(drafts: Drafts) -> set[str]:
    named = (_names_in(drafts, table, column) for table in drafts for column in ("node", "from", "to"))
    return set(drafts["demand"].nodes if "demand" in drafts else ()).union(*named)


def _settle_layouts(drafts: Drafts, raw: Mapping[str, Any], faults: Faults) -> None:
    """Bring each table to one row for each thing that it states, with all the columns that it needs."""
    # With no other list of lines, a table of limits between pairs of nodes is that list.
    if "line_limits" in drafts and "lines" not in drafts:
        del drafts["line_limits"]
        faults.withdraw("line_limits")
        faults.sources["lines"] = faults.source("line_limits")
        drafts["lines"] = draft_of("lines", raw["line_limits"], faults)
    if drafts.keys() & {"flow_limits", "flow_factors"}:
        split_flow_table(drafts, raw, _nodes_in(drafts), faults)
    for name in sorted(drafts, key=lambda name: name in NAMED_COLUMNS or name in DECLARED_IN):
        draft, named = drafts[name], TABLES[name][0].name if name in DECLARED_IN else NAMED_COLUMNS.get(name)
        listing = "flow_factors" if named == "constraint" else DECLARED_IN.get(name, name)
        names = _nodes_in(drafts) if named == "node" else _names_in(drafts, listing, named or "")
        drop_total_rows(draft, names if name in DECLARED_IN else None)
        make_long(draft, names)
    for name in drafts.keys() & {"lines", "line_limits"}:
        name_lines(drafts[name], _nodes_in(drafts))
    join_period_columns(list(drafts.values()))
    nodes = _nodes_in(drafts)
    for draft in drafts.values():
        fill_omissions(draft, nodes)


def _hours_set(hours: Any, minutes: Any) -> float | None:
    for value, per_hour in ((minutes, 60), (hours, 1)):
        if isinstance(value, Real) and 0 < float(value) < np.inf:
            return in_whole_minutes(float(value) / per_hour)
    return None


def _reshape(tables: dict[str, pd.DataFrame], periods: int, faults: Faults) -> None:
    """Bring typed tables that are in another layout into that of the schema."""
    if "node" in tables["demand"] and tables["demand"]["node"].dtype != float:
        complete = {"period", "quantity"} <= set(tables["demand"])
        tables["demand"] = by_node(tables["demand"], faults) if complete else pd.DataFrame()
    if len(tables["line_limits"]) and _whole(tables, "line_limits") and _whole(tables, "lines"):
        tables["line_limits"] = limits_by_line(tables["line_limits"], tables["lines"], faults)
    lines, whole = tables["lines"], _whole(tables, "lines")
    if "period" in lines and whole and not faults.concern("lines"):
        tables["lines"], limits = without_periods(lines, periods, faults)
        if len(tables["line_limits"]):
            cause = f"move the rows with a period to {faults.source('line_limits')}"
            faults.add("lines", cause, column="period")
        else:
            tables["line_limits"], faults.sources["line_limits"] = limits, faults.source("lines")
    elif "period" in lines:
        tables["lines"] = lines.drop(columns="period").drop_duplicates("line" if whole else None)
    tables["line_limits"] = tables["line_limits"].drop(columns=["from", "to"], errors="ignore")


def _currency(numbers: Mapping[str, Numbers], setting: object, faults: Faults) -> dict[str, str]:
    """The one currency that headers and cells name, as a setting, if none is set."""
    places = {currency_named(setting): "the setting currency"} if isinstance(setting, str) else {}
    for table, own in numbers.items():
        for currency, column in own.currencies.items():
            if other := next((seen for seen in places if not same_currency(seen, currency)), None):
                cause = f"is in {currency}, but {places[other]} is in {other}: convert one of them"
                faults.add(table, cause, column=column)
                return {}
            places.setdefault(currency, f"{faults.source(table)}, column {column},")
    return {"currency": max(places, key=len)} if places and setting is None else {}
