"""From points of a cost curve to a no-load cost and offer steps."""

from collections.abc import Sequence
from itertools import pairwise

# Relative. Published curves miss their convexity by the rounding of their points.
_NOISE = 1e-4

Step = tuple[float, float]


def segments(points: Sequence[tuple[float, float]]) -> list[Step]:
    """The MW and the slope between each two (MW, cost) points. Raises ValueError unless they are convex."""
    steps = []
    for (left, left_cost), (right, right_cost) in pairwise(points):
        if right > left:
            steps.append((right - left, (right_cost - left_cost) / (right - left)))
        elif (right, right_cost) != (left, left_cost):
            raise ValueError(f"its cost curve goes from {left:g} MW to {right:g}: it must rise")
    for (_, before), (_, after) in pairwise(steps):
        if after < before - _NOISE * max(1, abs(before)):
            raise ValueError(f"its cost curve is not convex: the slope falls from {before:g} to {after:g}")
    return steps


def offer_through(points: Sequence[tuple[float, float]]) -> tuple[float, list[Step]]:
    """The no-load cost and the steps from zero output that pass through points from the minimum output on."""
    (minimum, cost_at_minimum), steps = points[0], segments(points)
    if not steps:
        return (0.0, [(minimum, cost_at_minimum / minimum)]) if minimum else (cost_at_minimum, [(0.0, 0.0)])
    # The first segment is carried back to zero output, which can make the no-load cost negative.
    width, slope = steps[0]
    return cost_at_minimum - slope * minimum, [(minimum + width, slope), *steps[1:]]
