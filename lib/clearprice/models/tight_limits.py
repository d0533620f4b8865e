"""A unit's output limits in the tight formulation, and its limit on reserve. A first reading can skip them.

The ramps are those of Damcı-Kurt et al. (2016). The offer steps are limited as in Knueven, Ostrowski and
Watson (2020): soon after a start, or shortly before a stop, part of a step is out of the ramp's reach, and is
cut off.
"""

from typing import Any, TypeAlias

import pyomo.environ as pyo

from clearprice.market.plain import Formulation, Step, Unit

Skip = pyo.Constraint.Skip
ByPeriod: TypeAlias = dict[int, Any]


def tight_limits(
    unit: Any, data: Unit, steps: dict[tuple[int, int], Step], above: ByPeriod, reach: ByPeriod
) -> None:
    ends = (data.start_room, data.ramp_up), (data.stop_room, data.ramp_down)
    by_step = {
        s: [_out_of_reach(s.bottom, s.top, *end, data.min_up) for end in ends] for s in {*steps.values()}
    }
    cuts = {
        (t, k, window): cut
        for (t, k), step in steps.items()
        for window, cut in enumerate(_cuts(unit, data, t, *by_step[step]), 1)
    }

    @unit.Constraint(list(cuts))
    def step_limit(unit: Any, t: int, k: int, window: int) -> Any:
        """A unit that is on can take an offer step, less the part that a nearby start or stop cuts off."""
        return unit.step[t, k] - steps[t, k].width * unit.on[t] + cuts[t, k, window] <= 0

    @unit.Constraint(list(above)[1:])
    def ramp_up(unit: Any, t: int) -> Any:
        """Output rises by at most one ramp while the unit is on, and by the start-up limit at a start."""
        if (ramp := data.ramp_up) >= data.room[t - 1]:
            return Skip
        return reach[t] <= above[t - 1] + ramp * unit.on[t] + (data.start_room - ramp) * unit.start[t]

    @unit.Constraint(list(above)[1:])
    def ramp_down(unit: Any, t: int) -> Any:
        """Output falls by at most one ramp while the unit is on, and by the shut-down limit at a stop."""
        if (ramp := data.ramp_down) >= data.room[t - 2]:
            return Skip
        return above[t - 1] <= above[t] + ramp * unit.on[t - 1] + (data.stop_room - ramp) * unit.stop[t]


def limit_reserve(unit: Any, data: Unit, reach: ByPeriod, formulation: Formulation) -> None:
    cuts: dict[tuple[int, int], Any] = {}
    for t, room in enumerate(data.room, 1):
        after = _out_of_reach(0, room, data.start_room, data.ramp_up, data.min_up * (formulation == "tight"))
        before = _out_of_reach(0, room, data.stop_cap, 0, 1)
        cuts |= {(t, window): cut for window, cut in enumerate(_cuts(unit, data, t, after, before), 1)}

    @unit.Constraint(list(cuts))
    def reserve_limit(unit: Any, t: int, window: int) -> Any:
        """Output and reserve together fit below the maximum, less what a nearby start or stop cuts off."""
        return reach[t] - data.room[t - 1] * unit.on[t] + cuts[t, window] <= 0


def _out_of_reach(bottom: float, top: float, room: float, ramp: float, distances: int) -> list[float]:
    """How much of a stretch of output is out of reach, at 0, 1, 2, ... periods from one end of a run."""
    found = (top - max(bottom, room + distance * ramp) for distance in range(distances))
    return [mw for mw in found if mw > 0]


def _cuts(unit: Any, data: Unit, t: int, after: list[float], before: list[float]) -> list[Any]:
    """The MW that are cut off in period t, as sums over the starts before it and the stops after it.

    In a window no longer than the minimum up time, at most one start or stop happens, so their cuts add up.
    Where they do not all fit into one window there are two: one favours the starts, and one the stops.
    """
    after, before = after[:t], before[: len(data.room) - t]
    if len(after) + len(before) <= data.min_up:
        windows = [(after, before)]
    elif data.min_up == 1:  # A run of one period has both ends at once (Gentile et al. 2017).
        windows = [(after, [max(before[0] - after[0], 0)]), ([max(after[0] - before[0], 0)], before)]
    else:
        windows = [(after, before[: data.min_up - len(after)]), (after[: data.min_up - len(before)], before)]
    return [
        sum(mw * unit.start[t - distance] for distance, mw in enumerate(starts))
        + sum(mw * unit.stop[t + 1 + distance] for distance, mw in enumerate(stops))
        for starts, stops in windows
    ]
