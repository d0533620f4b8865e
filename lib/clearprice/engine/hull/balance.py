"""Whether a convexified market can balance, and the error message when it cannot.

This is phase one of column generation: the master problem minimises the imbalance and ignores all costs. If
some imbalance is left and no best response can reduce it, no mixture of schedules balances the market.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.grid import NO_LIMITS, Guess
from clearprice.engine.hull.master import Master
from clearprice.engine.hull.stand_in import convex_hulls, forms_and_hulls
from clearprice.engine.participants import Auction
from clearprice.engine.participants.network import NO_EXPORTS, NO_FLOWS, Network
from clearprice.engine.response import OVERWHELMING
from clearprice.engine.solver import NoOptimumError, Programme, Solver
from clearprice.errors import InfeasibleError, itemise

# An imbalance of up to this many MWh counts as none.
BALANCED = 1e-6
MOST_NAMED = 8  # nodes or constraints in one line of the message
_REMEDY = (
    "To let {what} go short at a cost, give a shortage price: --{flag} PRICE, or {setting} as a setting of "
    "the market."
)


def check_balance(auction: Auction, solver: Solver) -> None:
    """Raise InfeasibleError unless some mixture of the participants' schedules meets the firm demand."""
    forms, hulls = forms_and_hulls(convex_hulls(auction))
    cost = imbalance_costs(auction)
    first = [hull.respond(0 * cost, solver) for hull in hulls]
    master = Master(auction, forms, hulls, first, solver, Guess(0 * cost, NO_LIMITS), cost_weight=0)
    while True:
        try:
            mixture = master.solve(-cost, cost)
        except NoOptimumError:
            raise InfeasibleError(_conflicting_margins(auction.network, solver) or NO_FLOWS) from None
        if np.abs(mixture.shortage).max() <= BALANCED:
            return
        responses = [hull.respond(OVERWHELMING * mixture.prices, solver) for hull in hulls]
        if not master.offer(responses, BALANCED):
            raise unbalanced(auction, mixture.shortage, mixture.prices)


def _conflicting_margins(network: Network | None, solver: Solver) -> str | None:
    """The message for flow-based constraints that no net exports can keep, if there are any.

    An LP finds the least that each period's margins must all grow. Those with a dual are in conflict.
    """
    if network is None or not network.region.nodes:
        return None
    domain, region, periods = network.domain, network.region, network.goods.periods
    constraint, period = np.nonzero(np.isfinite(region.margins))
    growth = Programme.box(np.ones(periods), np.zeros(periods), np.full(periods, np.inf))
    places = periods + np.arange(len(period)), period
    by_growth = sparse.csc_array((-np.ones(len(period)), places), shape=(len(domain.row_lower), periods))
    matrix = sparse.csc_array(sparse.hstack([domain.matrix, by_growth]))
    optimum = solver(replace(Programme.side_by_side([domain, growth]), matrix=matrix)).optimise()
    lines = []
    for t in np.flatnonzero(optimum.x[-periods:] > 0.1 * BALANCED):
        guilty = constraint[(period == t) & (optimum.duals[periods:] < -1e-9)]
        names = _listed([repr(region.constraints[k]) for k in guilty])
        mw = optimum.x[t - periods] / network.goods.scale.power
        lines.append(
            f"  period {t + 1}: {names} would {'each ' * (len(guilty) > 1)}need {mw:,.6g} MW more margin"
        )
    return f"{NO_EXPORTS}\n{itemise(lines)}" if lines else None


def _listed(names: list[str]) -> str:
    if len(names) == 1:
        return names[0]
    last = names[-1] if len(names) <= MOST_NAMED else f"{len(names) - MOST_NAMED:,} more"
    return f"{', '.join(names[:-1][:MOST_NAMED])} and {last}"


def imbalance_costs(auction: Auction) -> Floats:
    """The penalty on a MWh of imbalance in each good. Reserve's is lower, so it goes short before demand."""
    return np.where(auction.goods.is_energy, 1.0, 0.5)


