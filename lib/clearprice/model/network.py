"""The network: one participant that moves energy between nodes and earns the congestion rent."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from clearprice.arrays import Floats, Ints
from clearprice.market.schema import BASE_MVA, NETWORK
from clearprice.model.form import Binaries, Form
from clearprice.model.goods import Goods
from clearprice.model.participants import Formulation, Participants
from clearprice.solver import Programme


class Network(Participants):
    """DC lines and controllable links.

    A DC line keeps reactance * flow = angle[from] - angle[to] - shift, with angles in radians times
    BASE_MVA. Stated this way round, a reactance may be zero or negative. The form's columns are the
    flows, line by line and period by period, then the angles.
    """

    kind = NETWORK
    relaxation_is_hull = True
    trades = False

    def __init__(self, lines: pd.DataFrame, goods: Goods, beyond_any_flow: float) -> None:
        super().__init__(goods, [NETWORK], [NETWORK], 0)
        self.beyond_any_flow = beyond_any_flow
        self.lines = lines["line"].tolist()
        self.start, self.end = (goods.first(lines[end]) // goods.periods for end in ("from", "to"))
        self.most: Floats = lines["capacity"].to_numpy()
        self.least: Floats = -lines["reverse_capacity"].fillna(lines["capacity"]).to_numpy()
        self._reactance: Floats = lines["reactance"].to_numpy()
        self._shift: Floats = np.radians(lines["phase_shift"].to_numpy()) * BASE_MVA
        self._dc = np.flatnonzero(~np.isnan(self._reactance))

    def flows(self, point: Floats) -> Floats:
        """The [line, period] part of a value for each of the form's columns."""
        return point[: len(self.lines) * self.goods.periods].reshape(len(self.lines), -1)

    def footprint(self) -> tuple[Ints, Ints]:
        return np.zeros(0, np.int64), np.zeros(0, np.int64)

    def form(self, binaries: Binaries | None = None, formulation: Formulation = "tight") -> Form:
        return self._form

    @cached_property
    def _references(self) -> Ints:
        """One node of each island of DC lines, at which the angle is zero."""
        from scipy.sparse.csgraph import connected_components  # slow to import, and only a network needs it

        nodes, dc = len(self.goods.nodes), self._dc
        graph = sparse.csr_array((np.ones(len(dc)), (self.start[dc], self.end[dc])), shape=(nodes, nodes))
        return np.unique(connected_components(graph, directed=False)[1], return_index=True)[1].astype(
            np.int64
        )

    @cached_property
    def _form(self) -> Form:
        periods, nodes, dc = self.goods.periods, len(self.goods.nodes), self._dc
        each_node, each_line = (sparse.eye_array(n, format="csr") for n in (nodes, len(self.lines)))
        delivery = each_node[self.end] - each_node[self.start]  # [line, node]

        # Each row is scaled to MW, so that a solver's tolerance means the same on every line.
        reactance = self._reactance[dc]
        typical = float(np.median(np.abs(reactance[reactance != 0]))) if reactance.any() else 1.0
        scale = 1 / np.where(reactance == 0, typical, np.abs(reactance))
        kirchhoff = sparse.hstack(
            [
                sparse.diags_array(scale * reactance) @ each_line[dc],
                sparse.diags_array(scale * typical) @ delivery[dc],
            ]
        )
        free_angle = np.full(nodes, np.inf)
        free_angle[self._references] = 0

        def in_every_period(matrix: Any) -> sparse.csc_array:
            return sparse.csc_array(sparse.kron(matrix, sparse.eye_array(periods), format="csc"))

        count, shifts = (len(self.lines) + nodes) * periods, np.repeat(-scale * self._shift[dc], periods)
        programme = Programme(
            cost=np.zeros(count),
            lower=np.repeat(np.concatenate([self.least, -free_angle]), periods),
            upper=np.repeat(np.concatenate([self.most, free_angle]), periods),
            integer=np.zeros(count, bool),
            matrix=in_every_period(kirchhoff),
            row_lower=shifts,
            row_upper=shifts,
        )
        injection = sparse.hstack([delivery.T * self.goods.hours, sparse.csr_array((nodes, nodes))])
        return Form(programme, in_every_period(injection), np.zeros(count, np.int64), self.shape)

    def build(self, block: Any, member: int, formulation: Formulation) -> None:
        import pyomo.environ as pyo

        nodes, periods = self.goods.nodes, range(1, self.goods.periods + 1)
        place = {line: i for i, line in enumerate(self.lines)}
        block.flow = pyo.Var(
            self.lines,
            periods,
            bounds=lambda _, line, t: (float(self.least[place[line]]), float(self.most[place[line]])),
        )
        block.angle = pyo.Var(nodes, periods)
        for node in self._references:
            block.angle[nodes[node], :].fix(0)

        @block.Constraint([self.lines[i] for i in self._dc], periods)
        def kirchhoff(b: Any, line: str, t: int) -> Any:
            i = place[line]
            across = b.angle[nodes[self.start[i]], t] - b.angle[nodes[self.end[i]], t]
            return float(self._reactance[i]) * b.flow[line, t] == across - float(self._shift[i])

        injection: dict[tuple[str, int], Any] = {}
        for (line, t), flow in block.flow.items():
            for ends, sign in ((self.start, -1), (self.end, 1)):
                good = nodes[ends[place[line]]], t
                injection[good] = injection.get(good, 0) + sign * flow
        block.injection = pyo.Expression(list(injection), initialize=injection)
        block.cost = pyo.Expression(expr=0)
