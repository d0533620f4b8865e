"""From a named case to a market: reading it, and the recipes that adapt it."""

from os import PathLike
from typing import Any

from clearprice.cases.day_ahead import day_ahead as extend_to_a_day
from clearprice.formats import read_case
from clearprice.formats.go_challenge import Limits
from clearprice.market import Market, first_periods


def read(
    case: str | PathLike[str] | Any,
    *,
    periods: int | None = None,
    reserves: bool = True,
    day_ahead: bool = False,
    seed: int = 0,
    limits: Limits = "physical",
) -> Market:
    """Read market tables, a pglib-uc, MATPOWER or GO Challenge 2 case, a PyPSA network (the object, a netCDF
    file or a CSV folder), `example:NAME` or `pglib:FAMILY/NAME`.

    `periods` keeps the first so many, and `reserves=False` drops any reserve requirement. `day_ahead`
    extends a one-period case to 24 hours, with draws from `seed`. `limits` chooses the reading of a GO case.
    """
    market = read_case(case, limits)
    if not reserves:
        market = market.replace(reserves=None)
    if day_ahead:
        market = extend_to_a_day(market, seed)
    return market if periods is None else first_periods(market, periods)


__all__ = ["read"]
