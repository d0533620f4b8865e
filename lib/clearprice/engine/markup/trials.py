"""The markup mechanism of Milgrom and Watt, as Ahunbay, Bichler, Dobos and Knörr (2023, section 4.3) run it.

For a markup alpha, buyers' values are divided by 1 + alpha and the convexified market is cleared. Sellers get
its prices, and buyers pay 1 + alpha times them. Its commitment is rounded, and then dispatched by an LP. The
least alpha tried is chosen whose revenue covers all make-whole payments (their equation 15).

A rounding is skipped only if a Benders cut proves that another is better, so the choice is unaffected.
"""

import logging
import math
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd

from clearprice.arrays import Bools
from clearprice.engine.clearing.incumbent import is_within
from clearprice.engine.clearing.solution import Solution, dispatched
from clearprice.engine.clearing.threshold import by_threshold
from clearprice.engine.clearing.workings import RESIDUE, Workings, without_residue
from clearprice.engine.grid import Guess
from clearprice.engine.markup.iterative import IterativeRounding
from clearprice.engine.markup.options import Markup
from clearprice.engine.markup.rounding import Relaxation, by_milp, cost_bound, relaxed, to_best_responses
from clearprice.engine.participants import Auction, Participants
from clearprice.engine.participants.purchases import costed, purchases
from clearprice.engine.participants.storage import Storage
from clearprice.engine.participants.units import Units
from clearprice.engine.solver import Limits, solver_named
from clearprice.engine.ties import Choice
from clearprice.errors import ClearpriceWarning, InfeasibleError, MechanismError, itemise
from clearprice.market import Market

log = logging.getLogger("clearprice")

ALPHA_DECIMALS = 4
# Iterative rounding is skipped if a threshold loses no more than this share of the relaxation's welfare.
NEGLIGIBLE_LOSS = 1e-6
Spilling = TypeVar("Spilling", Relaxation, Solution | None)


@dataclass(frozen=True, eq=False)
class Trial:
    """One markup `alpha` and one rounding, with its threshold `delta`. `failure` says why it was rejected."""

    alpha: float
    delta: float | None
    relaxation: Relaxation | None = None
    solution: Solution | None = None
    scaled_cost: float = math.inf
    surplus: float = math.nan
    failure: str = ""

    @property
    def welfare(self) -> float:
        return math.nan if self.solution is None else 0 - self.solution.cost

    def __str__(self) -> str:
        delta = "" if self.delta is None else f", delta {self.delta:g}"
        return f"alpha {self.alpha:g}{delta}: {self.failure or 'no deficit'}"


@dataclass(frozen=True, eq=False)
class MarkupResult:
    workings: Workings
    choice: Choice
    delta: float | None
    fractional_commitments: int
    trials: pd.DataFrame


def run_markup(market: Market, options: Markup, limits: Limits, solver: str) -> MarkupResult:
    """`limits` are those of a rounding by MILP. Raises MechanismError if no markup works."""
    began = time.monotonic()
    run = _MarkupSearch(Auction(market), options, limits, solver)
    relaxation_seconds = time.monotonic() - began
    failing, chosen = None, None
    for alpha in options.alphas:
        if (chosen := run.best_at(alpha)) is not None:
            break
        failing = alpha
    if chosen is None:
        raise _no_markup(run.trials, options)
    if options.search_alpha:
        chosen = _least_markup(run, failing, chosen)

    assert chosen.solution is not None and chosen.relaxation is not None
    if chosen.solution.served < RESIDUE < run.unscaled.served:
        message = f"no demand is served at the markup {chosen.alpha:g}: try other markups or roundings"
        warnings.warn(message, ClearpriceWarning, stacklevel=2)
    hull, extra = run.unscaled.optimum, options.auctioneer_demand
    workings = Workings(run.auction, chosen.solution, hull, relaxation_seconds, chosen.alpha, extra)
    pairs = zip(run.auction.groups, chosen.relaxation.fractional, strict=True)
    fractional = sum(_count_commitments(group, binaries) for group, binaries in pairs)
    money = run.auction.goods.scale.money
    rows = [(t.alpha, t.delta, t.welfare / money, t.surplus / money, t.failure) for t in run.trials]
    trials = pd.DataFrame(rows, columns=["alpha", "delta", "welfare", "budget_surplus", "failure"])
    return MarkupResult(workings, chosen.relaxation.choice, chosen.delta, fractional, trials)


