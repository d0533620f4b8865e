"""Read a PyPSA network as the market that its `optimize` would dispatch."""

import logging
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clearprice.errors import ClearpriceWarning, InputError, itemise
from clearprice.formats.pypsa_branches import buses_on_ac, is_line, note_losses, read_line, read_link
from clearprice.formats.pypsa_capacities import ample_power, is_optimised, take_optimal_capacities
from clearprice.formats.pypsa_components import Component, Reading, components_of, named, refuse
from clearprice.formats.pypsa_constraints import price_constraints
from clearprice.formats.pypsa_generators import read_generator
from clearprice.formats.pypsa_scope import doubt_strays, refusals, refusals_of_shape
from clearprice.formats.pypsa_storage import read_storage_unit, read_store
from clearprice.formats.pypsa_values import finite_series
from clearprice.formats.records import Records
from clearprice.market import Market
from clearprice.market.schema import MAX_ROWS, NETWORK

_OLD_PYPSA = (
    "The market follows the equations of PyPSA 1.4, so its optimum may differ from that of the installed "
    "version"
)
_CSV_TABLES = (
    *("snapshots", "buses", "carriers", "global_constraints", "loads", "generators", "storage_units"),
    *("stores", "lines", "transformers", "links"),
)
_HEADER_BYTES = 10_000


def is_network(case: object) -> bool:
    return any(
        kind.__name__ == "Network" and kind.__module__.startswith("pypsa") for kind in type(case).__mro__
    )


def is_network_folder(folder: Path) -> bool:
    buses, bids, units = ((folder / f"{table}.csv").exists() for table in ("buses", "bids", "units"))
    return buses and not bids and not units


def read_pypsa(case: Any) -> Market:
    """From a Network, which is left as it is, or from the path of a netCDF file or a CSV folder."""
    source = case if isinstance(case, Path) else Path("PyPSA network")
    with _quiet_pypsa(source) as pypsa:
        network = _load(pypsa, case) if isinstance(case, Path) else case
        if found := list(refusals_of_shape(network)):
            found += [] if network.has_scenarios else refusals(network)
            raise InputError(itemise(f"{source}, {place}: {cause}" for place, cause in found))
        records = Records(source, "PyPSA", MAX_ROWS)
        if tuple(map(int, re.findall(r"\d+", pypsa.__version__)[:2])) < (1, 4):
            records.note(_OLD_PYPSA, pypsa.__version__)
        return _market(pypsa, network, records)


@contextmanager
def _quiet_pypsa(source: Path) -> Iterator[Any]:
    """PyPSA would look online for a newer version, and set up logging for the whole program."""
    root, placeholder = logging.getLogger(), logging.NullHandler()
    root.addHandler(placeholder)
    try:
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            try:
                import pypsa
            except ImportError:
                raise InputError(
                    f"{source}: reading it needs PyPSA: install the extra, clearprice[pypsa]"
                ) from None
            with pypsa.option_context("general.allow_network_requests", False):
                yield pypsa
    finally:
        root.removeHandler(placeholder)


def _load(pypsa: Any, path: Path) -> Any:
    if faults := list(_other_separators(path)):
        raise InputError(itemise(faults))
    try:
        return pypsa.Network(path)
    except Exception as error:  # PyPSA passes on whatever pandas, xarray and netCDF raise
        cause = str(error).partition("\n")[0] or type(error).__name__
        raise InputError(f"{path}: not a network that PyPSA can read: {cause}") from None


def _other_separators(folder: Path) -> Iterator[str]:
    """PyPSA takes such a file for one without columns. It would drop a series, such as all the demand."""
    for path in sorted(folder.glob("*.csv")):
        with path.open("rb") as file:
            header = file.readline(_HEADER_BYTES)
        if path.stem.partition("-")[0] in _CSV_TABLES and (found := re.match(rb'[^,"]*?([;\t])', header)):
            marks = "semicolons" if found[1] == b";" else "tabs"
            yield f"{path}: has {marks} between its columns, and PyPSA reads only commas and decimal points"


def _read_load(reading: Reading, name: str, load: Component) -> None:
    for period, mw in enumerate(finite_series(load.p_set, "p_set"), 1):
        reading.records.bid(name, load.bus, load.sign * mw, period=period)


