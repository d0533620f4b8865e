"""The baseline: Problems 1 and 2 of Varga et al. as the plain Pyomo models, with two binaries for each step.

Each M is as small as the period's own bids allow, and Problem 2 starts from the solution of Problem 1.
"""

import math
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.contrib.appsi.base import TerminationCondition
from pyomo.contrib.appsi.solvers import Highs

import clearprice as cp
from clearprice.models.european import build_decoupled, build_uniform


class Solved(NamedTuple):
    """`welfare` is NaN if no clearing was found. `seconds` are the solver's alone."""

    model: Any
    welfare: float
    seconds: float
    proven: bool


def solve(book: cp.Market, seconds: float, first: Solved | None = None) -> Solved:
    """Problem 1, or after the `first`, Problem 2."""
    limits = {t: (prices.min(), prices.max()) for t, prices in book.bids.groupby("period")["price"]}
    model = build_uniform(book, limits) if first is None else build_decoupled(book, limits, first.model)
    if first is not None:
        _start_from(first.model, model)
    solver = Highs()
    solver.config.time_limit, solver.config.load_solution = seconds, False
    solver.config.warmstart = first is not None
    solver.highs_options = {"mip_rel_gap": 0, "mip_abs_gap": 0.01}
    found = solver.solve(model)
    if found.best_feasible_objective is not None:
        found.solution_loader.load_vars()
    welfare = math.nan if found.best_feasible_objective is None else model.welfare()
    proven = found.termination_condition == TerminationCondition.optimal
    return Solved(model, welfare, solver._solver_model.getRunTime(), proven)


def _start_from(uniform: Any, decoupled: Any) -> None:
    """The conventional clearing is a decoupled one in which both sides have the same prices."""
    for variable in uniform.component_data_objects(pyo.Var):
        if (twin := decoupled.find_component(variable)) is not None:
            twin.set_value(variable.value, skip_validation=True)
    for prices in (decoupled.seller_price, decoupled.buyer_price):
        prices.set_values(uniform.price.extract_values(), skip_validation=True)
    for block in decoupled.block_data_objects():
        for k, gain in getattr(block, "gain", {}).items():
            gain.set_value(max(pyo.value(block.margin[k]), 0) * round(pyo.value(block.in_full[k])))
