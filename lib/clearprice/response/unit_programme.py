"""A unit's best response to prices, by dynamic programming.

A run is a stretch of periods in which the unit is on. Its least net cost (cost less revenue) comes
from carrying the cost of arriving at each output, a convex piecewise-linear function, from period to
period. A shortest path over runs then adds minimum times, start-up costs and the initial state.

A stop is the first period off after a run. The compiled functions share one file because numba's
cache notices changes only in a function's own.
"""

from typing import NamedTuple

import numpy as np

from clearprice.arrays import Bools, Floats, Ints
from clearprice.model.fleet import OFF, ON, Fleet
from clearprice.response.jit import jit, jit_inner

# MW by which a run may miss a limit, for rounding errors.
SLACK = 1e-9
NEVER = -1


class Work(NamedTuple):
    """The tables of one unit's programme, reused from unit to unit."""

    run: Floats  # [start, end] the least net cost of that run
    cheapest: Floats  # [t] the output that the latest run reaches most cheaply
    hope: Floats  # [t] a lower bound on the net cost from t on
    to_start: Floats  # [t] the least net cost before a start, its own cost included
    to_stop: Floats  # [t] the least net cost before a stop; a run to the end stops at t = periods
    stop_before: Ints  # [start] on the cheapest path, or NEVER
    start_before: Ints  # [stop]
    top: Floats  # [piece] the cost of arriving has `slope` up to the output `top`
    slope: Floats
    ramped_top: Floats  # the same function after a ramp
    ramped_slope: Floats


def workspace(fleet: Fleet, periods: int) -> Work:
    pieces = periods * (int(np.diff(fleet.first_step).max()) + 1) + 2
    return Work(
        np.empty((periods, periods)),
        *np.empty((4, periods + 1)),
        *np.empty((2, periods + 1), np.int64),
        *np.empty((4, pieces)),
    )


@jit_inner
def _price_runs(fleet: Fleet, g: int, prices: Floats, start: int, work: Work) -> None:
    """Fill in the costs of unit g's runs from `start`, and their cheapest outputs."""
    periods, hours = len(prices), fleet.hours
    rise, fall = fleet.ramp_up[g], fleet.ramp_down[g]
    top, slope, ramped_top, ramped_slope = work.top, work.slope, work.ramped_top, work.ramped_slope
    # The function starts at the output `low`, with `value`.
    value, low, pieces = 0.0, 0.0, 1
    ramped_top[0], ramped_slope[0] = fleet.start_room[g], 0.0
    continued = start == 0 and fleet.initial[g] != OFF
    if continued:
        low, ramped_top[0] = fleet.first_low[g], fleet.first_high[g]

    for t in range(start, periods):
        high = min(ramped_top[pieces - 1], fleet.room[g, t])
        if not fleet.may_run[g, t] or low > high + SLACK:
            return

        # Clip it to the period's limits.
        i = 0
        while low < 0 and i < pieces:
            edge = min(ramped_top[i], 0.0)
            value += ramped_slope[i] * (edge - low)
            low = edge
            i += low < 0
        low = min(low, high)

        # Add the period's net cost.
        curve = fleet.curve[g, t]
        k, last = fleet.first_step[curve], fleet.first_step[curve + 1]
        value += fleet.floor_cost[curve] - prices[t] * hours * (fleet.min_output[g] + low)
        x = 0.0
        while k < last and x < low:
            value += fleet.step_price[k] * hours * (min(fleet.step_top[k], low) - x)
            x = fleet.step_top[k]
            k += x <= low
        x, count = low, 0
        while x < high and k < last:
            while ramped_top[i] <= x:
                i += 1
            x = min(ramped_top[i], fleet.step_top[k], high)
            top[count], slope[count] = x, ramped_slope[i] + (fleet.step_price[k] - prices[t]) * hours
            count += 1
            k += fleet.step_top[k] <= x

        # Find its minimum, and the least cost at an output from which the run can end.
        limit = fleet.stop_room[g] if t < periods - 1 else high
        x, falling, least = low, 0, value
        while falling < count and slope[falling] < 0:
            least += slope[falling] * max(min(top[falling], limit) - x, 0.0)
            x = top[falling]
            falling += 1
        work.cheapest[t] = x
        # `may_rest` holds a continued run to its minimum time.
        if low <= limit + SLACK and (continued or t == periods - 1 or t + 1 - start >= fleet.min_up[g]):
            work.run[start, t] = least

        # Ramp: the falling part moves down, the rising part moves up, and the minimum fills the gap.
        low -= fall
        for j in range(falling):
            ramped_top[j], ramped_slope[j] = top[j] - fall, slope[j]
        ramped_top[falling], ramped_slope[falling] = x + rise, 0.0
        for j in range(falling, count):
            ramped_top[j + 1], ramped_slope[j + 1] = top[j] + rise, slope[j]
        pieces = count + 1


@jit_inner
def _bound_the_future(fleet: Fleet, g: int, prices: Floats, work: Work) -> None:
    """Fill in `hope`, as if the unit could switch and ramp freely."""
    work.hope[len(prices)] = 0.0
    for t in range(len(prices) - 1, -1, -1):
        curve = fleet.curve[g, t]
        cost, x = fleet.floor_cost[curve] - prices[t] * fleet.hours * fleet.min_output[g], 0.0
        for k in range(fleet.first_step[curve], fleet.first_step[curve + 1]):
            cost += min(fleet.step_price[k] - prices[t], 0.0) * fleet.hours * (fleet.step_top[k] - x)
            x = fleet.step_top[k]
        work.hope[t] = work.hope[t + 1] + (min(cost, 0.0) if fleet.may_rest[g, t] else cost)


