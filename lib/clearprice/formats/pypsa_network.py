"""Read a PyPSA network as the market that its `optimize` would dispatch."""

import logging
import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clearprice.arrays import Floats
from clearprice.errors import InputError, itemise
from clearprice.formats.pypsa_scope import CONSTANT, VARYING, active, by_snapshot, refusals
from clearprice.formats.records import Records
from clearprice.market import Market
from clearprice.market.schema import BASE_MVA, NETWORK

_MAX_ROWS = 10_000_000


def is_network(case: object) -> bool:
    return any(
        kind.__name__ == "Network" and kind.__module__.startswith("pypsa") for kind in type(case).__mro__
    )


def is_network_folder(folder: Path) -> bool:
    return (folder / "buses.csv").exists() and not any(
        (folder / f"{own}.csv").exists() for own in ("bids", "units")
    )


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


class _Reader:
    def __init__(self, pypsa: Any, network: Any, source: Path) -> None:
        self._pypsa, self._network, self._records = pypsa, network, Records(source, "PyPSA", _MAX_ROWS)
        self._notes: dict[str, list[str]] = {}
        self._periods = range(1, len(network.snapshots) + 1)
        money, stores = (network.snapshot_weightings[use].to_numpy(float) for use in ("objective", "stores"))
        self._hours = float(money[0]) if np.ptp([money, stores]) == 0 < money[0] else 1.0
        for period, hours, storage_hours in zip(self._periods, money, stores, strict=True):
            with self._records.at(f"snapshot_weightings of snapshot {period}"):
                if not hours == storage_hours == self._hours:
                    self._records.add("weights", period=period, hours=hours, storage_hours=storage_hours)

    def market(self) -> Market:
        families: tuple[tuple[dict[str, Callable[..., None]], list[str]], ...] = (
            ({"Load": self._load, "Generator": self._generator, "StorageUnit": self._storage}, [NETWORK]),
            ({"Line": self._line, "Transformer": self._line, "Link": self._link}, []),
        )
        for readers, taken in families:
            tables = {kind: self._table(kind) for kind in readers}
            uses = Counter([*taken, *(name for table in tables.values() for name in table.index)])
            for kind, table in tables.items():
                series = {key: by_snapshot(self._network, kind, key) for key in VARYING.get(kind, "").split()}
                for row in table.itertuples():
                    with self._records.at(f"{kind} {row.Index!r}"):
                        self._check_buses(row)
                        name = str(row.Index) if uses[row.Index] == 1 else f"{kind} {row.Index}"
                        readers[kind](
                            name, row, **{key: own[row.Index].to_numpy() for key, own in series.items()}
                        )
        note = " ".join(f"{note}: {', '.join(map(repr, names[:5]))}." for note, names in self._notes.items())
        return self._records.market(note, len(self._periods), self._hours)

    def _table(self, kind: str) -> pd.DataFrame:
        """With a series that never changes as a plain value, and with the impedances that types imply."""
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

    def _check_buses(self, row: Any) -> None:
        for bus in (getattr(row, end) for end in ("bus", "bus0", "bus1") if hasattr(row, end)):
            if bus not in self._network.components["Bus"].static.index:
                raise ValueError(f"there is no bus {bus!r}")

    def _line(self, name: str, line: Any) -> None:
        is_ac = self._network.components["Bus"].static["carrier"][line.bus0] == "AC"
        reactance = BASE_MVA * (line.x_pu_eff if is_ac else line.r_pu_eff)
        if not math.isfinite(reactance):
            raise ValueError("its impedance per unit is not a finite number")
        limit, shift = line.s_nom * line.s_max_pu, getattr(line, "phase_shift", 0)
        self._records.line(name, line.bus0, line.bus1, capacity=limit, reactance=reactance, phase_shift=shift)

    def _link(self, name: str, link: Any) -> None:
        most, least = (share and share * link.p_nom for share in (link.p_max_pu, link.p_min_pu))
        self._records.line(
            name, link.bus0, link.bus1, capacity=most, reactance=math.nan, reverse_capacity=0 - least
        )

    def _load(self, name: str, load: Any, p_set: Floats) -> None:
        for period, mw in zip(self._periods, _finite(p_set, "p_set"), strict=True):
            self._records.bid(name, load.bus, load.sign * mw, period=period)

    def _storage(self, name: str, store: Any, state_of_charge_set: Floats) -> None:
        cyclic = bool(store.cyclic_state_of_charge)
        if not np.isnan(state_of_charge_set[: None if cyclic else -1]).all():
            raise ValueError("state_of_charge_set is read only at the last snapshot, and only if not cyclic")
        if not math.isfinite(store.p_nom * store.max_hours):
            raise ValueError("p_nom and max_hours must be finite")
        if not cyclic and store.state_of_charge_initial > store.p_nom * store.max_hours:
            raise ValueError("state_of_charge_initial is above p_nom times max_hours")
        charging = 0 - store.p_min_pu * store.p_nom
        efficiency = store.efficiency_store if charging else 1.0
        if charging and (efficiency * store.efficiency_dispatch < 1 or store.marginal_cost < 0):
            note = "Storage never charges and discharges at once here, as it does in PyPSA where that pays"
            self._notes.setdefault(note, []).append(name)
        self._records.add(
            "storage",
            storage=name,
            node=store.bus,
            power=store.p_max_pu * store.p_nom,
            capacity=store.max_hours * store.p_nom,
            charging_power=charging,
            charging_efficiency=efficiency,
            discharging_efficiency=store.efficiency_dispatch,
            standing_loss=store.standing_loss,
            discharging_cost=store.marginal_cost,
            initial_charge=math.nan if cyclic else store.state_of_charge_initial,
            final_charge=state_of_charge_set[-1],
            cyclic=cyclic,
        )

    def _generator(
        self, name: str, own: Any, p_min_pu: Floats, p_max_pu: Floats, p_set: Floats, marginal_cost: Floats
    ) -> None:
        if not math.isfinite(own.p_nom):
            raise ValueError("p_nom must be finite")
        low, high = own.p_nom * _finite(p_min_pu, "p_min_pu"), own.p_nom * _finite(p_max_pu, "p_max_pu")
        cost = _finite(marginal_cost, "marginal_cost")
        if own.committable and not np.isnan(p_set).all():
            raise ValueError("p_set is not read for a committable generator")
        low, high = np.fmax(low, p_set), np.fmin(high, p_set)
        if not own.committable and (wrong := np.flatnonzero(low > high + 1e-9)).size:
            raise ValueError(
                f"in snapshot {wrong[0] + 1}, p_min_pu or p_set is above p_max_pu, or the reverse"
            )
        ramps = own.ramp_limit_up, own.ramp_limit_down, own.ramp_limit_start_up, own.ramp_limit_shut_down
        # A firm step has no cost, so a minimum that has one needs a unit.
        if own.committable or not np.isnan(ramps).all() or np.any(((low > 0) | (high < 0)) & (cost != 0)):
            if own.sign != 1 or low.min() < 0:
                raise ValueError(
                    "with commitment, ramps or a costly minimum, p_min_pu must be from 0 and sign 1"
                )
            self._unit(name, own, low, high, cost)
            return
        if not own.sign:
            raise ValueError("sign is 0")
        for period, least, most, price in zip(self._periods, low, high, cost / own.sign, strict=True):
            firm = min(max(least, 0), most)
            if firm:
                self._records.bid(name, own.bus, own.sign * firm, period=period)
            for step in (most - firm, least - firm) if least < firm else (most - firm,):
                self._records.bid(name, own.bus, own.sign * step, price, period)

    def _unit(self, name: str, own: Any, low: Floats, high: Floats, cost: Floats) -> None:
        hours, unit = self._hours, {"min_output": low.min(), "must_run": not own.committable}
        # PyPSA's row for each way also holds at the far end of a run, where it acts as a minimum.
        ways = {
            "up": (own.ramp_limit_up, own.ramp_limit_start_up, "startup_limit", "shutdown_minimum"),
            "down": (own.ramp_limit_down, own.ramp_limit_shut_down, "shutdown_limit", "startup_minimum"),
        }
        for way, (*shares, limit, minimum) in ways.items():
            if not np.isnan(shares).all():
                ramp, at_end = own.p_nom * np.nan_to_num(shares, nan=1)
                unit[f"ramp_{way}"] = ramp / hours
                if own.committable:
                    if at_end < low.min() - 1e-9:
                        end = "start_up" if way == "up" else "shut_down"
                        raise ValueError(f"ramp_limit_{end} is below p_min_pu")
                    unit[limit], unit["ramps_only_while_on"] = at_end, True
                    if at_end - ramp > low.min() + 1e-9:
                        unit[minimum] = at_end - ramp
                        note = f"As in PyPSA, ramp_limit_{way} with a larger {limit} implies a {minimum}"
                        self._notes.setdefault(note, []).append(name)
        was_on = not own.committable or (own.up_time_before > 0 and not own.down_time_before > 0)
        off_for = own.down_time_before or own.min_down_time + 1
        unit["initial_status"] = hours * (max(own.up_time_before, 1) if was_on else -off_for)
        unit["initial_output"] = own.p_init if was_on else math.nan
        if own.committable:
            unit |= {"startup_cost": own.start_up_cost, "shutdown_cost": own.shut_down_cost}
            unit |= {"min_up": own.min_up_time * hours, "min_down": own.min_down_time * hours}
            unit["no_load_cost"] = own.stand_by_cost

        steady = np.ptp(high) == np.ptp(cost) == 0
        self._records.unit(name, own.bus, [(high[0], cost[0])] if steady else [], **unit)
        for period, least, most, price in zip(self._periods, low, high, cost, strict=True):
            if not steady:
                self._records.add("offers", unit=name, period=period, quantity=most, price=price)
            if least > unit["min_output"]:
                self._records.add("minimums", unit=name, period=period, quantity=least)


def _finite(values: Floats, attribute: str) -> Floats:
    if (wrong := np.flatnonzero(~np.isfinite(values))).size:
        raise ValueError(f"{attribute} is not a finite number in snapshot {wrong[0] + 1}")
    return values
