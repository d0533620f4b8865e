"""A unit's best response to prices, by dynamic programming.

A *run* is a stretch of periods in which the unit is on, and a *stop* is the first period off after it. Net
cost is cost less revenue, and output is counted above the unit's minimum. There are two levels:

1. Within a run, the least net cost of arriving at each output is a convex piecewise-linear function. It is
   carried from period to period through the ramp limits, which gives the least net cost of every run.
2. A shortest path over runs then adds minimum times, start-up costs and the initial state.

Output is never discretised, so the result is exact. Reserve is min(limit, previous output + ramp) less
output. Its revenue is concave in the previous output and linear in the present one, so convexity is kept.

The compiled functions share one file, because numba's cache notices changes only in a function's own file.
"""

from typing import NamedTuple

import numpy as np

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.response.jit import jit, jit_inner
from clearprice.market.fleet import OFF, ON, Fleet

# MW by which a run may miss a limit, for rounding errors.
SLACK = 1e-9
NEVER = -1
# Three cost functions of output: in a run's last period, in any period, and after a ramp to the next.
ENDING, ARRIVING, RAMPED = range(3)
# Three cases for a run in period t: it goes on past t + 1, it ends after t + 1, or it ends after t.
GOES_ON, ENDS_NEXT, ENDS = range(3)


class Workspace(NamedTuple):
    """The tables of the dynamic programme for one unit. They are reused from unit to unit."""

    run: Floats  # [start, end] the least net cost of that run, and of its stop
    cheapest: Floats  # [case, t] the best output in the run that was priced last
    future_bound: Floats  # [t] a lower bound on the net cost from t on
    to_start: Floats  # [t] the least net cost before a start, its own cost included
    to_stop: Floats  # [t] the least net cost before a stop; a run to the end stops at t = periods
    stop_before: Ints  # [start] on the cheapest path, or NEVER
    start_before: Ints  # [stop]
    top: Floats  # [function, piece] each linear piece has `slope` up to the output `top`
    slope: Floats
    reserve_prices: Floats  # [t] not negative


def workspace(fleet: Fleet, periods: int, reserve_prices: Floats) -> Workspace:
    """`reserve_prices` are empty if there is no reserve."""
    pieces = periods * (int(np.diff(fleet.first_step).max()) + 2) + 2
    by_period, links = np.empty((3, periods + 1)), np.empty((2, periods + 1), np.int64)
    return Workspace(
        run=np.empty((periods, periods)),
        cheapest=np.empty((3, periods + 1)),
        future_bound=by_period[0],
        to_start=by_period[1],
        to_stop=by_period[2],
        stop_before=links[0],
        start_before=links[1],
        top=np.empty((3, pieces)),
        slope=np.empty((3, pieces)),
        reserve_prices=np.maximum(reserve_prices, 0) if len(reserve_prices) else np.zeros(periods),
    )


@jit_inner
def _reserve_price(fleet: Fleet, g: int, t: int, work: Workspace) -> float:
    return float(work.reserve_prices[t]) if fleet.may_hold_reserve[g] else 0.0


@jit_inner
def _ramp(
    work: Workspace, pieces: int, low: float, rise: float, fall: float, kink: float, reserve_value: float
) -> tuple[int, float]:
    """Turn the function ARRIVING into RAMPED, the least cost of reaching each output one ramp later.

    More output, up to `kink`, allows more reserve next period, so `reserve_value` first comes off the slope.
    Then the falling pieces move left by `fall`, the rising ones move right by `rise`, and a flat piece fills
    the gap. Returns the number of pieces, and the output of least cost before the ramp.
    """
    top, slope = work.top, work.slope
    x, j, count, best = low, 0, 0, np.inf
    while j < pieces:
        edge, rate = top[ARRIVING, j], slope[ARRIVING, j]
        if reserve_value > 0 and x < kink:
            edge, rate = min(edge, kink), rate - reserve_value
        if rate >= 0 and best == np.inf:
            top[RAMPED, count], slope[RAMPED, count], best = x + rise, 0.0, x
            count += 1
        top[RAMPED, count], slope[RAMPED, count] = edge - fall if best == np.inf else edge + rise, rate
        x, count = edge, count + 1
        j += edge >= top[ARRIVING, j]
    if best == np.inf:
        top[RAMPED, count], slope[RAMPED, count], best = x + rise, 0.0, x
        count += 1
    return count, best


