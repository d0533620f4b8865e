"""The short ways to state bids, offers and margins, as the ordinary rows that they stand for."""

import numpy as np
import pandas as pd

from clearprice.market.faults import Faults
from clearprice.market.schema import OFFER_COLUMNS


def demand_name(node: str) -> str:
    """The participant that buys a node's column of the `demand` table."""
    return f"demand {node}"


def demand_nodes(demand: pd.DataFrame) -> list[str]:
    """The nodes whose column of the `demand` table is not empty."""
    return list(demand.columns[1:][demand.iloc[:, 1:].notna().any()])


def all_bids(bids: pd.DataFrame, demand: pd.DataFrame, periods: int) -> pd.DataFrame:
    """The bids with a row for each period in place of a row for every period, and then the firm demand."""
    bids = _in_each_period(bids, periods)
    if len(demand):
        rows = demand.set_index("period").unstack().dropna()
        nodes = rows.index.get_level_values(0)
        firm = {"participant": nodes.map(demand_name), "side": "buy", "node": nodes}
        firm |= {"price": np.nan, "end_price": np.nan}
        firm |= {"period": rows.index.get_level_values(1), "quantity": rows.to_numpy()}
        bids = _followed_by(bids, pd.DataFrame(firm))
    return bids


def all_margins(limits: pd.DataFrame, periods: int) -> pd.DataFrame:
    """The flow limits, with a margin for every period as a row for each period that has none of its own."""
    if not limits["period"].hasnans:
        return limits
    own_first = limits.sort_values("period", key=pd.isna, kind="stable")
    rows = _in_each_period(own_first, periods).drop_duplicates(["constraint", "period"])
    # The constraints keep the order in which the table first names them.
    places = pd.Index(limits["constraint"].unique()).get_indexer(pd.Index(rows["constraint"]))
    return rows.iloc[np.lexsort((rows["period"].to_numpy(int), places))].reset_index(drop=True)


def _in_each_period(table: pd.DataFrame, periods: int) -> pd.DataFrame:
    always = table["period"].isna().to_numpy()
    if always.any():
        copies = np.where(always, periods, 1)
        table = table.iloc[np.repeat(np.arange(len(table)), copies)].reset_index(drop=True)
        table.loc[np.repeat(always, copies), "period"] = np.tile(np.arange(1, periods + 1), always.sum())
    return table


def all_offers(units: pd.DataFrame, offers: pd.DataFrame) -> pd.DataFrame:
    """The offers, and then one for each unit that has a capacity and a marginal cost."""
    simple = units.dropna(subset=list(OFFER_COLUMNS), how="all")
    if simple.empty:
        return offers
    steps = simple.rename(columns={"capacity": "quantity", "marginal_cost": "price"})
    return _followed_by(offers, steps.assign(period=np.nan))


def _followed_by(table: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([table, rows[table.columns].astype(table.dtypes.to_dict())], ignore_index=True)


def without_overruled(units: pd.DataFrame, offers: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    """Empty the capacity and marginal cost of the units that have rows in `offers`, which hold instead."""
    stated = units[list(OFFER_COLUMNS)].notna().any(axis=1)
    if not stated.any():
        return units
    overruled = (stated & units["unit"].isin(offers["unit"])).to_numpy()
    both = units[overruled]
    prices = offers.groupby("unit")["price"]
    offered = [greatest_outputs(offers), prices.min(), prices.max()]
    agrees = np.ones(len(both), bool)
    for column, values in zip(("capacity", "marginal_cost", "marginal_cost"), offered, strict=True):
        agrees &= both[column].isna().to_numpy() | np.isclose(both[column], values.reindex(both["unit"]))
    if names := both["unit"][~agrees].tolist():
        message = (
            "ignored the capacity and marginal_cost of units whose rows in offers say something "
            "else; the offers hold, so empty those cells or remove the offers (a limit for one period "
            f"belongs in maximums): {names[:10]}"
        )
        faults.warn("units", message)
    return units.assign(**{column: np.where(overruled, np.nan, units[column]) for column in OFFER_COLUMNS})


def greatest_outputs(offers: pd.DataFrame) -> pd.Series:
    """The most that each unit offers in any period."""
    always = offers["period"].isna()
    standing = offers[always].groupby("unit")["quantity"].sum()
    peak = offers[~always].groupby(["unit", "period"])["quantity"].sum().groupby("unit").max()
    return standing.add(peak, fill_value=0)
