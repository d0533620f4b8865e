"""An LP with lazy constraints: sparse rows that are known beforehand, and join it only once they matter."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.solver import Optimum, Programme, Solver

# A lazy row is violated if it is exceeded by more than this.
VIOLATION = 1e-7
# When any lazy row is violated, all that have less than this share of their room to spare join the LP.
NEAR = 0.2


@dataclass(frozen=True, eq=False)
class LazyRows:
    """`programme`, with the constraints `rows @ x <= room`. Those that are `watched` are its last rows."""

    programme: Programme
    rows: sparse.csr_array
    room: Floats
    watched: Ints
    # Whether each column and then each row is basic, or nothing for a cold start. See `Session.start_at`.
    basic: Bools
    at_upper: Bools

    @property
    def with_watched(self) -> Programme:
        room, rows = self.room[self.watched], sparse.csc_array(self.rows[self.watched])
        return self.programme.with_rows(rows, np.full(len(room), -np.inf), room, last=True)

    def near(self, x: Floats) -> Ints:
        """The lazy rows that `x` violates or nearly does."""
        return np.flatnonzero(self.rows @ x > self.room * (1 - NEAR * np.sign(self.room)))

    def watching_near(self, x: Floats) -> "LazyRows":
        near = np.setdiff1d(self.near(x), self.watched)
        basic = np.append(self.basic, np.ones(len(near), bool))
        return replace(self, watched=np.append(self.watched, near), basic=basic)

    def solved(self, solver: Solver) -> tuple["LazyRows", Optimum]:
        """The LP with the rows and the basis that it ends with, and an optimum that violates no lazy row."""
        own, watched, session, refreshed = self.programme, self.watched, solver(self.with_watched), False
        if len(self.basic):
            session.start_at(self.basic, self.at_upper)
        while True:
            optimum = session.optimise()
            excess = self.rows @ optimum.x - self.room
            excess[watched] = 0
            if excess.max(initial=0) > VIOLATION:
                near = np.setdiff1d(self.near(optimum.x), watched)
                session.add_rows(self.rows[near], self.room[near])
                watched = np.append(watched, near)
                continue
            basic, at_upper, activity = session.basic(), optimum.x >= own.upper, own.matrix @ optimum.x
            drift = np.abs(np.clip(activity, own.row_lower, own.row_upper) - activity).sum()
            if refreshed or drift <= VIOLATION:
                return replace(self, watched=watched, basic=basic, at_upper=at_upper), optimum
            # Many pivots leave rounding errors in the basis's factors, which a new start removes.
            session.start_at(basic, at_upper)
            refreshed = True
