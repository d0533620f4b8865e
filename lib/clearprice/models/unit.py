"""A unit: a generator that is on or off in each period. It has two formulations with the same integer points.

"plain" is the model that pglib-uc publishes, after Morales-España, Latorre and Ramos (2013). "tight" has the
output limits of `tight_limits.py` instead, so that its relaxation is nearer to its convex hull.

Output is counted from the unit's minimum: `above[t]` is the sum of the offer steps that it takes above that.
`reach[t]` adds the reserve that it holds, which it must be able to produce. The limits are counted likewise:
`room` is the most, and `start_room` the most just after a start. `market/fleet.py` explains every field.
"""

from itertools import groupby
from typing import Any

import pyomo.environ as pyo

from clearprice.market.fleet import OFF, UNKNOWN
from clearprice.market.plain import Formulation, Step, Unit
from clearprice.models.tight_limits import ByPeriod, Skip, limit_reserve, tight_limits


def build_unit(unit: Any, data: Unit, formulation: Formulation, holds_reserve: bool) -> None:
    periods = range(1, len(data.room) + 1)
    steps = {(t, k): step for t in periods for k, step in enumerate(data.steps[t - 1], 1)}

    unit.on = pyo.Var(
        periods, domain=pyo.Binary, bounds=lambda _, t: (1 - data.may_rest[t - 1], int(data.may_run[t - 1]))
    )
    unit.start = pyo.Var(periods, domain=pyo.Binary)
    unit.stop = pyo.Var(periods, domain=pyo.Binary)
    unit.step = pyo.Var(list(steps), bounds=lambda _, t, k: (0, steps[t, k].width))
    reach = above = {t: sum(unit.step[t, k + 1] for k in range(len(data.steps[t - 1]))) for t in periods}
    if holds_reserve:
        unit.reserve = pyo.Var(periods, bounds=lambda _, t: (0, data.room[t - 1] * data.may_hold_reserve))
        reach = {t: above[t] + unit.reserve[t] for t in periods}
        limit_reserve(unit, data, reach, formulation)

    _commitment(unit, data, periods)
    _first_period(unit, data, above, reach)
    _higher_minimums(unit, data, periods, above)
    (tight_limits if formulation == "tight" else _plain_limits)(unit, data, steps, above, reach)

    unit.injection = pyo.Expression(
        [data.node], periods, rule=lambda _, node, t: data.min_output * unit.on[t] + above[t]
    )
    unit.cost = pyo.Expression(
        expr=sum(data.floor_cost[t - 1] * data.hours[t - 1] * unit.on[t] for t in periods)
        + sum(step.price * data.hours[t - 1] * unit.step[t, k] for (t, k), step in steps.items())
        + sum(cost * unit.stop[t] for t, cost in enumerate(data.stop_cost, 1) if cost)
        + _startup_cost(unit, data, periods)
    )


def _commitment(unit: Any, data: Unit, periods: range) -> None:
    if data.initial == UNKNOWN:  # The first period's status is then free, and is neither a start nor a stop.
        unit.start[1].setub(0)
        unit.stop[1].setub(0)

    @unit.Constraint(periods)
    def switching(unit: Any, t: int) -> Any:
        """The unit's status changes only by a start or a stop."""
        if t == 1 and data.initial == UNKNOWN:
            return Skip
        return unit.on[t] - unit.start[t] + unit.stop[t] == (unit.on[t - 1] if t > 1 else data.initial)

    @unit.Constraint(periods)
    def min_up(unit: Any, t: int) -> Any:
        """A unit that started within the last `min_up` periods is still on (Rajan and Takriti 2005)."""
        return sum(unit.start[s] for s in periods[max(0, t - data.min_up) : t]) <= unit.on[t]

    @unit.Constraint(periods)
    def min_down(unit: Any, t: int) -> Any:
        """A unit that stopped within the last `min_down` periods is still off."""
        return sum(unit.stop[s] for s in periods[max(0, t - data.min_down) : t]) + unit.on[t] <= 1


def _first_period(unit: Any, data: Unit, above: ByPeriod, reach: ByPeriod) -> None:
    if data.initial != OFF and data.first_low > 0:

        @unit.Constraint()
        def initial_ramp_down(unit: Any) -> Any:
            """Output in the first period is at most one ramp below the initial output."""
            return above[1] >= data.first_low * unit.on[1]

    if data.initial != OFF and data.first_high < data.room[0]:

        @unit.Constraint()
        def initial_ramp_up(unit: Any) -> Any:
            """Output and reserve in the first period are at most one ramp above the initial output."""
            return reach[1] <= data.first_high * unit.on[1]


