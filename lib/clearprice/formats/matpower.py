"""Read a MATPOWER case as a one-period market on a DC network, following MATPOWER's `caseformat`."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from clearprice.errors import InputError
from clearprice.formats.case_limits import MAX_GENERATORS, MAX_LINES, check_count
from clearprice.formats.cost_curve import offer_through, segments
from clearprice.formats.matpower_arithmetic import Matrix
from clearprice.formats.matpower_columns import MATRICES
from clearprice.formats.matpower_mat import read_mat
from clearprice.formats.matpower_text import read_text
from clearprice.formats.records import Records, finite, nodes_at
from clearprice.market import Market
from clearprice.market.schema import BASE_MVA

POLYNOMIAL_STEPS = 10
_ISOLATED, _PIECEWISE, _POLYNOMIAL = 4, 1, 2
# The columns that are read, counted from 0.
_COLUMNS = {
    "bus": {"BUS_I": 0, "BUS_TYPE": 1, "PD": 2, "GS": 4},
    "gen": {"GEN_BUS": 0, "GEN_STATUS": 7, "PMAX": 8, "PMIN": 9},
    "branch": {"F_BUS": 0, "T_BUS": 1, "BR_X": 3, "RATE_A": 5, "TAP": 8, "SHIFT": 9, "BR_STATUS": 10},
    "dcline": {"F_BUS": 0, "T_BUS": 1, "BR_STATUS": 2, "PMIN": 9, "PMAX": 10},
}
_ANGLE_LIMITS = {"ANGMIN": 11, "ANGMAX": 12}
_MAY_BE_INFINITE = {"RATE_A", "PMIN", "PMAX", *_ANGLE_LIMITS}
# MW. pandapower widens every limit by 1e-10, which must not turn a generator into one that can consume.
_NO_POWER = 1e-9
_UNLIMITED = (
    "Infinite limits on output became finite ones, which can bind only if generators without limits trade "
    "with each other"
)
_LABELS = {"version", "areas", "bus_name", "gen_name", "branch_name", "gentype", "genfuel"}


def read_matpower(path: Path, keep_on: bool = False) -> Market:
    """Loads are firm, and every generator in service is free to be on or off.

    With `keep_on`, the market is MATPOWER's DC optimal power flow: every generator runs and bears its fixed
    cost, and the limits on angle differences hold.
    """
    records = Records(path, "MATPOWER's case format")
    fields = (read_mat if path.suffix.lower() == ".mat" else read_text)(path, records)
    matrices = _matrices(path, fields)
    case = _Case(matrices, records, keep_on, with_angles=keep_on and not _is_version_1(fields, matrices))
    with records.at("mpc.baseMVA"):
        if matrices["baseMVA"].size != 1 or (base := finite(matrices["baseMVA"].item(), "it")) <= 0:
            raise ValueError("it must be one number above 0")
        case.read(base)

    limits = "voltage limits" if keep_on else "voltage and angle limits"
    note = f"read as a lossless DC market, without reactive power, {limits}, ramps or shut-down costs."
    if case.may_switch_off:
        note += (
            f" Generators may switch off, which matters for the {case.may_switch_off:,} with a minimum "
            "output or a fixed cost; to keep them on, as MATPOWER's optimal power flow does, pass --keep-on "
            "(in Python, keep_on=True)."
        )
    if case.cost_error > 1e-9:
        note += (
            f" Polynomial costs became {POLYNOMIAL_STEPS} steps each, which overstate a generator's cost "
            f"by at most {case.cost_error:.3g} per hour."
        )
    for name in sorted(fields.keys() - {*MATRICES, *_LABELS}):
        records.leave_out(f"rows of mpc.{name}", 1 if (field := fields[name]) is None else len(field))
    return records.market(note)


def _matrices(path: Path, fields: dict[str, Matrix | None]) -> dict[str, Matrix]:
    """The fields that become part of the market, once their sizes are checked."""
    matrices = {}
    for name in MATRICES:
        if (matrix := fields.get(name, np.empty((0, 0)))) is None:
            raise InputError(f"{path}: mpc.{name} is not a matrix of numbers")
        if name not in fields and name not in ("gencost", "dcline"):
            raise InputError(f"{path}: mpc.{name} is missing")
        things, most = ("generators", MAX_GENERATORS) if name == "gen" else (f"rows in mpc.{name}", MAX_LINES)
        check_count(path, len(matrix), things, most)
        if name == "dcline" and matrix.size and matrix.shape[1] == 2:
            raise InputError(
                f"{path}: mpc.dcline has no buses or limits, as when pandapower's to_mpc saves a DC line: "
                "write it out in MATPOWER's format, or remove it"
            )
        if matrix.size and matrix.shape[1] <= (last := max(_COLUMNS.get(name, {}).values(), default=0)):
            raise InputError(
                f"{path}: mpc.{name} has {matrix.shape[1]} columns, and needs at least {last + 1}"
            )
        matrices[name] = matrix if matrix.size else np.empty((0, 0))
    generators, costs = len(matrices["gen"]), len(matrices["gencost"])
    if generators and not costs:
        raise InputError(
            f"{path}: the case has no costs, so it is data for a power flow, and gives no market: "
            f"mpc.gencost is {'empty' if 'gencost' in fields else 'missing'}. It needs a row for each of the "
            f"generators ({generators:,}), such as [2 0 0 2 30 0] for a cost of 30 per MWh"
        )
    if costs not in (generators, 2 * generators):
        raise InputError(f"{path}: mpc.gencost has {costs} rows for {generators} generators")
    return matrices


def _is_version_1(fields: dict[str, Matrix | None], matrices: dict[str, Matrix]) -> bool:
    """In format version 1, the columns of the angle limits hold the flows of a solved case.

    A case that states no version has version 1 if its generators lack the 21 columns of version 2, as in
    MATPOWER. But only version 2 has branches with 13 columns.
    """
    if (version := fields.get("version")) is not None:
        return np.array_equal(version, [[1]])
    return bool(matrices["gen"].shape[1] < 21 and matrices["branch"].shape[1] != 13)


class _Case:
    def __init__(
        self, matrices: dict[str, Matrix], records: Records, keep_on: bool, with_angles: bool
    ) -> None:
        self._matrices, self._records = matrices, records
        self._keep_on, self._with_angles = keep_on, with_angles
        self._in_service: dict[float, bool] = {}
        self.cost_error, self.may_switch_off = 0.0, 0

    def read(self, base_mva: float) -> None:
        self._base_mva = base_mva
        readers = {"bus": self._bus, "gen": self._generator, "branch": self._branch, "dcline": self._link}
        for matrix, read_row in readers.items():
            for count, row in enumerate(self._matrices[matrix], 1):
                with self._records.at(f"mpc.{matrix}, row {count}"):
                    read_row(count, dict(_named(matrix, row.tolist(), self._with_angles)))

    def _nodes(self, *buses: float) -> list[str] | None:
        return nodes_at(buses, self._in_service, "mpc.bus")

    def _bus(self, _: int, bus: dict[str, float]) -> None:
        if bus["BUS_I"] in self._in_service:
            raise ValueError(f"bus {bus['BUS_I']:.0f} appears twice")
        self._in_service[bus["BUS_I"]] = bus["BUS_TYPE"] != _ISOLATED
        if (nodes := self._nodes(bus["BUS_I"])) is None:
            self._records.leave_out("isolated buses")
        elif load := bus["PD"] + bus["GS"]:  # a shunt draws GS at 1 per unit, as in MATPOWER's DC model
            self._records.bid(f"D{nodes[0]}", nodes[0], -load)

    def _generator(self, count: int, generator: dict[str, float]) -> None:
        nodes = self._nodes(generator["GEN_BUS"])
        low, high = (
            generator[name] if abs(generator[name]) > _NO_POWER else 0.0 for name in ("PMIN", "PMAX")
        )
        if nodes is None or generator["GEN_STATUS"] <= 0:
            return self._records.leave_out("generators out of service")
        if low > high:
            raise ValueError(f"PMIN, {low:g}, is above PMAX, {high:g}")
        if low == high and math.isinf(low):
            raise ValueError(f"PMIN and PMAX are both {low:g}")
        if low == high == 0 and not self._keep_on:
            return self._records.leave_out("generators with no active power")
        cost = [
            finite(value, "its row of mpc.gencost") for value in self._matrices["gencost"][count - 1].tolist()
        ]
        if low == -math.inf or high == math.inf:
            reach = self._reach[generator["GEN_BUS"]]
            low, high = (math.copysign(reach, own) if math.isinf(own) else own for own in (low, high))
            self._records.note(_UNLIMITED, f"G{count} ({reach:,.0f} MW)")
        read_as = self._unit if low >= 0 else self._consumer
        return read_as(f"G{count}", nodes[0], cost, low, high)

    @cached_property
    def _reach(self) -> dict[float, float]:
        """For each bus, an output that is out of reach, unless generators without limits trade together.

        It is twice what the bus and its lines could take or give, or the whole grid if that is less.
        """

        def column(matrix: str, name: str) -> list[float]:
            rows = self._matrices[matrix]
            return list(rows[:, _COLUMNS[matrix][name]]) if len(rows) else []

        local: dict[float, float] = defaultdict(float)
        for matrix, at, names in (("bus", "BUS_I", ("PD", "GS")), ("gen", "GEN_BUS", ("PMIN", "PMAX"))):
            for name in names:
                for bus, power in zip(column(matrix, at), column(matrix, name), strict=True):
                    local[bus] += abs(power) if math.isfinite(power) else 0
        whole = sum(local.values())
        for end in ("F_BUS", "T_BUS"):
            for bus, rating in zip(column("branch", end), column("branch", "RATE_A"), strict=True):
                local[bus] += rating if rating > 0 else math.inf
            local |= dict.fromkeys(column("dcline", end), math.inf)
        return {bus: float(math.ceil(2 * min(whole, power)) + 1) for bus, power in local.items()}

    def _unit(self, name: str, node: str, cost: Sequence[float], low: float, high: float) -> None:
        no_load_cost, steps = offer_through(self._cost_points(cost, low, high))
        no_load_cost = no_load_cost if abs(no_load_cost) > 1e-9 else 0.0  # none stays exactly none
        if high == no_load_cost == 0:
            return self._records.leave_out("generators with no active power")
        self.may_switch_off += not self._keep_on and (low > 0 or no_load_cost > 0)
        columns = {"min_output": low, "no_load_cost": no_load_cost, "startup_cost": cost[1]}
        return self._records.unit(name, node, steps, must_run=self._keep_on, **columns)

    def _consumer(self, name: str, node: str, cost: Sequence[float], low: float, high: float) -> None:
        """A generator that can consume is convex: it buys what lies below zero, and sells what lies above."""
        if high < 0:
            self._records.bid(name, node, high)
        for sign, left, right in ((-1, low, min(high, 0)), (1, 0, high)):
            for width, price in segments(self._cost_points(cost, left, right)) if left < right else ():
                self._records.bid(name, node, sign * width, price)
        if not self._keep_on:
            self._records.leave_out("fixed costs and commitment of generators that can consume")
        elif abs(fixed := self._cost_points(cost, min(high, 0), min(high, 0))[0][1]) > 1e-9:
            # Bids have no fixed cost, so a unit with no output bears it.
            self._records.unit(f"{name} fixed cost", node, [(0, 0)], no_load_cost=fixed, must_run=True)

    def _cost_points(self, cost: Sequence[float], low: float, high: float) -> list[tuple[float, float]]:
        """Points of the cost curve from `low` to `high`. What follows a row's NCOST terms is padding."""
        piecewise, count = cost[0] == _PIECEWISE, int(cost[3])
        size, fewest = (2 * count, 2) if piecewise else (count, 0)
        if cost[0] not in (_PIECEWISE, _POLYNOMIAL) or size > len(cost) - 4 or count < fewest:
            raise ValueError(
                "its row of mpc.gencost needs MODEL 1 or 2, and the NCOST terms or points after it"
            )
        data = np.array(cost[4 : 4 + size])
        if piecewise:
            known = list(zip(data[::2], data[1::2], strict=True))
            slopes = [slope for _, slope in segments(known)]
            outputs = np.unique([low, high, *data[::2].clip(low, high)])
            below, above = np.minimum(outputs - data[0], 0), np.maximum(outputs - data[-2], 0)
            beyond = slopes[0] * below + slopes[-1] * above
            costs = np.interp(outputs, data[::2], data[1::2]) + beyond
        else:
            outputs = np.unique(np.linspace(low, high, POLYNOMIAL_STEPS + 1 if data[:-2].any() else 2))
            costs = np.polyval(data, outputs)
            if data[:-2].any():
                # A chord of width w lies above a curve by at most w**2 / 8 times its greatest curvature.
                curvature = np.abs(np.polyval(np.polyder(data, 2), outputs)).max()
                self.cost_error = max(self.cost_error, curvature * ((high - low) / POLYNOMIAL_STEPS) ** 2 / 8)
        return list(zip(outputs.tolist(), costs.tolist(), strict=True))

    def _ends(self, line: dict[str, float]) -> list[str] | None:
        nodes = self._nodes(line["F_BUS"], line["T_BUS"])
        if nodes is None or line["BR_STATUS"] <= 0:
            self._records.leave_out("lines out of service")
        elif nodes[0] == nodes[1]:
            self._records.leave_out("lines from a bus to itself")
        else:
            return nodes
        return None

    def _branch(self, count: int, branch: dict[str, float]) -> None:
        if ends := self._ends(branch):
            reactance = branch["BR_X"] * (branch["TAP"] or 1) * BASE_MVA / self._base_mva
            limits = _flow_limits(branch, reactance)
            self._records.line(f"L{count}", *ends, reactance=reactance, phase_shift=branch["SHIFT"], **limits)

    def _link(self, count: int, link: dict[str, float]) -> None:
        if ends := self._ends(link):
            limits = {"capacity": link["PMAX"], "reverse_capacity": 0 - link["PMIN"]}
            self._records.line(f"DC{count}", ends[0], ends[1], reactance=math.nan, **limits)


