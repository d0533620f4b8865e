"""What one period cell says: a number, a label such as HE01, a time, a timestamp, or a range of those."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from clearprice.market.parsing.cells import half_width

HOUR, DAY = 3600, 86_400

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = rf"(?P<name>{'|'.join(_MONTHS)})[a-z]*\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DATES = [
    re.compile(rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?{form}(?:$|(?P<t>t)|[ ,_]+)")
    for form in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
        rf"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?{_YEAR}",
        rf"(?P<either>\d\d?)[-/](?P<other>\d\d?)[-/]{_YEAR}",
        rf"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[- ]?{_MONTH}[-, ]*{_YEAR}",
        rf"{_MONTH} (?P<day>\d\d?)(?:st|nd|rd|th)?,? (?P<year>\d{{4}})",
    )
]
_ZONE = r"\(?(?:(?P<zone>z|utc|gmt|cest|cet) ?)?(?:(?P<sign>[-+])(?P<zh>\d\d?):?(?P<zm>\d\d)?)?\)?"
_TIME = re.compile(
    r"(?P<hour>\d\d?)(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.0+)?)?)? ?"
    rf"(?:(?P<half>[ap])\.?m\.?|(?P<repeat>[abx*])|h|uhr)? ?{_ZONE}"
)
_DASH = re.compile(r" ?(?:[-\N{EN DASH}\N{EM DASH}]|to) ?|/")
_HOURS = ("h", "hr", "hour", "he", "hourending", "hb", "hourbeginning")
_STEPS = ("p", "t", "q", "period", "step", "interval", "sp", "mtu", "isp", "hh", "qh")
_COUNT = re.compile(
    r"(?:(?P<prefix>[a-z]+(?: [a-z]+)?)[ _.-]?)?(?P<count>\d{1,9})(?:[.,]0+)? ?(?P<suffix>[abx*h])?"
    r"(?:[ _-]?q(?P<quarter>[1-4]))?"
)
_REPEATS = {"a": False, "b": True, "x": True, "*": True}


@dataclass(frozen=True)
class Label:
    """A period, by its `count` or by the `time` of day at which it starts. Times are in seconds."""

    # The date if the day comes first, and if the month does. One of the two may be no date.
    dates: tuple[dt.date | None, dt.date | None] | None = None
    time: int | None = None
    # How far the clock is ahead of UTC.
    offset: int | None = None
    count: int | None = None
    # The letters before the count, and the quarter of an hour after it, from 1 to 4.
    prefix: str = ""
    quarter: int | None = None
    length: int | None = None
    # Whether this is in the second run of the hour that repeats when the clocks go back, if it says so.
    again: bool | None = None

    @property
    def is_number(self) -> bool:
        return self.count is not None and self == Label(count=self.count)


def labels_of(texts: Sequence[str]) -> list[Label | None]:
    """The labels of a column's distinct texts.

    '2026-01-05 04:00-05:00' is a range or has an offset. It has an offset if other times end in the same way.
    """
    ends = [found.groups() for text in texts if (found := re.search(r" (\d\d?:\d\d)(-\d\d:\d\d)$", text))]
    starts, offsets = ({both[side] for both in ends} for side in (0, 1))
    return [label_of(text, len(offsets) < len(starts) and len(offsets) <= 2) for text in texts]


def label_of(text: str, minus_is_offset: bool = False) -> Label | None:
    text = " ".join(half_width(text).lower().split())
    if len(text) > 100:
        return None
    dates, rest, iso = _date_and_rest(text)
    if not rest:
        return Label(dates) if dates else None
    if (counted := _counted(rest)) and not iso:
        return replace(counted, dates=dates)
    moment = _moment(rest, dates)
    with_seconds = re.fullmatch(r"\d+:\d+:[\d.]+ ?-[\d:]{2,5}", rest)
    if moment and dates and (iso or with_seconds or minus_is_offset):
        return moment
    for dash in _DASH.finditer(rest):
        end_dates, end_time, _ = _date_and_rest(rest[dash.end() :])
        start, end = _moment(rest[: dash.start()], dates), _moment(end_time, end_dates)
        if start and end:
            return _range(start, end)
    return moment if moment and (dates or moment.offset is None or "-" not in rest) else None


def offset_of(text: str) -> int | None:
    """The offset in a header such as 'Time (UTC+1)'. CET is left out, since people also say it in summer."""
    found = re.fullmatch(_ZONE, text.lower().strip())
    return _offset(found) if found and found["zone"] in ("utc", "gmt", "z") else None


def names_ends(header: str) -> bool:
    """Whether a header such as 'Hour ending' or 'HE' says that its cells are the ends of their periods."""
    return bool(re.search(r"^he\b|ending", header, re.IGNORECASE))


def _date_and_rest(text: str) -> tuple[tuple[dt.date | None, dt.date | None] | None, str, bool]:
    """The date at the start of the text, the rest, and whether ISO's T stands between them."""
    for form in _DATES:
        if found := form.match(text):
            parts = found.groupdict()
            year = int(parts["year"]) + 2000 * (len(parts["year"]) == 2)
            if "either" in parts:
                one, other = int(parts["either"]), int(parts["other"])
                dates = _date(year, other, one), _date(year, one, other)
            else:
                month = _MONTHS.index(parts["name"]) + 1 if "name" in parts else int(parts["month"])
                dates = (_date(year, month, int(parts["day"])),) * 2
            if any(dates):
                return dates, text[found.end() :], bool(parts["t"])
    return None, text, False