def _count_commitments(group: Participants, binaries: Bools) -> int:
    """How many of these binaries say whether a member is on. Starts, stops and storage's binaries do not."""
    if isinstance(group, Units):
        binaries = binaries[:, : group.goods.periods]
    return 0 if isinstance(group, Storage) else int(binaries.sum())


def _no_markup(trials: list[Trial], options: Markup) -> MechanismError:
    remedies = ["other markups"]
    remedies += ["other thresholds"] if options.rounding == "threshold" else []
    remedies += ["rounding by MILP"] if options.rounding in ("threshold", "iterative") else []
    remedies += ["weak balance"] if options.balance == "strict" else []
    tried = itemise(f"  {trial}" for trial in trials)
    return MechanismError(
        f"at no markup is the best rounding feasible and without a deficit. Tried:\n{tried}\n"
        f"Try {', or '.join(remedies)}."
    )


def _least_markup(run: "_MarkupSearch", failing: float | None, working: Trial) -> Trial:
    """Bisect below a markup that works. The surplus is not monotone, so the result is only locally least."""
    scale = 10**ALPHA_DECIMALS
    low = -1 if failing is None else math.floor(failing * scale + 1e-6)
    high = math.ceil(working.alpha * scale - 1e-6)
    while high - low > 1:
        middle = (low + high) // 2
        if (trial := run.best_at(middle / scale)) is None:
            low = middle
        else:
            high, working = middle, trial
    return working


