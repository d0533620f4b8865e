"""Read a PyPSA network as the market that its `optimize` would dispatch."""

import logging
import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import DisjointSet

from clearprice.arrays import Floats
from clearprice.errors import InputError, itemise
from clearprice.formats.pypsa_generators import read_generator
from clearprice.formats.pypsa_scope import CONSTANT, VARYING, active, by_snapshot, refusals
from clearprice.formats.pypsa_values import finite_series, in_mw, is_close, snapped
from clearprice.formats.records import Records
from clearprice.market import Market
from clearprice.market.schema import BASE_MVA, MAX_ROWS, NETWORK

_BUS_COLUMNS = ("bus", "bus0", "bus1")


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
        if found := list(refusals(network)):
            listed = itemise(f"  {refusal}" for refusal in found)
            raise InputError(
                f"{source}: these would change the optimum, and a market has no place for them:\n{listed}"
            )
        return _Reader(pypsa, network, source).market()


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
    try:
        return pypsa.Network(path)
    except Exception as error:  # PyPSA passes on whatever pandas, xarray and netCDF raise
        cause = str(error).partition("\n")[0] or type(error).__name__
        raise InputError(f"{path}: not a network that PyPSA can read: {cause}") from None


def _buses_on_ac(network: Any) -> list[str]:
    """The buses whose lines share flow by their reactance x. At other buses, the resistance r counts.

    PyPSA decides once for each set of buses that lines and transformers join, by the carrier of the first.
    """
    carriers = network.components["Bus"].static["carrier"]
    joined = DisjointSet(carriers.index)
    for kind in ("Line", "Transformer"):
        for start, end in active(network, kind)[["bus0", "bus1"]].to_numpy():
            if start in joined and end in joined:
                joined.merge(start, end)
    first: dict[str, str] = {}
    return [bus for bus, carrier in carriers.items() if first.setdefault(joined[bus], carrier) == "AC"]


