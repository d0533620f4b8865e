"""Clear a market: the dispatch of greatest welfare, audited, with a proven bound."""

import math
import time
import warnings
from dataclasses import replace
from numbers import Integral, Real

import numpy as np

from clearprice.allocation import Allocation
from clearprice.engine.clearing.incumbent import is_within
from clearprice.engine.clearing.infeasible import infeasibility
from clearprice.engine.clearing.price_then_fix import price_then_fix
from clearprice.engine.clearing.solution import with_settled_binaries
from clearprice.engine.clearing.tables import dispatch_table, flow_table, spill_table
from clearprice.engine.clearing.workings import Workings, without_residue
from clearprice.engine.hull import convex_hulls, equilibrium
from clearprice.engine.participants import Auction
from clearprice.engine.solver import Limits, solver_named
from clearprice.errors import ClearpriceWarning, InputError, SolverError, itemise
from clearprice.market import Market
from clearprice.market.size import check_size
from clearprice.settlement.audit.dispatch import TOLERANCE, audit

DEFAULT_GAP = 1e-6
DEFAULT_TIME_LIMIT = 600.0


def clear(
    market: Market,
    *,
    gap: float = DEFAULT_GAP,
    time_limit: float = DEFAULT_TIME_LIMIT,
    node_limit: int | None = None,
    solver: str = "highs",
) -> Allocation:
    """The dispatch of greatest welfare, proven to the relative `gap`.

    After `time_limit` seconds, or `node_limit` branch-and-bound nodes of the proof, the best dispatch so far
    is returned with a ClearpriceWarning; if there is none yet, the search goes on to the first. Unlike time,
    nodes give the same result on every machine. Raises InfeasibleError if the market cannot balance.
    """
    limits = checked_limits(gap, time_limit, node_limit)
    began, engine = time.monotonic(), solver_named(solver)
    if isinstance(market, Market):
        check_size(market, to_clear=True)
    auction = Auction(market)
    hull = equilibrium(auction, convex_hulls(auction), engine)
    hull_seconds = time.monotonic() - began
    best, bound = price_then_fix(auction, hull, engine, replace(limits, seconds=time_limit - hull_seconds))
    if best is None:
        raise infeasibility(auction, engine, began + time_limit - time.monotonic())

    best = with_settled_binaries(auction, best, engine)
    workings = Workings(auction, without_residue(auction, best), hull, hull_seconds)
    allocation = audited(workings, bound, solver, began)
    if not is_within(gap, best.cost, bound):
        limit = f"the node limit of {node_limit:,}" if node_limit else "the limit of the solver's precision"
        if allocation.seconds >= time_limit:
            limit = f"the time limit of {time_limit:g} s"
        message = (
            f"{limit} was reached: the dispatch is feasible and within "
            f"{allocation.welfare_bound - allocation.welfare:,.2f} of the optimum, "
            f"a gap of {allocation.gap:.2e} where {gap:g} was asked"
        )
        warnings.warn(message, ClearpriceWarning, stacklevel=2)
    return allocation


def checked_limits(gap: float, time_limit: float, node_limit: int | None) -> Limits:
    if not (isinstance(gap, Real) and 0 <= gap < 1):
        raise InputError(f"the gap is {gap!r}, not a share from 0 to below 1, such as 1e-6")
    if not (isinstance(time_limit, Real) and time_limit >= 0):
        raise InputError(f"the time limit is {time_limit!r}, not a number of seconds")
    if not (node_limit is None or (isinstance(node_limit, Integral) and 1 <= node_limit < 2**31)):
        raise InputError(f"the node limit is {node_limit!r}, not a whole number from 1 to 2 billion")
    return Limits(gap, time_limit, None if node_limit is None else int(node_limit))


def audited(
    workings: Workings, bound: float, solver: str, began: float, at_own_values: bool = True
) -> Allocation:
    """Audit a solution, whose cost has the lower `bound`, and give it as an Allocation.

    The audit takes each bidder's steps in order of price. A dispatch that was not chosen `at_own_values`
    may take those of a bidder on both sides in another order, and so be worth less than the audit says.
    So may any with a custom participant, whom the audit gives the cheapest way to its injection.
    """
    auction, solution = workings.auction, workings.solution
    tables = dispatch_table(auction, solution.schedules), flow_table(auction, solution.schedules)
    scale = auction.goods.scale
    report = audit(auction.given, *tables, spill_table(auction, solution.spilled), TOLERANCE / scale.power)
    faults, welfare = list(map(str, report.violations + report.imbalances)), 0 - solution.cost / scale.money
    tolerance = (1e-7 * sum(float(np.abs(own.cost).sum()) for own in solution.schedules) + 1e-4) / scale.money
    may_be_less = not at_own_values and any("both" in group.sides for group in auction.groups)
    may_be_less |= bool(auction.market.participants)
    if not -tolerance <= report.welfare - welfare <= (math.inf if may_be_less else tolerance):
        faults.append(f"the tables give a welfare of {report.welfare:,.4f}, and the model {welfare:,.4f}")
    if faults:
        raise SolverError(f"the dispatch failed its audit:\n{itemise(faults)}")
    return Allocation(
        auction.given,
        welfare,
        max(0 - bound / scale.money, welfare),
        solver,
        time.monotonic() - began,
        workings,
    )
