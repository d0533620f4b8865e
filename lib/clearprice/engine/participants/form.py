"""A group of participants as one sparse programme (a Form), and what its members do (Schedules)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.solver import Programme

# One row for each member of a group and one column for each of its binaries, holding 0, 1 or FREE.
Binaries: TypeAlias = NDArray[np.int8]
FREE = -1
# How far a point may be from meeting a row, and a binary from being whole.
SLACK = 1e-9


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
    # The share of the DC grid that a unit of each column puts to use. See `Problem`.
    grid: Floats | None = None
    # False if the columns only move or discard energy, so that what they withdraw is not a purchase.
    trades: bool = True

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

    def beside(self, other: "Form") -> Self:
        """This form together with `other`, which has no rows, with the columns in order of owner."""
        owner = np.concatenate([self.owner, other.owner])
        order = np.argsort(owner, kind="stable")
        both = Programme.side_by_side([self.programme, other.programme])
        columns = {name: getattr(both, name)[order] for name in ("cost", "lower", "upper", "integer")}
        injection = sparse.csc_array(sparse.hstack([self.injection, other.injection]))[:, order]
        programme = replace(both, matrix=both.matrix[:, order], **columns)
        return replace(self, programme=programme, injection=injection, owner=owner[order])

    @property
    def purchase(self) -> Floats:
        """The MWh that a unit of each column buys."""
        column = self._columns_of_entries()
        bought = np.maximum(-self.injection.data, 0) * self.trades
        return np.bincount(column, bought, len(self.owner)).astype(float)

    def relaxed(self) -> Self:
        """Let the binaries take any value from 0 to 1."""
        return replace(self, programme=self.programme.relaxed()) if self.programme.integer.any() else self

    def weighted(self, weight: float) -> Self:
        """Shrink each member to `weight` times its size."""
        programme = replace(self.programme, cost=weight * self.programme.cost)
        grid = None if self.grid is None else weight * self.grid
        return replace(self, programme=programme, injection=weight * self.injection, grid=grid)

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

    def shares(self, x: Floats) -> Floats:
        """The members' binaries, from 0 to 1, at a relaxed point. Every member must have columns."""
        return np.asarray(x[self.programme.integer].reshape(self.shape))

    def schedules(self, x: Floats) -> Schedules:
        """The members' schedules at the point `x`."""
        pattern, column, place = self._pattern
        energy = np.bincount(place, self.injection.data * x[column], pattern.nnz).astype(float)
        binaries = np.zeros(self.shape, np.int8)
        owners = self._owners_of_binaries()
        binaries[owners] = np.round(x[self.programme.integer]).reshape(len(owners), self.shape[1])
        return Schedules(
            sparse.csr_array((energy, pattern.indices, pattern.indptr), shape=pattern.shape),
            np.bincount(self.owner, x * self.programme.cost, self.shape[0]).astype(float),
            binaries,
            x,
        )

    def injection_by_pair(self) -> tuple[sparse.csr_array, sparse.coo_array]:
        """A matrix of injections, with a row for each pair of member and good, and a list of those pairs."""
        pattern, column, place = self._pattern
        rows = sparse.csr_array((self.injection.data, (place, column)), shape=(pattern.nnz, len(self.owner)))
        return rows, pattern.tocoo()

    def alone(self, member: int) -> Programme:
        columns = self.owner == member
        rows = np.zeros(len(self.programme.row_lower), bool)
        rows[self.programme.matrix[:, np.flatnonzero(columns)].indices] = True
        return self.programme.part(rows, columns)

    def with_whole_binaries(self, x: Floats) -> tuple[Floats, Bools]:
        """Round the binaries of a relaxed point, the other way where the nearer value would break a row.

        Also says which members are then feasible, with the same cost and injection as before.
        """
        own, columns = self.programme, np.flatnonzero(self.programme.integer)
        entries, whole, near = own.matrix[:, columns].tocoo(), x.copy(), np.round(x[columns])

        def breaks(rows: Any, values: Floats) -> Bools:
            return np.asarray((values < own.row_lower[rows] - SLACK) | (values > own.row_upper[rows] + SLACK))

        moved = (own.matrix @ x)[entries.row] + entries.data * (near - x[columns])[entries.col]
        blocked = np.bincount(entries.col, breaks(entries.row, moved), len(columns)) > 0
        whole[columns] = np.where(blocked & (np.abs(near - x[columns]) > SLACK), 1 - near, near)
        matters = (own.cost != 0) | (np.diff(self.injection.indptr) > 0)
        failed = abs(own.matrix).T @ breaks(slice(None), own.matrix @ whole) > 0
        failed |= matters & (np.abs(whole - x) > SLACK)
        return whole, np.bincount(self.owner, failed, self.shape[0]) == 0

    @cached_property
    def _pattern(self) -> tuple[sparse.csr_array, Ints, Ints]:
        """The pairs of member and good that trade, and for each entry of `injection`, its column and pair."""
        goods, members = self.injection.shape[0], self.shape[0]
        column = self._columns_of_entries()
        pairs, place = np.unique(self.owner[column] * goods + self.injection.indices, return_inverse=True)
        first = np.searchsorted(pairs, np.arange(members + 1) * goods)
        pattern = sparse.csr_array((np.ones(len(pairs)), pairs % goods, first), shape=(members, goods))
        return pattern, column, place

    def _columns_of_entries(self) -> Ints:
        return np.repeat(np.arange(len(self.owner)), np.diff(self.injection.indptr))

    def _owners_of_binaries(self) -> Ints:
        return self.owner[self.programme.integer][:: max(1, self.shape[1])]
