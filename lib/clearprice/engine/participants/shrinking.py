"""Stand-ins in which a participant may scale what it does down to nothing, for min_mwp, join and aic."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools
from clearprice.engine.participants.bids import Bidders
from clearprice.engine.participants.blocks import BlockOrders
from clearprice.engine.participants.complex_orders import ComplexOrders
from clearprice.engine.participants.converters import Converters
from clearprice.engine.participants.form import Form, Schedules
from clearprice.engine.participants.group import Participants
from clearprice.engine.participants.network import Network
from clearprice.engine.solver import Limits, Programme, solver_named


def segment(dispatch: Schedules) -> Form:
    """Each member does a share, from 0 to 1, of exactly what it does in `dispatch`."""
    members = len(dispatch.cost)
    programme = Programme.box(dispatch.cost, np.zeros(members), np.ones(members))
    return Form(programme, sparse.csc_array(dispatch.injection.T), np.arange(members), (members, 0))


def scalable_to_zero(form: Form) -> Form:
    """The convex hull of each member's convex set and of doing nothing, by homogenisation.

    Each member gets a column k from 0 to 1 that multiplies all its bounds and right-hand sides. A member that
    can already do nothing is left as it is.
    """
    old, members = form.programme, form.shape[0]
    rows = sparse.csr_array(old.matrix)
    rows.eliminate_zeros()
    kept = np.flatnonzero(np.diff(rows.indptr))
    rows, row_lower, row_upper = rows[kept], old.row_lower[kept], old.row_upper[kept]
    row_owner = form.owner[rows.indices[rows.indptr[:-1]]]

    scaled = np.zeros(members, bool)
    scaled[form.owner[(old.lower > 0) | (old.upper < 0)]] = True
    scaled[row_owner[(row_lower > 0) | (row_upper < 0)]] = True

    # A scaled member's bounds, other than zero, become rows.
    moves = scaled[form.owner]
    fixed = old.lower == old.upper
    floors = np.flatnonzero(moves & np.isfinite(old.lower) & (old.lower != 0))
    caps = np.flatnonzero(moves & np.isfinite(old.upper) & (old.upper != 0) & ~fixed)
    each_column = sparse.eye_array(len(old.cost), format="csr")
    rows = sparse.csr_array(sparse.vstack([rows, each_column[floors], each_column[caps]]))
    row_owner = np.concatenate([row_owner, form.owner[floors], form.owner[caps]])
    row_lower = np.concatenate([row_lower, old.lower[floors], np.full(len(caps), -np.inf)])
    row_upper = np.concatenate([row_upper, np.where(fixed, old.lower, np.inf)[floors], old.upper[caps]])

    # Every row is an equation or has one side, and that side moves into the column k.
    side = np.where(np.isfinite(row_lower), row_lower, row_upper) * scaled[row_owner]
    k = sparse.csc_array((-side, (np.arange(len(side)), row_owner)), shape=(len(side), members))
    k.eliminate_zeros()
    programme = Programme(
        cost=np.concatenate([old.cost, np.zeros(members)]),
        lower=np.concatenate([np.where(moves, np.minimum(old.lower, 0), old.lower), np.zeros(members)]),
        upper=np.concatenate([np.where(moves, np.maximum(old.upper, 0), old.upper), scaled]),
        integer=np.zeros(len(old.cost) + members, bool),
        matrix=sparse.csc_array(sparse.hstack([rows, k])),
        row_lower=row_lower - side,
        row_upper=row_upper - side,
    )
    injection = sparse.hstack([form.injection, sparse.csc_array((form.injection.shape[0], members))])
    owner = np.concatenate([form.owner, np.arange(members)])
    grid = None if form.grid is None else np.append(form.grid, np.zeros(members))
    return Form(programme, sparse.csc_array(injection), owner, (members, 0), grid)


def may_idle(group: Participants) -> Bools:
    """Whether each member could trade nothing throughout, and lose nothing by that."""
    if isinstance(group, Network):  # With nothing injected, only the phase shifts drive any flow.
        flows = np.zeros((len(group.lines), 1))
        if group.shift[group.dc].any():
            flows[group.dc, 0] = group.power_flow.circulation
        return np.array(
            [np.all((group.least <= flows) & (flows <= group.most)) and np.all(group.region.margins >= 0)]
        )
    if isinstance(group, Bidders):
        return np.asarray(np.bincount(group.steps.owner, group.steps.programme.lower, len(group)) == 0)
    if isinstance(group, BlockOrders | ComplexOrders):
        return np.ones(len(group), bool)
    form = group.form()
    if isinstance(group, Converters):
        forced = (form.programme.lower > 0) | (form.programme.upper < 0)
        return np.asarray(np.bincount(form.owner, forced) == 0)
    rows, _ = form.injection_by_pair()
    idle = form.programme.with_rows(sparse.csc_array(rows), *np.zeros((2, rows.shape[0])))
    alone = (replace(form, programme=idle).alone(member) for member in range(len(group)))
    return np.array([solver_named("highs")(own).search(Limits()).bound <= 1e-9 for own in alone], bool)
