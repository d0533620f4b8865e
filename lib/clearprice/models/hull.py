"""The true convex hull of a participant: all mixtures of its feasible schedules.

With its binaries fixed, a participant is a polytope. The hull of a union of polytopes has a copy of each,
shrunk to a share, and the shares add up to 1 (Balas 1985). A unit has too many commitments to copy each, but
only few runs of consecutive periods, and each commitment is a path through those (Knueven, Ostrowski and Wang
2018).
"""

from collections import defaultdict
from itertools import accumulate, combinations_with_replacement, product
from typing import Any

import pyomo.environ as pyo

from clearprice.errors import InputError
from clearprice.market import Market
from clearprice.market.fleet import OFF, ON
from clearprice.market.plain import Unit
from clearprice.models.linear import Schedule, binaries_of, relax, shrink, state_sum
from clearprice.models.welfare import Member, members

# The most variables for output in the runs of all units, and the most free binaries of any other participant.
MOST_OUTPUTS, MOST_BINARIES = 300_000, 10
TOO_LARGE = "Use fewer periods, or take the prices from cp.price, which needs no such model."


def check_size(market: Market) -> None:
    units = (member.data for member in members(market) if member.kind == "unit")
    counts = (
        sum(map(len, data.steps[a - 1 : b])) + b - a + 1 for data in units for a, b in _allowed(data, True)
    )
    if any(total > MOST_OUTPUTS for total in accumulate(counts)):
        raise InputError(
            f"the units' convex hulls are too large to state: they need more than {MOST_OUTPUTS:,} "
            f"variables, a number that grows with the cube of the periods. {TOO_LARGE}"
        )


def state_convex_hull(block: Any, member: Member) -> None:
    if member.kind == "unit":
        _mix_runs(block, member.data, member.holds_reserve)
    elif member.kind in ("storage", "custom") or (member.kind == "family" and member.data.has_loop):
        _mix_commitments(block, member)
    else:  # Bidders, converters and the network are convex, and any other order's relaxation is its hull.
        member.build(block)
        relax(block)


def _mix_commitments(block: Any, member: Member) -> None:
    member.build(sample := pyo.ConcreteModel())
    values = [{x.value} if x.fixed else {x.lb, x.ub} for x in binaries_of(sample)]
    if (free := sum(len(choices) > 1 for choices in values)) > MOST_BINARIES:
        raise InputError(
            f"the convex hull of {member.kind} {member.name!r} is too large to state: it has {free} free "
            f"binaries, and the limit is {MOST_BINARIES}. {TOO_LARGE}"
        )
    commitments = dict(enumerate(product(*values), 1))
    block.share, block.commitment = pyo.Var(list(commitments), bounds=(0, 1)), pyo.Block(list(commitments))

    @block.Constraint()
    def whole(block: Any) -> Any:
        """The shares of all commitments add up to one participant."""
        return sum(block.share.values()) == 1

    for k, copy in block.commitment.items():
        member.build(copy)
        for binary, value in zip(binaries_of(copy), commitments[k], strict=True):
            binary.fix(value)
    state_sum(
        block, [shrink(copy, member.schedule(copy), block.share[k]) for k, copy in block.commitment.items()]
    )


def _mix_runs(unit: Any, data: Unit, holds_reserve: bool) -> None:
    """`runs[first, last]` is the share that is on for just those periods, and `rests[first, last]` is off."""
    runs, rests = _allowed(data, True), _allowed(data, False)
    unit.runs, unit.rests = pyo.Var(runs, bounds=(0, 1)), pyo.Var(rests, bounds=(0, 1))

    @unit.Constraint()
    def whole(unit: Any) -> Any:
        """The whole unit begins with a run or with a rest."""
        return sum(share for (a, _), share in [*unit.runs.items(), *unit.rests.items()] if a == 1) == 1

    @unit.Constraint(range(2, len(data.room) + 1), ["start", "stop"])
    def switching(unit: Any, t: int, switch: str) -> Any:
        """A run starts where a rest ends, and a rest starts where a run ends."""
        ending, beginning = (unit.rests, unit.runs) if switch == "start" else (unit.runs, unit.rests)
        begun = [beginning[a, b] for a, b in beginning if a == t]
        ended = [ending[a, b] for a, b in ending if b == t - 1]
        return sum(begun) == sum(ended) if begun or ended else pyo.Constraint.Skip

    unit.run = pyo.Block(runs)
    schedules = [_run(unit.run[a, b], unit.runs[a, b], data, range(a, b + 1), holds_reserve) for a, b in runs]
    switches = sum(_cost_of_rest(data, a, b) * unit.rests[a, b] for a, b in rests)
    nothing = dict.fromkeys(range(1, len(data.room) + 1), 0)
    state_sum(unit, [Schedule(switches, {(data.node, t): 0 for t in nothing}, nothing), *schedules])


