"""The markup mechanism's convexified market, and two ways to round its optimum by a MILP."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.clearing.price_then_fix import price_then_fix
from clearprice.engine.clearing.solution import Solution, dispatched
from clearprice.engine.clearing.threshold import WHOLE, binary_shares
from clearprice.engine.grid import Guess, search
from clearprice.engine.hull import Equilibrium, convex_hulls, equilibrium
from clearprice.engine.hull.stand_in import forms_and_hulls
from clearprice.engine.participants import FREE, Auction, Binaries, schedules_at
from clearprice.engine.response import best_response
from clearprice.engine.solver import Limits, Solver
from clearprice.engine.ties import Choice
from clearprice.engine.ties.setters import GridSetters


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The optimum of the market of convex hulls, with each group's binaries as shares from 0 to 1."""

    auction: Auction
    optimum: Equilibrium
    choice: Choice
    shares: list[Floats]
    spilled: Floats
    served: float

    @property
    def fractional(self) -> list[Bools]:
        return [np.minimum(shares, 1 - shares) > WHOLE for shares in self.shares]


def relaxed(auction: Auction, solver: Solver, guess: Guess | None) -> Relaxation:
    stand_ins = convex_hulls(auction)
    optimum, forms = equilibrium(auction, stand_ins, solver, guess), forms_and_hulls(stand_ins)[0]
    shares, choice = binary_shares(auction, optimum), Choice.nearest_to_zero(auction.goods, optimum, solver)
    optimum = replace(optimum, prices=choice.prices, limits=_supporting(optimum, choice), optimality=None)
    return Relaxation(auction, optimum, choice, shares, *auction.spilled_and_served(forms, optimum.point))


def _supporting(optimum: Equilibrium, choice: Choice) -> Ints:
    """The line limits that a later LP needs, if it is to keep its prices in a box around the chosen ones.

    The choice among tied prices may put a shadow price on a limit that is just reached, and so was never a
    row. Without that row, a backstop could trade between its two ends without end.
    """
    found = optimum.optimality
    if found is None or found.problem.grid is None or np.array_equal(choice.prices, optimum.prices):
        return optimum.limits
    return np.append(optimum.limits, np.setdiff1d(GridSetters(found).binding, optimum.limits))


def cost_bound(auction: Auction, known: Solution, commitment: Sequence[Binaries], solver: Solver) -> float:
    """A lower bound on the cost of `commitment`: the Benders cut from the marginal prices of `known`."""
    prices, gain = known.marginal.prices, 0.0
    for group, own, binaries in zip(auction.groups, known.schedules, commitment, strict=True):
        if binaries.size:
            gain += (best_response(group, prices, solver, binaries).profit(prices) - own.profit(prices)).sum()
    return known.cost - gain


def by_milp(
    auction: Auction, relaxation: Relaxation, solver: Solver, limits: Limits
) -> tuple[Solution | None, float]:
    """The best dispatch in which each member with a whole commitment keeps it, and a bound on its cost.

    This is the RC-MILP of Ahunbay et al. (2023).
    """
    held = [
        np.where(fractional.any(axis=1, keepdims=True), FREE, np.round(shares)).astype(np.int8)
        for shares, fractional in zip(relaxation.shares, relaxation.fractional, strict=True)
    ]
    same_demand = np.array_equal(auction.demand, relaxation.auction.demand)
    if same_demand and not (auction.limits_spill or relaxation.auction.limits_spill):
        return price_then_fix(auction, relaxation.optimum, solver, limits, held=held)
    # Reduced-cost fixing is not valid here: the relaxation has other demand, or a limit on spill has a dual.
    forms = [group.form(binaries) for group, binaries in zip(auction.groups, held, strict=True)]
    found = search(auction.assemble(forms), solver, limits, relaxation.optimum.limits)
    if found.x is None:
        return None, found.bound
    commitment = [schedules.binaries for schedules in schedules_at(forms, found.x)]
    return dispatched(auction, commitment, solver, relaxation.optimum), found.bound


def to_best_responses(
    auction: Auction, relaxation: Relaxation, solver: Solver, limits: Limits
) -> tuple[Solution | None, float]:
    """The best dispatch in which everybody has a best response to the relaxation's prices, and a bound.

    With enough auctioneer demand and free disposal, the Shapley-Folkman lemma says that there is one.
    """
    prices, forms = relaxation.optimum.prices, [group.form() for group in auction.groups]
    problem = auction.assemble(forms)
    receipts, first, rows, least = prices @ problem.injection, 0, [], []
    for group, form in zip(auction.groups, forms, strict=True):
        columns = first + np.arange(len(form.owner))
        best = best_response(group, prices, solver).profit(prices)
        first += len(columns)
        if group.trades:
            profit = receipts[columns] - form.programme.cost
            rows.append(sparse.csc_array((profit, (form.owner, columns)), shape=(len(group), len(receipts))))
        else:  # the network's rent is what all the others pay
            rows.append(
                sparse.csc_array(np.where(np.isin(range(len(receipts)), columns), 0, -receipts)[None])
            )
            best -= prices @ auction.demand
        least.append(best - 1e-12 * np.abs(best))
    lower = np.concatenate(least)
    apart = problem.apart.with_rows(sparse.csc_array(sparse.vstack(rows)), lower, np.full(len(lower), np.inf))
    found = search(replace(problem, apart=apart), solver, replace(limits, tolerance=1e-8))
    if found.x is None:
        return None, found.bound
    return Solution.at(auction, forms, found.x, relaxation.optimum), found.bound
