"""The audit of line flows. Like the rest of the audit, it shares no code with the model."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd


def flows_by_line(lines: pd.DataFrame, flows: pd.DataFrame | None, periods: int) -> Any:
    """MW by [line, period]. An absent row is 0."""
    by_line = np.zeros((len(lines), periods))
    if flows is not None and len(flows := flows[flows["line"].isin(lines["line"])]):
        line = pd.Index(lines["line"]).get_indexer(pd.Index(flows["line"]))
        by_line[line, flows["period"].astype(int) - 1] = flows["flow"]
    return by_line


def deliveries(lines: pd.DataFrame, flow: Any) -> pd.DataFrame:
    """What each line takes from one node and brings to the other."""
    periods = flow.shape[1]
    return pd.DataFrame(
        {
            "node": np.repeat(np.concatenate([lines["from"], lines["to"]]), periods),
            "period": np.tile(np.arange(1, periods + 1), 2 * len(lines)),
            "quantity": np.concatenate([-flow, flow]).ravel(),
        }
    )


def line_faults(
    lines: pd.DataFrame, limits: pd.DataFrame, flow: Any, tolerance: float
) -> Iterator[tuple[str, str]]:
    """Each line that is overloaded, or whose flow no voltage angles can explain, and why."""

    def passes(mw: Any, rows: pd.DataFrame) -> Any:
        forward, backward = rows["capacity"], rows["reverse_capacity"].fillna(rows["capacity"])
        return (mw > forward.to_numpy() + tolerance) | (-mw > backward.to_numpy() + tolerance)

    names, overloaded = lines["line"].tolist(), passes(flow.T, lines).T
    own_limit = pd.Index(names).get_indexer(pd.Index(limits["line"])), limits["period"].to_numpy(int) - 1
    overloaded[own_limit] = passes(flow[own_limit], limits)
    for line, t in np.argwhere(overloaded):
        yield f"line {names[line]!r}", f"period {t + 1}: a flow of {flow[line, t]:g} MW is past its limit"

    # Walk each island, setting a node's angle on arrival. A line to a node already seen closes a loop.
    neighbours = defaultdict(list)
    for line, (start, end, reactance, degrees) in enumerate(
        lines[["from", "to", "reactance", "phase_shift"]].itertuples(index=False)
    ):
        if not math.isnan(reactance):
            drop = reactance * flow[line] / 100 + math.radians(degrees)
            neighbours[start].append((end, line, -drop, abs(reactance)))
            neighbours[end].append((start, line, drop, abs(reactance)))
    angles, path_reactance, faulty = {}, {}, {}
    for root in neighbours:
        if root in angles:
            continue
        angles[root], path_reactance[root], queue = np.zeros(flow.shape[1]), 0.0, [root]
        for node in queue:
            for other, line, rise, reactance in neighbours[node]:
                if other not in angles:
                    angles[other] = angles[node] + rise
                    path_reactance[other] = path_reactance[node] + reactance
                    queue.append(other)
                allowed = tolerance * (path_reactance[node] + path_reactance[other] + reactance) / 100 + 1e-12
                if len(wrong := np.flatnonzero(np.abs(angles[node] + rise - angles[other]) > allowed)):
                    faulty[line] = wrong[0]
    for line, t in faulty.items():
        cause = "the flows round its loop break Kirchhoff's voltage law"
        yield f"line {names[line]!r}", f"period {t + 1}: {cause}"