@jit_inner
def _shortest_path(fleet: Fleet, g: int, prices: Floats, slack: float, work: Work) -> tuple[float, int]:
    """The least net cost of unit g, and the last stop of the schedule that has it.

    Starts that cannot lead to within `slack` of the least cost are not followed.
    """
    periods, initial = len(prices), fleet.initial[g]
    to_start, to_stop = work.to_start, work.to_stop
    _bound_the_future(fleet, g, prices, work)
    last_rest = 0  # the unit may rest from here to the end
    for t in range(periods):
        to_stop[t + 1] = np.inf
        if not fleet.may_rest[g, t]:
            last_rest = t + 1
    to_stop[0] = 0.0 if initial == ON else np.inf
    least, last_stop = 0.0 if last_rest == 0 else np.inf, NEVER

    rested_from = 0
    for start in range(periods):
        to_start[start], work.stop_before[start] = np.inf, NEVER
        if start == 0 and initial != OFF:
            to_start[start] = 0.0
        elif rested_from == 0 and initial != ON:
            to_start[start] = fleet.first_start_cost[g, start]
        for stop in range(rested_from, start - fleet.min_down[g] + 1):
            cost = to_stop[stop] + fleet.restart_cost[g, start - stop]
            if cost < to_start[start]:
                to_start[start], work.stop_before[start] = cost, stop
        if not fleet.may_rest[g, start]:
            rested_from = start + 1

        for end in range(start, periods):
            work.run[start, end] = np.inf
        if to_start[start] + work.hope[start] < least + slack:
            _price_runs(fleet, g, prices, start, work)
            for stop in range(start + 1, periods + 1):
                cost = to_start[start] + work.run[start, stop - 1]
                if cost < to_stop[stop]:
                    to_stop[stop], work.start_before[stop] = cost, start
                if cost < least and stop >= last_rest:
                    least, last_stop = cost, stop
    return least, last_stop


@jit
def best_schedules(fleet: Fleet, prices: Floats, work: Work) -> tuple[Floats, Bools, Floats]:
    """Each unit's greatest profit at prices[g, t], with the commitment and the MW that earn it.

    The profit is minus infinity for a unit that has no feasible schedule.
    """
    units, periods = prices.shape
    profit, on, output = np.empty(units), np.zeros((units, periods), np.bool_), np.zeros((units, periods))
    for g in range(units):
        least, stop = _shortest_path(fleet, g, prices[g], 0.0, work)
        profit[g] = -least
        while stop > 0:
            start = work.start_before[stop]
            _price_runs(fleet, g, prices[g], start, work)
            low, high = 0.0, fleet.stop_room[g] if stop < periods else np.inf
            for t in range(stop - 1, start - 1, -1):
                x = min(max(work.cheapest[t], low), high)
                on[g, t], output[g, t] = True, fleet.min_output[g] + x
                low, high = x - fleet.ramp_up[g], x + fleet.ramp_down[g]
            stop = work.stop_before[start]
    return profit, on, output


@jit
def forced_losses(fleet: Fleet, prices: Floats, work: Work) -> Floats:
    """The profit that each unit loses if it must be off, be on, start or stop in a period: [4, g, t]."""
    units, periods = prices.shape
    loss = np.full((4, units, periods), np.inf)
    from_start, from_stop = np.empty(periods), np.zeros(periods + 1)
    for g in range(units):
        least, _ = _shortest_path(fleet, g, prices[g], np.inf, work)
        off, on = loss[0, g], loss[1, g]
        must_run_at = periods
        for t in range(periods - 1, -1, -1):
            # `onward` is the least cost from t on, given a run (then a rest) from t to at least `until`.
            onward = np.inf
            for until in range(periods - 1, t - 1, -1):
                onward = min(onward, work.run[t, until] + from_stop[until + 1])
                on[until] = min(on[until], work.to_start[t] + onward - least)
            from_start[t] = onward

            if not fleet.may_rest[g, t]:
                must_run_at = t
            onward = 0.0 if must_run_at == periods else np.inf
            for until in range(must_run_at - 1, t - 1, -1):
                if until + 1 < periods and until + 1 - t >= fleet.min_down[g]:
                    onward = min(onward, fleet.restart_cost[g, until + 1 - t] + from_start[until + 1])
                off[until] = min(off[until], work.to_stop[t] + onward - least)
            from_stop[t] = onward

            loss[3, g, t] = work.to_stop[t] + from_stop[t] - least
            if t > 0 or fleet.initial[g] == OFF:
                loss[2, g, t] = work.to_start[t] + from_start[t] - least

        if fleet.initial[g] != ON:  # the rest that the day begins with
            onward = 0.0 if must_run_at == periods else np.inf
            for until in range(must_run_at - 1, -1, -1):
                if until + 1 < periods:
                    onward = min(onward, fleet.first_start_cost[g, until + 1] + from_start[until + 1])
                off[until] = min(off[until], onward - least)
    return loss
