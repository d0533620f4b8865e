"""Clear a market of convex stand-ins, and read the prices off the duals of its balance rows.

A stand-in that is a Form goes straight into one LP. A Hull needs column generation, unless a relaxation of it
will do. A relaxation contains the hull, so a relaxed optimum that lies in the hull is the true optimum.
Custom participants, and as a rule storage, first try their LP relaxation. On a DC grid, units without binding
ramps first try the relaxation of `participants/by_period.py`.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from clearprice.engine.grid import NO_LIMITS, Guess
from clearprice.engine.hull.balance import check_balance
from clearprice.engine.hull.column_generation import generate_columns
from clearprice.engine.hull.one_lp import solve_forms
from clearprice.engine.hull.opening import opening_prices
from clearprice.engine.hull.period_by_period import solve_period_by_period
from clearprice.engine.hull.relaxed import Relaxed
from clearprice.engine.hull.result import Equilibrium
from clearprice.engine.hull.stand_in import Hull, StandIn, forms_and_hulls
from clearprice.engine.participants import Auction, Form, Participants, parts_of
from clearprice.engine.participants.storage import Storage
from clearprice.engine.participants.units import Units
from clearprice.engine.solver import NoOptimumError, Solver
from clearprice.errors import SolverError

log = logging.getLogger("clearprice")

# Stores join the units in column generation if there is at least one for every so many periods.
PERIODS_PER_STORE = 3


def equilibrium(
    auction: Auction, stand_ins: Sequence[StandIn], solver: Solver, guess: Guess | None = None
) -> Equilibrium:
    """The optimum of the market in which `stand_ins` replace the participants, with its prices."""
    forms, hulls = forms_and_hulls(stand_ins)
    on_grid = any(form.grid is not None for form in forms)
    if on_grid:  # Generated columns would span the day, and so join the dense line limits of all periods.
        forms, hulls = forms_and_hulls([own.form() if isinstance(own, Relaxed) else own for own in stand_ins])
    # Without units, each hull begins as its LP relaxation, whose prices are the guess for column generation.
    if guess is None and (on_grid or _has_units(hulls)):
        log.info("Finding first prices (a first run also compiles the best responses)")
        guess = Guess(opening_prices(auction, solver), NO_LIMITS)
    guess = guess or Guess(np.zeros(len(auction.goods)), NO_LIMITS)
    try:
        return _relaxed_first(auction, forms, hulls, solver, guess)
    except NoOptimumError:
        check_balance(auction, solver)
        raise SolverError("the pricing LP is infeasible by the solver's tolerance") from None


def _relaxed_first(
    auction: Auction, forms: Sequence[Form], hulls: Sequence[Hull], solver: Solver, guess: Guess
) -> Equilibrium:
    """Replace hulls by their LP relaxations, and put back any whose optimum will not round."""
    has_master = not any(form.grid is not None for form in forms) and _has_units(hulls)
    tried = {hull: hull.group.form() for hull in hulls if is_worth_relaxing(hull.group, has_master)}
    while True:
        relaxed = [form.relaxed().weighted(hull.weight) for hull, form in tried.items()]
        others = [hull for hull in hulls if hull not in tried]
        guess = found = _solve_any(auction, [*relaxed, *forms], others, solver, guess)
        mixed = dict(zip(others, found.mixed_binaries, strict=True))
        optimality = found.optimality
        assert optimality is not None
        first = len(optimality.x) - len(found.point)
        for (hull, form), part in zip(tried.items(), parts_of(relaxed, found.point), strict=True):
            whole, feasible = form.with_whole_binaries(part)
            if feasible.all():
                mixed[hull] = form.shares(whole)
                schedules = form.weighted(hull.weight).schedules(whole)
                optimality = optimality.with_hull(hull, schedules, first, whole, form.programme.integer)
            first += len(part)
        if len(mixed) == len(hulls):
            point = found.point[sum(len(form.owner) for form in relaxed) :]
            binaries = [mixed[hull] for hull in hulls]
            return replace(found, point=point, optimality=optimality, mixed_binaries=binaries)
        tried = {hull: form for hull, form in tried.items() if hull in mixed}


def _has_units(hulls: Sequence[Hull]) -> bool:
    return any(isinstance(hull.group, Units) for hull in hulls)


def is_worth_relaxing(group: Participants, has_master: bool) -> bool:
    """Whether a group's LP relaxation is likely to round, and to be quicker than its best responses.

    A master mixes about one more schedule for each period. That takes many rounds if a few stores must supply
    them all. Many stores soon do, whereas their own rows would slow every round.
    """
    if isinstance(group, Storage) and has_master:
        return PERIODS_PER_STORE * len(group) < group.goods.periods
    return not isinstance(group, Units)


def _solve_any(
    auction: Auction, forms: Sequence[Form], hulls: Sequence[Hull], solver: Solver, guess: Guess
) -> Equilibrium:
    if not hulls:
        log.info("Solving the pricing LP")
        return solve_forms(auction, forms, solver, guess)
    on_grid, group = any(form.grid is not None for form in forms), hulls[0].group
    if on_grid and len(hulls) == 1 and isinstance(group, Units) and group.by_period:
        return solve_period_by_period(auction, forms, hulls[0], group.by_period, solver, guess)
    return generate_columns(auction, forms, hulls, solver, guess)
