"""Sparse programmes on HiGHS or Gurobi. This layer knows nothing of markets."""

from typing import TypeAlias

from clearprice.engine.solver.base import Session
from clearprice.engine.solver.programme import Limits, NoOptimumError, Optimum, Programme, Search
from clearprice.errors import InputError, SolverError

Solver: TypeAlias = type[Session]


def solver_named(name: str) -> Solver:
    if name == "highs":
        from clearprice.engine.solver.highs import Highs

        return Highs
    if name == "gurobi":
        try:
            from clearprice.engine.solver.gurobi import Gurobi
        except ImportError:
            raise SolverError("the solver 'gurobi' needs gurobipy: pip install gurobipy") from None
        return Gurobi
    raise InputError(f"unknown solver {name!r}: choose highs or gurobi")
