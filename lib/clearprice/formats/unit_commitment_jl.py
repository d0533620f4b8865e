"""Read the JSON cases of UnitCommitment.jl, in versions 0.2 to 0.5 of its format.

Its model charges every cost per time step, however short. A market's costs are per hour, so they are divided
by the length of a step, which keeps the total cost the same.
"""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from clearprice.errors import warn_ignored
from clearprice.formats.case_limits import MAX_GENERATORS, check_count
from clearprice.formats.records import Records
from clearprice.formats.unit_commitment_jl_entries import Case, Entry
from clearprice.formats.unit_commitment_jl_generators import read_generator
from clearprice.formats.unit_commitment_jl_network import read_network
from clearprice.formats.unit_commitment_jl_reserves import Reserves
from clearprice.formats.unit_commitment_jl_storage import read_storage
from clearprice.market import Market
from clearprice.market.schema import MAX_PERIODS, NETWORK, RESERVES, SHORTAGE_PRICES
from clearprice.market.shorthand import demand_name

_NEWEST_VERSION = (0, 5)
# The fields that can give the time horizon, and the minutes in the unit of each.
_HORIZONS = {"Time horizon (h)": 60, "Time horizon (min)": 1, "Time (h)": 60}
_PENALTY = "Power balance penalty ($/MW)"
_MAIN_SECTIONS = {"Parameters", "Buses", "Generators"}
_PARTICIPANTS = (
    "Generators",
    "Storage units",
    "Price-sensitive loads",
    "Virtual transactions",
    "Shunt devices",
)


def is_unit_commitment_jl(data: Any) -> bool:
    """Two main sections are enough, so that a case that lacks the third is told so."""
    return isinstance(data, dict) and len(_MAIN_SECTIONS & data.keys()) >= 2


def read_unit_commitment_jl(path: Path, data: Any) -> Market:
    """A node for each bus, at which a shortage or a surplus costs the power balance penalty."""
    records, sections = Records(path, "UnitCommitment.jl's format"), Entry(data)
    with records.at("Parameters"):
        periods, hours = _time_steps(Entry(sections.get("Parameters", {})))
        parameters = Entry(sections.get("Parameters"), periods)
        # From version 0.5 on, a negative penalty means that all load must be served.
        if (penalty := parameters.constant(_PENALTY, 1000)) == 0:
            raise ValueError(f"{_PENALTY!r} is 0, so no load would be worth serving")
        base_mva = parameters.number("Base MVA", 100, least=1e-6)
        version = _version(parameters)
        notes = _notes_on(parameters, hours, version)
    records.raise_faults()

    case = Case(records, sections, periods, hours, version)
    with records.at("top level"):
        if not case.section("Buses") or "Generators" not in sections:
            raise ValueError("a case needs the sections 'Buses' and 'Generators'")
        check_count(path, len(case.section("Generators")), "generators", MAX_GENERATORS)
        _give_names(case)
        reserves = Reserves(case, parameters)
    records.raise_faults()

    case.read_each("Buses", partial(_read_load, case, penalty))
    case.read_each("Generators", partial(read_generator, case, reserves))
    _allow_surplus(case, penalty)
    case.read_each("Storage units", partial(read_storage, case))
    case.read_each("Price-sensitive loads", partial(_read_price_sensitive_load, case))
    case.read_each("Virtual transactions", partial(_read_virtual_transaction, case))
    with records.at("top level"):
        read_network(case, sections, base_mva)
    with records.at("Reserves"):
        shortfall_penalty = reserves.add_requirement()
    records.raise_faults()
    if case.has_ac_data:
        notes.append("The grid is DC, so reactive power, voltages, taps and phase shifts are left out.")

    market = records.market(
        " ".join(notes),
        periods,
        hours,
        shortage_price=penalty / hours if penalty >= 0 else None,
        reserve_shortage_price=shortfall_penalty / hours if shortfall_penalty >= 0 else None,
        currency="USD",
    )
    sections.skip("SOURCE", "LICENSE")
    unknown = case.unknown | sections.unread | {f"Parameters: {field}" for field in parameters.unread}
    warn_ignored(path, "fields", sorted(unknown))
    return market


