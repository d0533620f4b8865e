"""Markets of other sizes: a sample of the units, copies of the participants, and shorter periods."""

import numpy as np
import pandas as pd

from clearprice.errors import InputError
from clearprice.market import Market, spelled_out, with_changes_unchecked
from clearprice.market.schema import STORAGE_DETAILS, TABLES, UNIT_DETAILS
from clearprice.market.shorthand import all_bids, greatest_outputs

_UNIT_TABLES = ("units", *UNIT_DETAILS)


def sample_of_units(market: Market, count: int, seed: int) -> Market:
    """`count` units drawn at random. Bids and reserves shrink to those units' share of the capacity."""
    names, capacity = market.units["unit"], greatest_outputs(spelled_out(market).offers)
    if not 1 <= count <= len(names):
        raise InputError(f"cannot draw {count} units from a market that has {len(names)}")
    drawn = np.random.default_rng(seed).choice(names.to_numpy(), count, replace=False)
    tables = {name: (table := getattr(market, name))[table["unit"].isin(drawn)] for name in _UNIT_TABLES}
    return _with_quantities_times(market, capacity[drawn].sum() / capacity.sum()).replace(**tables)


def replicated(market: Market, copies: int) -> Market:
    """Each unit, block, complex order, store and converter so many times, as NAME#1 and so on.

    Each copy has its own families and exclusive groups. Bids, reserves, lines and margins grow alike.
    """
    if copies < 1:
        raise InputError(f"a market needs at least 1 copy, not {copies}")
    tables = {}
    for name in (*_UNIT_TABLES, "blocks", "complex_orders", "storage", *STORAGE_DETAILS, "converters"):
        table = getattr(market, name)
        names = table.filter([table.columns[0], "parent", "group"])
        tables[name] = pd.concat(
            table.assign(**names.where(names == "", names + f"#{k + 1}")) for k in range(copies)
        )
    tables["flow_limits"] = market.flow_limits.assign(margin=market.flow_limits["margin"] * copies)
    for name in ("lines", "line_limits"):
        tables[name] = getattr(market, name)
        tables[name][["capacity", "reverse_capacity"]] *= copies
    tables["lines"]["reactance"] /= copies
    return _with_quantities_times(market, copies).replace(**tables)


def _with_quantities_times(market: Market, factor: float) -> Market:
    tables = {"bids": market.bids, "reserves": market.reserves}
    tables = {name: table.assign(quantity=table["quantity"] * factor) for name, table in tables.items()}
    return market.replace(demand=(market.demand.set_index("period") * factor).reset_index(), **tables)


def in_shorter_periods(market: Market, parts: int) -> Market:
    """Each period cut into `parts`. Firm demand moves linearly between the middles of the old periods."""
    # The steps with an end_price stay whole, so that the new market still knows its interpolation error.
    bids = all_bids(market._tables["bids"], market.demand, market.periods)
    market, periods, tables = (
        with_changes_unchecked(spelled_out(market), bids=bids),
        market.periods * parts,
        {},
    )
    for name in (name for name in TABLES if "period" in getattr(market, name)):
        table = getattr(market, name)
        table = table.loc[table.index.repeat(np.where(table["period"].isna(), 1, parts))]
        part = table.groupby(level=0).cumcount() + 1
        tables[name] = table.assign(period=(table["period"] - 1) * parts + part).reset_index(drop=True)

    # A limit on the charge holds at the end of its period.
    is_inside = tables["storage_limits"]["period"].to_numpy(int) % parts > 0
    tables["storage_limits"].loc[is_inside, ["min_charge", "capacity"]] = np.nan
    tables["weights"][["hours", "storage_hours"]] /= parts

    bids = tables["bids"]
    firm = bids["price"].isna() & (bids["side"] == "buy")
    demand = bids[firm].pivot_table("quantity", "period", ["participant", "node"], "sum")
    demand = demand.reindex(range(1, periods + 1)).fillna(0).iloc[::parts]
    middles = (np.arange(periods) + 0.5) / parts - 0.5
    smooth = [
        pd.DataFrame(
            {
                "participant": participant,
                "side": "buy",
                "node": node,
                "period": range(1, periods + 1),
                "quantity": np.interp(middles, range(market.periods), demand[participant, node]),
            }
        )
        for participant, node in demand.columns.tolist()
    ]
    tables["bids"] = pd.concat([*smooth, bids[~firm]])
    labels = market.period_labels
    if labels and parts > 1:
        labels = tuple(f"{label} ({k + 1}/{parts})" for label in labels for k in range(parts))
    return market.replace(
        periods=periods, period_hours=market.period_hours / parts, period_labels=labels, **tables
    )
