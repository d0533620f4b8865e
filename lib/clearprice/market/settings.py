"""The settings of a market: their checks, and the types that they are kept in."""

import math
import re
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

from clearprice.market.durations import in_whole_minutes
from clearprice.market.faults import Faults
from clearprice.market.schema import MAX_MAGNITUDE, MAX_PERIODS, SHORTAGE_PRICES


def typed_settings(given: Mapping[str, Any], minutes: Any, faults: Faults) -> dict[str, Any]:
    """The settings as a Market keeps them. `periods` stays None if neither it nor the labels give it."""
    settings = dict(given)
    periods, floor, cap = given["periods"], given["price_floor"], given["price_cap"]
    if _is_number(periods) and isinstance(periods, Integral) and 1 <= int(periods) <= MAX_PERIODS:
        settings["periods"] = int(periods)
    elif periods is not None:
        faults.add("settings", f"periods is {periods!r}, not a whole number from 1 to {MAX_PERIODS:,}")
    settings["period_hours"] = _period_hours(given["period_hours"], minutes, faults)
    if _is_number(floor) and _is_number(cap) and floor < cap:
        settings |= {"price_floor": float(floor or 0), "price_cap": float(cap or 0)}
    else:
        faults.add("settings", f"price_floor ({floor!r}) must be a number below price_cap ({cap!r})")
    for name in SHORTAGE_PRICES:
        if _is_number(price := given[name]) and 0 < price <= MAX_MAGNITUDE:
            settings[name] = float(price)
        elif price is not None:
            faults.add("settings", f"{name} is {price!r}, not a number above 0 and up to {MAX_MAGNITUDE:g}")
    for name, example in (("currency", "EUR"), ("timezone", "Europe/Berlin")):
        if isinstance(text := given[name], str) and _is_line(text):
            settings[name] = text.strip()
        elif text is not None:
            faults.add("settings", f"{name} is {text!r}, not a text such as {example!r}")
    if given["period_labels"] is not None:
        labels = settings["period_labels"] = _labels(given["period_labels"], faults)
        if periods is None:
            settings["periods"] = len(labels)
        elif labels and _is_number(periods) and len(labels) != periods:
            cause = f"there are {len(labels):,} period_labels for {periods:,} periods: give one for each"
            faults.add("settings", cause)
    return settings


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _is_line(text: str) -> bool:
    return bool(text.strip()) and not re.search(r"[\x00-\x1f]", text)


def _period_hours(hours: Any, minutes: Any, faults: Faults) -> float:
    for name, value in (("period_hours", hours), ("period_minutes", minutes)):
        if value is not None and not (_is_number(value) and value > 0):
            faults.add("settings", f"{name} is {value!r}, not a number above 0")
            return 1.0
    if minutes is None:
        return 1.0 if hours is None else float(hours)
    if hours is not None and not math.isclose(in_whole_minutes(float(hours)), minutes / 60):
        faults.add("settings", f"period_hours is {hours:g}, but period_minutes is {minutes:g}: give only one")
    return float(minutes / 60)


def _labels(given: Any, faults: Faults) -> tuple[str, ...]:
    is_list = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping | set)
    labels = tuple("" if label is None else str(label).strip() for label in given) if is_list else ()
    if not 1 <= len(labels) <= MAX_PERIODS:
        faults.add("settings", f"period_labels must be a list of 1 to {MAX_PERIODS:,} texts, one a period")
    elif wrong := [period for period, label in enumerate(labels, 1) if not _is_line(label)]:
        faults.add(
            "settings", f"the label of period {wrong[0]} is {labels[wrong[0] - 1]!r}, not a line of text"
        )
    return labels
