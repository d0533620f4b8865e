"""HiGHS, through highspy."""

import signal
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from clearprice.arrays import Floats, Ints
from clearprice.errors import SolverError
from clearprice.interrupts import deferred
from clearprice.solver.base import ABSOLUTE_GAP, Session, report_search
from clearprice.solver.programme import Limits, Optimum, Programme, Search

Status = highspy.HighsModelStatus
# Every programme here is bounded, so "unbounded or infeasible" is infeasible.
_INFEASIBLE = (Status.kInfeasible, Status.kUnboundedOrInfeasible)
_STOPPED = (Status.kOptimal, Status.kTimeLimit, Status.kSolutionLimit)
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4


class Highs(Session):
    def __init__(self, programme: Programme) -> None:
        self._highs: Any = highspy.Highs()
        # One worker makes the search the same on every machine. `threads` is left alone: it is set once
        # for a process, and HiGHS does nothing when asked for another value.
        self._set(output_flag=False, parallel="off")
        self._integer = np.flatnonzero(programme.integer).astype(np.int32)
        self._columns = len(programme.cost)
        if not self._columns:  # HiGHS does not look at the rows of a programme with no columns
            programme = Programme.side_by_side([programme, Programme.box(*np.zeros((3, 1)))])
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

    def add_columns(self, cost: Floats, matrix: sparse.csc_array) -> None:
        # New columns leave the basis feasible, which is where the primal method starts.
        self._set(simplex_strategy=_PRIMAL_SIMPLEX)
        count = len(cost)
        self._columns += count
        bounds = np.zeros(count), np.full(count, np.inf)
        _check(
            self._highs.addCols(
                count, cost, *bounds, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
            )
        )

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        _check(self._highs.changeColsCost(len(columns), columns.astype(np.int32), cost))

    def _optimise(self, tolerance: float) -> Optimum | None:
        self._set(primal_feasibility_tolerance=tolerance)
        status = self._run()
        if status != Status.kOptimal and status not in _INFEASIBLE:
            # A warm start, or presolve, can fail on an ill-conditioned basis.
            self._highs.clearSolver()
            self._set(simplex_strategy=_DUAL_SIMPLEX, presolve="off")
            status = self._run()
        if status in _INFEASIBLE:
            return None
        self._expect(status, Status.kOptimal)
        solution = self._highs.getSolution()
        x = np.array(solution.col_value[: self._columns])
        return Optimum(x, self._highs.getObjectiveValue(), np.array(solution.row_dual))

    def search(self, limits: Limits, start: Floats | None = None) -> Search:
        if not len(self._integer):
            optimum = self._optimise(limits.tolerance)
            return Search(optimum.x, optimum.cost) if optimum else Search(None, np.inf)
        self._set(mip_rel_gap=limits.gap, mip_abs_gap=ABSOLUTE_GAP, time_limit=float(limits.seconds))
        self._set(mip_feasibility_tolerance=limits.tolerance)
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
            self._highs.cbMipInterrupt.subscribe(lambda event: _watch(event, interrupts))
            status = self._run()
        if status in _INFEASIBLE:
            return Search(None, np.inf)
        self._expect(status, *_STOPPED)
        info = self._highs.getInfo()
        found = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
        return Search(np.array(self._highs.getSolution().col_value) if found else None, info.mip_dual_bound)

    def _set(self, **options: object) -> None:
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value))

    def _run(self) -> Any:
        self._highs.run()
        return self._highs.getModelStatus()

    def _expect(self, status: Any, *accepted: Any) -> None:
        if status not in accepted:
            raise SolverError(f"HiGHS ended with the status {self._highs.modelStatusToString(status)!r}")


def _check(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model or an option")


def _watch(event: Any, interrupts: list[int]) -> None:
    progress = event.data_out
    report_search(progress.mip_node_count, progress.mip_primal_bound, progress.mip_dual_bound)
    if interrupts:
        event.interrupt()
