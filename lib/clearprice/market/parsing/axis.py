"""One time axis for all the tables of a market, whatever they call their periods."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from numbers import Integral
from typing import Any

import numpy as np

from clearprice.market.parsing.cells import EMPTY_MARKS
from clearprice.market.parsing.clock import clock_axis
from clearprice.market.parsing.counts import (
    count_axis,
    match_by_place,
    one_length,
    steps_from_start,
    with_gaps_filled,
)
from clearprice.market.parsing.draft import Draft
from clearprice.market.parsing.labels import DAY, HOUR, Label, label_of, labels_of, offset_of
from clearprice.market.parsing.measures import measure_of
from clearprice.market.parsing.timed import Axis, Timed
from clearprice.market.parsing.zones import zone_named
from clearprice.market.schema import MAX_PERIODS

_NO_PERIOD = (
    f"{{}} is not a period: give a whole number from 1 to {MAX_PERIODS:,}, a time such as 00:15, "
    "a timestamp such as 2026-01-31 00:15, or a label such as H1"
)
_HOUR_HEADER = re.compile(r"hour|^h[er]\b", re.IGNORECASE)
# The headers that markets with half-hours or quarter-hours use.
_STEP_HEADER = re.compile("settlement|trading|mtu|interval", re.IGNORECASE)
# The styles in which periods are written. The more that one says about a period, the higher its number.
_COUNT, _QUARTER, _TIME, _TIMESTAMP = range(4)


def number_periods(
    drafts: Sequence[Draft], settings: Mapping[str, Any], hours: float | None
) -> dict[str, Any]:
    """Set the drafts' `periods`, and return the settings that they imply. `hours` is the length that is set.

    If there is no one axis, this raises InputError with the cause.
    """
    tables = [table for draft in drafts if (table := _timed(draft, settings["period_labels"])).labels]
    in_headers = _length_in_headers(tables, hours)
    hours = in_headers.get("period_hours", hours)
    if all(label.is_number and label.count for table in tables for label in table.labels):
        for table in tables:
            table.draft.periods = table.by_row([label.count or 0 for label in table.labels])
        return in_headers
    faults = tables[0].draft.faults
    if settings["period_labels"] is not None:
        for table in tables:
            cause = "{} is neither a number from 1 nor in period_labels: correct it, or remove that setting"
            table.refuse(lambda label: not (label.is_number and label.count), cause)
    zone = zone_named(name) if isinstance(name := settings["timezone"], str) else None
    if name is not None and zone is None:
        remedy = "give a name such as 'Europe/Berlin'"
        faults.stop("settings", f"timezone is {name!r}, which is unknown: {remedy}")
    stated = settings["periods"]
    periods = int(stated) if isinstance(stated, Integral) and int(stated) > 0 else None
    _turn_dated_counts_into_times(tables, hours)
    leading = _leading(tables)
    by_clock = _style(leading[0].labels[0]) >= _TIME
    axis = clock_axis(leading, zone) if by_clock else count_axis(leading, whole_day=periods is not None)
    for table in tables:
        if table not in leading:
            match_by_place(table, axis, leading[0])
    return in_headers | _implied(axis, leading[0], hours, periods, by_clock)


def _length_in_headers(tables: Sequence[Timed], hours: float | None) -> dict[str, float]:
    """The setting that a header such as 'Period (15 min)' implies. No header may contradict the length."""
    stated = {}
    for table in tables:
        unit = str(table.draft.known["period"].unit)
        if re.fullmatch(r"\d+ ?min\w*", unit, re.IGNORECASE) and (measure := measure_of(unit)):
            stated[table.draft.table] = float(measure.scale)
    length = hours or next(iter(stated.values()), None)
    for table in tables:
        first, last = label_of(table.texts[0]), max(label.count or 0 for label in table.labels)
        # A number past 25 beside a date is no hour, whatever its header says.
        counts = first and first.count is not None and not first.length and not (first.dates and last > 25)
        own = stated.get(table.draft.table, 1 if counts and _HOUR_HEADER.search(table.header) else None)
        if length and own and not math.isclose(own, length):
            table.refuse_all(
                f"{table.header!r} counts periods of {own * 60:g} minutes, but a period lasts "
                f"{length * 60:g}: give a row for each period, and call the column period"
            )
        numbers_alone = all(own.labels[0].is_number for own in tables)
        if numbers_alone and not length and last in (48, 96) and _STEP_HEADER.match(table.header):
            message = f"each of the {last} periods under {table.header!r} is read as an hour"
            table.draft.faults.warn(table.draft.table, f"{message}; if they are shorter, set period_minutes")
    return {"period_hours": length} if length and not hours else {}


def _timed(draft: Draft, given_labels: Any) -> Timed:
    """The draft's period cells. One of the `given_labels` counts as the number of its period."""
    period = draft.known["period"]
    texts, codes = period.cells.as_text
    draft.periods = np.full(len(draft), np.nan)
    # Each period may be spelled in a few ways, but parsing millions of distinct cells would take minutes.
    if len(texts) > 4 * MAX_PERIODS:
        draft.faults.stop(draft.table, f"has more than the limit of {MAX_PERIODS:,} periods", "period")
    labels = labels_of(texts)
    if isinstance(given_labels, Collection) and not all(label and label.is_number for label in labels):
        numbers = {
            label_of(str(text)) or str(text): Label(count=number)
            for number, text in enumerate(given_labels, 1)
        }
        labels = [
            label if label and label.is_number else numbers.get(label or text, label)
            for label, text in zip(labels, texts, strict=True)
        ]
    filled = np.array([bool(text) and text.lower() not in EMPTY_MARKS for text in texts], bool)
    good = np.array([label is not None and (label.count or 0) <= MAX_PERIODS for label in labels], bool)
    valid = [label for label in compress(labels, good) if label]
    if (offset := offset_of(str(period.unit))) is not None:
        valid = [
            replace(label, offset=offset) if label.time is not None and label.offset is None else label
            for label in valid
        ]
    if (filled & ~good).any():
        draft.reject("period", (filled & ~good)[codes], _NO_PERIOD)
        # The gaps that these rows leave in a time axis would only be further faults.
        if not all(label.is_number for label in valid):
            draft.faults.raise_any()
    places: Any = np.where(good, np.cumsum(good) - 1, -1).astype(np.int32).take(codes)
    return Timed(draft, list(compress(texts, good)), valid, places)