def unbalanced(auction: Auction, shortage: Floats, duals: Floats) -> InfeasibleError:
    """The error for a market whose nearest dispatch leaves `shortage`, in MWh by good.

    `duals` say how much a MWh more demand for each good would add to the imbalance.
    """
    goods, market = auction.goods, auction.market
    failing = np.abs(shortage) >= min(BALANCED, np.abs(shortage).max())
    mw = np.abs(shortage) * failing / goods.duration / goods.scale.power
    findings = [
        (
            good % goods.periods + 1,
            "",
            f"{mw[good]:,.6g} MW of the reserve requirement cannot be held by units",
        )
        for good in goods.reserve[failing[goods.reserve]].tolist()
    ]
    joining = "the network joins" if len(market.flow_factors) else "lines join"
    for way, problem in ((1, "of firm demand cannot be served"), (-1, "of supply has nowhere to go")):
        found = failing & goods.is_energy & (way * shortage > 0)
        for shared in _failing_together(auction, found, goods.is_energy & (way * duals > 1 - 1e-6)):
            names = [repr(goods.label(good)[0]) for good in shared.tolist()]
            cause = f"{mw[shared].sum():,.6g} MW {problem}"
            where = f", node{'s' * (len(names) > 1)} {_listed(names)}"
            if len(names) > 1:
                cause += (
                    f"; {joining} these nodes, so they are {'short' if way > 0 else 'in surplus'} together"
                )
            findings.append((int(shared[0]) % goods.periods + 1, where, cause))
    lines = itemise(f"  period {period}{where}: {cause}" for period, where, cause in sorted(findings))
    remedies = [
        _REMEDY.format(what=what, flag=setting.replace("_", "-"), setting=setting)
        for what, setting, which in (
            ("firm demand", "shortage_price", goods.is_energy),
            ("reserve", "reserve_shortage_price", ~goods.is_energy),
        )
        if getattr(market, setting) is None and (failing & which & (shortage > 0)).any()
    ]
    converters = market.converters
    forcing = converters["converter"][(converters["minimum"] > 0) | (converters["capacity"] < 0)]
    remedies += [f"The limits of converters such as {name!r} force a flow." for name in forcing.iloc[:1]]
    if (network := auction.network) is not None:
        forced = np.flatnonzero(((network.least > 0) | (network.most < 0)).any(axis=1))
        remedies += [
            f"A negative limit forces a flow on lines such as {network.lines[i]!r}." for i in forced[:1]
        ]
        in_trouble = failing.reshape(-1, goods.periods).any(axis=0)
        forced = np.flatnonzero((network.region.margins[:, in_trouble] < 0).any(axis=1))
        remedies += [
            f"A negative margin forces a flow on constraints such as {network.region.constraints[i]!r}."
            for i in forced[:1]
        ]
    return InfeasibleError("\n".join(["the market is infeasible; at best:", lines, *remedies]))


def _failing_together(auction: Auction, failing: Bools, exposed: Bools) -> Iterator[Ints]:
    """The goods of each set of connected nodes that fail together in a period.

    A node is `exposed` if more demand there, or less for a surplus, adds as much to the imbalance. The solver
    could have put the imbalance at any such node, so none is to blame alone.
    """
    from scipy.sparse.csgraph import connected_components  # slow to import

    periods, ends = auction.goods.periods, np.zeros((2, 0), np.int64)
    if (network := auction.network) is not None:
        ends = (np.array([network.start, network.end])[:, :, None] * periods + np.arange(periods)).reshape(
            2, -1
        )
        is_open = ((network.most != 0) | (network.least != 0)).ravel()
        ends = ends[:, (failing | exposed)[ends].all(axis=0) & is_open]
        # The nodes of a flow-based region are all neighbours, so a chain through those of a period will do.
        chain = network.exporters[(failing | exposed)[network.exporters]]
        chain = chain[np.argsort(chain % periods, kind="stable")]
        ends = np.hstack([ends, np.array([chain[:-1], chain[1:]])[:, np.diff(chain % periods) == 0]])
    graph = sparse.coo_array((np.ones(ends.shape[1], bool), tuple(ends)), shape=(len(failing),) * 2)
    label = connected_components(graph, directed=False)[1]
    involved = np.flatnonzero(np.isin(label, label[failing]))
    involved = involved[np.argsort(label[involved], kind="stable")]
    if len(involved):
        yield from np.split(involved, np.flatnonzero(np.diff(label[involved])) + 1)