def _higher_minimums(unit: Any, data: Unit, periods: range, above: ByPeriod) -> None:
    floors = {(t, "on"): data.floor[t - 1] * unit.on[t] for t in periods if data.floor[t - 1]}
    floors |= {(t, "start"): data.start_floor * unit.start[t] for t in periods if data.start_floor}
    floors |= {(t, "stop"): data.stop_floor * unit.stop[t + 1] for t in periods[:-1] if data.stop_floor}
    # A start or stop that is out of reach would leave the relaxation so thin that HiGHS fails on it.
    for t in periods:
        if data.start_floor > data.start_room + 1e-9:
            unit.start[t].setub(0)
        if t > 1 and data.stop_floor > data.stop_room + 1e-9:
            unit.stop[t].setub(0)
    if floors:

        @unit.Constraint(list(floors))
        def floor(unit: Any, t: int, reason: str) -> Any:
            """The minimum output may be higher in one period, just after a start, or just before a stop."""
            return above[t] >= floors[t, reason]


def _startup_cost(unit: Any, data: Unit, periods: range) -> Any:
    """A start pays the most that it could cost, less a saving if the unit is still warm from a stop."""
    savings: dict[tuple[int, int], float] = {}
    stops: dict[tuple[int, int], list[int]] = {}
    for t in periods:
        by_cost = groupby(range(data.min_down, t), key=data.restart_cost.__getitem__)
        for warmth, (cost, times_offline) in enumerate(by_cost, 1):
            if (saving := data.first_start_cost[t - 1] - max(cost, data.least_start_cost[t - 1])) > 0:
                savings[t, warmth] = saving
                stops[t, warmth] = [t - offline for offline in times_offline]
    cost = sum(data.first_start_cost[t - 1] * unit.start[t] for t in periods)
    if not savings:
        return cost

    unit.warm_start = pyo.Var(list(savings), bounds=(0, 1))

    @unit.Constraint(list(savings))
    def warm_after_stop(unit: Any, t: int, warmth: int) -> Any:
        """A start is this warm only if the unit stopped that recently."""
        return unit.warm_start[t, warmth] <= sum(unit.stop[s] for s in stops[t, warmth])

    @unit.Constraint(periods)
    def warm_if_start(unit: Any, t: int) -> Any:
        """Only a start gets a saving, and it gets at most one."""
        warm = [unit.warm_start[s, warmth] for s, warmth in savings if s == t]
        return sum(warm) <= unit.start[t] if warm else Skip

    return cost - sum(saving * unit.warm_start[index] for index, saving in savings.items())


def _plain_limits(
    unit: Any, data: Unit, steps: dict[tuple[int, int], Step], above: ByPeriod, reach: ByPeriod
) -> None:
    periods = list(above)

    @unit.Constraint(list(steps))
    def step_limit(unit: Any, t: int, k: int) -> Any:
        """Only a unit that is on can take an offer step."""
        return unit.step[t, k] <= steps[t, k].width * unit.on[t]

    @unit.Constraint(periods)
    def startup_limit(unit: Any, t: int) -> Any:
        """In the first period of a run, the unit keeps to its start-up limit."""
        room = data.room[t - 1]
        if data.start_room >= min(room, data.ramp_up):
            return Skip
        return reach[t] <= room * unit.on[t] - (room - data.start_room) * unit.start[t]

    @unit.Constraint(periods[:-1])
    def shutdown_limit(unit: Any, t: int) -> Any:
        """In the last period of a run, the unit keeps to its shut-down limit."""
        room = data.room[t - 1]
        if data.stop_room >= min(room, data.ramp_down):
            return Skip
        return above[t] <= room * unit.on[t] - (room - data.stop_room) * unit.stop[t + 1]

    @unit.Constraint(periods)
    def ramp_up(unit: Any, t: int) -> Any:
        """Output rises by at most one ramp, or at a start by the start-up limit if that is more."""
        if data.ramp_up >= data.room[t - 1] or (t == 1 and data.initial != OFF):
            return Skip
        jump = max(data.start_room - data.ramp_up, 0)
        return reach[t] - above.get(t - 1, 0) - jump * unit.start[t] <= data.ramp_up

    @unit.Constraint(periods[1:])
    def ramp_down(unit: Any, t: int) -> Any:
        """Output falls by at most one ramp, or at a stop by the shut-down limit if that is more."""
        if data.ramp_down >= data.room[t - 2]:
            return Skip
        jump = max(data.stop_room - data.ramp_down, 0)
        return above[t - 1] - above[t] - jump * unit.stop[t] <= data.ramp_down
