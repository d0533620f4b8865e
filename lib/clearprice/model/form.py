"""Participants in sparse form: the shape that stand-ins are made in."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from clearprice.arrays import Floats, Ints
from clearprice.solver import Programme

# One row for each member of a group and one column for each of its binaries, holding 0, 1 or FREE.
Binaries: TypeAlias = NDArray[np.int8]
FREE = -1


@dataclass(frozen=True, eq=False)
class Schedules:
    """What each member of a group does: its MWh of each good (sales positive), its cost, its binaries."""

    injection: sparse.csr_array
    cost: Floats
    binaries: Binaries
    # The values of the form's columns, for schedules that came from a form.
    point: Floats | None = None

    def profit(self, prices: Floats) -> Floats:
        return np.asarray(self.injection @ prices - self.cost)


@dataclass(frozen=True, eq=False)
class Form:
    """The feasible sets and costs of a group's members as one programme, and what its columns inject.

    Each column has an `owner`, and no row joins two owners. A member with no columns stays idle.
    The integer columns are the members' binaries, in order. `shape` is that of the group's Binaries.
    """

    programme: Programme
    injection: sparse.csc_array
    owner: Ints
    shape: tuple[int, int]

    @classmethod
    def of_members(cls, members: dict[int, "Form"], goods: int, shape: tuple[int, int]) -> Self:
        """Join the forms of single members, given by their places in the group."""
        forms: Sequence[Form] = list(members.values())
        return cls(
            Programme.side_by_side([form.programme for form in forms]),
            sparse.csc_array(sparse.hstack([sparse.csc_array((goods, 0)), *(f.injection for f in forms)])),
            np.repeat(np.array(list(members), np.int64), [len(form.owner) for form in forms]),
            shape,
        )

    def relaxed(self) -> Self:
        """Let the binaries take any value from 0 to 1."""
        return replace(self, programme=self.programme.relaxed()) if self.programme.integer.any() else self

    def weighted(self, weight: float) -> Self:
        """Shrink each member to `weight` times its size."""
        programme = replace(self.programme, cost=weight * self.programme.cost)
        return replace(self, programme=programme, injection=weight * self.injection)

    def with_binaries(self, binaries: Binaries) -> Self:
        """Fix each binary that is not FREE."""
        columns, values = np.flatnonzero(self.programme.integer), self.integer_values(binaries)
        fixed = values != FREE
        return self.bounded(columns[fixed], values[fixed], values[fixed])

    def bounded(self, columns: Ints, low: Floats, high: Floats) -> Self:
        """Hold `columns` within bounds, as well as within their own."""
        lower, upper = self.programme.lower.copy(), self.programme.upper.copy()
        lower[columns], upper[columns] = np.maximum(lower[columns], low), np.minimum(upper[columns], high)
        return replace(self, programme=replace(self.programme, lower=lower, upper=upper))

    def integer_values(self, binaries: Binaries) -> Floats:
        """`binaries` in the order of the integer columns."""
        return binaries[self._owners_of_binaries()].ravel().astype(float)

    def schedules(self, x: Floats) -> Schedules:
        """The members' schedules at the point `x`."""
        by_owner = sparse.csr_array((x, (self.owner, np.arange(len(x)))), shape=(self.shape[0], len(x)))
        binaries = np.zeros(self.shape, np.int8)
        owners = self._owners_of_binaries()
        binaries[owners] = np.round(x[self.programme.integer]).reshape(len(owners), self.shape[1])
        return Schedules(
            sparse.csr_array(by_owner @ self.injection.T),
            np.asarray(by_owner @ self.programme.cost),
            binaries,
            x,
        )

    def _owners_of_binaries(self) -> Ints:
        return self.owner[self.programme.integer][:: max(1, self.shape[1])]
