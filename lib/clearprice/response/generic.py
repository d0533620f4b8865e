"""Best responses that work for any kind of participant. A kind may register a faster way."""

from dataclasses import replace
from functools import singledispatch

import numpy as np

from clearprice.arrays import Floats
from clearprice.errors import InfeasibleError
from clearprice.model import Binaries, Form, Participants, Schedules
from clearprice.solver import Limits, Solver

# A price so high that a best response to it takes no account of cost.
OVERWHELMING = 1e12


@singledispatch
def best_response(
    group: Participants, prices: Floats, solver: Solver, binaries: Binaries | None = None
) -> Schedules:
    """Each member's most profitable schedule at `prices`, with all its binaries fixed if they are given."""
    return solved_response(group, prices, solver, binaries)


@singledispatch
def flip_losses(group: Participants, prices: Floats) -> tuple[Floats, Floats]:
    """At least how much profit each member loses if a binary must be 0, and if it must be 1."""
    return np.zeros(group.shape), np.zeros(group.shape)


@singledispatch
def narrowed(group: Participants, binaries: Binaries, floor: Floats, cap: Floats) -> Form:
    """The group's form with `binaries` fixed, less whatever no member would choose, given its
    binaries, at prices strictly between `floor` and `cap`."""
    return group.form(binaries)


@singledispatch
def rounded(group: Participants, shares: Floats, threshold: float) -> Binaries:
    """Feasible binaries that are 1 where their `shares` reach `threshold`, or as near to that as can be."""
    return (shares >= threshold).astype(np.int8)


def solved_response(
    group: Participants, prices: Floats, solver: Solver, binaries: Binaries | None = None
) -> Schedules:
    """The best response from the members' own MILP."""
    form = group.form(binaries)
    programme = replace(form.programme, cost=form.programme.cost - prices @ form.injection)
    found = solver(programme).search(Limits())
    if found.x is None:
        raise InfeasibleError(f"a {group.kind} has no feasible schedule")
    return form.schedules(found.x)