class _Reader:
    def __init__(self, pypsa: Any, network: Any, source: Path) -> None:
        self._pypsa, self._network, self._records = pypsa, network, Records(source, "PyPSA", MAX_ROWS)
        buses = network.components["Bus"].static.index
        self._nodes = dict(zip(buses, self._records.names(list(map(str, buses))), strict=True))
        self._on_ac = {self._nodes[bus] for bus in _buses_on_ac(network)}
        money, stores = (network.snapshot_weightings[use].to_numpy(float) for use in ("objective", "stores"))
        self._hours = float(money[0]) if np.ptp([money, stores]) == 0 < money[0] else 1.0
        for period, (hours, storage_hours) in enumerate(zip(money, stores, strict=True), 1):
            with self._records.at(f"snapshot_weightings of snapshot {period}"):
                if not hours == storage_hours == self._hours:
                    self._records.add("weights", period=period, hours=hours, storage_hours=storage_hours)

    def market(self) -> Market:
        generator = partial(read_generator, self._records, self._hours)
        has_lines = any(len(active(self._network, kind)) for kind in ("Line", "Transformer", "Link"))
        # Names must be distinct within each family of components, and unlike those that are taken.
        families: tuple[tuple[dict[str, Callable[..., None]], list[str]], ...] = (
            ({"Load": self._load, "Generator": generator, "StorageUnit": self._storage}, [NETWORK]),
            ({"Line": self._line, "Transformer": self._line, "Link": self._link}, []),
        )
        for readers, taken in families:
            tables = {kind: self._table(kind) for kind in readers}
            uses = Counter([*taken, *(name for table in tables.values() for name in table.index)])
            given = [
                str(name) if uses[name] == 1 else f"{kind} {name}"
                for kind, table in tables.items()
                for name in table.index
            ]
            names = iter(self._records.names(given, taken if has_lines else ()))
            for kind, table in tables.items():
                series = {key: by_snapshot(self._network, kind, key) for key in VARYING.get(kind, "").split()}
                for row, name in zip(table.itertuples(), names, strict=False):
                    with self._records.at(f"{kind} {row.Index!r}"):
                        varying = {key: own[row.Index].to_numpy() for key, own in series.items()}
                        readers[kind](name, self._at_nodes(row), **varying)
        return self._records.market(periods=len(self._network.snapshots), period_hours=self._hours)

    def _table(self, kind: str) -> pd.DataFrame:
        """The active components. A constant series becomes a plain value, and types become impedances."""
        table = active(self._network, kind).copy()
        for attribute in set(CONSTANT[kind].split()) & set(self._network.components[kind].dynamic):
            table[attribute] = by_snapshot(self._network, kind, attribute).iloc[0]
        if kind not in ("Line", "Transformer") or table.empty:
            return table
        grid = self._pypsa.Network()
        for own in ("Bus", "LineType", "TransformerType"):
            grid.components[own].static = self._network.components[own].static.copy()
        grid.components[kind].static = table
        try:
            grid.calculate_dependent_values()
        except (ValueError, KeyError) as error:
            raise InputError(f"{self._records.source}: {error}") from None
        return pd.DataFrame(grid.components[kind].static)

    def _at_nodes(self, row: Any) -> Any:
        """The row with the market's name for each of its buses."""
        buses = {end: getattr(row, end) for end in _BUS_COLUMNS if hasattr(row, end)}
        for bus in buses.values():
            if bus not in self._nodes:
                raise ValueError(f"there is no bus {bus!r}")
        return row._replace(**{end: self._nodes[bus] for end, bus in buses.items()})

    def _line(self, name: str, line: Any, s_max_pu: Floats) -> None:
        reactance = BASE_MVA * (line.x_pu_eff if line.bus0 in self._on_ac else line.r_pu_eff)
        limit, shift = in_mw(s_max_pu, line.s_nom, "s_max_pu"), getattr(line, "phase_shift", 0)
        if math.isfinite(reactance):
            self._add_line(name, line, {"capacity": limit}, reactance=reactance, phase_shift=shift)
        # One with no circuits is left out: it carries nothing, and does not tie its ends' angles.
        elif snapped(limit, most=0).any():
            raise ValueError(
                "it has a capacity, but its impedance per unit is not a finite number; "
                "if it has no circuits, set active to False"
            )

    def _link(self, name: str, link: Any, p_min_pu: Floats, p_max_pu: Floats) -> None:
        most = in_mw(p_max_pu, link.p_nom, "p_max_pu")
        least = in_mw(snapped(p_min_pu, most=p_max_pu), link.p_nom, "p_min_pu")
        self._add_line(name, link, {"capacity": most, "reverse_capacity": 0 - least}, reactance=math.nan)

    def _add_line(self, name: str, branch: Any, limits: dict[str, Floats], **columns: float) -> None:
        """The line gets the widest of its limits, and `line_limits` a row for each snapshot with others."""
        widest = {column: series.max() for column, series in limits.items()}
        self._records.line(name, branch.bus0, branch.bus1, **widest, **columns)
        usual = np.all([is_close(series, widest[column]) for column, series in limits.items()], axis=0)
        for place in np.flatnonzero(~usual).tolist():
            own = {column: series[place] for column, series in limits.items()}
            self._records.add("line_limits", line=name, period=place + 1, **own)

    def _load(self, name: str, load: Any, p_set: Floats) -> None:
        for period, mw in enumerate(finite_series(p_set, "p_set"), 1):
            self._records.bid(name, load.bus, load.sign * mw, period=period)

    def _storage(self, name: str, store: Any, state_of_charge_set: Floats) -> None:
        cyclic = bool(store.cyclic_state_of_charge)
        if not np.isnan(state_of_charge_set[: None if cyclic else -1]).all():
            raise ValueError("state_of_charge_set is read only at the last snapshot, and only if not cyclic")
        if not math.isfinite(capacity := store.p_nom * store.max_hours):
            raise ValueError("p_nom and max_hours must be finite")
        initial, final = snapped(
            [store.state_of_charge_initial, state_of_charge_set[-1]], 0, capacity, capacity
        )
        if not cyclic and initial > capacity:
            raise ValueError("state_of_charge_initial is above p_nom times max_hours")
        charging = 0 - snapped(store.p_min_pu, most=0) * store.p_nom
        shares = store.efficiency_store if charging else 1.0, store.efficiency_dispatch, store.standing_loss
        storing, dispatching, standing_loss = snapped(shares, 0, 1)
        if charging and (storing * dispatching < 1 or store.marginal_cost < 0):
            note = "Storage never charges and discharges at once here, as it does in PyPSA where that pays"
            self._records.note(note, repr(name))
        self._records.add(
            "storage",
            storage=name,
            node=store.bus,
            power=snapped(store.p_max_pu, 0) * store.p_nom,
            capacity=capacity,
            charging_power=charging,
            charging_efficiency=storing,
            discharging_efficiency=dispatching,
            standing_loss=standing_loss,
            discharging_cost=store.marginal_cost,
            initial_charge=math.nan if cyclic else initial,
            final_charge=final,
            cyclic=cyclic,
        )
