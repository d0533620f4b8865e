"""The audit of flow-based coupling. Like the rest of the audit, it shares no code with the model."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from clearprice.market import Market
from clearprice.settlement.audit.findings import Finding


def net_exports(market: Market, injections: pd.DataFrame) -> pd.DataFrame:
    """The MW that `injections` leave at each [node, period] of the region, which the node must export."""
    nodes, periods = pd.Index(market.flow_factors["node"].unique(), name="node"), market.periods
    left, node = np.zeros((len(nodes), periods)), nodes.get_indexer(pd.Index(injections["node"]))
    inside = injections[node >= 0]
    np.add.at(left, (node[node >= 0], inside["period"].to_numpy(int) - 1), inside["quantity"].to_numpy(float))
    return pd.DataFrame(left, nodes, pd.RangeIndex(1, periods + 1, name="period"))


def region_imbalances(exports: pd.DataFrame, tolerance: float) -> Iterator[Finding]:
    total = exports.to_numpy().sum(axis=0)
    for t in np.flatnonzero(~(np.abs(total) <= tolerance)):
        yield Finding("the flow-based region", f"period {t + 1}: out of balance by {total[t]:g} MW")


def constraint_faults(
    market: Market, exports: pd.DataFrame, flows: pd.DataFrame | None, tolerance: float
) -> Iterator[Finding]:
    """Each margin that the net exports pass, and each of a constraint's `flows` that they do not cause."""
    limits, factors, mw = market.flow_limits, market.flow_factors, exports.to_numpy()
    names = pd.Index(limits["constraint"].unique())
    factors = factors[factors["constraint"].isin(names)]
    constraint = names.get_indexer(pd.Index(factors["constraint"]))
    node, factor = exports.index.get_indexer(pd.Index(factors["node"])), factors["factor"].to_numpy(float)

    # Load the constraints by the factors for every period, and correct that where a period has its own.
    usual, dated = np.zeros((len(names), len(mw))), factors["period"].notna().to_numpy()
    usual[constraint[~dated], node[~dated]] = factor[~dated]
    load, period = usual @ mw, factors["period"][dated].to_numpy(int) - 1
    correction = (factor - usual[constraint, node])[dated] * mw[node[dated], period]
    np.add.at(load, (constraint[dated], period), correction)
    # Each net export may be wrong by the tolerance.
    largest = np.zeros(usual.shape)
    np.maximum.at(largest, (constraint, node), np.abs(factor))
    allowed = tolerance * np.maximum(largest.sum(axis=1), 1)

    def beside_loads(rows: pd.DataFrame, column: str) -> pd.DataFrame:
        place = names.get_indexer(pd.Index(rows[column]))
        own = load[place, rows["period"].to_numpy(int) - 1]
        return rows.assign(whom=rows[column], load=own, allowed=allowed[place])

    rows = beside_loads(limits, "constraint")
    for row in rows[rows["load"] > rows["margin"] + rows["allowed"]].itertuples():
        cause = f"a flow of {row.load:g} MW is past its margin of {row.margin:g} MW"
        yield Finding(f"constraint {row.whom!r}", f"period {row.period}: {cause}")
    if flows is not None:
        rows = beside_loads(flows[flows["line"].isin(names)], "line")
        for row in rows[(rows["load"] - rows["flow"]).abs() > rows["allowed"]].itertuples():
            cause = f"the net exports cause a flow of {row.load:g} MW, not {row.flow:g} MW"
            yield Finding(f"constraint {row.whom!r}", f"period {row.period}: {cause}")