def _flow_limits(branch: dict[str, float], reactance: float) -> dict[str, Any]:
    """The rating, narrowed by any limits on the angle difference, to which a DC flow is proportional.

    As in PYPOWER, an angle limit of 0, or of a whole turn, is none.
    """
    rating = branch["RATE_A"] or math.inf
    least, most = branch.get("ANGMIN", 0), branch.get("ANGMAX", 0)
    if not reactance:
        return {"capacity": rating}
    angles = least if least and least > -360 else -math.inf, most if most and most < 360 else math.inf
    if angles[0] > angles[1]:
        raise ValueError(f"ANGMIN, {least:g}, is above ANGMAX, {most:g}")
    low, high = sorted(BASE_MVA * math.radians(angle - branch["SHIFT"]) / reactance for angle in angles)
    forward, back = min(rating, high), min(rating, -low)
    return {"capacity": forward} | ({} if back == forward else {"reverse_capacity": back})


def _named(matrix: str, row: Sequence[Any], with_angles: bool) -> Iterator[tuple[str, float]]:
    """The name and the value of each column that is read from a row of `matrix`."""
    has_angles = with_angles and matrix == "branch" and len(row) > _ANGLE_LIMITS["ANGMAX"]
    for name, place in (_COLUMNS[matrix] | (_ANGLE_LIMITS if has_angles else {})).items():
        unlimited = name in _MAY_BE_INFINITE and row[place] in (math.inf, -math.inf)
        yield name, row[place] if unlimited else finite(row[place], name)
