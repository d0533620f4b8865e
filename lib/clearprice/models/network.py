"""The network: one participant that moves energy between nodes, and earns the congestion rent."""

from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from clearprice.market.plain import Place
from clearprice.market.plain_grid import Grid


def build_network(network: Any, grid: Grid) -> None:
    """Every flow keeps within its limits. That is all for a link, but a DC line's flow follows the angles.

    Under flow-based coupling, each node of the region also has a net export, which follows no line.
    """
    lines, periods = grid.lines, grid.periods
    network.flow = pyo.Var(
        list(lines), periods, bounds=lambda _, name, t: (lines[name].least[t - 1], lines[name].most[t - 1])
    )
    network.angle = pyo.Var(grid.nodes, periods)  # Angles are in radians times 100 MVA.
    for node in grid.references:
        network.angle[node, :].fix(0)

    @network.Constraint([name for name, line in lines.items() if line.reactance is not None], periods)
    def kirchhoff(network: Any, name: str, t: int) -> Any:
        """Reactance times flow is the fall in voltage angle along the line, less any phase shift."""
        line = lines[name]
        fall = network.angle[line.start, t] - network.angle[line.end, t]
        return line.reactance * network.flow[name, t] == fall - line.shift

    network.net_export = pyo.Var(grid.region, periods)

    @network.Constraint(periods if grid.region else [])
    def region_balances(network: Any, t: int) -> Any:
        """What some nodes of the region export, the others import."""
        return sum(network.net_export[node, t] for node in grid.region) == 0

    @network.Constraint(list(grid.limits))
    def within_margin(network: Any, name: str, t: int) -> Any:
        """The flow that the net exports cause on a flow-based constraint is at most its margin."""
        factors, margin = grid.limits[name, t]
        return sum(factor * network.net_export[node, t] for node, factor in factors.items()) <= margin

    injection: dict[Place, Any] = defaultdict(int)
    for place, export in network.net_export.items():
        injection[place] -= export
    for (name, t), flow in network.flow.items():
        injection[lines[name].start, t] -= flow
        injection[lines[name].end, t] += flow
    network.injection = pyo.Expression(list(injection), initialize=dict(injection))
    network.cost = pyo.Expression(expr=0)
