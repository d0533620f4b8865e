"""The audit of units. Like the rest of the audit, it shares no code with the model."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from clearprice.market import Market, hours_by_period

_INSTANT = 1e-8  # hours


def audit_units(
    market: Market, dispatch: pd.DataFrame, tolerance: float
) -> Iterator[tuple[str, float, list[tuple[int, str]]]]:
    """Each unit's name and cost, and the limits that it breaks, with their periods from 0."""
    offers = _rows_by_unit(market.offers.sort_values("price"))
    startup_costs = _rows_by_unit(market.startup_costs)
    schedules = _rows_by_unit(dispatch.rename(columns={"participant": "unit"}), market.units["unit"])
    minimums, weights = _rows_by_unit(market.minimums), hours_by_period(market).tolist()
    maximums, shares = _rows_by_unit(market.maximums), _rows_by_unit(market.availability)
    costs = _rows_by_unit(market.commitment_costs)
    unit: Any
    for unit in market.units.itertuples():
        check = _UnitAudit(unit, schedules[unit.unit], costs[unit.unit], market, tolerance)
        cost = check.check_output(offers[unit.unit], minimums[unit.unit], weights)
        cost += check.check_switches(startup_costs[unit.unit])
        check.check_ramps()
        check.check_maximums(offers[unit.unit], maximums[unit.unit], shares[unit.unit])
        yield unit.unit, cost, check.found


def _rows_by_unit(table: pd.DataFrame, units: pd.Series | None = None) -> dict[str, list[Any]]:
    rows = defaultdict(list)
    for row in (table if units is None else table[table["unit"].isin(units)]).itertuples():
        rows[str(row.unit)].append(row)
    return rows


class _UnitAudit:
    """One unit's part of a dispatch. Each check adds faults to `found`, and two also return a cost."""

    def __init__(
        self, unit: Any, rows: list[Any], costs: list[Any], market: Market, tolerance: float
    ) -> None:
        self.unit, self.hours, self.tolerance = unit, market.period_hours, tolerance
        self.costs = {row.period - 1: row for row in costs}
        self.on = [False] * market.periods
        self.output, self.reserve = np.zeros((2, market.periods)).tolist()
        self.found: list[tuple[int, str]] = []
        for row in rows:
            t = row.period - 1
            self.on[t] = bool(pd.notna(row.on) and row.on)
            self.output[t], self.reserve[t] = row.quantity, row.reserve
            if row.node != unit.node:
                self.found.append((t, f"it is not at node {row.node!r}"))

    def cost(self, name: str, t: int) -> float:
        """The unit's cost of that name in one period."""
        special: float = getattr(self.costs.get(t), name, math.nan)
        return getattr(self.unit, name) if math.isnan(special) else special

    def limit(self, t: int, amount: float, most: float, cause: str) -> None:
        """Record a fault if `amount` exceeds `most`. An unknown initial output is NaN, and so passes."""
        if amount > most + self.tolerance:
            self.found.append((t, cause))

    def check_output(self, offers: list[Any], minimums: list[Any], weights: list[float]) -> float:
        unit, cost, higher = self.unit, 0.0, {row.period - 1: row.quantity for row in minimums}
        held_on = {row.period - 1 for row in minimums if row.must_run}
        for t, running in enumerate(self.on):
            quantity, reserve = self.output[t], self.reserve[t]
            self.limit(t, 0, reserve, "negative reserve")
            if unit.no_reserve:
                self.limit(t, reserve, 0, "reserve, though it has no_reserve")
            if not running:
                if unit.must_run or t in held_on:
                    self.found.append((t, "off, though it must run"))
                self.limit(t, abs(quantity), 0, "output while off")
                self.limit(t, reserve, 0, "reserve while off")
                continue
            self.limit(t, max(unit.min_output, higher.get(t, 0)), quantity, "below its minimum output")
            cost += self.cost("no_load_cost", t) * weights[t]
            offered = 0.0
            for step in offers:
                if step.period is pd.NA or step.period == t + 1:
                    cost += min(step.quantity, max(quantity - offered, 0)) * step.price * weights[t]
                    offered += step.quantity
            self.limit(t, quantity + reserve, offered, "above its maximum output")
        return cost

    def check_maximums(self, offers: list[Any], maximums: list[Any], shares: list[Any]) -> None:
        """A lower maximum cuts the dearest steps, which are used last, so this check adds no cost."""
        offered: dict[int, float] = defaultdict(float)
        for step in offers if shares else ():
            offered[0 if step.period is pd.NA else step.period] += step.quantity
        limits = [(row.period, row.quantity) for row in maximums]
        limits += [(row.period, row.availability * (offered[0] + offered[row.period])) for row in shares]
        for period, most in limits:
            t = period - 1
            self.limit(t, self.output[t] + self.reserve[t], most, "above its maximum for that period")

    def check_switches(self, startup_costs: list[Any]) -> float:
        """Walk through the spells on and off. With no initial status, the first has lasted for ever."""
        unit = self.unit
        known = not np.isnan(unit.initial_status)
        state, lasted = (unit.initial_status > 0, abs(unit.initial_status)) if known else (self.on[0], np.inf)
        cost, t = 0.0, 0
        for running, spell in groupby(self.on):
            if running != state:
                if lasted < (unit.min_up if state else unit.min_down) - _INSTANT:
                    self.found.append((t, f"switched before its minimum {'up' if state else 'down'} time"))
                reached = [row.cost for row in startup_costs if lasted >= row.hours_offline - _INSTANT]
                cost += (
                    max([self.cost("startup_cost", t), *reached])
                    if running
                    else self.cost("shutdown_cost", t)
                )
                state, lasted = running, 0.0
            length = len(list(spell))
            lasted, t = lasted + length * self.hours, t + length
        return cost

    def check_ramps(self) -> None:
        unit = self.unit
        was_on = self.on[0] if np.isnan(unit.initial_status) else unit.initial_status > 0
        before = reach_before = unit.initial_output if unit.initial_status > 0 else np.nan
        for t, running in enumerate(self.on):
            quantity, reserve = self.output[t], self.reserve[t]
            change = (quantity if running else unit.min_output) - (before if was_on else unit.min_output)
            if running and (was_on or not unit.ramps_only_while_on):
                self.limit(t, change + reserve, unit.ramp_up * self.hours, "ramps up too fast")
            if was_on and (running or not unit.ramps_only_while_on):
                self.limit(t, -change, unit.ramp_down * self.hours, "ramps down too fast")
            if running and not was_on:
                self.limit(t, quantity + reserve, unit.startup_limit, "starts above its start-up limit")
                self.limit(t, unit.startup_minimum, quantity, "starts below its start-up minimum")
            if was_on and not running:
                self.limit(t, reach_before, unit.shutdown_limit, "stops from above its shut-down limit")
                self.limit(t, unit.shutdown_minimum, before, "stops from below its shut-down minimum")
            was_on, before, reach_before = running, quantity, quantity + reserve
