"""Give a grid's units the minimum outputs and no-load costs of three real scenarios of the GO competition.

The result is a stand-in: those two columns are drawn, not observed. The draws are from the quantiles in
non_convex.csv, which were taken from the scenarios' bids alone, and from no result of clearing them.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from clearprice.cases.seeds import seeded
from clearprice.errors import ClearpriceWarning, InputError
from clearprice.formats.records import first_few
from clearprice.market import Market, spelled_out

SCENARIOS = ("go-617", "go-2045", "go-2312")
SIZES, SIZE_BOUNDS = ("small", "medium", "large"), (50, 200)  # MW; a bound belongs to the class above it
PERCENTILES = (10, 30, 50, 70, 90)  # the middle of each fifth

_OPTION = "--non-convex (in Python, non_convex=True)"
_BY_PERIOD = ("minimums", "maximums", "availability", "commitment_costs")
_TIED_TO_MINIMUM = ("startup_limit", "shutdown_limit", "initial_output")


def non_convex(market: Market, seed: int = 0) -> Market:
    """Each unit draws a scenario, and then both figures per MW from that scenario's units of its class."""
    if market.periods != 1 or any(len(getattr(market, name)) for name in _BY_PERIOD):
        raise InputError(
            f"{_OPTION} applies to a case of one period with no minimums, maximums, availability or "
            "commitment_costs, such as a MATPOWER case"
        )
    market = spelled_out(market)
    units, drawn = market.units, classified(market)
    _check_units(units.loc[drawn.index])

    # A stream of its own keeps these draws independent of those of the day-ahead recipe.
    rng, table = seeded(seed).spawn(1)[0], quantiles()
    scenario = rng.choice(SCENARIOS, len(units))[drawn.index]
    classes = pd.MultiIndex.from_arrays([scenario, drawn["size"], drawn["price"]])
    for column in ("min_output", "no_load_cost"):
        choices = table.loc[column].reindex(classes).to_numpy()
        fifth = rng.integers(len(PERCENTILES), size=len(units))[drawn.index]
        units.loc[drawn.index, column] = choices[np.arange(len(drawn)), fifth] * drawn["capacity"]
    warnings.warn(
        f"This market is a stand-in: the minimum outputs and no-load costs of {len(drawn):,} of its "
        f"{len(units):,} units are not the case's own, but drawn with the seed {seed} from those of three "
        "scenarios of the GO competition.",
        ClearpriceWarning,
        stacklevel=2,
    )
    return market.replace(units=units)


def classified(market: Market) -> pd.DataFrame:
    """The capacity and the classes of size and price of each unit that may switch off and whose output costs.

    A unit is dear if the mean price of its offers is above the median of its size class in this market.
    The rows have the labels of `market.units`.
    """
    units, offers = market.units, market.offers
    totals = (
        offers.assign(cost=offers["quantity"] * offers["price"]).groupby("unit")[["quantity", "cost"]].sum()
    )
    totals = totals.reindex(units["unit"]).set_axis(units.index)
    totals = totals[(totals["cost"] > 0) & ~units["must_run"]]
    size = np.array(SIZES)[np.digitize(totals["quantity"], SIZE_BOUNDS)]
    # Rounding keeps units of one price in one class, whatever their sums lose in the last digit.
    mean_price = (totals["cost"] / totals["quantity"]).round(6)
    price = np.where(mean_price > mean_price.groupby(size).transform("median"), "dear", "cheap")
    return pd.DataFrame({"capacity": totals["quantity"], "size": size, "price": price})


def quantiles() -> pd.DataFrame:
    """Each figure per MW of capacity, with a row for each scenario and class, and a column per percentile."""
    labels = ["figure", "scenario", "size", "price"]
    return pd.read_csv(Path(__file__).with_suffix(".csv"), comment="#", index_col=labels).sort_index()


def _check_units(units: pd.DataFrame) -> None:
    if units.empty:
        raise InputError(
            f"{_OPTION} changes the units that may switch off and whose output has a cost, and this case has "
            "none. A unit may not switch off under --keep-on, or if it has must_run."
        )
    tied = np.isfinite(units[list(_TIED_TO_MINIMUM)].to_numpy(float)).any(axis=1)
    if tied.any():
        names = first_few(units["unit"][tied].tolist(), 5)
        raise InputError(
            f"{_OPTION} draws new minimum outputs, which might contradict the startup_limit, "
            f"shutdown_limit or initial_output of {names}: empty those cells"
        )