def _turn_dated_counts_into_times(tables: Sequence[Timed], hours: float | None) -> None:
    """Hour 3 of a date starts at 02:00. On a single day, tables may leave the date out."""
    days = {label.dates for table in tables for label in table.labels if label.dates}
    counted = [t for t in tables if all(label.count is not None for label in t.labels)]
    dated = [t for t in counted if all(label.dates for label in t.labels)]
    if dated and not _drop_dates_of_running_counts(dated):
        counted = counted if len(days) == 1 else dated
        steps = steps_from_start(counted)
        length = one_length(counted) or _length_of_counts(counted, 1 + max(map(max, steps)), hours, len(days))
        for table, own in zip(counted, steps, strict=True):
            table.labels = [
                replace(label, time=step * length, length=length)
                for label, step in zip(table.labels, own, strict=True)
            ]
    if len(days) == 1:
        for table in tables:
            table.labels = [
                label if label.time is None else replace(label, dates=label.dates or next(iter(days)))
                for label in table.labels
            ]


def _drop_dates_of_running_counts(tables: Sequence[Timed]) -> bool:
    """Counts that go on from one day to the next, as 1 to 48 do over two days, need no dates."""
    dated = [(label.count or 0, label.dates) for table in tables for label in table.labels if label.dates]
    pairs = sorted({(count, day) for count, dates in dated if (day := dates[0] or dates[1])})
    days = [day for _, day in pairs]
    if running := len(set(days)) > 1 and days == sorted(days) and len(dict(pairs)) == len(pairs):
        for table in tables:
            table.labels = [replace(label, dates=None) for label in table.labels]
    return running


def _length_of_counts(tables: Sequence[Timed], most: int, hours: float | None, days: int) -> int:
    """The length of periods that are numbered up to `most` on each day."""
    if hours:
        return max(1, round(hours * HOUR))
    for length in (HOUR, HOUR // 2, HOUR // 4, HOUR // 12):
        if abs(most * length - DAY) <= HOUR:
            return length
    if most > 25 or (days > 1 and not re.match("h", tables[0].header, re.IGNORECASE)):
        tables[0].refuse_all("the numbers do not tell how long a period is: set period_minutes")
    return HOUR


def _style(label: Label) -> int:
    if label.count is None or label.time is not None:
        return _TIMESTAMP if label.dates else _TIME
    return _QUARTER if label.quarter else _COUNT


def _leading(tables: Sequence[Timed]) -> list[Timed]:
    """The tables in the most telling style. They make the axis, and the others are matched to it."""
    for table in tables:
        usual = _style(table.labels[0])
        cause = f"{{}} is not in the style of {table.texts[0]!r}: write all periods in the same way"
        table.refuse(lambda label, usual=usual: _style(label) != usual, cause)  # type: ignore[misc]
    best = max(_style(table.labels[0]) for table in tables)
    leading = [table for table in tables if _style(table.labels[0]) == best]
    # Beside 2A and 2B, a table that counts to 25 counts the hours as they pass.
    if best == _COUNT and (marked := [t for t in leading if any(label.again for label in t.labels)]):
        last = max(label.count or 0 for table in marked for label in table.labels)
        return [table for table in leading if all((label.count or 0) <= last for label in table.labels)]
    return leading


def _implied(
    axis: Axis, example: Timed, hours: float | None, periods: int | None, by_clock: bool
) -> dict[str, Any]:
    """The settings that the axis implies. Those that were set must agree with it."""
    faults, labels = example.draft.faults, axis.labels
    such_as = f"periods such as {example.texts[0]!r} in {example.source}"
    if periods and len(labels) < periods <= MAX_PERIODS and not by_clock:
        labels = with_gaps_filled(dict(enumerate(labels)), periods)
    if periods is not None and periods != len(labels):
        cause = f"periods is {periods:,}, but {such_as} make {len(labels):,}"
        faults.stop("settings", f"{cause}: remove the setting")
    if axis.length and hours and not math.isclose(hours * HOUR, axis.length):
        cause = f"a period is set to {hours * 60:g} minutes, but {such_as} last {axis.length / 60:g}"
        faults.stop("settings", f"{cause}: remove period_hours or period_minutes, or correct the periods")
    length = {"period_hours": axis.length / HOUR} if axis.length and not hours else {}
    return {"period_labels": labels, **length}