def _date(year: int, month: int, day: int) -> dt.date | None:
    try:
        return dt.date(year, month, day) if 1900 < year < 3000 else None
    except ValueError:
        return None


def _counted(text: str) -> Label | None:
    if re.fullmatch(r"\+\d+|\+?\d+\.\d*|\+?\d+\.?\d*e[-+]?\d+", text) and float(text).is_integer():
        return Label(count=int(float(text)))
    if not (found := _COUNT.fullmatch(text)):
        return None
    prefix = (found["prefix"] or "h" * (found["suffix"] == "h")).replace(" ", "")
    quarter = int(found["quarter"]) if found["quarter"] else None
    if prefix not in ("", *_HOURS, *_STEPS) or (quarter and prefix in _STEPS):
        return None
    length = HOUR // 4 if quarter or prefix == "qh" else HOUR if prefix in _HOURS else None
    prefix = {"hourending": "he", "hourbeginning": "hb"}.get(prefix, prefix)
    again = _REPEATS.get(found["suffix"])
    return Label(count=int(found["count"]), prefix=prefix, quarter=quarter, length=length, again=again)


def _moment(text: str, dates: tuple[dt.date | None, dt.date | None] | None) -> Label | None:
    if not (found := _TIME.fullmatch(text.strip())):
        return None
    hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
    if minute > 59 or second > 59 or hour > (12 if found["half"] else 24):
        return None
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p")
    time = hour * HOUR + minute * 60 + second
    return Label(dates, time, _offset(found), again=_REPEATS.get(found["repeat"])) if time <= DAY else None


def _offset(found: re.Match[str]) -> int | None:
    if not (found["zone"] or found["sign"]):
        return None
    shift = int(found["zh"] or 0) * HOUR + int(found["zm"] or 0) * 60
    return {"cet": HOUR, "cest": 2 * HOUR}.get(found["zone"], 0) + (-shift if found["sign"] == "-" else shift)


def _range(start: Label, end: Label) -> Label:
    assert start.time is not None and end.time is not None
    length = end.time - start.time
    if start.offset is not None and end.offset is not None:
        length -= end.offset - start.offset
    length = length % DAY or DAY
    if start.dates and end.dates:
        spans = [(b - a).days for a, b in zip(start.dates, end.dates, strict=True) if a and b]
        days = min((span for span in spans if span >= 0), default=0)
        length += DAY * max(0, round((days * DAY + end.time - start.time - length) / DAY))
    # In '02:00-03:00 B' the mark is for the whole range, and in '01:00-02:00A' for its end alone.
    again = start.again if start.again is not None or end.time // HOUR < 3 else end.again
    offset = end.offset if start.offset is None else start.offset
    return replace(start, length=length, again=again, offset=offset)
