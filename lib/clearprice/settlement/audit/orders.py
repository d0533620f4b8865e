"""The audit of blocks and complex orders. Like the rest of the audit, it shares no code with the model."""

import numpy as np
import pandas as pd

from clearprice.market import Market
from clearprice.settlement.audit.findings import Finding, hours_of

KEYS = ["participant", "node", "period"]


def audit_orders(
    market: Market, dispatch: pd.DataFrame, violations: list[Finding], tolerance: float
) -> pd.Series:
    """Add to `violations`, and give the cost of each block and of each complex order."""
    blocks = market.blocks.rename(columns={"block": "participant", "quantity": "offered"})
    steps = market.complex_orders.rename(columns={"order": "participant", "quantity": "offered"})
    costs = [
        check(
            market,
            table,
            dispatch[dispatch["participant"].isin(table["participant"].unique())],
            violations,
            tolerance,
        )
        for check, table in ((_audit_blocks, blocks), (_audit_complex_orders, steps))
        if len(table)
    ]
    return pd.concat(costs) if costs else pd.Series(dtype=float)


def _audit_blocks(
    market: Market, blocks: pd.DataFrame, dispatch: pd.DataFrame, violations: list[Finding], tolerance: float
) -> pd.Series:
    """Find the range of ratios that fits each block's MW, and test the least ratio that the rules allow."""
    terms = blocks.drop_duplicates("participant").set_index("participant").sort_index()
    rows = blocks[[*KEYS, "offered", "price"]].merge(dispatch[[*KEYS, "quantity"]], "outer", KEYS)
    rows = rows.fillna({"offered": 0, "price": 0, "quantity": 0})
    block = terms.index.get_indexer(pd.Index(rows["participant"]))
    traded = rows["quantity"] * np.where(terms["side"] == "sell", 1, -1)[block]
    # Where nothing is offered, these are infinite: any ratio fits if nothing is traded, and otherwise none.
    lowest = ((traded - tolerance) / rows["offered"].abs()).groupby(block).max().clip(lower=0).to_numpy()
    highest = ((traded + tolerance) / rows["offered"].abs()).groupby(block).min().clip(upper=1).to_numpy()

    def allowed_from(ratio: np.ndarray) -> np.ndarray:
        return np.where(ratio > 0, np.maximum(ratio, terms["min_ratio"].to_numpy()), 0)

    ratio = allowed_from(lowest)
    fits = ratio <= highest
    for name in terms.index[~fits]:
        violations.append(Finding(f"block {name!r}", "neither rejected nor accepted at one allowed ratio"))

    ratio, parent = np.where(fits, ratio, 0), terms.index.get_indexer(pd.Index(terms["parent"]))
    children = np.flatnonzero(parent >= 0)
    while len(above := children[ratio[children] > ratio[parent[children]]]):
        np.maximum.at(ratio, parent[above], ratio[above])
        ratio = allowed_from(ratio)
    for name in terms.index[fits & (ratio > highest)]:
        violations.append(
            Finding(f"block {name!r}", "its ratio is below that of a child or later descendant")
        )
    totals = pd.Series(np.minimum(ratio, highest) * fits).groupby(terms["group"].to_numpy()).sum()
    for name, total in totals[(totals > 1 + 1e-12) & (totals.index != "")].items():
        violations.append(
            Finding(f"group {name!r}", f"its blocks' ratios add up to {total:.4g}, more than 1")
        )
    return (rows["quantity"] * rows["price"] * hours_of(market, rows)).groupby(rows["participant"]).sum()


def _audit_complex_orders(
    market: Market, steps: pd.DataFrame, dispatch: pd.DataFrame, violations: list[Finding], tolerance: float
) -> pd.Series:
    """An order is active if any of its rows is `on`. Its MW are valued at its best steps."""
    terms = steps.drop_duplicates("participant").set_index("participant")
    sign = pd.Series(np.where(terms["side"] == "sell", 1, -1), terms.index)
    is_on = dispatch["on"].astype("boolean").fillna(False).to_numpy(bool)
    active = pd.Series(terms.index.isin(dispatch["participant"][is_on]), terms.index)
    rows = steps.groupby(KEYS, as_index=False).agg({"offered": "sum", "min_quantity": "max"})
    rows = rows.merge(dispatch[[*KEYS, "quantity"]], "outer", KEYS).fillna(0)
    rows["traded"] = rows["quantity"] * rows["participant"].map(sign)
    on, traded = rows["participant"].map(active), rows["traded"]
    faults = {
        "it trades, and is not active": ~on & (traded.abs() > tolerance),
        "that quantity is not on offer": on & ~traded.between(-tolerance, rows["offered"] + tolerance),
        "it is active, and trades less than its minimum": on & (traded < rows["min_quantity"] - tolerance),
    }
    found = [
        (name, period, cause)
        for cause, where in faults.items()
        for name, period in rows.loc[where, ["participant", "period"]].to_numpy()
    ]

    by_period = np.zeros((len(terms), market.periods))
    np.add.at(by_period, (terms.index.get_indexer(pd.Index(rows["participant"])), rows["period"] - 1), traded)
    for column, way in {"ramp_up": 1, "ramp_down": -1}.items():
        limit = terms[[column]].to_numpy() * market.period_hours + tolerance
        for order, t in np.argwhere(way * np.diff(by_period) > limit):
            found.append((terms.index[order], t + 2, f"its quantity changes by more than its {column}"))
    violations += [Finding(f"complex order {name!r}", f"period {t}: {cause}") for name, t, cause in found]

    steps = steps.assign(cost=steps["price"] * steps["participant"].map(sign)).sort_values("cost")
    steps = steps.merge(rows[[*KEYS, "traded"]], "left", KEYS)
    better = steps.groupby(KEYS)["offered"].cumsum() - steps["offered"]
    taken = (steps["traded"] - better).clip(0, steps["offered"])
    costs = (taken * steps["cost"] * hours_of(market, steps)).groupby(steps["participant"]).sum()
    return costs + terms["fixed_term"] * active
