"""The delivery day of an exchange's auction: choosing it, and its periods and price limits."""

import re
import warnings
from collections.abc import Collection
from contextlib import suppress
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from clearprice.errors import ClearpriceWarning, InputError
from clearprice.formats.records import first_few

Day: TypeAlias = str | date | None
# The first delivery day that the coupled European auction cleared in quarter-hours.
FIRST_QUARTER_HOUR_DAY = date(2025, 10, 1)
# The first delivery day on which its price floor was -600 euros per MWh, in place of -500.
FIRST_DAY_OF_LOWER_FLOOR = date(2026, 5, 29)
PRICE_CAP = 4000.0


def as_date(text: str) -> date | None:
    """The date that is written as 2025-04-05 or 20250405, or None."""
    with suppress(ValueError):
        if re.fullmatch(r"\d{4}-\d\d-\d\d|\d{8}", text):
            return date.fromisoformat(text)
    return None


def chosen_day(folder: Path, day: Day, offered: Collection[date]) -> date:
    """The day that was asked for, which may be left out if the folder has only one."""
    if day is None:
        if len(offered) == 1:
            return next(iter(offered))
        raise InputError(
            f"{folder}: choose a day, as in --day {min(offered)} (in Python, day='{min(offered)}'). "
            f"It has {_in_runs(offered)}"
        )
    asked = as_date(day.isoformat()[:10] if isinstance(day, date) else str(day).strip())
    if asked is None:
        raise InputError(
            f"the day is {day!r}, not a date such as 2025-04-05. {folder} has {_in_runs(offered)}"
        )
    if asked not in offered:
        raise InputError(f"{folder}: has no day {asked}. It has {_in_runs(offered)}")
    return asked


def _in_runs(days: Collection[date]) -> str:
    """The days as text, with consecutive ones as a range."""
    one = timedelta(days=1)
    firsts = sorted(day for day in days if day - one not in days)
    lasts = sorted(day for day in days if day + one not in days)
    runs = [f"{a}" if a == b else f"{a} to {b}" for a, b in zip(firsts, lasts, strict=True)]
    return first_few(runs, 12)


def period_minutes(day: date) -> int:
    return 15 if day >= FIRST_QUARTER_HOUR_DAY else 60


def period_labels(day: date, timezone: str) -> list[str]:
    """The start of each period. A day on which the clocks change has 23 or 25 hours."""
    start, end = (pd.Timestamp(own, tz=timezone) for own in (day, day + timedelta(days=1)))
    starts = pd.date_range(start, end, freq=f"{period_minutes(day)}min", inclusive="left")
    return [datetime.isoformat(own, timespec="minutes") for own in starts]


def day_settings(folder: Path, day: date, timezone: str, *orders: pd.DataFrame) -> dict[str, Any]:
    """A market's settings for the day. The price limits are widened if any of `orders` lies outside them."""
    prices = pd.concat([table["price"] for table in orders]).dropna()
    usual_floor = -600.0 if day >= FIRST_DAY_OF_LOWER_FLOOR else -500.0
    floor, cap = min(usual_floor, prices.min()), max(PRICE_CAP, prices.max())
    if (floor, cap) != (usual_floor, PRICE_CAP):
        warn(
            folder,
            f"some orders lie outside the price limits known for that day, {usual_floor:g} to {PRICE_CAP:g}, "
            f"so the limits are taken to be {floor:g} and {cap:g}",
        )
    return {
        "period_labels": period_labels(day, timezone),
        "period_minutes": period_minutes(day),
        "timezone": timezone,
        "currency": "EUR",
        "price_floor": floor,
        "price_cap": cap,
    }


def warn(source: object, message: str) -> None:
    warnings.warn(f"{source}: {message}", ClearpriceWarning, stacklevel=3)
