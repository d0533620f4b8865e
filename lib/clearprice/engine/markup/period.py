"""One period of a market on a DC grid, as an LP in which each unit can be switched off, on or to any share.

The LP is stated in transfer factors, for `tableau.py`. Its variables are the units' outputs, the other
traders' net sales by node, each island's imbalance, and the flows at some line limits. Limits are lazy
constraints. A trial may overlook some, but all are checked before a change is kept.
"""

from dataclasses import dataclass

import numpy as np

from clearprice.arrays import Floats, Ints
from clearprice.engine.grid import LineLimits
from clearprice.engine.grid.guess import Corner
from clearprice.engine.markup import tableau
from clearprice.engine.markup.tableau import FEW_PIVOTS, MOST_PIVOTS, STRAY, Tableau, Vertex
from clearprice.engine.participants.by_period import Staircases
from clearprice.errors import SolverError

# A unit's modes.
OFF, ON, SHARED = 0, 1, 2
# An imbalance or an overload costs this multiple of the highest price that is bid.
PENALTY = 1000
# How often a solve may go on after it has run out of pivots or has found more limits.
MOST_RESTARTS = 100


@dataclass(frozen=True, eq=False)
class Day:
    """A market of staircases. Those of the units are by unit and period, and the `others` are by good."""

    running: Staircases
    relaxed: Staircases
    nodes: Ints  # of the units
    others: Staircases
    limits: LineLimits
    room: Floats  # the MW that each limit allows in each period
    hours: Floats


