"""The network of a market as plain Python data, which is what `models/network.py` takes."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from clearprice.arrays import Floats
from clearprice.market.islands import islands_of
from clearprice.market.market import Market
from clearprice.market.schema import BASE_MVA


class Line(NamedTuple):
    """A controllable link has no reactance. The shift is in radians times BASE_MVA. Limits go by period."""

    start: str
    end: str
    reactance: float | None
    shift: float
    least: list[float]
    most: list[float]


class Limit(NamedTuple):
    """A flow-based constraint in one period: the sum of factor times net export is at most the margin."""

    factors: dict[str, float]
    margin: float


class Grid(NamedTuple):
    """The lines by name, and one reference node for each island that the DC lines form.

    `region` has the nodes of flow-based coupling, and `limits` has its constraints by name and period.
    """

    lines: dict[str, Line]
    nodes: tuple[str, ...]
    references: list[str]
    periods: range
    region: list[str]
    limits: dict[tuple[str, int], Limit]


class Region(NamedTuple):
    """Flow-based coupling as arrays.

    `margins` go by [constraint, period], and are infinite where a constraint has none. `factors` has a row
    for each constraint and then period, and a column for each node and then period.
    """

    nodes: list[str]
    constraints: list[str]
    margins: Floats
    factors: sparse.csr_array


def region_of(market: Market) -> Region:
    """`market` must be spelled out."""
    limits, factors, periods = market.flow_limits, market.flow_factors, market.periods
    named = set(factors["node"].unique())
    nodes = [node for node in market.nodes if node in named] if named else []
    constraint, constraints = pd.factorize(limits["constraint"])
    margins = np.full((len(constraints), periods), np.inf)
    margins[constraint, limits["period"].to_numpy(int) - 1] = limits["margin"]

    factors = factors[factors["constraint"].isin(constraints)]
    constraint = constraints.get_indexer(pd.Index(factors["constraint"]))
    node = pd.Index(nodes).get_indexer(pd.Index(factors["node"]))
    pair, pairs = pd.factorize(constraint * len(nodes) + node)
    factor, period = factors["factor"].to_numpy(float), factors["period"].fillna(0).to_numpy(int) - 1
    by_pair, dated = np.zeros((len(pairs), periods)), period >= 0
    by_pair[pair[~dated]] = factor[~dated, None]
    by_pair[pair[dated], period[dated]] = factor[dated]
    pair, period = np.nonzero(by_pair)
    row, column = (index * periods + period for index in np.divmod(pairs[pair], len(nodes)))
    matrix = sparse.csr_array((by_pair[pair, period], (row, column)), (margins.size, len(nodes) * periods))
    return Region(nodes, constraints.tolist(), margins, matrix)


def line_limits_of(market: Market) -> tuple[Floats, Floats]:
    """The least and the greatest flow, by line and period."""

    def ends(rows: pd.DataFrame) -> Floats:
        return np.array([-rows["reverse_capacity"].fillna(rows["capacity"]), rows["capacity"]], float)

    lines, limits = market.lines, market.line_limits
    both = np.repeat(ends(lines)[:, :, None], market.periods, axis=2)
    line = pd.Index(lines["line"]).get_indexer(pd.Index(limits["line"]))
    both[:, line, limits["period"].to_numpy(int) - 1] = ends(limits)
    return both[0], both[1]


def grid_of(market: Market) -> Grid:
    table, nodes = market.lines, market.nodes
    reactances = [None if np.isnan(reactance) else reactance for reactance in table["reactance"].tolist()]
    shifts, limits = (
        np.radians(table["phase_shift"]) * BASE_MVA,
        [end.tolist() for end in line_limits_of(market)],
    )
    lines = map(Line, table["from"], table["to"], reactances, shifts.tolist(), *limits)
    dc = table.dropna(subset="reactance")
    firsts = np.unique(islands_of(nodes, dc["from"], dc["to"]), return_index=True)[1]
    references, periods = [nodes[node] for node in firsts], range(1, market.periods + 1)
    by_name, region = dict(zip(table["line"], lines, strict=True)), region_of(market)
    return Grid(by_name, nodes, references, periods, region.nodes, _limits_of(region))


def _limits_of(region: Region) -> dict[tuple[str, int], Limit]:
    limits, periods = {}, region.margins.shape[1]
    for t, margins in enumerate(region.margins.T):
        factors = region.factors[t::periods, t::periods].toarray()
        for k in np.flatnonzero(np.isfinite(margins)):
            by_node = dict(zip(region.nodes, factors[k].tolist(), strict=True))
            limits[region.constraints[k], t + 1] = Limit(by_node, float(margins[k]))
    return limits
