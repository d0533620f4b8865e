"""The network: one participant that moves energy between nodes and earns the congestion rent."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.errors import InfeasibleError
from clearprice.market.schema import BASE_MVA, NETWORK
from clearprice.model.form import Binaries, Form, Schedules
from clearprice.model.goods import Goods
from clearprice.model.participants import Formulation, Participants
from clearprice.solver import Programme

if TYPE_CHECKING:
    from clearprice.model.power_flow import PowerFlow

NO_FLOWS = (
    "the market is infeasible whatever is traded: no flows keep within the lines' limits; "
    "check their phase_shift and reverse_capacity, and any line_limits"
)


class Network(Participants):
    """DC lines and controllable links.

    A DC line keeps reactance * flow = angle[from] - angle[to] - shift, with angles in radians times
    BASE_MVA. Stated this way round, a reactance may be zero or negative.

    The form's columns are the links' flows, link by link and period by period, then one that stands for the
    whole DC grid. Injections fix the grid's flows, so `clearprice.grid` keeps them within their limits.
    """

    kind = NETWORK
    relaxation_is_hull = True
    trades = False

    def __init__(
        self, lines: pd.DataFrame, limits: pd.DataFrame, goods: Goods, beyond_any_flow: float
    ) -> None:
        super().__init__(goods, [NETWORK], [NETWORK], 0)
        self.beyond_any_flow = beyond_any_flow
        self.lines = lines["line"].tolist()
        self.start, self.end = (goods.first(lines[end]) // goods.periods for end in ("from", "to"))
        both = np.repeat(_flow_range(lines)[:, :, None], goods.periods, axis=2)
        line = pd.Index(self.lines).get_indexer(pd.Index(limits["line"]))
        both[:, line, limits["period"].to_numpy(int) - 1] = _flow_range(limits)
        # The limits on the flow, by [line, period].
        self.least: Floats = both[0]
        self.most: Floats = both[1]
        self.reactance: Floats = lines["reactance"].to_numpy()
        self.shift: Floats = np.radians(lines["phase_shift"].to_numpy()) * BASE_MVA
        each_node = sparse.eye_array(goods.places, format="csr")
        self.delivery = sparse.csr_array(each_node[self.end] - each_node[self.start])  # [line, node]
        controllable = np.isnan(self.reactance)
        controllable[self._closing_stiff_loops()] = True
        self.links, self.dc = np.flatnonzero(controllable), np.flatnonzero(~controllable)

    def _closing_stiff_loops(self) -> list[int]:
        """Nothing fixes the flow round a loop of lines without reactance, so one of them acts as a link."""
        parents: dict[int, tuple[int, float]] = {}

        def root_and_angle(node: int) -> tuple[int, float]:
            angle = 0.0
            while node in parents:
                node, above = parents[node]
                angle += above
            return node, angle

        closing = []
        for line in np.flatnonzero(self.reactance == 0).tolist():
            (first, high), (second, low) = map(root_and_angle, (self.start[line], self.end[line]))
            if first != second:
                parents[first] = second, low + self.shift[line] - high
            elif np.isclose(high - low, self.shift[line], atol=1e-12):
                closing.append(line)
            else:
                raise InfeasibleError(NO_FLOWS)
        return closing

    @cached_property
    def power_flow(self) -> "PowerFlow":
        """Of the lines `dc`."""
        from clearprice.model.power_flow import PowerFlow  # slow to import, and only a network needs it

        return PowerFlow(self.delivery[self.dc], self.reactance[self.dc], self.shift[self.dc])

    def __getstate__(self) -> dict[str, Any]:
        """A factorisation cannot be pickled, and is soon made again."""
        return {name: value for name, value in vars(self).items() if name != "power_flow"}

    def flows(self, schedule: Schedules) -> Floats:
        """MW by [line, period], for a schedule whose injection is all that the network delivers."""
        assert schedule.point is not None
        flows = np.zeros((len(self.lines), self.goods.periods))
        flows[self.links] = schedule.point[:-1].reshape(-1, self.goods.periods)
        delivered = schedule.injection.toarray().reshape(-1, self.goods.periods) / self.goods.hours
        driven = self.power_flow.flows(self.delivery.T @ flows - delivered)
        flows[self.dc] = driven + self.power_flow.circulation[:, None]
        return flows

    @property
    def may_idle(self) -> Bools:
        """With nothing injected, only the phase shifts drive any flow."""
        flows = np.zeros((len(self.lines), 1))
        if self.shift[self.dc].any():
            flows[self.dc, 0] = self.power_flow.circulation
        return np.array([np.all((self.least <= flows) & (flows <= self.most))])

    def footprint(self) -> tuple[Ints, Ints]:
        return np.zeros(0, np.int64), np.zeros(0, np.int64)

    def form(self, binaries: Binaries | None = None, formulation: Formulation = "tight") -> Form:
        return self._form

    @cached_property
    def _form(self) -> Form:
        least, most = (np.append(limit[self.links], 1) for limit in (self.least, self.most))
        by_link = sparse.kron(self.delivery[self.links].T, sparse.diags_array(self.goods.hours), "csc")
        return Form(
            Programme.box(np.zeros(len(most)), least, most),
            sparse.csc_array(sparse.hstack([by_link, sparse.csc_array((len(self.goods), 1))])),
            np.zeros(len(most), np.int64),
            self.shape,
            grid=np.append(np.zeros(len(most) - 1), 1.0) if len(self.dc) else None,
            trades=False,
        )

    def build(self, block: Any, member: int, formulation: Formulation) -> None:
        import pyomo.environ as pyo

        nodes, periods = self.goods.nodes, range(1, self.goods.periods + 1)
        place = {line: i for i, line in enumerate(self.lines)}
        block.flow = pyo.Var(
            self.lines,
            periods,
            bounds=lambda _, line, t: tuple(
                float(end[place[line], t - 1]) for end in (self.least, self.most)
            ),
        )
        block.angle = pyo.Var(nodes, periods)
        for node in self.power_flow.references[self.power_flow.references < len(nodes)]:
            block.angle[nodes[node], :].fix(0)

        @block.Constraint([self.lines[i] for i in np.flatnonzero(~np.isnan(self.reactance))], periods)
        def kirchhoff(b: Any, line: str, t: int) -> Any:
            i = place[line]
            across = b.angle[nodes[self.start[i]], t] - b.angle[nodes[self.end[i]], t]
            return float(self.reactance[i]) * b.flow[line, t] == across - float(self.shift[i])

        injection: dict[tuple[str, int], Any] = {}
        for (line, t), flow in block.flow.items():
            for ends, sign in ((self.start, -1), (self.end, 1)):
                good = nodes[ends[place[line]]], t
                injection[good] = injection.get(good, 0) + sign * flow
        block.injection = pyo.Expression(list(injection), initialize=injection)
        block.cost = pyo.Expression(expr=0)


def _flow_range(rows: pd.DataFrame) -> Floats:
    """The least and the greatest flow that each row allows."""
    return np.array([-rows["reverse_capacity"].fillna(rows["capacity"]), rows["capacity"]], float)
