"""A sparse linear or mixed-integer programme, and what solving one gives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Programme:
    """Minimise cost @ x, with lower <= x <= upper and row_lower <= matrix @ x <= row_upper."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    matrix: sparse.csc_array
    row_lower: Floats
    row_upper: Floats

    @classmethod
    def box(cls, cost: Floats, lower: Floats, upper: Floats) -> Self:
        """Continuous columns with bounds and no rows."""
        none = np.zeros(0)
        return cls(
            cost, lower, upper, np.zeros(len(cost), bool), sparse.csc_array((0, len(cost))), none, none
        )

    @classmethod
    def side_by_side(cls, parts: Sequence["Programme"]) -> Self:
        """Independent programmes as one, with their columns and rows in order."""
        if not parts:
            return cls.box(np.zeros(0), np.zeros(0), np.zeros(0))
        vectors = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in ("cost", "lower", "upper", "integer", "row_lower", "row_upper")
        }
        return cls(matrix=sparse.csc_array(sparse.block_diag([part.matrix for part in parts])), **vectors)

    def with_rows(self, matrix: sparse.csc_array, lower: Floats, upper: Floats) -> Self:
        """The programme with more rows, placed before its own."""
        return replace(
            self,
            matrix=sparse.csc_array(sparse.vstack([matrix, self.matrix])),
            row_lower=np.concatenate([lower, self.row_lower]),
            row_upper=np.concatenate([upper, self.row_upper]),
        )

    def relaxed(self) -> Self:
        return replace(self, integer=np.zeros_like(self.integer))


@dataclass(frozen=True, eq=False)
class Optimum:
    """An LP solved to optimality. A row's dual is the rise in cost per unit rise in its bound."""

    x: Floats
    cost: float
    duals: Floats


@dataclass(frozen=True, eq=False)
class Search:
    """The end of a branch-and-bound search: its best point, if any, and a proven lower bound on cost.

    The bound is infinite if the programme is infeasible.
    """

    x: Floats | None
    bound: float


@dataclass(frozen=True)
class Limits:
    """A search ends at the first of these: a relative gap, a time, a node count, or a first point."""

    gap: float = 0.0
    seconds: float = np.inf
    nodes: int | None = None
    first_point: bool = False
    # "light" leaves out those that solve nested MILPs round the LP's point.
    heuristics: Literal["none", "light", "full"] = "full"
    # How far a point may be from whole numbers and from meeting its rows.
    tolerance: float = 1e-6


class NoOptimumError(Exception):
    """An LP is infeasible. Only the caller knows what that means for the user."""
