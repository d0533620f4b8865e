"""What can be done to any participant's block, since it is linear: list its rows, relax it, shrink it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from clearprice.market.plain import Place


class Schedule(NamedTuple):
    """A participant's cost, and its MW of energy and reserve. They are numbers or Pyomo expressions."""

    cost: Any
    injection: dict[Place, Any]
    reserve: dict[int, Any]

    def map(self, change: Callable[[Any], Any]) -> "Schedule":
        injection = {place: change(mw) for place, mw in self.injection.items()}
        return Schedule(change(self.cost), injection, {t: change(mw) for t, mw in self.reserve.items()})

    def times(self, factor: Any) -> "Schedule":
        return self.map(lambda amount: amount * factor)


def state_sum(block: Any, schedules: Iterable[Schedule]) -> None:
    """Give the block a `cost`, an `injection` and a `reserve` that are the sums of those of the schedules."""
    schedules = list(schedules)
    block.cost = pyo.Expression(expr=sum(schedule.cost for schedule in schedules))
    for name in ("injection", "reserve"):
        total: dict[Any, Any] = defaultdict(int)
        for index, mw in (item for schedule in schedules for item in getattr(schedule, name).items()):
            total[index] += mw
        block.add_component(name, pyo.Expression(list(total), initialize=dict(total)))


class Row(NamedTuple):
    """The sum of coefficient times variable over `terms` is at most `limit`, or equals it."""

    name: str
    terms: list[tuple[float, Any]]
    limit: float
    is_equation: bool
    is_bound: bool


def terms_of(expression: Any) -> tuple[list[tuple[float, Any]], float]:
    """The pairs of coefficient and variable, and the constant. A fixed variable is part of the constant."""
    found = generate_standard_repn(expression, quadratic=False)
    return list(zip(found.linear_coefs, found.linear_vars, strict=True)), found.constant


def rows_of(block: Any) -> Iterator[Row]:
    """Each side of each constraint and of each variable's bounds, unless the fixed variables satisfy it."""
    for item in block.component_data_objects((pyo.Constraint, pyo.Var), active=True):
        is_bound, lower, upper = item.ctype is pyo.Var, item.lb, item.ub
        terms, constant = terms_of(item if is_bound else item.body)
        name = item.getname(fully_qualified=True, relative_to=block)
        if terms and lower is not None and lower == upper:
            yield Row(name, terms, upper - constant, True, is_bound)
            continue
        for side, sign, bound in (("at least", -1, lower), ("at most", 1, upper)):
            if bound is not None and (terms or sign * (bound - constant) < -1e-9):
                signed = [(sign * a, x) for a, x in terms]
                yield Row(f"{name} {side}", signed, sign * (bound - constant), False, is_bound)


def variables_of(block: Any) -> list[Any]:
    """The block's variables, in the order in which they were declared."""
    return [variable for component in block.component_objects(pyo.Var) for variable in component.values()]


def binaries_of(block: Any) -> list[Any]:
    return [variable for variable in variables_of(block) if variable.is_binary()]


def relax(block: Any) -> None:
    """Make the binaries and the fixed variables continuous. Any other integer stays, and is refused later."""
    for variable in variables_of(block):
        if variable.is_binary() or variable.fixed:
            variable.bounds, variable.domain = variable.bounds, pyo.Reals


def shrink(block: Any, schedule: Schedule, share: Any) -> Schedule:
    """Shrink the block's feasible set to `share` times its size, and give the shrunken schedule.

    The set Ax <= b becomes Ax <= b * share, which is linear even if the share is a variable. At a share of 1
    the participant is as it was, and at 0 it does nothing, unless it has no limit.
    """
    rows = {row.name: row for row in rows_of(block) if row.limit or not row.is_bound}
    for constraint in block.component_objects(pyo.Constraint):
        constraint.deactivate()
    for x in variables_of(block):  # A bound of zero stays as it is, and any other becomes a row.
        x.bounds, x.domain = [0 if bound == 0 and not x.fixed else None for bound in x.bounds], pyo.Reals

    @block.Constraint(list(rows))
    def shrunken(block: Any, name: str) -> Any:
        """The row of that name holds with its limit multiplied by the share."""
        excess = sum(a * x for a, x in rows[name].terms) - rows[name].limit * share
        return excess == 0 if rows[name].is_equation else excess <= 0

    def with_constant_shrunk(expression: Any) -> Any:
        terms, constant = terms_of(expression)
        return sum(a * x for a, x in terms) + constant * share

    return schedule.map(with_constant_shrunk)
