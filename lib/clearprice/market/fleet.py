"""The units' tables as arrays, in periods and in output above the minimum."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from clearprice.arrays import Bools, Floats, Ints, places_in_runs
from clearprice.market import Market, hours_by_period
from clearprice.market.checks import ROUNDING
from clearprice.market.overrides import overridden

OFF, ON, UNKNOWN = 0, 1, -1


class Fleet(NamedTuple):
    """Arrays by unit g, by [unit, period] counted from 0, by offer curve c, or by step.

    Outputs are MW above the unit's minimum, and limits are finite.
    """

    hours: Floats  # [t] that the period counts for in money
    min_output: Floats  # [g]
    min_up: Ints  # [g] periods, at least 1
    min_down: Ints  # [g]
    ramp_up: Floats  # [g] per period
    ramp_down: Floats  # [g]
    start_room: Floats  # [g] the most in the first period of a run
    stop_room: Floats  # [g] the most in the last period of a run
    start_floor: Floats  # [g] the least in the first period of a run
    stop_floor: Floats  # [g] the least in the last period of a run
    stop_cap: Floats  # [g] the most output and reserve together in the last period of a run
    stop_cost: Floats  # [g, t] of a stop after which t is the first period off
    initial: Ints  # [g] ON, OFF or UNKNOWN, before the first period
    first_low: Floats  # [g] the least in the first period, for a unit that does not start in it
    first_high: Floats  # [g] the most, likewise
    floor: Floats  # [g, t] the least while on
    room: Floats  # [g, t] the most
    may_run: Bools  # [g, t]
    may_rest: Bools  # [g, t]
    may_hold_reserve: Bools  # [g]
    first_start_cost: Floats  # [g, t] of a start with no shut-down before it; no start at t costs more
    least_start_cost: Floats  # [g, t] no start at t costs less
    restart_cost: Floats  # [g, d] of a start after d periods offline, unless the least at its t is more
    curve: Ints  # [g, t] the offer curve
    floor_cost: Floats  # [c] of an hour at minimum output
    first_step: Ints  # [c] the curve's steps are first_step[c] up to first_step[c + 1]
    step_top: Floats  # [step] the output at which it ends
    step_price: Floats  # [step] per MWh, rising along a curve

    @property
    def jumps(self) -> Bools:
        """The units that can start or stop by more than a ramp."""
        return (self.start_room > self.ramp_up) | (self.stop_room > self.ramp_down)

    @property
    def has_floors(self) -> Bools:
        return np.asarray((self.start_floor > 0) | (self.stop_floor > 0) | self.floor.any(axis=1))


def fleet_of(market: Market) -> Fleet:
    units, hours, period = market.units, market.period_hours, np.arange(market.periods)
    column = {name: units[name].to_numpy(float) for name in units.columns.drop(["unit", "node"])}
    minimum, status = column["min_output"], column["initial_status"]
    initial = np.where(status > 0, ON, np.where(status < 0, OFF, UNKNOWN))

    def periods_in(duration: Floats) -> Ints:
        return np.clip(np.ceil(np.nan_to_num(duration) / hours - 1e-9), 0, market.periods).astype(np.int64)

    no_load_cost, least_start_cost, stop_cost = (
        overridden(column[name], units["unit"], market._tables["commitment_costs"], name, market.periods)
        for name in ("no_load_cost", "startup_cost", "shutdown_cost")
    )
    curve, maximum, floor_cost, first_step, step_top, step_price = _offer_curves(market, units, no_load_cost)
    room = np.maximum(maximum - minimum[:, None], 0)
    ramp_up, ramp_down = column["ramp_up"] * hours, column["ramp_down"] * hours
    # As in pglib-uc, ramps also hold between zero above the minimum and the ends of a run.
    exempt = np.where(column["ramps_only_while_on"] == 1, np.inf, 0)
    start_room = np.maximum(np.minimum(column["startup_limit"] - minimum, ramp_up + exempt), 0)
    stop_cap = np.maximum(column["shutdown_limit"] - minimum, 0)
    stop_room = np.minimum(stop_cap, ramp_down + exempt)
    start_floor, stop_floor = (
        np.maximum(column[f"{end}_minimum"] - minimum, 0) for end in ("startup", "shutdown")
    )
    least, must_run = (
        overridden(0, units["unit"], market._tables["minimums"], name, market.periods)
        for name in ("quantity", "must_run")
    )
    floor = np.maximum(least - minimum[:, None], 0)
    before = np.where(initial == ON, column["initial_output"] - minimum, np.nan)
    first_low, first_high = np.fmax(before - ramp_down, 0), np.fmin(before + ramp_up, room[:, 0])

    may_run = maximum >= minimum[:, None] + floor - ROUNDING
    may_run &= period >= periods_in((column["min_down"] + status) * (initial == OFF))[:, None]
    may_run[:, 0] &= first_low <= first_high + ROUNDING
    may_rest = period >= periods_in((column["min_up"] - status) * (initial == ON))[:, None]
    may_rest &= column["must_run"][:, None] + must_run == 0
    too_high_to_stop = before > stop_room + ROUNDING
    too_low_to_stop = before + minimum < column["shutdown_minimum"] - ROUNDING
    may_rest[:, 0] &= ~too_high_to_stop & ~too_low_to_stop

    offline = np.where(initial == OFF, -status, np.where(initial == ON, 0, np.inf))
    first_start_cost = _startup_costs(market, units, offline[:, None] + period * hours, least_start_cost)
    cheapest_start = least_start_cost.min(axis=1, keepdims=True)

    span = room.max(axis=1)
    fleet = Fleet(
        hours=hours_by_period(market),
        min_output=minimum.copy(),
        min_up=np.maximum(periods_in(column["min_up"]), 1),
        min_down=np.maximum(periods_in(column["min_down"]), 1),
        ramp_up=np.minimum(ramp_up, span),
        ramp_down=np.minimum(ramp_down, span),
        start_room=np.minimum(start_room, span),
        stop_room=np.minimum(stop_room, span),
        start_floor=start_floor,
        stop_floor=stop_floor,
        stop_cap=np.minimum(stop_cap, span),
        stop_cost=stop_cost,
        initial=initial.astype(np.int64),
        first_low=np.clip(first_low, 0, np.maximum(first_high, 0)),
        first_high=np.maximum(first_high, 0),
        floor=floor * may_run,
        room=room,
        may_run=may_run,
        may_rest=may_rest,
        may_hold_reserve=column["no_reserve"] == 0,
        first_start_cost=first_start_cost,
        least_start_cost=least_start_cost,
        restart_cost=_startup_costs(market, units, np.tile(period * hours, (len(units), 1)), cheapest_start),
        curve=curve,
        floor_cost=floor_cost,
        first_step=first_step,
        step_top=step_top,
        step_price=step_price,
    )
    idles_for_nothing = (minimum == 0) & (no_load_cost <= 0).all(axis=1) & ~fleet.jumps & ~fleet.has_floors
    held_on = idles_for_nothing & _switches_for_nothing(fleet)
    return fleet._replace(may_rest=may_rest & ~(held_on[:, None] & may_run))


def _switches_for_nothing(fleet: Fleet) -> Bools:
    """The units for which being on whenever they can be costs no start or stop, and breaks no minimum time.

    If such a unit also idles at no cost, it is convex. Holding it on then keeps a solver's arbitrary choice
    between "off" and "on at zero" out of the prices that depend on the commitment.
    """
    first = np.where(fleet.initial == UNKNOWN, fleet.may_run[:, 0], fleet.initial == ON)
    change = np.diff(fleet.may_run.astype(int), prepend=first[:, None])
    starts, stops = (change > 0).any(axis=1), (change < 0).any(axis=1)
    free_starts = (fleet.first_start_cost.max(axis=1) == 0) & (fleet.restart_cost.max(axis=1) == 0)
    free_stops = ~fleet.stop_cost.any(axis=1) & (~starts | ((fleet.min_up == 1) & (fleet.min_down == 1)))
    return np.asarray((~starts | free_starts) & (~stops | free_stops))


def _unit_of(rows: pd.DataFrame, units: pd.DataFrame) -> Ints:
    """The place in `units` of each row's unit."""
    return np.asarray(pd.Index(units["unit"]).get_indexer(pd.Index(rows["unit"])), np.int64)


