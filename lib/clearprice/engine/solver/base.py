"""The interface that the engine uses for every LP and MILP solver."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.solver.programme import Limits, NoOptimumError, Optimum, Programme, Search

ABSOLUTE_GAP = 1e-9


class Session(ABC):
    """A programme loaded into a solver. After a change, an LP is solved again from its last basis."""

    @abstractmethod
    def __init__(self, programme: Programme) -> None: ...

    @abstractmethod
    def add_columns(self, cost: Floats, matrix: sparse.csc_array, upper: Floats | None = None) -> None:
        """Add continuous columns that range from zero to `upper`, or have no upper bound."""

    @abstractmethod
    def add_rows(self, matrix: sparse.csr_array, upper: Floats) -> None: ...

    @abstractmethod
    def delete_rows(self, rows: Ints) -> None:
        """Delete these rows, and renumber those after them."""

    @abstractmethod
    def set_costs(self, columns: Ints, cost: Floats) -> None: ...

    @abstractmethod
    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None: ...

    def set_upper(self, columns: Ints, upper: float) -> None:
        """Let `columns` range from zero to `upper`."""
        self.set_bounds(columns, np.zeros(len(columns)), np.full(len(columns), upper))

    @abstractmethod
    def set_right_sides(self, values: Floats) -> None:
        """Replace the right-hand side of every row. The rows must all be equations."""

    @abstractmethod
    def basic(self) -> Bools:
        """Whether each column, and then each row, is in the simplex basis of the last optimum."""

    @abstractmethod
    def start_at(self, basic: Bools, at_upper: Bools) -> None:
        """Start from a basis near the optimum, which the solver repairs if it must.

        A column that is not `basic` is at its lower bound, unless it is `at_upper`.
        """

    def skip_presolve(self) -> None:  # noqa: B027
        """Advise the solver that the LP is too small for presolve to pay."""

    def optimise(self) -> Optimum:
        """Solve an LP to optimality, or raise NoOptimumError if it is infeasible.

        Fixing a MILP's binaries can leave a slightly infeasible LP, so a second try has the MILP's tolerance.
        """
        for tolerance in (1e-7, Limits.tolerance):
            if optimum := self._optimise(tolerance):
                return optimum
        raise NoOptimumError

    @abstractmethod
    def _optimise(self, tolerance: float) -> Optimum | None: ...

    @abstractmethod
    def search(self, limits: Limits, start: Floats | None = None) -> Search:
        """Solve a MILP. `start` gives the integer columns of a good point, for the solver to complete."""
