"""Extend a one-period grid case to 24 hours, after section 5.1 of Ahunbay, Bichler, Dobos and Knörr (2023).

The result is a stand-in for a day-ahead market: its shapes, minimum times and values are drawn, not observed.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from clearprice.arrays import Floats
from clearprice.cases.seeds import seeded
from clearprice.errors import InputError
from clearprice.formats import read_case
from clearprice.market import Market, spelled_out
from clearprice.market.shorthand import greatest_outputs

HOURS = 24
# The case as given is this hour, as in the paper. The day is the rts_gmlc one nearest to their 1 February.
GIVEN_HOUR = 8
SHAPES_FROM = "pglib:rts_gmlc/2020-01-27"
MIN_UP_HOURS = (0, 4, 6)
LARGE_UNIT = 1500  # MW; larger units get no minimum up time

# The medians and the standard deviations of the logarithms are those of the four load blocks in the
# 617-bus GO case, and so is the first share. The split of the last quarter is this project's.
STEP_SHARES = (0.75, 0.1, 0.1, 0.05)
STEP_MEDIANS = (1600, 91, 40, 5)
STEP_SPREADS = (0.6, 0.6, 0.4, 1.0)


def day_ahead(market: Market, seed: int = 0) -> Market:
    """Units without a no-load cost follow wind or sun, the others get minimum up times, and load varies."""
    by_period = ["blocks", "complex_orders", "reserves", "minimums", "maximums", "availability"]
    by_period += ["line_limits", "flow_limits", "commitment_costs", "inflows", "storage_limits", "weights"]
    if market.periods != 1 or any(len(getattr(market, name)) for name in by_period):
        raise InputError(
            "--day-ahead (day_ahead=True) extends a case of one period with no "
            f"{', '.join(by_period[:-1])} or {by_period[-1]}"
        )
    market = spelled_out(market)
    rng, shapes = seeded(seed), hourly_shapes()

    units, offers = market.units, market.offers
    renewable = units["no_load_cost"] == 0
    source = pd.Series(rng.choice(["wind", "solar"], len(units)), units["unit"])[renewable.to_numpy()]
    capacity = units["unit"].map(greatest_outputs(offers)).astype(float)
    # A unit that must run keeps its capacity all day, if its shape would take it below its minimum.
    least_share = {name: shape.min() for name, shape in shapes.items()}
    lowest = units["unit"].map(source.map(least_share)).astype(float)
    source = source.drop(units["unit"][units["must_run"] & (lowest * capacity < units["min_output"])])
    small = capacity < LARGE_UNIT
    drawn = ~renewable & small & (units["min_up"] == 0)
    units["min_up"] = units["min_up"].mask(drawn, rng.choice(MIN_UP_HOURS, len(units)))
    varies = offers["unit"].isin(source.index)
    hourly = _each_hour(offers[varies], offers["unit"][varies].map(source), shapes)

    bids = _with_values(market.bids, market.price_floor, rng)
    # A converter's row for the one period, or else its row for every period, holds all day.
    converters = market.converters.sort_values("period", kind="stable").drop_duplicates("converter")
    return market.replace(
        converters=converters.sort_index().assign(period=np.nan),
        units=units,
        offers=pd.concat([offers[~varies].assign(period=np.nan), hourly]),
        bids=_each_hour(bids, bids["side"].map({"buy": "load", "sell": "flat"}), shapes),
        periods=HOURS,
        period_hours=1.0,
        period_labels=None,
    )


def hourly_shapes() -> dict[str, Floats]:
    """The load, wind and solar of RTS-GMLC, each relative to its level in the given hour."""
    bids = read_case(SHAPES_FROM).bids.loc[lambda rows: rows["period"] <= HOURS]
    shapes = {"flat": np.ones(HOURS)}
    for shape, mark in {"load": "demand", "wind": "_WIND_", "solar": "_PV_"}.items():
        total = bids[bids["participant"].str.contains(mark)].groupby("period")["quantity"].sum().to_numpy()
        shapes[shape] = total / total[GIVEN_HOUR - 1]
    return shapes


def _with_values(bids: pd.DataFrame, price_floor: float, rng: np.random.Generator) -> pd.DataFrame:
    """Firm load becomes four steps, and firm supply gives way at the price floor: any hour can clear."""
    firm_load = bids["price"].isna() & (bids["side"] == "buy")
    steps = bids[firm_load].iloc[np.repeat(np.arange(firm_load.sum()), len(STEP_SHARES))]
    values = rng.lognormal(np.log(STEP_MEDIANS), STEP_SPREADS, (firm_load.sum(), len(STEP_SHARES)))
    steps = steps.assign(
        quantity=steps["quantity"] * np.tile(STEP_SHARES, firm_load.sum()),
        price=np.sort(values.round(2))[:, ::-1].ravel(),
    )
    return pd.concat([bids[~firm_load].fillna({"price": price_floor}), steps], ignore_index=True)


def _each_hour(steps: pd.DataFrame, shape: pd.Series, shapes: Mapping[str, Floats]) -> pd.DataFrame:
    factors = np.array([shapes[name] for name in shape]).ravel()
    hourly = steps.iloc[np.repeat(np.arange(len(steps)), HOURS)]
    return hourly.assign(
        period=np.tile(np.arange(1, HOURS + 1), len(steps)), quantity=hourly["quantity"] * factors
    )
