"""A time axis from times of day, dates and timestamps. They must be evenly spaced, which gives the length."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from clearprice.arrays import Floats
from clearprice.market.parsing import zones
from clearprice.market.parsing.counts import one_length
from clearprice.market.parsing.labels import DAY, HOUR, names_ends
from clearprice.market.parsing.timed import Axis, Timed
from clearprice.market.parsing.zones import EPOCH, Clock


def clock_axis(tables: Sequence[Timed], zone: dt.tzinfo | None) -> Axis:
    """Number the rows' periods. Either all labels have a date or none has."""
    local = _local_times(tables)
    starts, clock = _starts(tables, local, zone)
    for table, own in zip(tables, local, strict=True):
        _mend_ranges_over_clock_change(table, own, clock)
    distinct = _distinct(starts)
    steps = np.diff(distinct)
    length = one_length(tables) or (int(pd.Series(steps).mode().iloc[0]) if len(steps) else None)
    labels: dict[int, str] = {}
    for table, rows in zip(tables, starts, strict=True):
        places = np.searchsorted(distinct, rows)
        table.set_periods(np.where(table.codes < 0, np.nan, places + 1))
        code_at = np.full(len(distinct) + 1, -1)
        code_at[places] = table.codes
        labels = {at: table.texts[code] for at, code in enumerate(code_at.tolist()) if code >= 0} | labels
    names = [labels[place] for place in range(len(labels))]
    if length:
        _check_steps(tables, names, steps, length)
        _check_resolution(tables, len(names), length)
        _check_no_table_names_ends(tables, local, length)
    return Axis(_told_apart(names), length, min(map(min, local)) % DAY == 0)


def _local_times(tables: Sequence[Timed]) -> list[list[int]]:
    """Each label's time on the local clock, in seconds from 1970."""
    if not tables[0].labels[0].dates:
        start = _start_of_day(tables)
        return [[(label.time or 0) + DAY * ((label.time or 0) < start) for label in t.labels] for t in tables]
    readings = [_dated_times(tables, order) for order in (0, 1)]
    possible = [times for times in readings if list(map(len, times)) == [len(t.labels) for t in tables]]
    if len(possible) == 2 and readings[0] != readings[1]:
        # Hours that run on from one day to the next do so in one reading alone.
        run_on = [t for t in possible if np.diff(np.unique(np.concatenate(t))).max(initial=0) < DAY]
        possible = run_on or possible
    if len(possible) != 1 and readings[0] != readings[1]:
        twofold = "{} may have the day or the month first"
        cause = twofold if possible else "{} and other dates differ in whether the day comes first"
        remedy = "write dates as in 2026-01-31"
        for table in tables:
            table.refuse(lambda label: len(set(label.dates or ())) > 1, f"{cause}: {remedy}")
    return possible[0]


def _dated_times(tables: Sequence[Timed], order: int) -> list[list[int]]:
    """The times of those labels that have a date with the day first (`order` 0) or the month first (1)."""
    dated = ([(label.dates[order], label.time) for label in t.labels if label.dates] for t in tables)
    return [[(day - EPOCH.date()).days * DAY + (time or 0) for day, time in own if day] for own in dated]


def _start_of_day(tables: Sequence[Timed]) -> int:
    """The first time, if the longest run of rows goes past midnight, as from 06:00 to 05:00. Otherwise 0."""
    longest = np.zeros(0)
    for table in tables:
        pairs = pd.DataFrame({"series": table.series, "code": table.codes})
        pairs = pairs[table.codes >= 0].drop_duplicates()
        codes = pairs["code"][pairs["series"] == pairs["series"].mode().iloc[0]]
        if len(codes) > len(longest):
            longest = np.array([table.labels[code].time for code in codes])
    steps = np.diff(longest)
    wraps_once = (steps < 0).sum() == 1 and longest[-1] < longest[0]
    return int(longest[0]) if wraps_once and len(set(steps % DAY)) == 1 and steps[0] % DAY < DAY // 2 else 0


