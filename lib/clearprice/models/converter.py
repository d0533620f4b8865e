"""A converter, which takes power at one node and gives a multiple of it at another."""

from typing import Any

import pyomo.environ as pyo

from clearprice.market.plain import Converter


def build_converter(converter: Any, data: Converter) -> None:
    """It is convex, since its only choice is the MW that it takes in. Those may be negative."""
    periods = range(1, len(data.hours) + 1)
    converter.intake = pyo.Var(periods, bounds=lambda _, t: (data.minimum[t - 1], data.capacity[t - 1]))

    @converter.Expression([data.start, data.end], periods)
    def injection(converter: Any, node: str, t: int) -> Any:
        """It withdraws its intake at one node, and delivers its efficiency times that at the other."""
        return (-1 if node == data.start else data.efficiency[t - 1]) * converter.intake[t]

    converter.cost = pyo.Expression(
        expr=sum(data.marginal_cost[t - 1] * data.hours[t - 1] * converter.intake[t] for t in periods)
    )
