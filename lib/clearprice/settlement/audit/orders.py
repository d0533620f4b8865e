"""The audit of block orders. Like the rest of the audit, it shares no code with the model."""

import numpy as np
import pandas as pd

from clearprice.market import Market
from clearprice.settlement.audit.findings import Finding, hours_of


def audit_orders(
    market: Market, dispatch: pd.DataFrame, violations: list[Finding], tolerance: float
) -> pd.Series:
    blocks = market.blocks.rename(columns={"block": "participant", "quantity": "offered"})
    if blocks.empty:
        return pd.Series(dtype=float)
    blocks["offered"] *= np.where(blocks["side"] == "sell", 1, -1)
    own = dispatch[dispatch["participant"].isin(blocks["participant"])]
    rows = blocks.merge(own, "outer", ["participant", "node", "period"]).fillna({"offered": 0, "quantity": 0})
    for name, block in rows.groupby("participant"):
        offered, given = block["offered"].to_numpy(), block["quantity"].to_numpy()
        ratio = np.clip(given @ offered / (offered @ offered or 1), block["min_ratio"].max(), 1)
        if min(np.abs(given).max(), np.abs(given - ratio * offered).max()) > tolerance:
            violations.append(
                Finding(f"block {name!r}", "neither rejected nor accepted at one allowed ratio")
            )
    return (rows["quantity"] * rows["price"] * hours_of(market, rows)).groupby(rows["participant"]).sum()