@jit_inner
def _arrive(
    fleet: Fleet,
    g: int,
    t: int,
    price: float,
    work: Workspace,
    into: int,
    pieces: int,
    low: float,
    value: float,
) -> tuple[int, float, float]:
    """Clip RAMPED to the period's limits, add the period's net cost, and store it as the function `into`.

    RAMPED has `pieces` pieces, and starts at the output `low` with `value`. Returns the same three numbers
    for the new function, whose value is infinite if no output can be reached.
    """
    top, slope, floor, hours = work.top, work.slope, fleet.floor[g, t], fleet.hours[t]
    high = min(top[RAMPED, pieces - 1], fleet.room[g, t])
    if max(low, floor) > high + SLACK:
        return 0, low, np.inf
    i = 0
    while low < floor and i < pieces:
        edge = min(top[RAMPED, i], floor)
        value += slope[RAMPED, i] * (edge - low)
        low = edge
        i += low < floor
    low = min(low, high)

    curve, net_price = fleet.curve[g, t], price - _reserve_price(fleet, g, t, work)
    k, last = fleet.first_step[curve], fleet.first_step[curve + 1]
    value += (fleet.floor_cost[curve] - price * fleet.min_output[g] - net_price * low) * hours
    x = 0.0
    while k < last and x < low:
        value += fleet.step_price[k] * hours * (min(fleet.step_top[k], low) - x)
        x = fleet.step_top[k]
        k += x <= low
    x, count = low, 0
    while x < high and k < last:
        while top[RAMPED, i] <= x:
            i += 1
        x = min(top[RAMPED, i], fleet.step_top[k], high)
        top[into, count], slope[into, count] = x, slope[RAMPED, i] + (fleet.step_price[k] - net_price) * hours
        count += 1
        k += fleet.step_top[k] <= x
    return count, low, value


@jit_inner
def _least(
    work: Workspace, of: int, pieces: int, low: float, value: float, floor: float, limit: float
) -> tuple[float, float]:
    """A function's least value at an output from `floor` to `limit`, and that output."""
    x = low
    for j in range(pieces):
        top, slope = work.top[of, j], work.slope[of, j]
        edge = min(top, limit) if slope < 0 else min(top, limit, floor)
        if edge > x:
            value, x = value + slope * (edge - x), edge
        if edge < top:
            break
    return value if floor - SLACK <= x <= limit + SLACK else np.inf, x


@jit_inner
def _price_runs(fleet: Fleet, g: int, prices: Floats, start: int, until: int, work: Workspace) -> None:
    """Fill in the costs of unit g's runs from `start` that stop by `until`, and their cheapest outputs."""
    periods, cheapest = len(prices), work.cheapest
    # The first period is reached by a ramp from its least output.
    continued = start == 0 and fleet.initial[g] != OFF
    low = fleet.first_low[g] if continued else fleet.start_floor[g]
    rise, fall = (fleet.first_high[g] if continued else fleet.start_room[g]) - low, 0.0
    pieces, value = 0, 0.0

    for t in range(start, until):
        if not fleet.may_run[g, t]:
            return
        reserve_value = _reserve_price(fleet, g, t, work) * fleet.hours[t]
        room, stops = fleet.room[g, t], t < periods - 1
        # `may_rest` holds a continued run to its minimum time.
        may_end = not stops or (fleet.may_rest[g, t + 1] and (continued or t + 1 - start >= fleet.min_up[g]))
        # A stop lowers the limit on reserve, so the cost of arriving may need working out twice.
        stop_differs = may_end and stops and reserve_value > 0 and fleet.stop_cap[g] < room
        for into in range(ENDING if stop_differs else ARRIVING, ARRIVING + 1):
            cap = fleet.stop_cap[g] if into == ENDING else room
            count, best = _ramp(work, pieces, low, rise, fall, cap - rise, reserve_value)
            ramped = value - reserve_value * min(cap, low + rise)
            count, x, cost = _arrive(fleet, g, t, prices[t], work, into, count, low - fall, ramped)
            if cost == np.inf:
                return
            if may_end and (into == ENDING or not stop_differs):
                floor, limit = (fleet.stop_floor[g], fleet.stop_room[g]) if stops else (0.0, np.inf)
                least, cheapest[ENDS, t] = _least(work, into, count, x, cost, floor, limit)
                work.run[start, t] = least + (fleet.stop_cost[g, t + 1] if stops else 0.0)
                cheapest[ENDS_NEXT, t - 1] = best
        pieces, low, value, cheapest[GOES_ON, t - 1] = count, x, cost, best
        rise, fall = fleet.ramp_up[g], fleet.ramp_down[g]


