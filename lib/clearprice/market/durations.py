"""Durations that were typed as rounded decimals, and the exact times that they stand for.

Five minutes has no exact decimal in hours. Taken at its word, a period of 0.0833 hours makes one hour last
for 12.005 periods, and a minimum time is rounded up to 13.
"""

import math
from decimal import Decimal

# A number that has been through single precision is this close to the one that was meant.
_SINGLE_PRECISION = 1e-7


def _stands_for(typed: float, exact: float, least_decimals: int) -> bool:
    """Whether `typed` is `exact`, rounded or cut to `least_decimals` decimals or more."""
    if math.isclose(typed, exact, rel_tol=_SINGLE_PRECISION):
        return True
    decimals = -int(Decimal(repr(typed)).as_tuple().exponent)
    # In units of the last decimal, rounding adds at most a half, and cutting takes away less than one.
    error = (typed - exact) * 10.0 ** min(decimals, 20)
    return exact > 0 and decimals >= least_decimals and -1 + 1e-6 < error <= 0.5 + 1e-6


def in_whole_minutes(hours: float, least_decimals: int = 2) -> float:
    """The whole number of minutes that `hours` stands for, in hours. If there is none, `hours` itself.

    Nearly any number with two decimals is close to some whole minute, so those stand only for a multiple of
    five minutes: 0.17 is ten minutes, and 1.01 is 1.01.
    """
    for step, decimals in ((5, least_decimals), (1, 3)):
        exact = round(hours * 60 / step) * step / 60
        if _stands_for(hours, exact, decimals):
            return exact
    return hours


def exact_duration(hours: float, typed_period: float, least_decimals: int = 2) -> float:
    """The time that `hours` stands for, in a market whose period_hours was typed as `typed_period`."""
    if hours < 0:
        return -exact_duration(-hours, typed_period, least_decimals)
    period = in_whole_minutes(typed_period)
    whole_periods = round(hours / period) * period
    if math.isclose(hours, whole_periods, rel_tol=1e-12):
        return hours
    if _stands_for(hours, whole_periods, 2):
        return whole_periods
    # A spreadsheet that multiplies a period of 0.167 by three gives 0.501.
    count = round(hours / typed_period)
    if math.isclose(hours, count * typed_period, rel_tol=1e-12):
        return count * period
    return in_whole_minutes(hours, least_decimals)
