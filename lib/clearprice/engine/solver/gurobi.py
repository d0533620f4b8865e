"""Gurobi, through gurobipy."""

import inspect
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial, wraps
from typing import Any

import gurobipy as gp
import numpy as np
from gurobipy import GRB
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.solver.base import ABSOLUTE_GAP, Session
from clearprice.engine.solver.programme import Limits, Optimum, Programme, Search
from clearprice.errors import SolverError

# Every programme here is bounded, so "unbounded or infeasible" is infeasible.
_INFEASIBLE = (GRB.INFEASIBLE, GRB.INF_OR_UNBD)
_STOPPED = (GRB.OPTIMAL, GRB.TIME_LIMIT, GRB.NODE_LIMIT, GRB.SOLUTION_LIMIT)


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except gp.GurobiError as error:
        if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise SolverError(
                "this market is too large for the size-limited Gurobi licence that comes with pip "
                "(about 2,000 variables): use a full licence, or --solver highs"
            ) from None
        raise SolverError(f"Gurobi failed: {error}") from None


@cache
def _environment() -> gp.Env:
    # Set here, the flag also silences the licence banner, which would go to standard output.
    return gp.Env(params={"OutputFlag": 0})


def _one_call_at_a_time(session: type[Session]) -> type[Session]:
    """All models share one environment, which is one licence, and which only one thread may use at a time."""
    lock = threading.RLock()
    for name, method in list(vars(session).items()):
        if inspect.isfunction(method):

            def locked(*arguments: Any, _method: Any = method, **options: Any) -> Any:
                with lock:
                    return _method(*arguments, **options)

            setattr(session, name, wraps(method)(locked))
    return session


@_one_call_at_a_time
class Gurobi(Session):
    def __init__(self, programme: Programme) -> None:
        lower, upper = programme.row_lower, programme.row_upper
        if np.any(np.isfinite(lower) & np.isfinite(upper) & (lower != upper)):
            raise ValueError("a row must be an equation or have one bound")
        self._integer = np.flatnonzero(programme.integer)
        with _plain_errors():
            self._model: Any = gp.Model(env=_environment())
            kinds = np.where(programme.integer, GRB.INTEGER, GRB.CONTINUOUS)
            x = self._model.addMVar(len(kinds), programme.lower, programme.upper, programme.cost, kinds)
            sense = np.where(
                lower == upper, GRB.EQUAL, np.where(np.isinf(lower), GRB.LESS_EQUAL, GRB.GREATER_EQUAL)
            )
            matrix = sparse.csr_matrix(programme.matrix)
            right_sides = np.where(np.isinf(lower), upper, lower)
            self._rows = self._model.addMConstr(matrix, x, sense, right_sides).tolist()
            self._columns = x.tolist()

    def add_columns(self, cost: Floats, matrix: sparse.csc_array, upper: Floats | None = None) -> None:
        upper = np.full(len(cost), np.inf) if upper is None else upper
        for price, most, first, last in zip(cost, upper, matrix.indptr, matrix.indptr[1:], strict=False):
            rows = [self._rows[row] for row in matrix.indices[first:last]]
            column = gp.Column(matrix.data[first:last].tolist(), rows)
            self._columns.append(self._model.addVar(ub=most, obj=price, column=column))

    def add_rows(self, matrix: sparse.csr_array, upper: Floats) -> None:
        self._model.update()
        added = self._model.addMConstr(sparse.csr_matrix(matrix), self._columns, GRB.LESS_EQUAL, upper)
        self._rows += added.tolist()

    def delete_rows(self, rows: Ints) -> None:
        gone = set(rows.tolist())
        self._model.remove([self._rows[row] for row in gone])
        self._rows = [constraint for row, constraint in enumerate(self._rows) if row not in gone]

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        chosen = [self._columns[column] for column in columns]
        self._model.setAttr("LB", chosen, lower.tolist())
        self._model.setAttr("UB", chosen, upper.tolist())

    def set_right_sides(self, values: Floats) -> None:
        self._model.setAttr("RHS", self._rows, values.tolist())

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        self._model.setAttr("Obj", [self._columns[column] for column in columns], cost.tolist())

    def basic(self) -> Bools:
        codes = self._model.getAttr("VBasis", self._columns) + self._model.getAttr("CBasis", self._rows)
        return np.asarray(np.array(codes) == GRB.BASIC)

    def start_at(self, basic: Bools, at_upper: Bools) -> None:
        columns, rows = np.split(np.where(basic, GRB.BASIC, GRB.NONBASIC_LOWER), [len(self._columns)])
        columns[at_upper & (columns != GRB.BASIC)] = GRB.NONBASIC_UPPER
        self._model.update()
        self._model.setAttr("VBasis", self._columns, columns.tolist())
        self._model.setAttr("CBasis", self._rows, rows.tolist())

    def _optimise(self, tolerance: float) -> Optimum | None:
        model = self._model
        model.Params.FeasibilityTol, model.Params.OptimalityTol = tolerance, 1e-7
        if not self._run(Limits(), GRB.OPTIMAL):
            return None
        return Optimum(self._point(), model.ObjVal, np.array(model.getAttr("Pi", self._rows)))

    def search(self, limits: Limits, start: Floats | None = None) -> Search:
        model = self._model
        model.Params.MIPGap, model.Params.MIPGapAbs = limits.gap, limits.absolute_gap + ABSOLUTE_GAP
        model.Params.TimeLimit = limits.seconds
        model.Params.IntFeasTol = model.Params.FeasibilityTol = limits.tolerance
        if limits.nodes is not None:
            model.Params.NodeLimit = limits.nodes
        if limits.heuristics == "none":
            model.Params.Heuristics = 0
        if limits.first_point:
            model.Params.SolutionLimit = 1
        if start is not None:
            model.setAttr("Start", [self._columns[column] for column in self._integer], start.tolist())
        if not self._run(limits, *_STOPPED):
            return Search(None, np.inf)
        complete = model.Status == GRB.OPTIMAL
        if model.IsMIP:
            bound = model.ObjBound
        elif complete:
            bound = model.ObjVal
        else:
            bound = -np.inf
        return Search(self._point() if model.SolCount else None, bound, complete)

    def _point(self) -> Floats:
        return np.array(self._model.getAttr("X", self._columns), float)

    def _run(self, limits: Limits, *accepted: int) -> bool:
        """Solve, and say whether the programme is feasible."""
        with _plain_errors():
            self._model.optimize(partial(_report, limits))
        status = self._model.Status
        if status == GRB.INTERRUPTED:
            raise KeyboardInterrupt
        if status not in (*accepted, *_INFEASIBLE):
            raise SolverError(f"Gurobi ended with the status {status}")
        return status in accepted


def _report(limits: Limits, model: Any, where: int) -> None:
    if where == GRB.Callback.MIP:
        codes = (GRB.Callback.MIP_NODCNT, GRB.Callback.MIP_OBJBST, GRB.Callback.MIP_OBJBND)
        nodes, cost, bound = map(model.cbGet, codes)
        limits.watch(int(nodes), cost, bound)
