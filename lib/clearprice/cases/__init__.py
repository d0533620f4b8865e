"""From a named case to a market: reading it, and the recipes that adapt it."""

from datetime import date
from os import PathLike
from typing import Any

from clearprice.cases.day_ahead import day_ahead as extend_to_a_day
from clearprice.cases.non_convex import non_convex as make_non_convex
from clearprice.formats import read_case
from clearprice.formats.gme import Borders
from clearprice.formats.go_challenge import Limits
from clearprice.market import Market, first_periods
from clearprice.market.market import as_stand_in, with_warnings
from clearprice.market.notices import noting_warnings

_NON_CONVEX = "The minimum outputs and no-load costs of its units were drawn at random."
_DAY_AHEAD = (
    "Its 24 hours were made from a case of one period, with hourly shapes from another grid, and with "
    "minimum running times and values for firm demand that were drawn at random."
)


def read(
    case: str | PathLike[str] | Any,
    *,
    periods: int | None = None,
    reserves: bool = True,
    day_ahead: bool = False,
    non_convex: bool = False,
    seed: int = 0,
    limits: Limits = "physical",
    keep_on: bool = False,
    day: str | date | None = None,
    borders: Borders | None = None,
    shortage_price: float | None = None,
    reserve_shortage_price: float | None = None,
) -> Market:
    """Read market tables, a pglib-uc, MATPOWER or GO Challenge 2 case, a PyPSA network (the object, a netCDF
    file or a CSV folder), a folder of GME's or OMIE's files, `example:NAME` or `pglib:FAMILY/NAME`.

    `periods` keeps the first so many, and `reserves=False` drops any reserve requirement. `day_ahead`
    extends a one-period case to 24 hours. Before that, `non_convex` gives its units stand-in minimum outputs
    and no-load costs like those of real grids. Both draw from `seed`. `limits` chooses the reading of a GO
    case. With `keep_on`, the generators of a MATPOWER case may not switch off.
    `day` chooses among an exchange's days, as a date or as "2025-04-05". GME's `borders` trade at the
    neighbours' published "prices", which is the default, or are fixed at the published "exchanges".
    A `shortage_price` or `reserve_shortage_price` takes the place of the case's setting of that name.
    The market keeps the warnings that reading gives, and `save` writes them with its results.
    """
    prices = {"shortage_price": shortage_price, "reserve_shortage_price": reserve_shortage_price}
    changes: dict[str, Any] = {name: price for name, price in prices.items() if price is not None}
    if not reserves:
        changes["reserves"] = None
    with noting_warnings(stacklevel=2) as noted:
        market = read_case(case, limits, keep_on, day, borders)
        if changes:
            market = market.replace(**changes)
        if non_convex:
            market = as_stand_in(make_non_convex(market, seed), _NON_CONVEX)
        if day_ahead:
            market = as_stand_in(extend_to_a_day(market, seed), _DAY_AHEAD)
        if periods is not None:
            market = first_periods(market, periods)
    return with_warnings(market, noted)
