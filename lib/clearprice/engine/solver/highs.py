"""HiGHS, through highspy."""

import signal
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.solver.base import ABSOLUTE_GAP, Session
from clearprice.engine.solver.programme import Limits, Optimum, Programme, Search
from clearprice.errors import SolverError
from clearprice.interrupts import deferred
from clearprice.threads import is_worker

Status = highspy.HighsModelStatus
# Every programme here is bounded, so "unbounded or infeasible" is infeasible.
_INFEASIBLE = (Status.kInfeasible, Status.kUnboundedOrInfeasible)
_STOPPED = (Status.kOptimal, Status.kTimeLimit, Status.kSolutionLimit)
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4
_DEVEX = 1


class Highs(Session):
    def __init__(self, programme: Programme) -> None:
        self._highs: Any = highspy.Highs()
        # One worker makes the search the same on every machine.
        self._set(output_flag=False, parallel="off")
        # Keep tiny coefficients: a small transfer factor times a whole grid's injections is not small.
        self._set(small_matrix_value=1e-12)
        self._integer = np.flatnonzero(programme.integer).astype(np.int32)
        self._columns = len(programme.cost)
        matrix = programme.matrix
        _check(
            self._highs.passModel(
                *(matrix.shape[1], matrix.shape[0], matrix.nnz),
                *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
                *(programme.cost, programme.lower, programme.upper),
                *(programme.row_lower, programme.row_upper),
                *(matrix.indptr, matrix.indices, matrix.data),
                programme.integer.astype(np.int32),
            )
        )

    def add_columns(self, cost: Floats, matrix: sparse.csc_array, upper: Floats | None = None) -> None:
        # New columns leave the basis primal feasible, which suits the primal simplex method. But the dual
        # method can flip any number of bounded columns to their other bound in one iteration.
        self._set(simplex_strategy=_PRIMAL_SIMPLEX if upper is None else _DUAL_SIMPLEX)
        if self._highs.getNumCol() > self._columns:  # delete the dummy column that `_run` added
            _check(self._highs.deleteCols(1, np.zeros(1, np.int32)))
        count = len(cost)
        self._columns += count
        bounds = np.zeros(count), np.full(count, np.inf) if upper is None else upper
        _check(
            self._highs.addCols(
                count, cost, *bounds, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
            )
        )

    def add_rows(self, matrix: sparse.csr_array, upper: Floats) -> None:
        self._set(simplex_strategy=_DUAL_SIMPLEX)
        rows = len(upper), np.full(len(upper), -np.inf), upper
        _check(self._highs.addRows(*rows, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data))

    def delete_rows(self, rows: Ints) -> None:
        _check(self._highs.deleteRows(len(rows), rows.astype(np.int32)))

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._set(simplex_strategy=_DUAL_SIMPLEX)
        _check(self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper))

    def set_right_sides(self, values: Floats) -> None:
        _check(
            self._highs.changeRowsBounds(len(values), np.arange(len(values), dtype=np.int32), values, values)
        )

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        _check(self._highs.changeColsCost(len(columns), columns.astype(np.int32), cost))

    def basic(self) -> Bools:
        if not self._highs.getNumNz():  # HiGHS solves such an LP without the simplex method.
            return np.arange(self._columns + self._highs.getNumRow()) >= self._columns
        status, members = self._highs.getBasicVariables()
        _check(status)
        basic = np.zeros(self._columns + len(members), bool)
        basic[np.where(members < 0, self._columns - 1 - members, members)] = True
        return basic

    def start_at(self, basic: Bools, at_upper: Bools) -> None:
        status, basis = highspy.HighsBasisStatus, highspy.HighsBasis()
        codes = np.array([status.kLower, status.kUpper, status.kBasic], object)
        basis.col_status = codes[np.where(basic[: self._columns], 2, at_upper)].tolist()
        basis.row_status = codes[1 + basic[self._columns :]].tolist()
        basis.alien = bool(basic.sum() != len(basic) - self._columns)
        # Steepest-edge weights for a given basis take a solve for each row, which is more than they save.
        self._set(simplex_strategy=_DUAL_SIMPLEX, simplex_dual_edge_weight_strategy=_DEVEX)
        _check(self._highs.setBasis(basis))

    def skip_presolve(self) -> None:
        self._set(presolve="off")

    def _optimise(self, tolerance: float) -> Optimum | None:
        self._set(primal_feasibility_tolerance=tolerance)
        status = self._run()
        # A warm start or presolve can fail on an ill-conditioned basis, and scaling on a tiny coefficient.
        for without in ({"presolve": "off"}, {"simplex_scale_strategy": 0}):
            if status != Status.kOptimal and status not in _INFEASIBLE:
                self._highs.clearSolver()
                self._set(simplex_strategy=_DUAL_SIMPLEX, **without)
                status = self._run()
        if status in _INFEASIBLE:
            return None
        self._expect(status, Status.kOptimal)
        solution = self._highs.getSolution()
        x = np.array(solution.col_value[: self._columns])
        return Optimum(x, self._highs.getObjectiveValue(), np.array(solution.row_dual))

    def nearest(self, target: Floats, seconds: float) -> Floats | None:
        """The feasible point whose first columns are nearest to `target`, or None if it takes too long."""
        count, ends = len(target), np.minimum(np.arange(self._columns + 1), len(target)).astype(np.int32)
        self.set_costs(np.arange(self._columns), np.append(-target, np.zeros(self._columns - count)))
        triangular = int(highspy.HessianFormat.kTriangular)
        _check(self._highs.passHessian(self._columns, count, triangular, ends, ends[:count], np.ones(count)))
        self._set(time_limit=float(seconds), qp_regularization_value=1e-11)
        return np.array(self._highs.getSolution().col_value) if self._run() == Status.kOptimal else None

    def search(self, limits: Limits, start: Floats | None = None) -> Search:
        if not len(self._integer):
            optimum = self._optimise(limits.tolerance)
            return Search(optimum.x, optimum.cost) if optimum else Search(None, np.inf)
        self._set(mip_rel_gap=float(limits.gap), mip_abs_gap=limits.absolute_gap + ABSOLUTE_GAP)
        self._set(time_limit=float(limits.seconds), mip_feasibility_tolerance=limits.tolerance)
        if limits.nodes is not None:
            self._set(mip_max_nodes=limits.nodes)
        if limits.first_point:
            self._set(mip_max_improving_sols=1)
        if start is not None:
            _check(self._highs.setSolution(len(start), self._integer, start))
        light, full = limits.heuristics != "none", limits.heuristics == "full"
        self._set(mip_heuristic_run_rins=light, mip_heuristic_run_feasibility_jump=light)
        self._set(mip_heuristic_run_rens=full, mip_heuristic_run_root_reduced_cost=full)
        # HiGHS would swallow a KeyboardInterrupt raised in its callback. Other handlers are left alone.
        raises = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        with deferred(signal.SIGINT) if raises else deferred() as interrupts:
            self._highs.cbMipInterrupt.subscribe(lambda event: _watch(event, limits, interrupts))
            status = self._run()
            if status == Status.kSolveError:  # The point that presolve gave back misses a row.
                self._set(presolve="off")
                status = self._run()
        if status in _INFEASIBLE:
            return Search(None, np.inf)
        self._expect(status, *_STOPPED)
        info = self._highs.getInfo()
        found = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
        x = np.array(self._highs.getSolution().col_value) if found else None
        return Search(x, info.mip_dual_bound, status == Status.kOptimal)

    def _set(self, **options: object) -> None:
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value))

    def _run(self) -> Any:
        if not self._highs.getNumCol():  # HiGHS does not look at the rows of a programme with no columns
            _check(self._highs.addVar(0, 0))
        # HiGHS starts a pool for each thread that calls it, whose size is then fixed. Zero takes any size.
        self._set(threads=int(is_worker()))
        self._highs.run()
        return self._highs.getModelStatus()

    def _expect(self, status: Any, *accepted: Any) -> None:
        if status not in accepted:
            raise SolverError(f"HiGHS ended with the status {self._highs.modelStatusToString(status)!r}")


def _check(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model or an option")


def _watch(event: Any, limits: Limits, interrupts: list[int]) -> None:
    progress = event.data_out
    limits.watch(progress.mip_node_count, progress.mip_primal_bound, progress.mip_dual_bound)
    if interrupts:
        event.interrupt()
