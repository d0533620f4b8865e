"""Read PyPSA's lines, transformers and links."""

import math
from typing import Any

import numpy as np

from clearprice.arrays import Floats
from clearprice.formats.pypsa_capacities import note_ample
from clearprice.formats.pypsa_components import Component, Reading, active, by_snapshot
from clearprice.formats.pypsa_values import finite_series, in_mw, is_close, output_limits, reject, snapped
from clearprice.formats.records import Records
from clearprice.market.schema import BASE_MVA

_NO_IMPEDANCE = (
    "A line with a capacity but no finite impedance is read as a controllable link, since PyPSA drops the "
    "voltage law of the loops through it. If it has no circuits, set active to False"
)


def buses_on_ac(network: Any) -> set[str]:
    """The buses whose lines share flow by their reactance x. At other buses, the resistance r counts.

    PyPSA decides once for each set of buses that lines and transformers join, by the carrier of the first.
    """
    from scipy.cluster.hierarchy import DisjointSet  # slow to import

    carriers = network.components["Bus"].static["carrier"]
    joined = DisjointSet(carriers.index)
    for kind in ("Line", "Transformer"):
        for start, end in active(network, kind)[["bus0", "bus1"]].to_numpy():
            if start in joined and end in joined:
                joined.merge(start, end)
    first: dict[str, str] = {}
    return {bus for bus, carrier in carriers.items() if first.setdefault(joined[bus], carrier) == "AC"}


def note_losses(records: Records, network: Any) -> None:
    """The flows of the last solution show whether it had losses. A later one does not reset `loss`."""
    if network.components["Line"].dynamic.get("loss") is not None:
        sent, received = (np.nan_to_num(by_snapshot(network, "Line", end)) for end in ("p0", "p1"))
        for label in active(network, "Line").index[~is_close(sent, -received).all(axis=1)]:
            records.note("Lines are lossless here, though PyPSA ran with transmission_losses", repr(label))


def is_line(own: Component) -> bool:
    """Whether it is part of the network. A link with a loss or a cost is a participant: a converter."""
    if own.kind == "Link":
        return bool(is_close(own.efficiency, 1).all() and is_close(own.marginal_cost, 0).all())
    return own.kind in ("Line", "Transformer")


def read_line(reading: Reading, name: str, line: Component) -> None:
    reactance = BASE_MVA * (line.x_pu_eff if line.on_ac else line.r_pu_eff)
    limit, shift = in_mw(line.s_max_pu, line.s_nom, "s_max_pu"), getattr(line, "phase_shift", 0)
    if math.isfinite(reactance):
        _add_line(reading.records, name, line, {"capacity": limit}, reactance=reactance, phase_shift=shift)
    # One with no circuits and no capacity is left out: it carries nothing, and does not tie its ends' angles.
    elif snapped(limit, most=0).any():
        reading.records.note(_NO_IMPEDANCE, repr(name))
        _add_line(reading.records, name, line, {"capacity": limit}, reactance=math.nan)


def read_link(reading: Reading, name: str, link: Component) -> None:
    least, most = output_limits(link)
    if is_line(link):
        limits = {"capacity": most, "reverse_capacity": 0 - least}
        _add_line(reading.records, name, link, limits, reactance=math.nan)
        return
    reject(link.efficiency < 0, "efficiency is below 0")
    if np.isinf([least, most]).any():
        note_ample(reading.records, reading.ample, name)
    series = {
        "capacity": np.nan_to_num(most, posinf=reading.ample),
        "minimum": np.nan_to_num(least, neginf=-reading.ample),
        "efficiency": finite_series(link.efficiency, "efficiency"),
        "marginal_cost": finite_series(link.marginal_cost, "marginal_cost"),
    }
    steady = not np.ptp(list(series.values()), axis=1).any()
    ends = {"from": link.bus0, "to": link.bus1}
    for place in range(1 if steady else len(most)):
        row = {column: values[place] for column, values in series.items()}
        reading.records.add(
            "converters", converter=name, **ends, period=math.nan if steady else place + 1, **row
        )


def _add_line(
    records: Records, name: str, branch: Component, limits: dict[str, Floats], **columns: float
) -> None:
    """The line gets the widest of its limits, and `line_limits` a row for each snapshot with others."""
    widest = {column: series.max() for column, series in limits.items()}
    records.line(name, branch.bus0, branch.bus1, **widest, **columns)
    records.add_other_periods("line_limits", name, limits, widest, is_close)
