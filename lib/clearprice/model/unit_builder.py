"""A unit in Pyomo, in two formulations with the same integer points.

"plain" is the model that pglib-uc publishes, after Morales-España, Latorre and Ramos (2013).
"tight" adds the ramping inequalities of Damcı-Kurt et al. (2016), and limits each step by the
distance to a start or a stop, after Knueven, Ostrowski and Watson (2020).
"""

from itertools import groupby
from typing import TYPE_CHECKING, Any, TypeAlias

import pyomo.environ as pyo

from clearprice.model.fleet import OFF, UNKNOWN

if TYPE_CHECKING:
    from clearprice.model.participants import Formulation
    from clearprice.model.units import Step, Unit

Skip = pyo.Constraint.Skip
ByPeriod: TypeAlias = dict[int, Any]
Cuts: TypeAlias = list[float]


def build_unit(b: Any, unit: "Unit", formulation: "Formulation", holds_reserve: bool) -> None:
    """State `unit` on the block `b`. Periods count from 1, and `step` is output above the minimum.

    Reserve must be within reach: with output, it meets every upper limit but that of the ramp down.
    """
    periods = range(1, len(unit.room) + 1)
    steps = {(t, k): step for t in periods for k, step in enumerate(unit.steps[t - 1], 1)}

    b.on = pyo.Var(
        periods,
        domain=pyo.Binary,
        bounds=lambda _, t: (int(not unit.may_rest[t - 1]), int(unit.may_run[t - 1])),
    )
    b.start = pyo.Var(periods, domain=pyo.Binary)
    b.stop = pyo.Var(periods, domain=pyo.Binary)
    b.step = pyo.Var(list(steps), bounds=lambda _, t, k: (0, steps[t, k].top - steps[t, k].bottom))
    above = {t: sum(b.step[t, k + 1] for k in range(len(unit.steps[t - 1]))) for t in periods}

    reach = above
    if holds_reserve:
        b.reserve = pyo.Var(periods, bounds=lambda _, t: (0, unit.room[t - 1]))
        reach = {t: above[t] + b.reserve[t] for t in periods}
        _reserve_limits(b, unit, periods, reach, formulation)

    _commitment(b, unit, periods)
    _first_period(b, unit, above, reach)
    _floors(b, unit, periods, above)
    if formulation == "tight":
        _tight_limits(b, unit, periods, steps)
        _tight_ramps(b, unit, periods, above, reach)
    else:
        _plain_limits(b, unit, periods, steps, above, reach)
        _plain_ramps(b, unit, periods, above, reach)

    b.injection = pyo.Expression(
        [unit.node], periods, rule=lambda b, _, t: unit.min_output * b.on[t] + above[t]
    )
    b.cost = pyo.Expression(
        expr=sum(unit.floor_cost[t - 1] * unit.hours[t - 1] * b.on[t] for t in periods)
        + sum(step.price * unit.hours[t - 1] * b.step[t, k] for (t, k), step in steps.items())
        + sum(unit.stop_cost * b.stop[t] for t in periods if unit.stop_cost)
        + _startup_cost(b, unit, periods)
    )


def _commitment(b: Any, unit: "Unit", periods: range) -> None:
    """Starts and stops, and minimum times as in Rajan and Takriti (2005)."""
    if unit.initial == UNKNOWN:
        b.start[1].setub(0)
        b.stop[1].setub(0)

    @b.Constraint(periods)
    def switching(b: Any, t: int) -> Any:
        if t == 1 and unit.initial == UNKNOWN:
            return Skip
        return b.on[t] - b.start[t] + b.stop[t] == (b.on[t - 1] if t > 1 else unit.initial)

    @b.Constraint(periods)
    def min_up(b: Any, t: int) -> Any:
        return sum(b.start[s] for s in periods[max(0, t - unit.min_up) : t]) <= b.on[t]

    @b.Constraint(periods)
    def min_down(b: Any, t: int) -> Any:
        return sum(b.stop[s] for s in periods[max(0, t - unit.min_down) : t]) + b.on[t] <= 1


