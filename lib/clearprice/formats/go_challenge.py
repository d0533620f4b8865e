"""Read a scenario of the ARPA-E Grid Optimization Competition, Challenge 2, as a one-period market.

case.raw is PSS/E version 33 and holds the grid. case.json holds costs and values. The positions of the
fields follow the competition's own reader, GOCompetition/C2DataUtilities.
"""

import csv
import math
import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, Literal, TypeAlias

from clearprice.errors import InputError
from clearprice.formats.case_limits import MAX_ROW_LENGTH, check_count, check_size, read_lines
from clearprice.formats.records import Records, finite, nodes_at, number
from clearprice.formats.text import read_json
from clearprice.market import Market
from clearprice.market.schema import BASE_MVA

Limits: TypeAlias = Literal["physical", "blocks"]
RAW, JSON = "case.raw", "case.json"
_ISOLATED = 4
_PAPERS_LOAD_BLOCKS = 3
_INITIALS = {"load": "D", "generator": "G"}
_UNCORRECTED = (
    "Impedance correction tables are not applied, so these transformers keep their nominal reactance"
)

Cells = list[str]
# The entries of case.json, by kind, bus and id.
Devices = dict[tuple[str, int, str], dict[str, Any]]


def read_go_challenge(folder: Path, limits: Limits) -> Market:
    """Every unit is free to be on or off, with `oncost` as its no-load cost and PB as its minimum.

    With "physical" `limits`, output goes up to PT and load up to tmax * PL. With "blocks", as in
    Ahunbay et al., all offer blocks and the first three load blocks count in full.
    """
    records = Records(folder / RAW, "a Challenge 2 case")
    lines = _raw_lines(folder / RAW)
    scenario = _Scenario(records, _bids_by_device(folder / JSON), limits)
    with records.at("line 1"):
        header = next(lines, (1, []))[1]
        if _field(header, 2, "REV") != 33 or _field(header, 1, "SBASE") <= 0:
            raise ValueError("it must give SBASE above 0 and PSS/E version 33")
        scenario.read(lines, _field(header, 1, "SBASE"))
    return records.market(
        "read as a lossless DC market, without reactive power, shunts, tap control, switching, ramps, "
        "start-up and shut-down costs or contingencies."
    )


def _raw_lines(path: Path) -> Iterator[tuple[int, Cells]]:
    """Each record's line number and cells. Lines 2 and 3 are titles, and an unquoted / starts a comment."""
    for count, line in enumerate(read_lines(path), 1):
        check_count(path, len(line), f"characters in line {count}", MAX_ROW_LENGTH)
        line = re.sub(r"""'[^']*'|"[^"]*"|/.*""", lambda m: "" if m[0][0] == "/" else _requoted(m[0]), line)
        if count not in (2, 3) and line.strip():
            cells = next(csv.reader([line.replace("\t", " ")], skipinitialspace=True))
            yield count, [cell.strip() for cell in cells]


def _requoted(text: str) -> str:
    return '"' + text[1:-1].replace('"', '""') + '"'


def _field(cells: Cells, place: int, name: str) -> float:
    try:
        return finite(float(cells[place]), name)
    except (IndexError, ValueError):
        text = cells[place] if place < len(cells) else ""
        raise ValueError(f"field {place + 1}, {name}, is {text!r}, not a number") from None


def _bids_by_device(path: Path) -> Devices:
    """The two files order their devices differently, so they are matched by bus and id."""
    check_size(path)
    case = read_json(path)
    try:
        pairs = [
            ((kind, int(device["bus"]), str(device["id"]).strip()), device)
            for kind in ("load", "generator")
            for device in case[f"{kind}s"]
        ]
    except (KeyError, OverflowError, TypeError, ValueError):
        raise InputError(
            f"{path}: needs the lists 'loads' and 'generators', each with 'bus' and 'id'"
        ) from None
    if len(dict(pairs)) < len(pairs):
        raise InputError(f"{path}: lists a load or a generator twice")
    return dict(pairs)


