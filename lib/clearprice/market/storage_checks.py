"""Checks of storage, of its limits in single periods, and of converters."""

from collections.abc import Mapping
from functools import partial

import pandas as pd

from clearprice.market.faults import Faults
from clearprice.market.schema import ROUNDING


def check_storage(storage: pd.DataFrame, faults: Faults) -> None:
    reject = partial(faults.add_where, "storage", storage)
    for column in ("charging_efficiency", "discharging_efficiency"):
        reject(storage[column] == 0, column, "the efficiency of {storage!r} must be above 0")
    for column in ("min_charge", "initial_charge", "final_charge"):
        above = "{cell:g} MWh is above the capacity of {storage!r}, {capacity:g} MWh"
        reject(storage[column] > storage["capacity"] + ROUNDING, column, above)
    for column in ("initial_charge", "final_charge"):
        below = "{cell:g} MWh is below the min_charge of {storage!r}, {min_charge:g} MWh"
        reject(storage[column] < storage["min_charge"] - ROUNDING, column, below)
        cyclic = "{storage!r} is cyclic, so the market chooses its charge: leave this empty"
        reject(storage["cyclic"] & storage[column].notna(), column, cyclic)


def check_charge_limits(tables: Mapping[str, pd.DataFrame], periods: int, faults: Faults) -> None:
    """The rows of `storage_limits` must leave room for some charge, and at the end for the final one."""
    if (rows := tables["storage_limits"]).empty:
        return
    own = tables["storage"].set_index("storage").loc[rows["storage"]].set_axis(rows.index)
    rows = rows.assign(
        **{
            name: rows[name].where(rows[name].notna(), own[name].to_numpy())
            for name in ("min_charge", "capacity")
        },
        final=own["final_charge"].to_numpy(),
    )
    reject = partial(faults.add_where, "storage_limits", rows)
    cause = (
        "{storage!r} must hold at least {min_charge:g} MWh in period {period}, and at most {capacity:g} MWh"
    )
    reject(rows["min_charge"] > rows["capacity"] + ROUNDING, "min_charge", cause)
    is_last = rows["period"].to_numpy(int) == periods
    cause = "{cell:g} MWh in the last period rules out the final_charge of {storage!r}, {final:g} MWh"
    reject(is_last & (rows["final"] < rows["min_charge"] - ROUNDING), "min_charge", cause)
    reject(is_last & (rows["final"] > rows["capacity"] + ROUNDING), "capacity", cause)


def check_converters(converters: pd.DataFrame, faults: Faults) -> None:
    reject = partial(faults.add_where, "converters", converters)
    ends = converters[["from", "to"]]
    reject(
        (ends["from"] == ends["to"]) & (ends["to"] != ""),
        "to",
        "converter {converter!r} ends where it begins",
    )
    for end in ("from", "to"):
        named = converters[converters[end] != ""]
        differs = named[end] != named.groupby("converter")[end].transform("first")
        cause = "differs between the rows of converter {converter!r}, whose nodes cannot change"
        faults.add_where("converters", named, differs, end, cause)
    cause = "converter {converter!r} has a capacity of {cell:g} MW, below its minimum of {minimum:g} MW"
    reject(converters["capacity"] < converters["minimum"], "capacity", cause)
    # A faulty period is empty, and must not be taken for every period.
    if not faults.concern("converters"):
        twice = converters.duplicated(["converter", "period"]) & converters["period"].isna()
        reject(twice, "converter", "converter {cell!r} has two rows for every period")