def _first_period(b: Any, unit: "Unit", above: ByPeriod, reach: ByPeriod) -> None:
    """The ramps from the initial output."""
    if unit.initial != OFF and unit.first_low > 0:
        b.initial_ramp_down = pyo.Constraint(expr=above[1] >= unit.first_low * b.on[1])
    if unit.initial != OFF and unit.first_high < unit.room[0]:
        b.initial_ramp_up = pyo.Constraint(expr=reach[1] <= unit.first_high * b.on[1])


def _floors(b: Any, unit: "Unit", periods: range, above: ByPeriod) -> None:
    """Minimums above the usual one."""
    floors = {(t, "on"): unit.floor[t - 1] * b.on[t] for t in periods if unit.floor[t - 1]}
    floors |= {(t, "start"): unit.start_floor * b.start[t] for t in periods if unit.start_floor}
    floors |= {(t, "stop"): unit.stop_floor * b.stop[t + 1] for t in periods[:-1] if unit.stop_floor}
    # A start or stop that is out of reach would leave the relaxation so thin that HiGHS fails on it.
    for t in periods:
        if unit.start_floor > unit.start_room + 1e-9:
            b.start[t].setub(0)
        if t > 1 and unit.stop_floor > unit.stop_room + 1e-9:
            b.stop[t].setub(0)
    if floors:
        b.floor = pyo.Constraint(list(floors), rule=lambda _, t, why: above[t] >= floors[t, why])


def _startup_cost(b: Any, unit: "Unit", periods: range) -> Any:
    """The dearest cost that a start could have, less a saving if it follows a recent stop."""
    savings: dict[tuple[int, int], float] = {}
    stops: dict[tuple[int, int], list[int]] = {}
    for t in periods:
        by_cost = groupby(range(unit.min_down, t), key=unit.restart_cost.__getitem__)
        for warmth, (cost, times_offline) in enumerate(by_cost, 1):
            if cost < unit.first_start_cost[t - 1]:
                savings[t, warmth] = unit.first_start_cost[t - 1] - cost
                stops[t, warmth] = [t - offline for offline in times_offline]
    cost = sum(unit.first_start_cost[t - 1] * b.start[t] for t in periods)
    if not savings:
        return cost

    b.warm_start = pyo.Var(list(savings), bounds=(0, 1))

    @b.Constraint(list(savings))
    def warm_after_stop(b: Any, t: int, warmth: int) -> Any:
        return b.warm_start[t, warmth] <= sum(b.stop[s] for s in stops[t, warmth])

    @b.Constraint(periods)
    def warm_if_start(b: Any, t: int) -> Any:
        warm = [b.warm_start[s, warmth] for s, warmth in savings if s == t]
        return sum(warm) <= b.start[t] if warm else Skip

    return cost - sum(saving * b.warm_start[index] for index, saving in savings.items())


def _plain_limits(
    b: Any,
    unit: "Unit",
    periods: range,
    steps: dict[tuple[int, int], "Step"],
    above: ByPeriod,
    reach: ByPeriod,
) -> None:
    @b.Constraint(list(steps))
    def step_limit(b: Any, t: int, k: int) -> Any:
        return b.step[t, k] <= (steps[t, k].top - steps[t, k].bottom) * b.on[t]

    # Where the ramp is what limits the end of a run, the ramp constraint states it.
    @b.Constraint(periods)
    def startup_limit(b: Any, t: int) -> Any:
        room = unit.room[t - 1]
        if unit.start_room >= min(room, unit.ramp_up):
            return Skip
        return reach[t] <= room * b.on[t] - (room - unit.start_room) * b.start[t]

    @b.Constraint(periods[:-1])
    def shutdown_limit(b: Any, t: int) -> Any:
        room = unit.room[t - 1]
        if unit.stop_room >= min(room, unit.ramp_down):
            return Skip
        return above[t] <= room * b.on[t] - (room - unit.stop_room) * b.stop[t + 1]


