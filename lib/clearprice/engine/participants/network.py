"""The network: one participant that moves energy between nodes and earns the congestion rent."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from clearprice.arrays import Floats, Ints
from clearprice.engine.participants.form import Binaries, Form, Schedules
from clearprice.engine.participants.goods import Goods
from clearprice.engine.participants.group import Participants
from clearprice.engine.solver import Programme
from clearprice.errors import InfeasibleError
from clearprice.market import Market
from clearprice.market.plain import Formulation
from clearprice.market.plain_grid import line_limits_of
from clearprice.market.schema import BASE_MVA, NETWORK

if TYPE_CHECKING:
    from clearprice.engine.participants.power_flow import PowerFlow

NO_FLOWS = (
    "the market is infeasible whatever is traded: no flows keep within the lines' limits; "
    "check their phase_shift and reverse_capacity, and any line_limits"
)


class Network(Participants):
    """The network has DC lines, whose flows follow the voltage angles, and links, whose flows are chosen.

    A DC line keeps reactance * flow = angle[from] - angle[to] - shift, with angles in radians times BASE_MVA.
    Stated this way round, a reactance may be zero or negative.

    The form's columns are the links' flows, by link and then by period, and last the share of the DC grid in
    use. DC flows need no columns: injections determine them, and `engine/grid` enforces their limits.
    """

    kind = NETWORK
    trades = False

    def __init__(self, market: Market, goods: Goods, beyond_any_flow: float) -> None:
        super().__init__(goods, [NETWORK], [NETWORK], 0)
        lines, self.beyond_any_flow = market.lines, beyond_any_flow
        self.lines = lines["line"].tolist()
        self.start, self.end = (goods.first(lines[end]) // goods.periods for end in ("from", "to"))
        self.least, self.most = line_limits_of(market)  # [line, period]
        self.reactance: Floats = lines["reactance"].to_numpy()
        self.shift: Floats = np.radians(lines["phase_shift"].to_numpy()) * BASE_MVA
        each_node = sparse.eye_array(goods.places, format="csr")
        self.delivery = sparse.csr_array(each_node[self.end] - each_node[self.start])  # [line, node]
        controllable = np.isnan(self.reactance)
        controllable[self._lines_closing_zero_reactance_loops()] = True
        self.links, self.dc = np.flatnonzero(controllable), np.flatnonzero(~controllable)

    def _lines_closing_zero_reactance_loops(self) -> list[int]:
        """Angles do not fix the flow round a loop without reactance, so one line of each acts as a link."""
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
        """The power flow equations of the DC lines, factorised when first needed."""
        from clearprice.engine.participants.power_flow import PowerFlow  # slow to import

        return PowerFlow(self.delivery[self.dc], self.reactance[self.dc], self.shift[self.dc])

    def __getstate__(self) -> dict[str, Any]:
        """A factorisation cannot be pickled, and is soon made again."""
        return {name: value for name, value in vars(self).items() if name != "power_flow"}

    def flows(self, schedule: Schedules) -> Floats:
        """The MW on each [line, period], for a schedule whose injection is all that the network delivers."""
        assert schedule.point is not None
        flows = np.zeros((len(self.lines), self.goods.periods))
        flows[self.links] = schedule.point[:-1].reshape(-1, self.goods.periods)
        delivered = schedule.injection.toarray().reshape(-1, self.goods.periods) / self.goods.hours
        driven = self.power_flow.flows(self.delivery.T @ flows - delivered)
        flows[self.dc] = driven + self.power_flow.circulation[:, None]
        return flows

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
