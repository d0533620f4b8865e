"""From the optimum of a convexified market to a feasible dispatch."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats
from clearprice.clearing.price_then_fix import price_then_fix
from clearprice.clearing.solution import Solution, dispatched
from clearprice.grid import Guess, search
from clearprice.hull import Equilibrium, convex_hull, equilibrium
from clearprice.hull.stand_in import Hull, by_kind
from clearprice.model import FREE, Auction, Binaries, parts_of, schedules_at
from clearprice.response import best_response, rounded
from clearprice.solver import Limits, Solver

# A binary this near to 0 or 1 is whole.
WHOLE = 1e-7


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The optimum of the market of convex hulls, with each group's binaries as shares from 0 to 1."""

    auction: Auction
    optimum: Equilibrium
    shares: list[Floats]
    spilled: Floats
    served: float

    @property
    def fractional(self) -> list[Bools]:
        return [np.minimum(shares, 1 - shares) > WHOLE for shares in self.shares]


def relaxed(auction: Auction, solver: Solver, guess: Guess | None) -> Relaxation:
    stand_ins = [convex_hull(group) for group in auction.groups]
    optimum = equilibrium(auction, stand_ins, solver, guess)
    forms = by_kind(stand_ins)[0]
    mixed, parts = iter(optimum.mixed_binaries), iter(parts_of(forms, optimum.point))
    shares = [
        next(mixed) if isinstance(stand_in, Hull) else group.shares(next(parts))
        for group, stand_in in zip(auction.groups, stand_ins, strict=True)
    ]
    return Relaxation(auction, optimum, shares, *auction.spilled_and_served(forms, optimum.point))


def by_threshold(
    auction: Auction, relaxation: Relaxation, deltas: Sequence[float]
) -> Iterator[tuple[float, list[Binaries]]]:
    """Each different commitment that the thresholds give, with the least threshold that gives it."""
    seen = set()
    for delta in deltas:
        threshold = max(delta - WHOLE, WHOLE)
        commitment = [
            rounded(g, s, threshold) for g, s in zip(auction.groups, relaxation.shares, strict=True)
        ]
        if (key := b"".join(binaries.tobytes() for binaries in commitment)) not in seen:
            seen.add(key)
            yield delta, commitment


def by_milp(
    auction: Auction, relaxation: Relaxation, solver: Solver, limits: Limits
) -> tuple[Solution | None, float]:
    """The best dispatch in which whoever has a whole commitment keeps it (RC-MILP), and a bound."""
    held = [
        np.where(fractional.any(axis=1, keepdims=True), FREE, np.round(shares)).astype(np.int8)
        for shares, fractional in zip(relaxation.shares, relaxation.fractional, strict=True)
    ]
    same_demand = np.array_equal(auction.demand, relaxation.auction.demand)
    if same_demand and not (auction.limits_spill or relaxation.auction.limits_spill):
        return price_then_fix(auction, relaxation.optimum, solver, limits, held=held)
    # Here the relaxation's prices do not say what a deviation loses, so they can fix nothing.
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
        columns, best = (
            first + np.arange(len(form.owner)),
            best_response(group, prices, solver).profit(prices),
        )
        first += len(columns)
        if group.trades:
            profit = receipts[columns] - form.programme.cost
            rows.append(sparse.csc_array((profit, (form.owner, columns)), shape=(len(group), len(receipts))))
        else:  # its rent is what all the others pay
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
