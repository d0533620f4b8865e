"""Best responses for any kind of participant, from its own MILP. A kind may register a faster method."""

from contextlib import suppress
from dataclasses import replace
from functools import singledispatch

import numpy as np

from clearprice.arrays import Floats
from clearprice.engine.participants import Binaries, Form, Participants, Schedules
from clearprice.engine.participants.storage import Storage
from clearprice.engine.solver import Limits, NoOptimumError, Solver
from clearprice.errors import InfeasibleError

# A price so high that a best response to it takes no account of cost.
OVERWHELMING = 1e12
# A solver is given costs no larger than this.
LARGEST_COST = 1e6
# A share is moved this far from a threshold, so that a solver can tell on which side of it the share is.
NUDGE = 1e-4
STORAGE_IS_STUCK = "cannot reach its final_charge, or keep its min_charge, with its power and losses"


@singledispatch
def best_response(
    group: Participants, prices: Floats, solver: Solver, binaries: Binaries | None = None
) -> Schedules:
    """Each member's most profitable schedule at `prices`, with all its binaries fixed if they are given."""
    return solved_response(group, prices, solver, binaries)


@singledispatch
def flip_losses(group: Participants, prices: Floats) -> tuple[Floats, Floats]:
    """Lower bounds on the profit that a member loses if each binary must be 0, and if it must be 1."""
    return np.zeros(group.shape), np.zeros(group.shape)


@singledispatch
def narrowed(group: Participants, binaries: Binaries, floor: Floats, cap: Floats) -> Form:
    """The group's form with `binaries` fixed, and with bounds tightened for a box of prices.

    For any values of the free binaries, it keeps a best response to all prices strictly inside the box.
    """
    return group.form(binaries)


@singledispatch
def rounded(group: Participants, shares: Floats, threshold: float, solver: Solver) -> Binaries:
    """Feasible binaries that are 1 where their `shares` reach `threshold`, or as near to that as can be."""
    return solved_rounding(group, shares, threshold, solver)


def solved_rounding(group: Participants, shares: Floats, threshold: float, solver: Solver) -> Binaries:
    """The rounding from the members' own MILPs."""
    if not shares.size:
        return np.zeros(group.shape, np.int8)
    form = group.form()
    cost = np.zeros(len(form.owner))
    cost[form.programme.integer] = (threshold - shares + np.where(shares >= threshold, -NUDGE, NUDGE)).ravel()
    return cheapest(group, form, cost, solver).binaries


def solved_response(
    group: Participants, prices: Floats, solver: Solver, binaries: Binaries | None = None
) -> Schedules:
    """The best response from the members' own MILPs."""
    form = group.form(binaries)
    return cheapest(group, form, form.programme.cost - prices @ form.injection, solver)


def cheapest(group: Participants, form: Form, cost: Floats, solver: Solver) -> Schedules:
    """Minimise `cost` by the LP relaxation, then by a MILP for each member that rounding does not settle."""
    cost = cost / max(1, np.abs(cost).max(initial=0) / LARGEST_COST)
    charged = replace(form, programme=replace(form.programme, cost=cost))
    x, done = np.zeros(len(cost)), np.zeros(len(group), bool)
    with suppress(NoOptimumError):
        x, done = charged.with_whole_binaries(solver(charged.programme.relaxed()).optimise().x)
    for member in np.intersect1d(np.flatnonzero(~done), form.owner).tolist():
        own = charged.alone(member)
        # Where prices are equal, it matters how often storage charges and not when, so branch on totals.
        own, undo = own.in_running_totals() if isinstance(group, Storage) else (own, None)
        if (found := solver(own).search(Limits()).x) is None:
            cause = STORAGE_IS_STUCK if isinstance(group, Storage) else "has no feasible schedule"
            raise InfeasibleError(f"{group.kind} {group.names[member]!r} {cause}")
        x[form.owner == member] = found if undo is None else undo @ found
    return form.schedules(x)