def _startup_costs(market: Market, units: pd.DataFrame, hours_offline: Floats, least: Floats) -> Floats:
    """The cost of a start after each [unit, i] of `hours_offline`, which is no less than `least`."""
    cost = np.zeros_like(hours_offline) + least
    colder = market.startup_costs
    unit = _unit_of(colder, units)
    reached = hours_offline[unit] >= colder["hours_offline"].to_numpy()[:, None] - 1e-9
    np.maximum.at(cost, unit, reached * colder["cost"].to_numpy()[:, None])
    return cost


def _offer_curves(
    market: Market, units: pd.DataFrame, no_load_cost: Floats
) -> tuple[Ints, Floats, Floats, Ints, Floats, Floats]:
    """One curve for a unit whose offers and no-load cost never change, and one a period for any other.

    A period's maximum or availability cuts the dearest steps of that period's curve.
    """
    offers = market.offers
    unit = _unit_of(offers, units)
    period = offers["period"].fillna(0).to_numpy(np.int64) - 1
    maximums, availability = market.maximums, market.availability
    timed = np.concatenate([unit[period >= 0], _unit_of(maximums, units), _unit_of(availability, units)])
    varies = np.bincount(timed, minlength=len(units)) > 0
    varies |= (no_load_cost != no_load_cost[:, :1]).any(axis=1)
    counts = np.where(varies, market.periods, 1)
    first_curve = np.cumsum(counts) - counts
    curve = first_curve[:, None] + np.outer(varies, np.arange(market.periods))

    # A step with no period goes into each of its unit's curves.
    copies = np.where(period < 0, counts[unit], 1)
    row = np.repeat(np.arange(len(offers)), copies)
    step_curve = first_curve[unit[row]] + np.maximum(period[row], 0) + places_in_runs(copies)
    order = np.lexsort((offers["price"].to_numpy()[row], step_curve))
    row, step_curve = row[order], step_curve[order]
    quantity, price = offers["quantity"].to_numpy()[row], offers["price"].to_numpy()[row]

    minimum = units["min_output"].to_numpy()[unit[row]]
    top, curves = pd.Series(quantity).groupby(step_curve).cumsum().to_numpy(), int(counts.sum())
    capped, shared = (
        curve[_unit_of(t, units), t["period"].to_numpy(int) - 1] for t in (maximums, availability)
    )
    cap = np.full(curves, np.inf)
    cap[shared] = availability["availability"].to_numpy() * np.bincount(step_curve, quantity, curves)[shared]
    cap[capped] = np.minimum(cap[capped], maximums["quantity"])
    cut = np.maximum(top - cap[step_curve], 0)
    quantity, top = np.maximum(quantity - cut, 0), np.minimum(top, cap[step_curve])
    offered = quantity > np.where(cut > 0, ROUNDING, 0)
    below_minimum = np.clip(minimum - (top - quantity), 0, quantity)
    floor_cost = np.zeros(curves)
    floor_cost[curve] = no_load_cost
    floor_cost += np.bincount(step_curve, below_minimum * price, curves)
    above = (top > minimum) & offered
    maximum = np.zeros(curves)
    np.maximum.at(maximum, step_curve, top * offered)
    first_step = np.searchsorted(step_curve[above], np.arange(curves + 1)).astype(np.int64)
    step_top = np.asarray(top - minimum, float)[above]
    return curve.astype(np.int64), maximum[curve], floor_cost, first_step, step_top, price[above]