_READERS: dict[str, Callable[[Reading, str, Component], None]] = {
    "Load": _read_load,
    "Generator": read_generator,
    "StorageUnit": read_storage_unit,
    "Store": read_store,
    "Line": read_line,
    "Transformer": read_line,
    "Link": read_link,
}


def _market(pypsa: Any, network: Any, records: Records) -> Market:
    for place, cause in refusals(network):
        refuse(records, place, cause)
    doubt_strays(records, network)
    components: list[Component] = []
    for kind in _READERS:
        with records.at(kind):
            components += components_of(pypsa, network, kind)
    optimised = is_optimised(network)
    note_losses(records, network)
    sized = take_optimal_capacities(records, components, optimised)
    price_constraints(records, network, components, optimised)
    reading = _reading(records, network, components)

    buses, on_ac = network.components["Bus"].static.index, buses_on_ac(network)
    nodes = dict(zip(buses, records.names(list(map(str, buses))), strict=True))
    for name, own in _with_names(records, sized):
        with records.at(f"{own.kind} {own.label!r}"):
            own.on_ac = getattr(own, "bus0", None) in on_ac
            for end in ("bus0", "bus1") if own.kind in ("Line", "Transformer", "Link") else ("bus",):
                if (bus := getattr(own, end)) not in nodes:
                    raise ValueError(f"there is no bus {bus!r}")
                setattr(own, end, nodes[bus])
            _READERS[own.kind](reading, name, own)
            if not is_line(own) and isinstance(own.carrier, str) and own.carrier.strip():
                records.add("carriers", participant=name, carrier=own.carrier)
    labels = _period_labels(network.snapshots)
    market = records.market(
        periods=len(reading.hours), period_hours=reading.period_hours, period_labels=labels
    )
    _state_price_error(records.source, market, components)
    return market


def _reading(records: Records, network: Any, components: Sequence[Component]) -> Reading:
    """Weightings that are all equal are the length of a period. Any others go to the table `weights`."""
    money, stores = (network.snapshot_weightings[use].to_numpy(float) for use in ("objective", "stores"))
    period_hours = float(money[0]) if np.ptp([money, stores]) == 0 < money[0] else 1.0
    for period, (hours, storage_hours) in enumerate(zip(money, stores, strict=True), 1):
        with records.at(f"snapshot_weightings of snapshot {period}"):
            if not hours == storage_hours == period_hours:
                records.add("weights", period=period, hours=hours, storage_hours=storage_hours)
    return Reading(records, period_hours, money, stores, ample_power(components, stores))


def _with_names(records: Records, components: Sequence[Component]) -> Iterator[tuple[str, Component]]:
    """Participants need distinct names, and so do lines. Where two share one, each gets its kind in front."""
    lines = [own for own in components if is_line(own)]
    participants = [own for own in components if not is_line(own)]
    for family, taken in ((participants, [NETWORK]), (lines, [])):
        uses = Counter([*taken, *(own.label for own in family)])
        given = [str(own.label) if uses[own.label] == 1 else f"{own.kind} {own.label}" for own in family]
        yield from zip(records.names(given, taken if lines else ()), family, strict=True)


def _period_labels(snapshots: pd.Index) -> list[str] | None:
    """None where the snapshots say nothing: PyPSA's default, or the periods' own numbers."""
    if isinstance(snapshots, pd.DatetimeIndex) and not snapshots.hasnans:
        has_seconds = snapshots.second.any() or snapshots.microsecond.any()
        return [time.isoformat(" ", "auto" if has_seconds else "minutes") for time in snapshots]
    labels = [" ".join(str(snapshot).split()) or "unnamed" for snapshot in snapshots]
    return None if labels in (["now"], [str(place + 1) for place in range(len(labels))]) else labels


def _state_price_error(source: Path, market: Market, components: Sequence[Component]) -> None:
    if curved := [own for own in components if own.kind == "Generator" and own.marginal_cost_quadratic.any()]:
        error = max(market.interpolation_error, *(getattr(own, "price_error", 0) for own in curved))
        warnings.warn(
            f"{source.name}: Quadratic costs are cleared as steps, whose prices are off by at most "
            f"{error:.3g} per MWh: {named('Generator', [own.label for own in curved])}.",
            ClearpriceWarning,
            stacklevel=2,
        )
