"""From the times on a local clock to instants, across the days on which the clocks change."""

import datetime as dt
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np

from clearprice.arrays import Floats
from clearprice.market.parsing.labels import DAY, HOUR, offset_of
from clearprice.market.parsing.repeats import looks_doubled, second_time_round
from clearprice.market.parsing.timed import Timed

EPOCH = dt.datetime(1970, 1, 1)
# One zone for each common rule of summer time. They are tried where the market names no zone.
_USUAL_ZONES = "Europe/Berlin Europe/London Europe/Athens America/New_York Australia/Sydney Pacific/Auckland"
_MARK_THEM = "add each time's offset from UTC, or mark the two hours as in 02:00A and 02:00B"

# A clock gives the first and the second instant at which it shows a local time, all in seconds from 1970.
# The two are equal for most times, and the second is the earlier for a time that the clock skips.
Clock = Callable[[int], tuple[int, int]]


def zone_clock(zone: dt.tzinfo, local: int) -> tuple[int, int]:
    shown = (EPOCH + dt.timedelta(seconds=local)).replace(tzinfo=zone)
    return int(shown.timestamp()), int(shown.replace(fold=1).timestamp())


def marked_clock(repeated: Collection[int], local: int) -> tuple[int, int]:
    """A clock that goes back only in the hours that the tables mark as `repeated`."""
    first = local + HOUR * sum(hour < local // HOUR for hour in repeated)
    return first, first + HOUR * (local // HOUR in repeated)


def zone_named(name: str) -> dt.tzinfo | None:
    if (offset := offset_of(name)) is not None and abs(offset) < DAY:
        return dt.timezone(dt.timedelta(seconds=offset))
    try:
        return ZoneInfo(re.sub(r"^CET/CEST$", "CET", name.strip()))
    except (KeyError, ValueError, OSError):
        return None


def changing_clocks(local: Sequence[int]) -> Iterator[Clock]:
    """The usual zones whose clocks change during the days of the `local` times."""
    days = {time // DAY + shift for time in local for shift in (0, 1)}
    for clock in (partial(zone_clock, zone) for name in _USUAL_ZONES.split() if (zone := zone_named(name))):
        if len({clock(day * DAY)[0] - day * DAY for day in days}) > 1:
            yield clock


def shows_going_back(table: Timed, local: Sequence[int], clock: Clock) -> bool:
    """Whether the table has far more rows in an hour that the clock repeats."""
    repeated = [first < second for first, second in map(clock, local)]
    return any(repeated) and looks_doubled(table.by_row(local), table.by_row(repeated) == 1)


def instants_of(
    table: Timed, local: Sequence[int], clock: Clock, certain: bool, goes_back: bool
) -> Floats | None:
    """The instant at which each row's period starts, from each label's `local` time.

    Where the rows do not fit the clock, the result is None. If the clock is `certain`, that is a fault.
    So are rows that do not tell which of two hours they mean, if some table shows that the clock `goes_back`.
    """
    both = np.array([clock(time) for time in local])
    day_ends: dict[int, int] = {}
    for label, time in zip(table.labels, local, strict=True):
        day = (time - (label.time or 0)) // DAY
        day_ends[day] = max(day_ends.get(day, 0), label.time or 0)
    marked = any(label.again is not None for label in table.labels)
    unfit = np.zeros(len(local), bool)
    for place, (label, time) in enumerate(zip(table.labels, local, strict=True)):
        midnight = time - (label.time or 0)
        if label.offset is not None:
            both[place] = time - label.offset
        elif label.count is not None:
            # Hours are counted as they pass, to 23 or 25, or by the clock, which skips or repeats one.
            start, end = clock(midnight)[0], clock(midnight + DAY)[0]
            last = day_ends[midnight // DAY]
            if not marked and (last >= DAY if end - start > DAY else last < end - start):
                both[place] = start + time - midnight
            unfit[place] = time - midnight >= max(end - start, DAY)
        if label.offset is None and (label.again is not None or marked):
            unfit[place] |= bool(label.again) and both[place, 0] == both[place, 1]
            if both[place, 0] < both[place, 1]:
                both[place] = both[place, int(bool(label.again))]
    unfit |= both[:, 0] > both[:, 1]
    if unfit.any():
        if certain:
            cause = "{} does not exist on that day: check it, and the setting timezone"
            table.refuse(table.by_row(unfit) == 1, cause)
        return None
    first, second = table.by_row(both[:, 0]), table.by_row(both[:, 1])
    if not (twofold := first < second).any():
        return first
    if (later := second_time_round(table, table.by_row(local), twofold)) is None:
        if certain or goes_back:
            cause = "{} comes twice when the clocks go back, and the rows do not tell which is meant"
            table.refuse(twofold, f"{cause}: {_MARK_THEM}")
        return None
    return np.where(later, second, first)


def refuse_doubled_night_hour(table: Timed, local: Sequence[int]) -> None:
    """Times with no date cannot show that the clocks went back, and the hour's two rows would be added."""
    times = table.by_row(local)
    for hour in (1, 2, 3):
        twofold = times // HOUR == hour
        if twofold.any() and max(local) >= 23 * HOUR and looks_doubled(times, twofold):
            remedy = "if the clocks go back, mark it as in 02:00A and 02:00B; if not, number the periods"
            table.refuse(twofold, f"{{}} has twice the rows of other hours: {remedy}")
