"""Clear a market: the dispatch of greatest welfare, audited, with a proven bound."""

import math
import time
import warnings
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from clearprice.clearing.audit import TOLERANCE, audit
from clearprice.clearing.infeasible import infeasibility
from clearprice.clearing.price_then_fix import is_within, price_then_fix
from clearprice.clearing.solution import Solution, with_settled_binaries
from clearprice.clearing.tables import dispatch_table, flow_table, spill_table
from clearprice.display.tables import as_text, for_jupyter, html_table
from clearprice.errors import ClearpriceWarning, InputError, SolverError, itemise
from clearprice.hull import Equilibrium, convex_hulls, equilibrium
from clearprice.market import Market
from clearprice.market.size import check_size
from clearprice.model import Auction, Participants, Schedules
from clearprice.solver import Limits, solver_named
from clearprice.ties import Choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DEFAULT_GAP = 1e-6
DEFAULT_TIME_LIMIT = 600.0
RESIDUE = 1e-9  # MWh


@dataclass(frozen=True, eq=False)
class Workings:
    """What pricing and settlement reuse from clearing."""

    auction: Auction
    solution: Solution
    hull: Equilibrium
    hull_seconds: float
    # Prices that one rule has found and another may need, with the seconds that they took.
    priced: dict[Hashable, tuple[Choice, float]] = field(default_factory=dict)

    @property
    def schedules(self) -> list[Schedules]:
        return self.solution.schedules

    @property
    def by_group(self) -> list[tuple[Participants, Schedules]]:
        """Each group, with its part of the dispatch."""
        return list(zip(self.auction.groups, self.schedules, strict=True))


@dataclass(frozen=True, eq=False)
class Allocation:
    """A feasible dispatch of a market. No dispatch has more welfare than `welfare_bound`."""

    market: Market
    welfare: float
    welfare_bound: float
    solver: str
    seconds: float
    _workings: Workings = field(repr=False)

    @property
    def dispatch(self) -> pd.DataFrame:
        """One row for each participant, node and period: `quantity` in MW, sales positive, and `on`.

        Where the market has them, also `reserve` in MW, and the MWh `stored` at the end of the period.
        """
        return dispatch_table(self._workings.auction, self._workings.schedules)

    @property
    def flows(self) -> pd.DataFrame:
        """One row for each line and period: `flow` in MW, positive from its `from` to its `to`."""
        return flow_table(self._workings.auction, self._workings.schedules)

    @property
    def oversupply(self) -> float:
        """The MWh that are sold and not bought. Only `markup` under weak balance has any."""
        return float(self._workings.solution.spilled.sum()) / self._workings.auction.goods.scale.power

    @property
    def gap(self) -> float:
        """The distance from the bound, as a share of the welfare (or of 1, if that is smaller)."""
        return (self.welfare_bound - self.welfare) / max(abs(self.welfare), 1.0)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Stack the participants' sales and purchases by period."""
        from clearprice.display.plots import stacked_output

        return stacked_output(self._by_period().T, ax, self.market)

    def _by_period(self) -> pd.DataFrame:
        table = self.dispatch.pivot_table("quantity", "participant", "period", "sum", sort=False)
        return table.reindex(columns=range(1, self.market.periods + 1)).fillna(0.0)

    def _repr_html_(self) -> str:
        table = self._by_period()
        table = table.iloc[np.argsort(-table.abs().sum(axis=1).to_numpy().round(6), kind="stable")]
        if labels := self.market.period_labels:
            table.columns = pd.Index(f"{period}: {label}" for period, label in enumerate(labels, 1))
        heading = (
            f"A dispatch with a welfare of {as_text(self.welfare)}, at most {as_text(self.welfare_bound)}."
        )
        return for_jupyter(heading, html_table(table, "MW by period, largest first", rows=15, columns=24))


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
    allocation = allocation_of(workings, bound, solver, began)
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


def allocation_of(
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


def without_residue(auction: Auction, solution: Solution) -> Solution:
    """Drop the solver's rounding errors, and have the network deliver exactly what the nodes need.

    A rule that is built on the dispatched point would take such a residue for a constraint.
    """
    spilled = np.where(solution.spilled > RESIDUE, solution.spilled, 0.0)
    cleaned, needed = [], auction.demand + spilled
    for group, own in zip(auction.groups, _with_reserve_shared(auction, solution.schedules), strict=True):
        delivered = (needed * auction.goods.is_energy)[None, :]
        injection = own.injection.copy() if group.trades else sparse.csr_array(delivered)
        injection.data[np.abs(injection.data) < RESIDUE] = 0
        injection.eliminate_zeros()
        needed -= injection.sum(axis=0)
        cleaned.append(replace(own, injection=injection))
    return replace(solution, schedules=cleaned, spilled=spilled)


def _with_reserve_shared(auction: Auction, schedules: list[Schedules]) -> list[Schedules]:
    """Just the requirement, in proportion to what each can hold. A solver's choice would be arbitrary."""
    if not auction.goods.has_reserve:
        return schedules
    full = [group.with_all_reserve(own) for group, own in zip(auction.groups, schedules, strict=True)]
    held = sum(own.injection.sum(axis=0) for own in full)
    share = np.divide(
        auction.demand, held, np.ones(len(auction.goods)), where=~auction.goods.is_energy & (held > 0)
    )
    return [
        replace(own, injection=sparse.csr_array(own.injection @ sparse.diags_array(share))) for own in full
    ]
