"""The grid of a UnitCommitment.jl case, as its DC formulations have it."""

import math
from functools import partial

import numpy as np

from clearprice.formats.unit_commitment_jl_entries import Case, Entry
from clearprice.market.islands import islands_of
from clearprice.market.schema import BASE_MVA

_ANGLE_LIMITS = (
    *("Minimum angle difference (rad)", "Maximum angle difference (rad)"),
    *("Angle difference min (rad)", "Angle difference max (rad)"),
)
# Fields that matter only after an outage, or for a line that is yet to be built.
_UNUSED = (
    *("Emergency flow limit (MW)", "Emergency flow limit (MVA)"),
    *("Maximum parallel circuits", "Max number of parallel circuits"),
)


def read_network(case: Case, sections: Entry, base_mva: float) -> None:
    """Version 0.5 calls the lines branches, and adds shunts and interfaces."""
    title = sections.spelling("Transmission lines", "Branches")
    given = list(case.section(title))
    case.names |= {(title, old): new for old, new in zip(given, case.records.names(given), strict=True)}
    joined: list[tuple[str, str]] = []
    case.read_each(title, partial(_read_line, case, base_mva, joined))
    case.read_each("Shunt devices", partial(_read_shunt, case, base_mva))
    case.records.leave_out("contingencies", len(case.section("Contingencies")))
    case.records.leave_out("interfaces", len(case.section("Interfaces")))
    if given:
        _note_islands(case, joined)
        return
    # With no lines, the model has only its one balance of the whole system.
    hub, *others = case.nodes.values()
    for node in others:
        case.records.line(f"link {node}", hub, node, capacity=math.inf, reactance=math.nan)
        case.records.note(f"It has no lines, so links with no limit join these buses to {hub}", node)


def _read_line(case: Case, base_mva: float, joined: list[tuple[str, str]], name: str, line: Entry) -> None:
    ends = case.node(line, "Source bus"), case.node(line, "Target bus")
    susceptance = _susceptance(line) * base_mva / BASE_MVA
    limits = line.series(
        line.spelling("Normal flow limit (MW)", "Normal flow limit (MVA)"), math.inf, least=0
    )
    is_soft = (line.series("Flow limit penalty ($/MW)", 5000) >= 0) & (limits < math.inf)
    line.skip(*_UNUSED)
    case.records.leave_out("lines' limits on angle differences", line.skip(*_ANGLE_LIMITS))
    if susceptance == 0 or ends[0] == ends[1]:
        case.records.leave_out("lines that can carry no flow")
        return
    joined.append(ends)
    widest = {"capacity": limits.max()}
    case.records.line(name, *ends, **widest, reactance=1 / susceptance)
    case.records.add_other_periods("line_limits", name, {"capacity": limits}, widest)
    if is_soft.any():
        case.records.note("Flow limits are hard, though the file lets them be passed at a penalty", name)


def _susceptance(line: Entry) -> float:
    """Up to version 0.4 it is given, and the reactance in ohms beside it is not used."""
    line.skip("Reactance (ohms)")
    if "Reactance (p.u.)" not in line:
        return line.number(line.spelling("Susceptance (S)", "Susceptance (p.u.)"))
    resistance, reactance = line.number("Resistance (p.u.)", 0), line.number("Reactance (p.u.)")
    if not (impedance := math.hypot(resistance, reactance)):
        raise ValueError("its resistance and its reactance are both 0, so it has no susceptance")
    return reactance / impedance / impedance


def _read_shunt(case: Case, base_mva: float, name: str, shunt: Entry) -> None:
    """At a voltage of 1 per unit, a conductance is a firm load."""
    load = shunt.number("Conductance (p.u.)", 0) * base_mva * shunt.flags("Status", True)
    case.bids(name, case.node(shunt), -load.astype(float))


def _note_islands(case: Case, joined: list[tuple[str, str]]) -> None:
    nodes = case.nodes.values()
    island = islands_of(nodes, (start for start, _ in joined), (end for _, end in joined))
    for node, is_apart in zip(nodes, island != np.bincount(island).argmax(), strict=True):
        if is_apart:
            case.records.note("No lines join these buses to the main grid, so they clear apart from it", node)