def _allowed(data: Unit, on: bool) -> list[tuple[int, int]]:
    """The first and last period of each run, or of each rest, that keeps to the unit's minimum times."""
    may, least, switched_from = (data.may_run, data.min_up, OFF) if on else (data.may_rest, data.min_down, ON)
    return [
        (a, b)
        for a, b in combinations_with_replacement(range(1, len(may) + 1), 2)
        # A stretch may be short if the horizon cuts it off, or if it began before the auction.
        if all(may[a - 1 : b])
        and (b - a + 1 >= least or b == len(may) or (a == 1 and data.initial != switched_from))
    ]


def _cost_of_rest(data: Unit, first: int, last: int) -> float:
    """The cost of the stop before a rest, and of the start after it."""
    stops, starts = first > 1 or data.initial == ON, last < len(data.room)
    if not stops:
        return data.first_start_cost[last] if starts else 0
    restart = max(data.restart_cost[last - first + 1], data.least_start_cost[last]) if starts else 0
    return data.stop_cost[first - 1] + restart


def _run(run: Any, share: Any, data: Unit, periods: range, holds_reserve: bool) -> Schedule:
    """The output of the `share` of a unit that is on for just these periods. Each limit shrinks with it."""
    first, last = periods[0], periods[-1]
    steps = {(t, k): step for t in periods for k, step in enumerate(data.steps[t - 1], 1)}
    run.step = pyo.Var(list(steps), bounds=(0, None))
    run.reserve = pyo.Var(periods, bounds=(0, None if holds_reserve and data.may_hold_reserve else 0))
    above: dict[int, Any] = defaultdict(int)
    for t, k in steps:
        above[t] += run.step[t, k]
    # By period: the least output, the most output, and the most output and reserve, all above the minimum.
    limits = {t: [(data.floor[t - 1], data.room[t - 1], data.room[t - 1])] for t in periods}
    starts = first > 1 or data.initial == OFF
    low, high = (data.start_floor, data.start_room) if starts else (data.first_low, data.first_high)
    limits[first].append((low, high, high))
    if last < len(data.room):
        limits[last].append((data.stop_floor, data.stop_room, data.stop_cap))

    @run.Constraint(list(steps))
    def step_limit(run: Any, t: int, k: int) -> Any:
        """Each offer step has its width."""
        return run.step[t, k] <= steps[t, k].width * share

    @run.Constraint(periods, ["least", "most", "most with reserve"])
    def output_limit(run: Any, t: int, which: str) -> Any:
        """Output keeps to the period's limits, and at the ends of the run to those of a start and a stop."""
        least, most, with_reserve = zip(*limits[t], strict=True)
        if which == "least":
            return above[t] >= max(least) * share
        if which == "most":
            return above[t] <= min(most) * share
        return above[t] + run.reserve[t] <= min(with_reserve) * share

    @run.Constraint(periods[1:])
    def ramp_up(run: Any, t: int) -> Any:
        """Output and reserve are at most one ramp above the output before."""
        return above[t] + run.reserve[t] <= above[t - 1] + data.ramp_up * share

    @run.Constraint(periods[1:])
    def ramp_down(run: Any, t: int) -> Any:
        """Output is at most one ramp below the output before."""
        return above[t - 1] <= above[t] + data.ramp_down * share

    fixed_cost = sum(data.floor_cost[t - 1] * data.hours[t - 1] for t in periods)
    if starts and first == 1:  # Any later start is paid for by the rest before it.
        fixed_cost += data.first_start_cost[0]
    cost = sum(step.price * data.hours[t - 1] * run.step[t, k] for (t, k), step in steps.items())
    output = {(data.node, t): data.min_output * share + above[t] for t in periods}
    return Schedule(fixed_cost * share + cost, output, dict(run.reserve.items()))
