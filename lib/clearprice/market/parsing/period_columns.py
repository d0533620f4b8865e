"""Periods in two columns: a date and an hour, an hour and its quarter, or a start and an end."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from clearprice.market.parsing.cells import Cells, joined
from clearprice.market.parsing.draft import Draft, Given
from clearprice.market.parsing.headers import header_key, match_of
from clearprice.market.parsing.labels import DAY, Label, label_of, names_ends
from clearprice.market.schema import MAX_PERIODS

_END = re.compile(r"^(?:(?:delivery|interval|period)[ _-]?)?(?:end|stop)", re.IGNORECASE)
_FINER = re.compile(r"minutes?|\w*day|dayofweek")
_MIDNIGHT = re.compile(r"[ T]0?0:00(?::00)?(?:Z|[-+]\d\d:\d\d)?$")


def use_lone_date(draft: Draft) -> None:
    """A column of dates or timestamps with no other beside it is the period."""
    if "date" in draft.known and "period" not in draft.known:
        given = draft.known.pop("date")
        days = _days(given.cells)
        only_days = not any(":" in text for text in days.texts)
        draft.known["period"] = Given("date", days) if only_days else Given("time", given.cells, given.unit)


def join_period_columns(drafts: Sequence[Draft]) -> None:
    """Put all that a row says of its period into the column `period`."""
    for draft in drafts:
        known = draft.known
        # In a list of lines that names each once, a period or date describes the line.
        names = known.get("line") if draft.table == "lines" and "period" in known else None
        if names and names.header and len(names.cells.texts) == len(draft):
            draft.ignore("period")
        if "quarter" in known:
            _join_quarter(draft)
        if "period" in known and not _is_own_column(known["period"]):
            _join_end(draft)
            _reject_finer_column(draft)
    dated = [draft for draft in drafts if "date" in draft.known]
    numbered = _numbers_run_on(dated)
    for draft in dated:
        if "period" not in draft.known or numbered:
            draft.ignore("date")
        else:
            _join_date(draft)


def _is_own_column(period: Given) -> bool:
    """Whether the column is called period and holds plain numbers, as the schema has it."""
    return header_key(period.header) == "period" and all(
        (label := label_of(text)) is None or label.is_number for text in period.cells.texts[:MAX_PERIODS]
    )


def _days(dates: Cells) -> Cells:
    return dates.renamed(lambda text: _MIDNIGHT.sub("", text))


def _join_quarter(draft: Draft) -> None:
    period, quarters = draft.known.get("period"), draft.known["quarter"].cells
    quarters = quarters.renamed(lambda text: text.upper().removeprefix("Q"))
    if period is None or _is_own_column(period):
        draft.ignore("quarter")
        return
    draft.reject("quarter", quarters.where(lambda text: text not in ("", *"1234")), "{} is not 1, 2, 3 or 4")
    hours = period.cells.renamed(lambda text: f"H{text}" if text.isdigit() else text)
    draft.known["period"] = Given(period.header, joined(hours, quarters, "Q"))
    del draft.known["quarter"]


def _join_end(draft: Draft) -> None:
    """The columns 'Start' and 'End' make a range. Without its end, a long row would hold for one period."""
    start = draft.known["period"]
    end = next((other for other in draft.others if _END.search(other.header)), None)
    if end is None or "start" not in start.header.lower():
        return
    if all(":" in text for text in start.cells.texts):
        draft.known["period"] = replace(start, cells=joined(start.cells, end.cells, " - "))
        draft.take_out([end])
    else:
        cause = f"a row cannot run from {start.header!r} to {end.header!r}: give each period a row of its own"
        draft.faults.add(draft.table, cause, column="period")


def _reject_finer_column(draft: Draft) -> None:
    """An ignored column such as 'Minute' that splits the periods would have its rows added together."""
    period = draft.known["period"]
    for other in draft.others:
        match = match_of(draft.table, other.header)
        is_time = (match and match.column == "period") or _FINER.fullmatch(header_key(other.header))
        if is_time and len(joined(period.cells, other.cells, "\n").texts) > len(period.cells.texts):
            cause = f"{other.header!r} divides {period.header!r} further"
            remedy = "give one column of times or timestamps, such as 2026-01-31 00:15"
            draft.faults.add(draft.table, f"{cause}: {remedy}", column="period")


def _numbers_run_on(drafts: Sequence[Draft]) -> bool:
    """Whether dates add nothing to columns called period, since no participant has a number on two days.

    Such a date may as well be the day on which the bid was made.
    """
    for draft in drafts:
        if (period := draft.known.get("period")) is None:
            continue
        dates = _days(draft.known["date"].cells)
        if not _is_own_column(period):
            return False
        if all((label := label_of(text)) and label.dates for text in dates.texts[:MAX_PERIODS]):
            rows = {"series": draft.series(), "number": period.cells.as_text[1], "day": dates.as_text[1]}
            dated = pd.DataFrame(rows)[~dates.blank() & ~period.cells.blank()]
            if dated.drop_duplicates().duplicated(["series", "number"]).any():
                return False
    return True


def _with_closing_midnight(period: Given, days: Cells) -> Cells:
    """The times, with 24:00 for a 00:00 that ends its date, as in rows from 01:00 to 00:00 of one day."""
    cells = period.cells
    labels = {text: label_of(text) for text in cells.texts[:MAX_PERIODS]}
    times = {text: label.time for text, label in labels.items() if label and label == Label(time=label.time)}
    if not (midnight := cells.where(lambda text: times.get(text) == 0)).any() or midnight.all():
        return cells
    comes_last = midnight[-1] and not midnight[0] and (times.get(cells.text(-2)) or 0) > DAY // 2
    dates, later = days.as_text[1], cells.where(times.get)
    if (names_ends(period.header) or comes_last) and set(dates[midnight]) == set(dates[later]):
        return cells.renamed(lambda text: "24:00" if times.get(text) == 0 else text)
    return cells


def _join_date(draft: Draft) -> None:
    """Put each row's date before its period, unless the periods already have dates."""
    period, days = draft.known["period"], _days(draft.known["date"].cells)
    if not any((label := label_of(text)) and label.dates for text in period.cells.texts[:1]):
        labels = {text: label_of(text) for text in days.texts[:MAX_PERIODS]}
        dates = {text for text, label in labels.items() if label and label == Label(label.dates)}
        wrong = days.where(lambda text: text and text not in dates)
        draft.reject("date", wrong, "{} is not a date, such as 2026-01-31")
        # On a single day, an empty period still means every period.
        blank = period.cells.blank(marks=True)
        draft.refuse("date", days.blank() & ~blank, "the cell is empty")
        if wrong.any():
            draft.faults.raise_any()
        texts, codes = joined(days, _with_closing_midnight(period, days), " ").as_text
        unused = blank & (days.blank() | (len(days.texts) == 1))
        draft.known["period"] = replace(period, cells=Cells.coded(texts, np.where(unused, -1, codes)))
    del draft.known["date"]
