"""An audit of a dispatch against the market tables, in hours and MW.

It shares no code with the model, so that a mistake in one does not hide in the other.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clearprice.clearing.audit_network import deliveries, flows_by_line, line_faults
from clearprice.market import Market
from clearprice.market.schema import NETWORK

# MW. Ten times a solver's tolerance on one row, since an output is a sum over rows.
TOLERANCE = 1e-5
_INSTANT = 1e-8  # hours


class Finding(NamedTuple):
    whom: str
    cause: str

    def __str__(self) -> str:
        return f"{self.whom}, {self.cause}"


@dataclass(frozen=True, eq=False)
class Audit:
    """The limits that a dispatch breaks, the nodes that it leaves out of balance, and what it comes to."""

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
) -> Audit:
    """Check a dispatch and flows laid out as an Allocation's. A row that is absent is 0 MW and off.

    `spill` has withdrawals that belong to no participant.
    """
    lines = market.lines
    dispatch = dispatch[["participant", "node", "period", "quantity", "on"]].astype({"period": int})
    flow = flows_by_line(lines, flows, market.periods)
    injections = pd.concat([dispatch, deliveries(lines, flow).assign(participant=NETWORK)], ignore_index=True)
    violations = [Finding(*fault) for fault in line_faults(lines, flow, TOLERANCE)]
    costs = [check(market, dispatch, violations) for check in (_audit_bids, _audit_units, _audit_blocks)]
    return Audit(violations, list(_imbalances(pd.concat([injections, spill]))), injections, pd.concat(costs))


def _audit_units(market: Market, dispatch: pd.DataFrame, violations: list[Finding]) -> pd.Series:
    offers, colder = _rows_by_unit(market.offers.sort_values("price")), _rows_by_unit(market.startup_costs)
    schedules = _rows_by_unit(dispatch.rename(columns={"participant": "unit"}), market.units["unit"])
    hours, costs = market.period_hours, {}
    unit: Any
    for unit in market.units.itertuples():
        on, output = [False] * market.periods, [0.0] * market.periods
        found: list[tuple[int, str]] = []
        for row in schedules[unit.unit]:
            on[row.period - 1], output[row.period - 1] = bool(pd.notna(row.on) and row.on), row.quantity
            if row.node != unit.node:
                found.append((row.period - 1, f"it is not at node {row.node!r}"))
        costs[unit.unit] = _production(unit, offers[unit.unit], on, output, hours, found)
        costs[unit.unit] += _starts(unit, colder[unit.unit], on, hours, found)
        _ramps(unit, on, output, hours, found)
        violations += [Finding(f"unit {unit.unit!r}", f"period {t + 1}: {cause}") for t, cause in found]
    return pd.Series(costs, dtype=float)


def _rows_by_unit(table: pd.DataFrame, units: pd.Series | None = None) -> dict[str, list[Any]]:
    rows = defaultdict(list)
    for row in (table if units is None else table[table["unit"].isin(units)]).itertuples():
        rows[str(row.unit)].append(row)
    return rows


def _imbalances(dispatch: pd.DataFrame) -> Iterator[Finding]:
    net = dispatch.groupby(["node", "period"], as_index=False)[["quantity"]].sum()
    for row in net[~(net["quantity"].abs() <= TOLERANCE)].itertuples():
        yield Finding(f"node {row.node!r}", f"period {row.period}: out of balance by {row.quantity:g} MW")


def _audit_bids(market: Market, dispatch: pd.DataFrame, violations: list[Finding]) -> pd.Series:
    """From buying all that it bids for, a bidder raises its injection step by step in order of price."""
    keys = ["participant", "node", "period"]
    bids = market.bids.sort_values("price")
    buying, firm = bids["side"] == "buy", bids["price"].isna()
    bids["lowest"] = bids["quantity"] * np.where(buying, -1, firm)
    bids["width"] = bids["quantity"] * ~firm
    curves = bids.groupby(keys, as_index=False)[["lowest", "width"]].sum()
    curves = curves.merge(dispatch[dispatch["participant"].isin(bids["participant"])], "outer", keys)
    curves = curves.fillna({"lowest": 0, "width": 0, "quantity": 0})
    curves["rise"] = curves["quantity"] - curves["lowest"]
    for row in curves[~curves["rise"].between(-TOLERANCE, curves["width"] + TOLERANCE)].itertuples():
        violations.append(
            Finding(
                f"bidder {row.participant!r}", f"period {row.period}: {row.quantity:g} MW is not on offer"
            )
        )

    steps = bids[~firm].merge(curves[[*keys, "rise"]], "left", keys)
    below = steps.groupby(keys)["width"].cumsum() - steps["width"]
    taken = (steps["rise"] - below).clip(0, steps["width"]) + steps["lowest"]
    return (taken * steps["price"]).groupby(steps["participant"]).sum() * market.period_hours


def _audit_blocks(market: Market, dispatch: pd.DataFrame, violations: list[Finding]) -> pd.Series:
    blocks = market.blocks.rename(columns={"block": "participant", "quantity": "offered"})
    blocks["offered"] *= np.where(blocks["side"] == "sell", 1, -1)
    own = dispatch[dispatch["participant"].isin(blocks["participant"])]
    rows = blocks.merge(own, "outer", ["participant", "node", "period"]).fillna({"offered": 0, "quantity": 0})
    for name, block in rows.groupby("participant"):
        offered, given = block["offered"].to_numpy(), block["quantity"].to_numpy()
        ratio = np.clip(given @ offered / (offered @ offered or 1), block["min_ratio"].max(), 1)
        if min(np.abs(given).max(), np.abs(given - ratio * offered).max()) > TOLERANCE:
            violations.append(
                Finding(f"block {name!r}", "neither rejected nor accepted at one allowed ratio")
            )
    return (rows["quantity"] * rows["price"]).groupby(rows["participant"]).sum() * market.period_hours


def _production(
    unit: Any,
    offers: list[Any],
    on: list[bool],
    output: list[float],
    hours: float,
    found: list[tuple[int, str]],
) -> float:
    cost = 0.0
    for t, (running, quantity) in enumerate(zip(on, output, strict=True)):
        if not running:
            if unit.must_run:
                found.append((t, "off, though it must run"))
            if abs(quantity) > TOLERANCE:
                found.append((t, "output while off"))
            continue
        if quantity < unit.min_output - TOLERANCE:
            found.append((t, "below its minimum output"))
        cost += unit.no_load_cost * hours
        for step in offers:
            if step.period is pd.NA or step.period == t + 1:
                taken = min(step.quantity, quantity)
                cost, quantity = cost + taken * step.price * hours, quantity - taken
        if quantity > TOLERANCE:
            found.append((t, "above its maximum output"))
    return cost


def _starts(
    unit: Any, colder: list[Any], on: list[bool], hours: float, found: list[tuple[int, str]]
) -> float:
    """Walk through the spells on and off. With no initial status, the first has lasted for ever."""
    known = not np.isnan(unit.initial_status)
    state, lasted = (unit.initial_status > 0, abs(unit.initial_status)) if known else (on[0], np.inf)
    cost, t = 0.0, 0
    for running, spell in groupby(on):
        if running != state:
            if lasted < (unit.min_up if state else unit.min_down) - _INSTANT:
                found.append((t, f"switched before its minimum {'up' if state else 'down'} time"))
            if running:
                reached = [row.cost for row in colder if lasted >= row.hours_offline - _INSTANT]
                cost += max([unit.startup_cost, *reached])
            state, lasted = running, 0.0
        length = len(list(spell))
        lasted, t = lasted + length * hours, t + length
    return cost


def _ramps(
    unit: Any, on: list[bool], output: list[float], hours: float, found: list[tuple[int, str]]
) -> None:
    """An unknown initial output is NaN, which no comparison finds fault with."""
    was_on = on[0] if np.isnan(unit.initial_status) else unit.initial_status > 0
    before = unit.initial_output if unit.initial_status > 0 else np.nan
    for t, (running, quantity) in enumerate(zip(on, output, strict=True)):
        change = (quantity if running else unit.min_output) - (before if was_on else unit.min_output)
        if running and change > unit.ramp_up * hours + TOLERANCE:
            found.append((t, "ramps up too fast"))
        if was_on and -change > unit.ramp_down * hours + TOLERANCE:
            found.append((t, "ramps down too fast"))
        if running and not was_on and quantity > unit.startup_limit + TOLERANCE:
            found.append((t, "starts above its start-up limit"))
        if was_on and not running and before > unit.shutdown_limit + TOLERANCE:
            found.append((t, "stops from above its shut-down limit"))
        was_on, before = running, quantity
