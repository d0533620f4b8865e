"""A unit in Pyomo, in two formulations with the same integer points.

"plain" is the model that pglib-uc publishes, after Morales-España, Latorre and Ramos (2013).
"tight" adds the ramping inequalities of Damcı-Kurt et al. (2016), and limits each step by the
distance to a start or a stop, after Knueven, Ostrowski and Watson (2020).
"""

from itertools import groupby
from typing import TYPE_CHECKING, Any

import pyomo.environ as pyo

from clearprice.model.fleet import OFF, UNKNOWN

if TYPE_CHECKING:
    from clearprice.model.participants import Formulation
    from clearprice.model.units import Step, Unit

Skip = pyo.Constraint.Skip


def build_unit(b: Any, unit: "Unit", formulation: "Formulation") -> None:
    """State `unit` on the block `b`. Periods count from 1, and `step` is output above the minimum."""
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

    _commitment(b, unit, periods)
    _first_period(b, unit, above)
    if formulation == "tight":
        _tight_limits(b, unit, periods, steps)
        _tight_ramps(b, unit, periods, above)
    else:
        _plain_limits(b, unit, periods, steps, above)
        _plain_ramps(b, unit, periods, above)

    b.injection = pyo.Expression(
        [unit.node], periods, rule=lambda b, _, t: unit.min_output * b.on[t] + above[t]
    )
    b.cost = pyo.Expression(
        expr=sum(unit.floor_cost[t - 1] * b.on[t] for t in periods)
        + sum(step.price * unit.hours * b.step[index] for index, step in steps.items())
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


def _first_period(b: Any, unit: "Unit", above: dict[int, Any]) -> None:
    """The ramps from the initial output."""
    if unit.initial != OFF and unit.first_low > 0:
        b.initial_ramp_down = pyo.Constraint(expr=above[1] >= unit.first_low * b.on[1])
    if unit.initial != OFF and unit.first_high < unit.room[0]:
        b.initial_ramp_up = pyo.Constraint(expr=above[1] <= unit.first_high * b.on[1])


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
    b: Any, unit: "Unit", periods: range, steps: dict[tuple[int, int], "Step"], above: dict[int, Any]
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
        return above[t] <= room * b.on[t] - (room - unit.start_room) * b.start[t]

    @b.Constraint(periods[:-1])
    def shutdown_limit(b: Any, t: int) -> Any:
        room = unit.room[t - 1]
        if unit.stop_room >= min(room, unit.ramp_down):
            return Skip
        return above[t] <= room * b.on[t] - (room - unit.stop_room) * b.stop[t + 1]


def _plain_ramps(b: Any, unit: "Unit", periods: range, above: dict[int, Any]) -> None:
    @b.Constraint(periods)
    def ramp_up(b: Any, t: int) -> Any:
        if unit.ramp_up >= unit.room[t - 1] or (t == 1 and unit.initial != OFF):
            return Skip
        return above[t] - above.get(t - 1, 0) <= unit.ramp_up

    @b.Constraint(periods[1:])
    def ramp_down(b: Any, t: int) -> Any:
        return above[t - 1] - above[t] <= unit.ramp_down if unit.ramp_down < unit.room[t - 2] else Skip


def _tight_limits(b: Any, unit: "Unit", periods: range, steps: dict[tuple[int, int], "Step"]) -> None:
    """A step is cut by as much of it as is out of reach just after a start or just before a stop.

    Of the starts and stops in a window no longer than the minimum up time, at most one happens, so
    their cuts add up. Where they do not all fit into one window there are two, one led by each kind.
    """

    def cuts(step: "Step", room: float, ramp: float) -> list[float]:
        found = (step.top - max(step.bottom, room + distance * ramp) for distance in range(unit.min_up))
        return [cut for cut in found if cut > 0]

    reach = {
        step: (cuts(step, unit.start_room, unit.ramp_up), cuts(step, unit.stop_room, unit.ramp_down))
        for step in set(steps.values())
    }
    windows = {}
    for (t, k), step in steps.items():
        after, before = reach[step][0][:t], reach[step][1][: len(periods) - t]
        if len(after) + len(before) <= unit.min_up:
            windows[t, k, 1] = after, before
        elif unit.min_up == 1:  # a run of one period has both ends at once (Gentile et al. 2017)
            windows[t, k, 1] = after, [max(before[0] - after[0], 0)]
            windows[t, k, 2] = [max(after[0] - before[0], 0)], before
        else:
            windows[t, k, 1] = after, before[: unit.min_up - len(after)]
            windows[t, k, 2] = after[: unit.min_up - len(before)], before

    @b.Constraint(list(windows))
    def step_limit(b: Any, t: int, k: int, window: int) -> Any:
        after, before = windows[t, k, window]
        terms = [b.step[t, k], (steps[t, k].bottom - steps[t, k].top) * b.on[t]]
        terms += [cut * b.start[t - distance] for distance, cut in enumerate(after)]
        terms += [cut * b.stop[t + 1 + distance] for distance, cut in enumerate(before)]
        return sum(terms) <= 0


def _tight_ramps(b: Any, unit: "Unit", periods: range, above: dict[int, Any]) -> None:
    @b.Constraint(periods[1:])
    def ramp_up(b: Any, t: int) -> Any:
        if unit.ramp_up >= unit.room[t - 1]:
            return Skip
        return (
            above[t] <= above[t - 1] + unit.ramp_up * b.on[t] + (unit.start_room - unit.ramp_up) * b.start[t]
        )

    @b.Constraint(periods[1:])
    def ramp_down(b: Any, t: int) -> Any:
        if unit.ramp_down >= unit.room[t - 2]:
            return Skip
        ramp = unit.ramp_down
        return above[t - 1] <= above[t] + ramp * b.on[t - 1] + (unit.stop_room - ramp) * b.stop[t]