def _starts(
    tables: Sequence[Timed], local: list[list[int]], zone: dt.tzinfo | None
) -> tuple[list[Floats], Clock]:
    """The instant at which each row of each table starts, and the clock that the tables were read by."""
    labels = [label for table in tables for label in table.labels]
    times = [time for own in local for time in own]
    repeated = {time // HOUR for time, label in zip(times, labels, strict=True) if label.again}
    pairs = list(zip(tables, local, strict=True))

    def read_by(clock: Clock, certain: bool) -> list[Floats]:
        """The starts of the tables that fit the clock. All do if it is `certain`, or it is a fault."""
        goes_back = any(zones.shows_going_back(table, own, clock) for table, own in pairs)
        found = [zones.instants_of(table, own, clock, certain, goes_back) for table, own in pairs]
        return [rows for rows in found if rows is not None]

    if any(label.offset is not None for label in labels) and not (zone and labels[0].dates):
        for table in tables:
            cause = "{} has no offset from UTC, but other times have one: add it, or set timezone"
            table.refuse(lambda label: label.offset is None, cause)
    elif not labels[0].dates and not repeated:
        for table, own in pairs:
            zones.refuse_doubled_night_hour(table, own)
    within_days = labels[0].dates and any(time % DAY for time in times)
    if within_days and not zone:
        for clock in zones.changing_clocks(times):
            starts = read_by(clock, certain=False)
            if len(starts) == len(tables) and len(set(np.diff(_distinct(starts)))) <= 1:
                return starts, clock
    # Whole days count as 24 hours each, whatever the clocks do.
    if labels[0].dates and not within_days:
        for table in tables:
            table.labels = [replace(label, offset=None) for label in table.labels]
    clock = partial(zones.zone_clock, zone) if zone and within_days else partial(zones.marked_clock, repeated)
    return read_by(clock, certain=True), clock


def _distinct(starts: list[Floats]) -> Floats:
    """The distinct starts of all tables, in order."""
    distinct: Floats = np.unique(np.concatenate([pd.unique(rows) for rows in starts]))
    return distinct[~np.isnan(distinct)]


def _mend_ranges_over_clock_change(table: Timed, local: list[int], clock: Clock) -> None:
    """A range such as 01:00-03:00 or 02:45-02:00 does not say its length, where the clocks change in it."""
    for place, (label, time) in enumerate(zip(table.labels, local, strict=True)):
        if label.length and label.count is None:
            before, after = time - 1, time + HOUR
            changes = clock(after)[1] - clock(before)[0] != after - before
            changes |= len(set(clock(after))) > 1
            if changes and (HOUR < label.length <= 2 * HOUR or label.length > DAY - HOUR):
                table.labels[place] = replace(label, length=None)


def _spoken(seconds: float) -> str:
    units = {DAY: "day", HOUR: "hour", 60: "minute", 1: "second"}
    size = next(size for size in units if seconds % size == 0)
    return f"{seconds // size:,.0f} {units[size]}{'s' * (int(seconds) != size)}"


def _check_steps(tables: Sequence[Timed], names: list[str], steps: Floats, length: int) -> None:
    if not len(uneven := np.flatnonzero(steps != length)):
        return
    first = uneven[0]
    for table in tables if (steps < length).all() else ():
        table.refuse(lambda label: label.length, "{} spans several periods: give each a row of its own")
    cause = f"{{}} comes {_spoken(steps[first])} after {names[first]!r}, but a period lasts {_spoken(length)}"
    remedy = "add rows for the periods in between" if steps[first] > length else "give all periods one length"
    if steps[first] == length + HOUR:
        remedy += "; if the clocks change there, give the date and the setting timezone"
    others = f" (the step is uneven in {len(uneven):,} places)" * (len(uneven) > 1)
    for table in tables:
        table.refuse(np.asarray(table.draft.periods == first + 2), f"{cause}{others}: {remedy}")


def _check_resolution(tables: Sequence[Timed], periods: int, length: int) -> None:
    """Hourly rows among quarter-hours would hold for the first quarter alone, and a date for one hour."""
    remedy = f"but a period lasts {_spoken(length)}: give a row for each period"
    steps = [span // length for span in (HOUR // 2, HOUR, DAY) if span % length == 0 and length < span]
    for table in tables:
        if length < DAY and all(label.time is None for label in table.labels):
            table.refuse(table.codes >= 0, f"{{}} is a whole day, {remedy}")
        assert table.draft.periods is not None
        named = table.codes >= 0
        places = table.draft.periods[named].astype(np.int64) - 1
        series = table.series[named]
        for step in steps:
            on_step = np.bincount(series[places % step == 0], minlength=series.max() + 1)
            coarse = (on_step == np.bincount(series)) & (on_step >= max(2, periods // step))
            for one in np.flatnonzero(coarse):
                if len(np.unique(places[series == one])) >= max(2, periods // step):
                    cause = f"{{}} and the rows like it are {_spoken(step * length)} apart, {remedy}"
                    table.refuse(named & (table.series == one), cause)


def _check_no_table_names_ends(tables: Sequence[Timed], local: list[list[int]], length: int) -> None:
    """15:00 as the end of an hour in one table, and as a start in another, would be taken for one period."""
    spans = [(min(own), max(own)) for own in local]
    ends, starts = [], []
    for table, (first, last) in zip(tables, spans, strict=True):
        whole_days = first % DAY == length and first == min(spans)[0] and table.labels[0].offset is None
        shifted = (first - length, last - length) in spans
        runs_to_midnight = last % DAY == 0 and first < last and (whole_days or shifted)
        says_ends = names_ends(table.header) or any(label.time == DAY for label in table.labels)
        if table.labels[0].length or re.search("start", table.header, re.IGNORECASE):
            starts.append(table)
        elif runs_to_midnight or says_ends:
            ends.append(table)
        elif (first % DAY == 0 and first == min(spans)[0]) or (first + length, last + length) in spans:
            starts.append(table)
    if ends and starts and length < DAY:
        ends[0].refuse_all(
            f"seems to name each period by its end, and {starts[0].source} by its start: use starts in both"
        )


def _told_apart(names: list[str]) -> list[str]:
    """The labels, with A and B after those of an hour that comes twice."""
    series = pd.Series(names)
    marks = np.where(series.duplicated(), " B", np.where(series.duplicated(keep=False), " A", ""))
    return [name + mark for name, mark in zip(names, marks.tolist(), strict=True)]