def _plain_ramps(b: Any, unit: "Unit", periods: range, above: ByPeriod, reach: ByPeriod) -> None:
    jump_up, jump_down = max(unit.start_room - unit.ramp_up, 0), max(unit.stop_room - unit.ramp_down, 0)

    @b.Constraint(periods)
    def ramp_up(b: Any, t: int) -> Any:
        if unit.ramp_up >= unit.room[t - 1] or (t == 1 and unit.initial != OFF):
            return Skip
        return reach[t] - above.get(t - 1, 0) - jump_up * b.start[t] <= unit.ramp_up

    @b.Constraint(periods[1:])
    def ramp_down(b: Any, t: int) -> Any:
        if unit.ramp_down >= unit.room[t - 2]:
            return Skip
        return above[t - 1] - above[t] - jump_down * b.stop[t] <= unit.ramp_down


def _tight_limits(b: Any, unit: "Unit", periods: range, steps: dict[tuple[int, int], "Step"]) -> None:
    """A step is cut by as much of it as is out of reach just after a start or just before a stop."""
    ends = (unit.start_room, unit.ramp_up), (unit.stop_room, unit.ramp_down)
    cuts = {s: [_cuts(s.bottom, s.top, *end, unit.min_up) for end in ends] for s in set(steps.values())}
    limits = {
        (t, k, window): b.step[t, k] - (step.top - step.bottom) * b.on[t] + cut
        for (t, k), step in steps.items()
        for window, cut in enumerate(_windows(b, unit, t, *cuts[step]), 1)
    }
    b.step_limit = pyo.Constraint(list(limits), rule=lambda _, *index: limits[index] <= 0)


def _reserve_limits(
    b: Any, unit: "Unit", periods: range, reach: ByPeriod, formulation: "Formulation"
) -> None:
    limits = {}
    for t in periods:
        room = unit.room[t - 1]
        after = _cuts(0, room, unit.start_room, unit.ramp_up, unit.min_up * (formulation == "tight"))
        for window, cut in enumerate(_windows(b, unit, t, after, _cuts(0, room, unit.stop_cap, 0, 1)), 1):
            limits[t, window] = reach[t] - room * b.on[t] + cut
    b.reserve_limit = pyo.Constraint(list(limits), rule=lambda _, *index: limits[index] <= 0)


def _cuts(bottom: float, top: float, room: float, ramp: float, distances: int) -> Cuts:
    """How much of a stretch of output is out of reach, at each distance from an end of a run."""
    found = (top - max(bottom, room + distance * ramp) for distance in range(distances))
    return [cut for cut in found if cut > 0]


def _windows(b: Any, unit: "Unit", t: int, after: Cuts, before: Cuts) -> list[Any]:
    """The cuts in period t, as sums over starts and stops.

    Of the starts and stops in a window no longer than the minimum up time, at most one happens, so
    their cuts add up. Where they do not all fit into one window there are two, one led by each kind.
    """
    after, before = after[:t], before[: len(unit.room) - t]
    if len(after) + len(before) <= unit.min_up:
        windows = [(after, before)]
    elif unit.min_up == 1:  # a run of one period has both ends at once (Gentile et al. 2017)
        windows = [(after, [max(before[0] - after[0], 0)]), ([max(after[0] - before[0], 0)], before)]
    else:
        windows = [(after, before[: unit.min_up - len(after)]), (after[: unit.min_up - len(before)], before)]
    return [
        sum(cut * b.start[t - distance] for distance, cut in enumerate(starts))
        + sum(cut * b.stop[t + 1 + distance] for distance, cut in enumerate(stops))
        for starts, stops in windows
    ]


def _tight_ramps(b: Any, unit: "Unit", periods: range, above: ByPeriod, reach: ByPeriod) -> None:
    @b.Constraint(periods[1:])
    def ramp_up(b: Any, t: int) -> Any:
        if unit.ramp_up >= unit.room[t - 1]:
            return Skip
        return (
            reach[t] <= above[t - 1] + unit.ramp_up * b.on[t] + (unit.start_room - unit.ramp_up) * b.start[t]
        )

    @b.Constraint(periods[1:])
    def ramp_down(b: Any, t: int) -> Any:
        if unit.ramp_down >= unit.room[t - 2]:
            return Skip
        ramp = unit.ramp_down
        return above[t - 1] <= above[t] + ramp * b.on[t - 1] + (unit.stop_room - ramp) * b.stop[t]
