"""A market cut to its first periods."""

import warnings
from numbers import Integral

import pandas as pd

from clearprice.errors import ClearpriceWarning, InputError
from clearprice.market.families import roots_of
from clearprice.market.market import Market, names_in_tables, with_changes_unchecked
from clearprice.market.schema import ROUNDING, TABLES, UNIT_DETAILS
from clearprice.market.shorthand import all_offers, greatest_outputs


def first_periods(market: Market, periods: int) -> Market:
    """The market cut off after `periods`. An order that runs past the cut keeps its earlier rows."""
    if isinstance(periods, bool) or not isinstance(periods, Integral) or not 1 <= periods <= market.periods:
        raise InputError(f"periods is {periods!r}, but the case has periods 1 to {market.periods}")
    tables = {
        name: table[table["period"].fillna(1) <= periods]
        for name in TABLES
        if "period" in (table := getattr(market, name))
    }
    # A unit that can only run after the cut has no part in the shorter market.
    units = market.units
    greatest = units["unit"].map(greatest_outputs(all_offers(units, tables["offers"]))).astype(float)
    usable = greatest >= units["min_output"] - ROUNDING
    tables |= {"units": units, "startup_costs": market.startup_costs}
    for name in ("units", *UNIT_DETAILS):
        tables[name] = tables[name][tables[name]["unit"].isin(units["unit"][usable])]
    tables["blocks"] = _with_parents(tables["blocks"], market.blocks)
    tables |= _same_region(tables["flow_limits"], tables["flow_factors"], market.flow_factors)
    if periods < market.periods and len(held := market.storage.dropna(subset="final_charge")):
        message = f"the final_charge of storage, such as {held['storage'].iloc[0]!r}, now holds after period"
        warnings.warn(f"{message} {periods}, not {market.periods}", ClearpriceWarning, stacklevel=3)
    if len(carriers := market.carriers):
        gone = names_in_tables(market) - names_in_tables(with_changes_unchecked(market, **tables))
        tables["carriers"] = carriers[~carriers["participant"].isin(gone)]
    labels = market.period_labels and market.period_labels[:periods]
    return market.replace(periods=periods, period_labels=labels, **tables)


def _with_parents(kept: pd.DataFrame, blocks: pd.DataFrame) -> pd.DataFrame:
    """A parent that lies wholly after the cut stays with 0 MW, so that its links and its group still hold."""
    roots = roots_of(blocks)
    lost = blocks[~blocks["block"].isin(kept["block"].unique())].drop_duplicates("block")
    in_use = lost["block"].map(roots).isin(roots[kept["block"].unique()])
    parents = lost[in_use & lost["block"].isin(blocks["parent"].unique())]
    return pd.concat([kept, parents.assign(period=1, quantity=0.0)]) if len(parents) else kept


def _same_region(limits: pd.DataFrame, kept: pd.DataFrame, factors: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The flow tables without the constraints that apply only after the cut, but with all their nodes.

    A node or a constraint that would lose its last factor keeps one of 0. If that factor's constraint has no
    margin left, it gets one of 1 MW, which factors of 0 never reach.
    """
    kept = kept[kept["constraint"].isin(limits["constraint"])]
    bare = factors["constraint"].isin(limits["constraint"]) & ~factors["constraint"].isin(kept["constraint"])
    lost = ~factors["node"].isin(kept["node"]) & ~factors["node"].duplicated()
    zeros = factors[lost | (bare & ~factors["constraint"].duplicated())]
    zeros = zeros.assign(period=pd.Series(dtype="Int64"), factor=0.0)
    idle = zeros[~zeros["constraint"].isin(limits["constraint"])].drop_duplicates("constraint")
    margins = idle[["constraint", "period"]].assign(margin=1.0)
    return {"flow_limits": pd.concat([limits, margins]), "flow_factors": pd.concat([kept, zeros])}