class _MarkupSearch:
    """The trials of one market. Each LP starts from the prices and line limits of one before it."""

    def __init__(self, auction: Auction, options: Markup, limits: Limits, solver: str) -> None:
        self.auction = auction.with_weak_balance(np.inf) if options.balance == "weak" else auction
        self._options, self._limits, self._solver = options, limits, solver_named(solver)
        self.trials: list[Trial] = []
        self.unscaled = self._relax(self.auction, None)
        self._latest, self._iterative = self.unscaled, IterativeRounding(self._solver)
        self._marginal: dict[float, Guess] = {}  # by threshold, at the latest markup

    def best_at(self, alpha: float) -> Trial | None:
        """The rounding of greatest welfare at the scaled values, or None if it fails, as by a deficit.

        A worse rounding that left no deficit would save a little markup, perhaps at a great loss of welfare.
        """
        trials = list(self._trials_at(alpha))
        best = min(trials, key=lambda trial: trial.scaled_cost)
        self.trials += [
            trial if trial is best or trial.failure else replace(trial, failure="not the best rounding")
            for trial in trials
        ]
        return None if best.failure else best

    def _trials_at(self, alpha: float) -> Iterator[Trial]:
        log.info("Markup %g: clearing the convexified market", alpha)
        options, scaled, relaxation = self._options, self.auction.revalued(1 / (1 + alpha)), self.unscaled
        if alpha or options.auctioneer_demand:
            try:
                relaxation = self._relax(
                    scaled.with_extra_demand(options.auctioneer_demand * scaled.goods.scale.power),
                    self._latest.optimum,
                )
            except InfeasibleError:
                yield Trial(alpha, None, failure="the convexified market cannot meet the auctioneer's demand")
                return
        self._latest = relaxation
        if options.rounding in ("milp", "envy_free"):
            log.info("Markup %g: rounding by a MILP", alpha)
            solution = self._within_spill_limit(scaled, lambda auction: self._by_milp(auction, relaxation))
            yield self._with_budget(Trial(alpha, None, relaxation), solution)
            return
        thresholds = partial(self._threshold_trials, alpha, scaled, relaxation)
        # On a heavily congested grid, thresholds take long and lose much, so they are only a last resort.
        are_last = options.rounding == "iterative" and bool(relaxation.optimum.corners)
        tried = [] if are_last else list(thresholds())
        least, bound = min((trial.scaled_cost for trial in tried), default=np.inf), relaxation.optimum.cost
        if options.rounding == "iterative" and least - bound > NEGLIGIBLE_LOSS * abs(bound):
            log.info("Markup %g: rounding iteratively", alpha)
            dived = self._within_spill_limit(scaled, partial(self._iterative.dispatch, relaxation=relaxation))
            yield self._with_budget(Trial(alpha, None, relaxation), dived)
            if are_last and dived is None:
                tried = list(thresholds())
        yield from sorted(tried, key=lambda trial: trial.delta or 0)

    def _threshold_trials(self, alpha: float, scaled: Auction, relaxation: Relaxation) -> Iterator[Trial]:
        """Try the thresholds from the middle outward, since the cuts from a good one rule out the worst."""
        commitments = list(by_threshold(scaled, relaxation.shares, self._options.deltas, self._solver))
        middle, limit = (len(commitments) - 1) // 2, self._options.oversupply_limit
        least = np.inf
        bounding: list[Solution] = []
        for place in sorted(range(len(commitments)), key=lambda place: abs(place - middle)):
            delta, commitment = commitments[place]
            trial = Trial(alpha, delta, relaxation)
            if any(cost_bound(scaled, known, commitment, self._solver) > least for known in bounding):
                yield replace(trial, failure="another rounding is provably better")
                continue
            log.info("Markup %g: clearing the commitment of the threshold %g", alpha, delta)
            guess = self._marginal.get(delta, bounding[-1].marginal if bounding else relaxation.optimum)
            clear = partial(dispatched, commitment=commitment, solver=self._solver, guess=guess)
            if (solution := self._within_spill_limit(scaled, clear)) is not None:
                least, self._marginal[delta] = min(least, solution.cost), solution.marginal
                # The cut is valid only if the limit on oversupply is slack, since it omits that row's dual.
                if scaled.spill_limit is None or solution.spilled.sum() < limit * solution.served - 1e-6:
                    bounding.append(solution)
            yield self._with_budget(trial, solution)

    def _relax(self, auction: Auction, guess: Guess | None) -> Relaxation:
        return self._within_spill_limit(auction, lambda auction: relaxed(auction, self._solver, guess))

    def _by_milp(self, auction: Auction, relaxation: Relaxation) -> Solution | None:
        if self._options.rounding == "envy_free":
            solution, bound = to_best_responses(auction, relaxation, self._solver, self._limits)
        else:
            solution, bound = by_milp(auction, relaxation, self._solver, self._limits)
        if bound < np.inf and not (solution and is_within(self._limits.gap, solution.cost, bound)):
            found = "with no dispatch"
            if solution:
                found = f"within {(solution.cost - bound) / auction.goods.scale.money:,.2f} of its optimum"
            warnings.warn(f"the rounding MILP stopped at a limit, {found}", ClearpriceWarning, stacklevel=2)
        return solution

    def _within_spill_limit(self, auction: Auction, solve: Callable[[Auction], Spilling]) -> Spilling:
        """Solve with the limit on oversupply as a lazy constraint, since its row has every buyer's step."""
        found, limit = solve(auction), self._options.oversupply_limit
        if found is None or limit == np.inf or found.spilled.sum() <= limit * found.served + 1e-9:
            return found
        return solve(auction.with_weak_balance(limit))

    def _with_budget(self, trial: Trial, scaled: Solution | None) -> Trial:
        """Complete the trial with its dispatch at the true values, and the auctioneer's budget surplus."""
        if scaled is None:
            if self._options.rounding == "envy_free":
                return replace(trial, failure="no dispatch gives everybody a best response")
            return replace(trial, failure="the rounded commitment is infeasible")
        assert trial.relaxation is not None
        auction, prices = self.auction, trial.relaxation.optimum.prices
        schedules = [costed(group, own) for group, own in zip(auction.groups, scaled.schedules, strict=True)]
        solution = replace(scaled, schedules=schedules, cost=sum(float(own.cost.sum()) for own in schedules))
        solution = without_residue(auction, solution)
        surplus, turnover = float(prices @ (trial.alpha * auction.energy_demand - solution.spilled)), 0.0
        for group, own in zip(auction.groups, solution.schedules, strict=True):
            markups = trial.alpha * (purchases(group, own) @ prices)
            surplus += float(markups.sum() - np.maximum(markups - own.profit(prices), 0).sum())
            turnover += float((abs(own.injection) @ np.abs(prices)).sum())
        deficit = f"a deficit of {-surplus / auction.goods.scale.money:,.6g}"
        failure = "" if surplus >= -1e-12 * turnover - 1e-9 else deficit
        return replace(trial, solution=solution, scaled_cost=scaled.cost, surplus=surplus, failure=failure)