class _Scenario:
    def __init__(self, records: Records, bids: Devices, limits: Limits) -> None:
        self._records, self._bids, self._limits = records, bids, limits
        self._in_service: dict[int, bool] = {}
        devices = [f"{_INITIALS[kind]}{bus}-{name}" for kind, bus, name in bids]
        self._names = dict(zip(bids, records.names(devices), strict=True))

    def read(self, lines: Iterator[tuple[int, Cells]], base_mva: float) -> None:
        self._per_unit = BASE_MVA / base_mva
        # The sections of the file, in their order.
        readers: dict[str, Callable[..., None]] = {
            "bus": self._bus,
            "load": self._load,
            "fixed shunt": lambda _: None,
            "generator": self._generator,
            "branch": self._branch,
            "transformer": self._transformer,
        }
        for section, read_record in readers.items():
            for count, cells in lines:
                if cells[0] == "0":
                    break
                with self._records.at(f"line {count} ({section})"):
                    more = 3 + (cells[2] != "0") if section == "transformer" else 0
                    read_record(cells, *[cells for _, cells in islice(lines, more)])
            else:
                raise ValueError(f"the file ends within its {section} data")
        self._records.leave_out(f"devices in {JSON} alone", len(self._bids))

    def _nodes(self, *cells: str) -> list[str] | None:
        """The buses' names, or None if one is isolated. A minus sign only marks the metered end."""
        buses = [abs(int(_field([cell], 0, "a bus"))) for cell in cells]
        return nodes_at(buses, self._in_service, "the bus data")

    def _bid(self, kind: str, cells: Cells) -> tuple[dict[str, Any], list[tuple[float, float]]]:
        if (device := self._bids.pop((kind, int(cells[0]), cells[1]), None)) is None:
            raise ValueError(
                f"{JSON} has no {kind} {cells[1]!r} at bus {cells[0]}, or this is its second record"
            )
        return device, [(number(block, "pmax"), number(block, "c")) for block in device["cblocks"]]

    def _bus(self, cells: Cells) -> None:
        self._in_service[int(_field(cells, 0, "I"))] = in_service = _field(cells, 3, "IDE") != _ISOLATED
        self._records.leave_out("isolated buses", not in_service)

    def _load(self, cells: Cells) -> None:
        nodes, load = self._nodes(cells[0]), _field(cells, 5, "PL")
        if nodes is None or not _field(cells, 2, "STATUS"):
            self._bids.pop(("load", int(cells[0]), cells[1]), None)
            return self._records.leave_out("loads out of service")
        (device, blocks), name = self._bid("load", cells), self._names["load", int(cells[0]), cells[1]]
        if load < 0:
            firm, blocks = load, []
        elif self._limits == "blocks":
            firm, blocks = 0, blocks[:_PAPERS_LOAD_BLOCKS]
        else:
            firm = number(device, "tmin") * load
            dearest_first = sorted(blocks, key=lambda block: -block[1])
            blocks = _between(dearest_first, firm, number(device, "tmax") * load)
        for quantity, price in [(firm, math.nan)] * bool(firm) + blocks:
            self._records.bid(name, nodes[0], -quantity, price)
        return None

    def _generator(self, cells: Cells) -> None:
        nodes, (device, blocks) = self._nodes(cells[0]), self._bid("generator", cells)
        # STAT is the status before the period, so a unit is out of service only if it may not start.
        if nodes is None or not (_field(cells, 14, "STAT") or device.get("suqual", 1)):
            return self._records.leave_out("generators out of service")
        if self._limits == "physical":
            blocks = _between(sorted(blocks, key=lambda block: block[1]), 0, _field(cells, 16, "PT"))
        if not blocks:
            return self._records.leave_out("generators with no active power")
        minimum = _field(cells, 17, "PB")
        self._records.leave_out("consumption by generators", minimum < 0)
        columns = {"min_output": max(minimum, 0), "no_load_cost": number(device, "oncost")}
        name = self._names["generator", int(cells[0]), cells[1]]
        return self._records.unit(name, nodes[0], blocks, **columns)

    def _line(
        self, kind: str, circuit: str, cells: Cells, status: float, x: float, rating: float, shift: float = 0
    ) -> str | None:
        """Add a line with the reactance `x` and give its name, unless it is out of service."""
        if (nodes := self._nodes(*cells[:2])) is None or not status:
            self._records.leave_out("lines out of service")
            return None
        name = f"{kind}{nodes[0]}-{nodes[1]}-{circuit}"
        columns = {"capacity": rating or math.inf, "reactance": x * self._per_unit, "phase_shift": shift}
        self._records.line(name, nodes[0], nodes[1], **columns)
        return name

    def _branch(self, cells: Cells) -> None:
        status, reactance, rating = _field(cells, 13, "ST"), _field(cells, 4, "X"), _field(cells, 6, "RATEA")
        self._line("L", cells[2], cells, status, reactance, rating)

    def _transformer(self, cells: Cells, impedance: Cells, first: Cells, second: Cells, *_: Cells) -> None:
        if (_field(cells, 2, "K"), _field(cells, 4, "CW"), _field(cells, 5, "CZ")) != (0, 1, 1):
            raise ValueError("only two-winding transformers in per unit (K = 0, CW = CZ = 1) are read")
        if not _field(second, 0, "WINDV2"):
            raise ValueError("WINDV2 is 0")
        reactance = _field(impedance, 1, "X1-2") * _field(first, 0, "WINDV1") / _field(second, 0, "WINDV2")
        status, rating, shift = _field(cells, 11, "STAT"), _field(first, 3, "RATA1"), _field(first, 2, "ANG1")
        table = _field(first, 13, "TAB1") if any(first[13:14]) else 0
        if (name := self._line("T", cells[3], cells, status, reactance, rating, shift)) and table:
            self._records.note(_UNCORRECTED, f"{name} (table {table:g})")


def _between(blocks: list[tuple[float, float]], low: float, high: float) -> list[tuple[float, float]]:
    """The parts of (MW, price) blocks that lie between two totals."""
    kept, bottom = [], 0.0
    for width, price in blocks:
        if (part := min(bottom + width, high) - max(bottom, low)) > 0:
            kept.append((part, price))
        bottom += width
    return kept
