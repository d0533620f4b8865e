"""An audit of a dispatch against the market tables, in hours and MW.

It shares no code with the model, so that a mistake in one does not hide in the other. Custom participants are
the exception, since they have no tables.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from clearprice.market import Market
from clearprice.market.scale import Scale
from clearprice.market.schema import NETWORK, RESERVE_SHORTAGE, SHORTAGE, SHORTAGE_PRICES
from clearprice.settlement.audit.converters import audit_converters
from clearprice.settlement.audit.custom import audit_custom
from clearprice.settlement.audit.findings import Finding, hours_of
from clearprice.settlement.audit.network import deliveries, flows_by_line, line_faults
from clearprice.settlement.audit.orders import audit_orders
from clearprice.settlement.audit.region import constraint_faults, net_exports, region_imbalances
from clearprice.settlement.audit.storage import audit_storage
from clearprice.settlement.audit.units import audit_units

# A limit may be missed by this many MW: ten times a solver's tolerance, since an output is a sum over rows.
TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Audit:
    """The limits that a dispatch breaks, the nodes that it leaves out of balance, and what it costs."""

    violations: list[Finding]
    imbalances: list[Finding]
    injections: pd.DataFrame  # the dispatch, with the network's deliveries added
    costs: pd.Series  # by participant, as the tables value the dispatch

    @property
    def welfare(self) -> float:
        return -float(self.costs.sum())


def audit(
    market: Market,
    dispatch: pd.DataFrame,
    flows: pd.DataFrame | None = None,
    spill: pd.DataFrame | None = None,
    tolerance: float = TOLERANCE,
) -> Audit:
    """Check a dispatch and flows laid out as an Allocation's. A row that is absent is 0 MW and off.

    `spill` has withdrawals that belong to no participant. Whatever is left at a node of a flow-based region
    is its net export, so the constraints of the region need no rows in `flows`.
    """
    market = Scale().applied_to(market)
    lines = market.lines
    dispatch = dispatch.reindex(
        columns=["participant", "node", "period", "quantity", "on", "reserve", "stored"]
    )
    dispatch = dispatch.astype({"period": int}).fillna({"reserve": 0})
    flow = flows_by_line(lines, flows, market.periods)
    injections = pd.concat([dispatch, deliveries(lines, flow).assign(participant=NETWORK)], ignore_index=True)
    violations = [Finding(*fault) for fault in line_faults(lines, market.line_limits, flow, tolerance)]
    imbalances: list[Finding] = []
    if len(market.flow_factors):
        exports = net_exports(market, pd.concat([injections, spill]))
        violations += constraint_faults(market, exports, flows, tolerance)
        imbalances += region_imbalances(exports, tolerance)
        imports = (
            (-exports).melt(value_name="quantity", ignore_index=False).reset_index().astype({"period": int})
        )
        injections = pd.concat([injections, imports.assign(participant=NETWORK)], ignore_index=True)
    checks = _audit_bids, _audit_schedules, audit_orders, _audit_shortages
    costs = [check(market, dispatch, violations, tolerance) for check in checks]
    imbalances += [
        *_imbalances(pd.concat([injections, spill]), tolerance),
        *_reserve_faults(market, dispatch, tolerance),
    ]
    return Audit(violations, imbalances, injections, pd.concat(costs))


def _audit_schedules(
    market: Market, dispatch: pd.DataFrame, violations: list[Finding], tolerance: float
) -> pd.Series:
    costs = {}
    checks = {
        "unit": audit_units,
        "storage": audit_storage,
        "converter": audit_converters,
        "custom": audit_custom,
    }
    for kind, check in checks.items():
        for name, cost, found in check(market, dispatch, tolerance):
            costs[name] = cost
            violations += [Finding(f"{kind} {name!r}", f"period {t + 1}: {cause}") for t, cause in found]
    return pd.Series(costs, dtype=float)


def _audit_shortages(
    market: Market, dispatch: pd.DataFrame, violations: list[Finding], tolerance: float
) -> pd.Series:
    """Where there is a shortage price, no more may be short than is firmly demanded."""
    costs = {}
    for setting, name in SHORTAGE_PRICES.items():
        if (price := getattr(market, setting)) is None:
            continue
        own = dispatch[dispatch["participant"] == name]
        keys, column, wanted = ["period"], "reserve", market.reserves
        if name == SHORTAGE:
            keys, column, wanted = (
                ["node", "period"],
                "quantity",
                market.bids.query("side == 'buy' and price.isna()"),
            )
        elif own["quantity"].any():
            violations.append(Finding(repr(name), "it cannot supply energy"))
        most = own[keys].join(wanted.groupby(keys)["quantity"].sum(), keys)["quantity"].fillna(0)
        for period in own["period"][~own[column].between(-tolerance, most + tolerance)]:
            violations.append(Finding(repr(name), f"period {period}: it is not from 0 to what is demanded"))
        costs[name] = price * float(own[column].to_numpy() @ hours_of(market, own))
    return pd.Series(costs, dtype=float)


def _reserve_faults(market: Market, dispatch: pd.DataFrame, tolerance: float) -> Iterator[Finding]:
    of_units = dispatch["participant"].isin(market.units["unit"])
    if market.reserve_shortage_price is not None:
        of_units |= dispatch["participant"] == RESERVE_SHORTAGE
    required = market.reserves.set_index("period")
    for name in dispatch["participant"][~of_units & (dispatch["reserve"] != 0)].unique():
        yield Finding(f"participant {name!r}", "only a unit can hold reserve")
    excess = dispatch.groupby("period")["reserve"].sum().sub(required["quantity"], fill_value=0)
    for period, amount in excess[excess.abs() > tolerance].items():
        yield Finding("reserve", f"period {period}: out of balance by {amount:g} MW")


def _imbalances(dispatch: pd.DataFrame, tolerance: float) -> Iterator[Finding]:
    net = dispatch.groupby(["node", "period"], as_index=False)[["quantity"]].sum()
    for row in net[~(net["quantity"].abs() <= tolerance)].itertuples():
        yield Finding(f"node {row.node!r}", f"period {row.period}: out of balance by {row.quantity:g} MW")


def _audit_bids(
    market: Market, dispatch: pd.DataFrame, violations: list[Finding], tolerance: float
) -> pd.Series:
    """Value each bidder's trade: start from all its purchases, and raise its injection in order of price."""
    keys = ["participant", "node", "period"]
    bids = market.bids
    buying, firm = bids["side"] == "buy", bids["price"].isna()
    bids["lowest"] = bids["quantity"] * np.where(buying, -1, firm)
    bids["width"] = bids["quantity"] * ~firm
    by_curve = bids.groupby(keys, as_index=False)
    offered = by_curve[["lowest", "width"]].sum().reset_index(names="curve")
    curves = offered.merge(
        dispatch[dispatch["participant"].isin(offered["participant"].unique())], "outer", keys
    )
    curves = curves.fillna({"lowest": 0, "width": 0, "quantity": 0})
    curves["rise"] = curves["quantity"] - curves["lowest"]
    for row in curves[~curves["rise"].between(-tolerance, curves["width"] + tolerance)].itertuples():
        cause = f"period {row.period}: {row.quantity:g} MW is not on offer"
        violations.append(Finding(f"bidder {row.participant!r}", cause))

    steps = (
        bids[["period", "price", "lowest", "width"]]
        .assign(curve=by_curve.ngroup())[~firm]
        .sort_values("price")
    )
    rise = curves.dropna(subset="curve").sort_values("curve")["rise"].to_numpy()[steps["curve"]]
    below = steps.groupby("curve")["width"].cumsum() - steps["width"]
    taken = (rise - below).clip(0, steps["width"]) + steps["lowest"]
    cost = np.bincount(steps["curve"], taken * steps["price"] * hours_of(market, steps), len(offered))
    return pd.Series(cost, dtype=float).groupby(offered["participant"]).sum()
