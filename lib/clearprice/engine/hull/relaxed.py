"""The LP relaxation of a large fleet, as a stand-in that is known through its best responses.

As one LP with the balance rows, a thousand units over two days take the simplex method many minutes, since
every iteration works on all their rows. Given the prices, each unit has a small LP of its own. So column
generation finds the same optimum far sooner.

Most units gain nothing from being partly on, and the dynamic programme answers for them far more quickly than
their LP. Only the others, the *loose* units, solve their LP in each round. At what seems to be the optimum,
every unit's LP is solved. Any unit that gains by it becomes loose, and column generation goes on.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats
from clearprice.engine.hull.stand_in import Hull
from clearprice.engine.participants import Form, Schedules
from clearprice.engine.response import best_response
from clearprice.engine.solver import Programme, Session, Solver
from clearprice.market.plain import Formulation
from clearprice.threads import in_threads

# A gain of less than this share of a unit's revenue and cost is a rounding error.
NO_GAIN = 1e-11


class _OwnLps:
    """The LP of each member of a form whose rows are in order of owner. Each restarts from its last basis."""

    def __init__(self, form: Form) -> None:
        self.form, self._by_row = form, sparse.csr_array(form.programme.matrix)
        owner_of_row = form.owner[self._by_row.indices[self._by_row.indptr[:-1]]]
        members = np.arange(form.shape[0] + 1)
        self._columns, self._rows = (np.searchsorted(owner, members) for owner in (form.owner, owner_of_row))
        self._sessions: dict[int, Session] = {}

    def __getstate__(self) -> dict[str, Any]:
        """A solver's sessions cannot be pickled, and are loaded again when they are needed."""
        return vars(self) | {"_sessions": {}}

    def respond(self, prices: Floats, members: Bools, solver: Solver) -> Schedules:
        """The best responses of `members`. The others are idle."""
        cost, x = self.form.programme.cost - prices @ self.form.injection, np.zeros(len(self.form.owner))

        def solve(member: int) -> None:
            columns = slice(*self._columns[member : member + 2])
            if member not in self._sessions:
                self._sessions[member] = solver(self._part(slice(*self._rows[member : member + 2]), columns))
                self._sessions[member].skip_presolve()
            self._sessions[member].set_costs(np.arange(len(cost[columns])), cost[columns])
            x[columns] = self._sessions[member].optimise().x

        in_threads(solve, np.flatnonzero(members).tolist())
        return self.form.schedules(x)

    def _part(self, rows: slice, columns: slice) -> Programme:
        whole, matrix = self.form.programme, sparse.csc_array(self._by_row[rows, columns])
        cost, lower, upper = whole.cost[columns], whole.lower[columns], whole.upper[columns]
        integer, row_lower, row_upper = whole.integer[columns], whole.row_lower[rows], whole.row_upper[rows]
        return Programme(cost, lower, upper, integer, matrix, row_lower, row_upper)


@dataclass(frozen=True)
class Relaxed(Hull):
    """The members with each binary from 0 to 1."""

    formulation: Formulation = "tight"

    def form(self) -> Form:
        return self._lps.form.weighted(self.weight)

    def respond(self, prices: Floats, solver: Solver) -> Schedules:
        return self._shrunk(self._lps.respond(prices, np.ones(len(self.group), bool), solver))

    def suggest(self, prices: Floats, solver: Solver) -> Schedules:
        whole = best_response(self.group, prices, solver)
        if not self._loose.any():
            return self._shrunk(whole)
        partly = self._lps.respond(prices, self._loose, solver)
        injection = sparse.csr_array(
            sparse.diags_array(1.0 * ~self._loose) @ whole.injection + partly.injection
        )
        return self._shrunk(Schedules(injection, whole.cost * ~self._loose + partly.cost, whole.binaries))

    def learn(self, prices: Floats, solver: Solver) -> bool:
        whole, partly = (
            best_response(self.group, prices, solver),
            self._lps.respond(prices, ~self._loose, solver),
        )
        turnover = abs(partly.injection) @ np.abs(prices) + np.abs(partly.cost)
        gains = ~self._loose & (partly.profit(prices) > whole.profit(prices) + NO_GAIN * (turnover + 1))
        self._loose[gains] = True
        return bool(gains.any())

    @cached_property
    def _lps(self) -> _OwnLps:
        return _OwnLps(self.group.form(formulation=self.formulation).relaxed())

    @cached_property
    def _loose(self) -> Bools:
        return np.zeros(len(self.group), bool)
