"""The network: one participant that moves energy between nodes and earns the congestion rent."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from clearprice.arrays import Floats, Ints
from clearprice.engine.participants.form import Binaries, Form, Schedules
from clearprice.engine.participants.goods import Goods
from clearprice.engine.participants.group import Participants
from clearprice.engine.solver import Programme
from clearprice.errors import InfeasibleError
from clearprice.market import Market
from clearprice.market.plain import Formulation
from clearprice.market.plain_grid import line_limits_of, region_of
from clearprice.market.schema import BASE_MVA, NETWORK

if TYPE_CHECKING:
    from clearprice.engine.participants.power_flow import PowerFlow

NO_FLOWS = (
    "the market is infeasible whatever is traded: no flows keep within the lines' limits; "
    "check their phase_shift and reverse_capacity, and any line_limits"
)
NO_EXPORTS = "the market is infeasible whatever is traded: no net exports keep within the flow_limits"


class Network(Participants):
    """The network has DC lines, whose flows follow the voltage angles, and links, whose flows are chosen.

    A DC line keeps reactance * flow = angle[from] - angle[to] - shift, with angles in radians times BASE_MVA.
    Stated this way round, a reactance may be zero or negative.

    It may also have a flow-based region, whose nodes' net exports are chosen within linear constraints.

    The form's columns are the links' flows, by link and then by period, then the region's net exports, by
    node and then by period, and last the share of the DC grid in use. Its rows are the region's. DC flows
    need no columns: injections determine them, and `engine/grid` enforces their limits.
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
        self.region = region_of(market)
        self.exporters = goods.at_nodes(pd.Series(self.region.nodes)).ravel()  # the good of each net export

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

    @property
    def furthest_flow(self) -> float:
        """More MW than trades and phase shifts together can put on a line."""
        shifted = self.shift[self.dc].any()
        return self.beyond_any_flow + (float(np.abs(self.power_flow.circulation).max()) if shifted else 0.0)

    def __getstate__(self) -> dict[str, Any]:
        """A factorisation cannot be pickled, and is soon made again."""
        return {name: value for name, value in vars(self).items() if name != "power_flow"}

    def flows(self, schedule: Schedules) -> Floats:
        """The MW on each line and then each flow-based constraint, by period.

        The schedule's injection must be all that the network delivers.
        """
        assert schedule.point is not None
        periods = self.goods.periods
        flows = np.zeros((len(self.lines), periods))
        flows[self.links] = schedule.point[: len(self.links) * periods].reshape(-1, periods)
        into_grid = self._form.injection @ schedule.point - schedule.injection.toarray().ravel()
        driven = self.power_flow.flows(into_grid.reshape(-1, periods) / self.goods.hours)
        flows[self.dc] = driven + self.power_flow.circulation[:, None]
        return np.vstack([flows, self.loads(self.exports(schedule))])

    def exports(self, schedule: Schedules) -> Floats:
        """The region's net exports in MW, by node and then period."""
        assert schedule.point is not None
        return schedule.point[len(self.links) * self.goods.periods :][: len(self.exporters)]

    def loads(self, exports: Floats) -> Floats:
        """The MW that the region's net exports put on each [constraint, period]."""
        return np.asarray(self.region.factors @ exports).reshape(self.region.margins.shape)

    def footprint(self) -> tuple[Ints, Ints]:
        return np.zeros(0, np.int64), np.zeros(0, np.int64)

    def form(self, binaries: Binaries | None = None, formulation: Formulation = "tight") -> Form:
        return self._form

    @cached_property
    def domain(self) -> Programme:
        """The region's feasible net exports. A row balances each period, and then one holds each margin."""
        region, periods = self.region, self.goods.periods
        margins, free = region.margins.ravel(), np.full(len(self.exporters), np.inf)
        limited = np.flatnonzero(np.isfinite(margins))
        domain = Programme.box(np.zeros(len(free)), -free, free)
        if not region.nodes:
            return domain
        sums = sparse.csc_array(sparse.hstack([sparse.eye_array(periods)] * len(region.nodes)))
        factors = sparse.csc_array(region.factors[limited])
        domain = domain.with_rows(factors, np.full(len(limited), -np.inf), margins[limited])
        return domain.with_rows(sums, np.zeros(periods), np.zeros(periods))

    @cached_property
    def _form(self) -> Form:
        share = Programme.box(np.zeros(1), np.ones(1), np.ones(1))
        programme = Programme.side_by_side([self._limits_of(self.links), self.domain, share])
        by_export = sparse.diags_array(-self.goods.duration, format="csc")[:, self.exporters]
        injection = [self._injection_of(self.links), by_export, sparse.csc_array((len(self.goods), 1))]
        columns = len(programme.cost)
        return Form(
            programme,
            sparse.csc_array(sparse.hstack(injection)),
            np.zeros(columns, np.int64),
            self.shape,
            grid=np.append(np.zeros(columns - 1), 1.0) if len(self.dc) else None,
            trades=False,
        )

    def explicit(self) -> Form:
        """The whole network as a plain LP, with no `grid`.

        After the columns of `form()` come the DC lines' flows, and then the angles of the nodes that those
        lines touch, each by period. After its rows come the Kirchhoff equations. The angles are divided by a
        typical reactance, so that they and those equations are in MW.
        """
        form, periods = self._form, self.goods.periods
        if not len(self.dc):
            return form
        touched = np.union1d(self.start[self.dc], self.end[self.dc])
        widest = np.where(np.isin(touched, self.power_flow.references), 0, np.inf).repeat(periods)
        angles = Programme.box(np.zeros(len(widest)), -widest, widest)
        programme = Programme.side_by_side([form.programme, self._limits_of(self.dc), angles])

        reactance = self.reactance[self.dc]
        typical = float(np.median(np.abs(reactance[reactance != 0]))) if reactance.any() else 1.0
        by_line = sparse.hstack([sparse.diags_array(reactance / typical), self.delivery[self.dc][:, touched]])
        sides = np.repeat(-self.shift[self.dc] / typical, periods)
        before = sparse.csc_array((len(sides), len(form.owner)))
        kirchhoff = sparse.hstack([before, sparse.kron(by_line, sparse.eye_array(periods), "csc")], "csc")
        kirchhoff.eliminate_zeros()
        of_angles = sparse.csc_array((len(self.goods), len(widest)))
        return replace(
            form,
            programme=programme.with_rows(sparse.csc_array(kirchhoff), sides, sides, last=True),
            injection=sparse.csc_array(
                sparse.hstack([form.injection, self._injection_of(self.dc), of_angles])
            ),
            owner=np.zeros(len(programme.cost), np.int64),
            grid=None,
        )

    def _limits_of(self, lines: Ints) -> Programme:
        least, most = self.least[lines].ravel(), self.most[lines].ravel()
        return Programme.box(np.zeros(len(most)), least, most)

    def _injection_of(self, lines: Ints) -> sparse.csc_array:
        by_period = sparse.diags_array(self.goods.hours)
        return sparse.csc_array(sparse.kron(self.delivery[lines].T, by_period, "csc"))