@jit_inner
def _bound_the_future(fleet: Fleet, g: int, prices: Floats, work: Workspace) -> None:
    """Fill in `future_bound` with the least net cost of a unit that could switch and ramp freely."""
    work.future_bound[len(prices)] = 0.0
    for t in range(len(prices) - 1, -1, -1):
        curve, reserve_price = fleet.curve[g, t], _reserve_price(fleet, g, t, work)
        cost, x = fleet.floor_cost[curve] - prices[t] * fleet.min_output[g], 0.0
        for k in range(fleet.first_step[curve], fleet.first_step[curve + 1]):
            cost += min(fleet.step_price[k] - prices[t], -reserve_price) * (fleet.step_top[k] - x)
            x = fleet.step_top[k]
        least = min(cost, 0.0) if fleet.may_rest[g, t] else cost
        work.future_bound[t] = work.future_bound[t + 1] + fleet.hours[t] * least


@jit_inner
def _restart_cost(fleet: Fleet, g: int, stop: int, start: int) -> float:
    return max(fleet.restart_cost[g, start - stop], fleet.least_start_cost[g, start])  # type: ignore[no-any-return]


@jit_inner
def _shortest_path(
    fleet: Fleet, g: int, prices: Floats, slack: float, work: Workspace
) -> tuple[float, int, int]:
    """The least net cost of unit g, the last stop of the schedule that has it, and the last start priced.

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
    to_stop[0] = fleet.stop_cost[g, 0] if initial == ON else np.inf
    least = (initial == ON) * fleet.stop_cost[g, 0] if last_rest == 0 else np.inf
    last_stop = last_priced = NEVER

    rested_from = 0
    for start in range(periods):
        to_start[start], work.stop_before[start] = np.inf, NEVER
        if start == 0 and initial != OFF:
            to_start[start] = 0.0
        elif rested_from == 0 and initial != ON:
            to_start[start] = fleet.first_start_cost[g, start]
        for stop in range(rested_from, (start - fleet.min_down[g] + 1) * fleet.may_run[g, start]):
            cost = to_stop[stop] + _restart_cost(fleet, g, stop, start)
            if cost < to_start[start]:
                to_start[start], work.stop_before[start] = cost, stop
        if not fleet.may_rest[g, start]:
            rested_from = start + 1

        promising = fleet.may_run[g, start] and to_start[start] + work.future_bound[start] < least + slack
        if promising or slack:
            for end in range(start, periods):
                work.run[start, end] = np.inf
        if promising:
            _price_runs(fleet, g, prices, start, periods, work)
            last_priced = start
            for stop in range(start + 1, periods + 1):
                cost = to_start[start] + work.run[start, stop - 1]
                if cost < to_stop[stop]:
                    to_stop[stop], work.start_before[stop] = cost, start
                if cost < least and stop >= last_rest:
                    least, last_stop = cost, stop
    return least, last_stop, last_priced


@jit
def best_schedules(
    fleet: Fleet, prices: Floats, units: Ints, work: Workspace
) -> tuple[Floats, Bools, Floats]:
    """The greatest profit of each of `units` at prices[g, t], with the commitment and the MW that earn it.

    The profit is minus infinity for a unit that has no feasible schedule.
    """
    shape = len(units), prices.shape[1]
    profit, on, output = np.empty(len(units)), np.zeros(shape, np.bool_), np.zeros(shape)
    for row, g in enumerate(units):
        least, stop, priced = _shortest_path(fleet, g, prices[g], 0.0, work)
        profit[row] = -least
        while stop > 0:
            start = work.start_before[stop]
            if start != priced:
                _price_runs(fleet, g, prices[g], start, stop, work)
                priced = start
            low, high = 0.0, np.inf
            for t in range(stop - 1, start - 1, -1):
                x = min(max(work.cheapest[max(ENDS - (stop - 1 - t), GOES_ON), t], low), high)
                on[row, t], output[row, t] = True, fleet.min_output[g] + x
                low, high = x - fleet.ramp_up[g], x + fleet.ramp_down[g]
            stop = work.stop_before[start]
    return profit, on, output


@jit
def forced_losses(fleet: Fleet, prices: Floats, work: Workspace) -> Floats:
    """The profit that each unit loses if it must be off, be on, start or stop in a period: [4, g, t].

    The shortest path gives the least cost up to each start and stop, and a backward pass the cost after it.
    """
    units, periods = prices.shape
    loss = np.full((4, units, periods), np.inf)
    from_start, from_stop = np.empty(periods), np.zeros(periods + 1)
    for g in range(units):
        least, _, _ = _shortest_path(fleet, g, prices[g], np.inf, work)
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
                    onward = min(onward, _restart_cost(fleet, g, t, until + 1) + from_start[until + 1])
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
