"""Clear a market: the dispatch of greatest welfare, audited, with a proven bound."""

import math
import time
import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real

import numpy as np
import pandas as pd
from scipy import sparse

from clearprice.arrays import Floats
from clearprice.clearing.audit import audit
from clearprice.clearing.price_then_fix import is_within, price_then_fix
from clearprice.errors import ClearpriceWarning, InputError, SolverError, itemise
from clearprice.hull import Equilibrium, convex_hull, equilibrium
from clearprice.market import Market
from clearprice.model import Auction, Schedules
from clearprice.solver import solver_named

DEFAULT_GAP = 1e-6
DEFAULT_TIME_LIMIT = 600.0
RESIDUE = 1e-9  # MWh


@dataclass(frozen=True, eq=False)
class Workings:
    """What pricing and settlement reuse from clearing."""

    auction: Auction
    schedules: list[Schedules]
    hull: Equilibrium
    hull_seconds: float
    # Prices that one rule has found and another may need, with the seconds that they took.
    priced: dict[Hashable, tuple[Floats, float]] = field(default_factory=dict)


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
        """One row for each participant, node and period: `quantity` in MW, sales positive, and `on`."""
        return _dispatch_table(self._workings.auction, self._workings.schedules)

    @property
    def flows(self) -> pd.DataFrame:
        """One row for each line and period: `flow` in MW, positive from its `from` to its `to`."""
        return _flow_table(self._workings.auction, self._workings.schedules)

    @property
    def gap(self) -> float:
        """The distance from the bound, as a share of the welfare (or of 1, if that is smaller)."""
        return (self.welfare_bound - self.welfare) / max(abs(self.welfare), 1.0)


def clear(
    market: Market, *, gap: float = DEFAULT_GAP, time_limit: float = DEFAULT_TIME_LIMIT, solver: str = "highs"
) -> Allocation:
    """The dispatch of greatest welfare, proven to the relative `gap`.

    After `time_limit` seconds the best dispatch so far is returned with a ClearpriceWarning; if there
    is none yet, the search goes on to the first. Raises InfeasibleError if the market cannot balance.
    """
    check_limits(gap, time_limit)
    began, engine = time.monotonic(), solver_named(solver)
    auction = Auction(market)
    hull = equilibrium(auction, [convex_hull(group) for group in auction.groups], engine)
    hull_seconds = time.monotonic() - began
    best, bound = price_then_fix(auction, hull, engine, gap, began + time_limit)
    _require_sound(auction, best.schedules, -best.cost)

    workings = Workings(auction, _without_residue(auction, best.schedules), hull, hull_seconds)
    allocation = Allocation(market, 0 - best.cost, 0 - bound, solver, time.monotonic() - began, workings)
    if not is_within(gap, best.cost, bound):
        timed_out = allocation.seconds >= time_limit
        limit = f"the time limit of {time_limit:g} s" if timed_out else "the limit of the solver's precision"
        message = (
            f"{limit} was reached: the dispatch is feasible and within "
            f"{best.cost - bound:,.2f} of the optimum, a gap of {allocation.gap:.2e} where {gap:g} was asked"
        )
        warnings.warn(message, ClearpriceWarning, stacklevel=2)
    return allocation


def check_limits(gap: float, time_limit: float) -> None:
    if not (isinstance(gap, Real) and 0 <= gap < 1):
        raise InputError(f"the gap is {gap!r}, not a share from 0 to below 1, such as 1e-6")
    if not (isinstance(time_limit, Real) and time_limit >= 0):
        raise InputError(f"the time limit is {time_limit!r}, not a number of seconds")


def _require_sound(auction: Auction, schedules: Sequence[Schedules], welfare: float) -> None:
    report = audit(auction.market, _dispatch_table(auction, schedules), _flow_table(auction, schedules))
    turnover = sum(float(np.abs(group.cost).sum()) for group in schedules)
    faults = list(map(str, report.violations + report.imbalances))
    if not math.isclose(report.welfare, welfare, abs_tol=1e-7 * turnover + 1e-4):
        faults.append(f"the tables give a welfare of {report.welfare:,.4f}, and the model {welfare:,.4f}")
    if faults:
        raise SolverError(f"the dispatch failed its audit:\n{itemise(faults)}")


def _without_residue(auction: Auction, schedules: Sequence[Schedules]) -> list[Schedules]:
    """Drop the solver's rounding errors, and have the network deliver exactly what the nodes need.

    A rule that is built on the dispatched point would take such a residue for a constraint.
    """
    cleaned, needed = [], auction.demand.copy()
    for group, own in zip(auction.groups, schedules, strict=True):
        injection = own.injection.copy() if group.trades else sparse.csr_array(needed[None, :])
        injection.data[np.abs(injection.data) < RESIDUE] = 0
        injection.eliminate_zeros()
        needed -= injection.sum(axis=0)
        cleaned.append(replace(own, injection=injection))
    return cleaned


def _flow_table(auction: Auction, schedules: Sequence[Schedules]) -> pd.DataFrame:
    lines, flow = [], np.zeros(0)
    if (network := auction.network) is not None:
        point = schedules[auction.groups.index(network)].point
        assert point is not None
        lines, flow = network.lines, network.flows(point).ravel()
    index = pd.MultiIndex.from_product([lines, range(1, auction.goods.periods + 1)], names=["line", "period"])
    return pd.DataFrame({"flow": flow + 0.0}, index).reset_index()


def _dispatch_table(auction: Auction, schedules: Sequence[Schedules]) -> pd.DataFrame:
    goods, tables = auction.goods, []
    for group, own in zip(auction.groups, schedules, strict=True):
        if not group.trades:
            continue
        member, good = group.footprint()
        node, period = np.divmod(good, goods.periods)
        energy = (own.injection - auction.firm_demand(group))[member, good]
        committed = group.committed(own.binaries)
        table = {
            "participant": np.array(group.names, object)[member],
            "node": np.array(goods.nodes, object)[node],
            "period": period + 1,
            "quantity": energy / goods.hours + 0.0,
            "on": pd.array([None] * len(good) if committed is None else committed[member, period], "boolean"),
        }
        tables.append(pd.DataFrame(table))
    return pd.concat(tables, ignore_index=True)