class PeriodLp:
    """The first variables are the units. The curves are by mode and unit, then by node, then by row."""

    def __init__(self, day: Day, t: int, corner: Corner, modes: Ints) -> None:
        self._flow, self._units = day.limits.flow, len(day.nodes)
        running, relaxed, others = (
            part.in_period(t, day.limits.periods) for part in (day.running, day.relaxed, day.others)
        )
        # A node with no steps is no variable, and what it injects is taken from the rows' room.
        trading, fixed = np.unique(others.owner), others.least.copy()
        self._nodes, fixed[trading], islands = np.append(day.nodes, trading), 0, len(self._flow.references)
        room = day.room[:, t] * day.hours[t] - self._flows(fixed)
        self._room = room
        ends = np.append(
            np.where(np.isfinite(room), room, 0), -np.bincount(self._flow.island, fixed, islands)
        )
        parts = [_points(np.zeros(self._units)), running, relaxed, others, _points(ends.astype(float))]
        penalty = PENALTY * max(np.abs(part.price).max(initial=1) for part in parts)
        self._curves, self._first_limit = tableau.curves_of(parts, penalty), 3 * self._units + len(fixed)
        self._curves.slope[self._curves.first[self._first_limit :][: len(room)]] = 0
        # The output from which a shared unit is wholly on.
        self.whole = np.nan_to_num(
            self._curves.at[self._curves.first[2 * self._units :][: self._units] + 2], posinf=0
        )

        # Start with every row basic, at the corner's prices.
        self._watched = np.union1d(corner.near, corner.binding)
        balances = self._flow.island[self._nodes] == np.arange(islands)[:, None]
        entries = np.vstack([self._factors(self._watched), balances])
        prices = np.append(np.zeros(len(self._watched)), -corner.prices[self._flow.references])
        prices[np.searchsorted(self._watched, corner.binding)] = -corner.duals / day.hours[t]
        prices[: len(self._watched)] = np.maximum(prices[: len(self._watched)], 0)
        prices, (count, size) = np.clip(prices, -penalty, penalty), entries.shape
        prices = np.append(prices, -np.einsum("i,ij", prices, entries))
        rows = self._first_limit + np.append(self._watched, len(room) + np.arange(islands))
        curves = np.concatenate([rows, self._curve(np.arange(self._units), modes), 3 * self._units + trading])
        points, profits = tableau.best_points(self._curves, curves, prices)
        values = self._curves.at[points]
        values[:count] = np.einsum("ij,j", entries, values[count:])
        variables = np.roll(np.arange(count + size), count)
        self._tableau = Tableau(entries, np.zeros((MOST_PIVOTS, count)), np.zeros((MOST_PIVOTS, size)))
        self._vertex = Vertex(variables, curves, points, values, prices, 0, -float(profits.sum()), False)
        self.switch(modes[:0], modes[:0])

    @property
    def cost(self) -> float:
        return self._vertex.cost

    @property
    def modes(self) -> Ints:
        return np.asarray(self._vertex.curve[self._places()] // self._units)

    @property
    def outputs(self) -> Floats:
        return np.asarray(self._vertex.value[self._places()])

    @property
    def profits(self) -> Floats:
        """What each unit would earn if it were on, at the present prices."""
        running, prices = self._curve(np.arange(self._units), ON), self._vertex.price[self._places()]
        return tableau.best_points(self._curves, running, prices)[1]

    def cost_if(self, unit: int, mode: int) -> float:
        """A lower bound on the cost with the unit in that mode. It is exact unless more limits would bind."""
        return self._tried(unit, mode, np.inf).cost

    def worth(self, unit: int) -> float:
        """How much less the period costs with the unit on than off, as far as `cost_if` tells."""
        if self.modes[unit] == ON:
            return self.cost_if(unit, OFF) - self.cost
        return self.cost - self.cost_if(unit, ON)

    def switch(self, units: Ints | int, modes: Ints | int, below: float = np.inf) -> bool:
        """Put the units in these modes if the cost is then `below` that figure, and say whether it is."""
        for _ in range(MOST_RESTARTS):
            vertex = self._tried(units, modes, below)
            if not vertex.is_optimal and below < np.inf:
                return False
            if not vertex.is_optimal:
                self._keep(vertex, 0)
            elif len(overloaded := self._overloaded(vertex)):
                if below == np.inf:
                    self._vertex = vertex
                self._watch(overloaded)
            else:
                self._keep(vertex, FEW_PIVOTS)
                return True
        raise SolverError("the LP of a period did not converge")

    def _curve(self, units: Ints | int, modes: Ints | int) -> Ints:
        return np.atleast_1d(modes * self._units + units).astype(np.int64)

    def _places(self) -> Ints:
        places = np.flatnonzero(self._vertex.variable < self._units)
        return places[np.argsort(self._vertex.variable[places])]

    def _tried(self, units: Ints | int, modes: Ints | int, cutoff: float) -> Vertex:
        curves = self._curve(units, modes)
        return tableau.solved(self._tableau, self._curves, self._vertex, curves % self._units, curves, cutoff)

    def _keep(self, vertex: Vertex, most_pivots: int) -> None:
        if vertex.pivots > most_pivots:
            tableau.apply_pivots(self._tableau, vertex.pivots)
            vertex = vertex._replace(pivots=0)
        self._vertex = vertex

    def _flows(self, injection: Floats) -> Floats:
        flows = self._flow.flows(injection[:, None]).ravel()
        return np.append(flows, -flows)

    def _factors(self, limits: Ints) -> Floats:
        """The limits' rows. Each is asked for alone, so that its digits do not depend on other threads."""
        backward, lines = np.divmod(limits, len(self._room) // 2)
        rows = [self._flow.transfer_factors(line)[0, self._nodes] for line in lines[:, None]]
        return np.asarray(np.reshape(rows, (len(limits), len(self._nodes))) * (1 - 2 * backward[:, None]))

    def _overloaded(self, vertex: Vertex) -> Ints:
        values = np.bincount(vertex.variable, vertex.value)[: len(self._nodes)]
        excess = self._flows(np.bincount(self._nodes, values, len(self._flow.island)).astype(float))
        excess -= self._room
        excess[self._watched] = 0
        return np.flatnonzero(excess > STRAY)

    def _watch(self, limits: Ints) -> None:
        """Add the limits' flows as basic variables, at a price of zero."""
        self._keep(self._vertex, 0)
        vertex, entries, curves = self._vertex, self._tableau.entries, self._first_limit + limits
        count = len(entries)
        factors = np.pad(self._factors(limits), ((0, 0), (0, count))).take(vertex.variable, axis=1)
        rows = [tableau.less_products(row[count:], -row[:count], entries, count) for row in factors]
        self._vertex = vertex._replace(
            variable=np.insert(vertex.variable, count, len(vertex.variable) + np.arange(len(limits))),
            curve=np.insert(vertex.curve, count, curves),
            point=np.insert(vertex.point, count, self._curves.first[curves] + 1),
            value=np.insert(vertex.value, count, np.einsum("ij,j", factors, vertex.value)),
            price=np.insert(vertex.price, count, np.zeros(len(limits))),
        )
        columns = np.zeros((MOST_PIVOTS, count + len(limits)))
        self._tableau = Tableau(np.vstack([entries, *rows]), columns, self._tableau.rows)
        self._watched = np.append(self._watched, limits)


def _points(values: Floats) -> Staircases:
    """Staircases with no steps and no cost."""
    return Staircases(values, np.zeros(len(values)), np.zeros(0, np.int64), values[:0], values[:0])