def _time_steps(parameters: Entry) -> tuple[int, float]:
    """The number of time steps, and the hours in each."""
    horizon = parameters.spelling(*_HORIZONS)
    minutes, step = parameters.number(horizon) * _HORIZONS[horizon], parameters.number("Time step (min)", 60)
    if step not in range(1, 61) or 60 % step:
        raise ValueError(f"'Time step (min)' is {step:g}, which is not a divisor of 60")
    if not 1 <= (steps := round(minutes / step, 6)) <= MAX_PERIODS or steps % 1:
        raise ValueError(
            f"{horizon!r} makes {steps:g} time steps of {step:g} minutes, "
            f"not a whole number from 1 to {MAX_PERIODS:,}"
        )
    return int(steps), step / 60


def _version(parameters: Entry) -> tuple[int, int]:
    """The files of version 0.2 and before state no version."""
    version = str(parameters.get("Version", "0.2"))
    if not (numbers := re.match(r"v?(\d{1,9})\.?(\d{0,9})", version)):
        raise ValueError(f"'Version' is {version[:40]!r}, not a version such as '0.4'")
    return int(numbers[1]), int(numbers[2] or 0)


def _notes_on(parameters: Entry, hours: float, version: tuple[int, int]) -> list[str]:
    notes = []
    if version > _NEWEST_VERSION:
        notes.append("Its version is newer than any that is known, so it is read as 0.5.")
    if hours != 1:
        notes.append(
            f"Its costs count once in each step of {hours * 60:g} minutes, as in UnitCommitment.jl. "
            f"Prices here are per MWh, so they are {1 / hours:g} times its prices per MW and step."
        )
    if parameters.number("Scenario weight", 1) != 1:
        notes.append("It is one scenario of several, and is cleared as if it were certain.")
    parameters.skip(*_HORIZONS, "Time step (min)", "Scenario name", "Investment cost weight")
    return notes


def _give_names(case: Case) -> None:
    """Two sections may use one name, but two participants of a market may not."""
    buses = list(case.section("Buses"))
    case.nodes = dict(zip(buses, case.records.names(buses), strict=True))
    wanted = {(title, name): name for title in _PARTICIPANTS for name in case.section(title)}
    wanted |= {("Loads", bus): demand_name(node) for bus, node in case.nodes.items()}
    wanted[_PENALTY, ""] = "surplus"
    names = case.records.names(list(wanted.values()), [NETWORK, RESERVES, *SHORTAGE_PRICES.values()])
    case.names = dict(zip(wanted, names, strict=True))


def _read_load(case: Case, penalty: float, bus: str, fields: Entry) -> None:
    """A negative load is firm supply. Its owner buys back what is curtailed, at minus the penalty."""
    name, node, load = case.names["Loads", bus], case.nodes[bus], fields.series("Load (MW)")
    case.bids(name, node, -load)
    if penalty >= 0:
        case.bids(name, node, np.minimum(load, 0), -penalty)


def _allow_surplus(case: Case, penalty: float) -> None:
    """One buyer is paid the penalty to take what generators cannot avoid producing."""
    with case.records.at("Parameters"):
        for node, most in case.most_forced.items():
            if most and penalty > 0:
                case.bids(case.names[_PENALTY, ""], node, np.full(case.periods, -most), -penalty)


def _read_price_sensitive_load(case: Case, name: str, load: Entry) -> None:
    case.bids(name, case.node(load), -load.series("Demand (MW)", least=0), load.series("Revenue ($/MW)"))


def _read_virtual_transaction(case: Case, name: str, trade: Entry) -> None:
    kind, most = trade.kind(("inc", "dec", "utc")), trade.series("Maximum quantity (MW)", least=0)
    prices = trade.series("Offer price ($/MW)" if kind == "inc" else "Bid price ($/MW)")
    if kind != "utc":
        case.bids(name, case.node(trade), most if kind == "inc" else -most, prices)
        return
    # An up-to-congestion bid injects at its source and withdraws at its sink.
    ends = {"from": case.node(trade, "Sink bus"), "to": case.node(trade, "Source bus")}
    for period, (capacity, cost) in enumerate(zip(most, -prices / case.hours, strict=True), 1):
        case.records.add(
            "converters", converter=name, **ends, period=period, capacity=capacity, marginal_cost=cost
        )
