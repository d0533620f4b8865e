"""The network of a market as plain Python data, which is what `models/network.py` takes."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from clearprice.arrays import Floats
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


class Grid(NamedTuple):
    """The lines by name, and one reference node for each island that the DC lines form."""

    lines: dict[str, Line]
    nodes: tuple[str, ...]
    references: list[str]
    periods: range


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
    from scipy.sparse.csgraph import connected_components  # It is slow to import.

    table, nodes = market.lines, market.nodes
    reactances = [None if np.isnan(reactance) else reactance for reactance in table["reactance"].tolist()]
    shifts, limits = (
        np.radians(table["phase_shift"]) * BASE_MVA,
        [end.tolist() for end in line_limits_of(market)],
    )
    lines = map(Line, table["from"], table["to"], reactances, shifts.tolist(), *limits)
    dc = table.dropna(subset="reactance")
    start, end = (pd.Categorical(dc[column], nodes).codes for column in ("from", "to"))
    joined = sparse.coo_array((np.ones(len(start)), (start, end)), shape=(len(nodes), len(nodes)))
    firsts = np.unique(connected_components(joined, directed=False)[1], return_index=True)[1]
    references, periods = [nodes[node] for node in firsts], range(1, market.periods + 1)
    return Grid(dict(zip(table["line"], lines, strict=True)), nodes, references, periods)
