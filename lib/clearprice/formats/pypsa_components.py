"""The components of a PyPSA network as plain records, which the other readers may change."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from clearprice.arrays import Floats
from clearprice.formats.records import Records, first_few

# A component has its PyPSA attributes, its `kind`, and its PyPSA name as `label`. An attribute that is listed
# in VARYING is an array by snapshot.
Component = SimpleNamespace

_TIMES = "min_up_time min_down_time up_time_before down_time_before"
_COMMITMENT_COSTS = "start_up_cost shut_down_cost stand_by_cost"
_RAMPS = "ramp_limit_up ramp_limit_down ramp_limit_start_up ramp_limit_shut_down"
_BRANCH = "bus0 bus1 type x r s_nom length num_parallel"
_STORAGE = "bus marginal_cost marginal_cost_storage standing_loss"
# The inputs that matter only to a committable component.
COMMITMENT = f"{_TIMES} {_COMMITMENT_COSTS} p_init"
# The inputs that are read as one value, and those that may vary by snapshot.
CONSTANT = {
    "Load": "bus sign",
    "Generator": f"bus p_nom sign committable {_TIMES} {_RAMPS} p_init",
    "StorageUnit": f"{_STORAGE} p_nom max_hours efficiency_store efficiency_dispatch spill_cost "
    "state_of_charge_initial cyclic_state_of_charge",
    "Store": f"{_STORAGE} e_nom e_initial e_cyclic",
    "Line": _BRANCH,
    "Transformer": f"{_BRANCH} tap_ratio tap_side tap_position phase_shift",
    "Link": "bus0 bus1 p_nom",
}
VARYING = {
    "Load": "p_set",
    "Generator": "p_min_pu p_max_pu p_set marginal_cost marginal_cost_quadratic efficiency "
    + _COMMITMENT_COSTS,
    "StorageUnit": "p_min_pu p_max_pu inflow state_of_charge_set",
    "Store": "e_min_pu e_max_pu e_set",
    "Line": "s_max_pu",
    "Transformer": "s_max_pu",
    "Link": "p_min_pu p_max_pu p_set efficiency marginal_cost",
}


@dataclass(frozen=True)
class Reading:
    """What the reader of each component needs to know of the whole network."""

    records: Records
    period_hours: float
    # By snapshot, the weightings `objective` and `stores`.
    hours: Floats
    storage_hours: Floats
    # The MW that stand in for an infinite capacity.
    ample: float


def active(network: Any, kind: str) -> pd.DataFrame:
    table: pd.DataFrame = network.components[kind].static
    return table[table["active"]] if "active" in table else table


def by_snapshot(network: Any, kind: str, attribute: str) -> Floats:
    """Active components by snapshots, whether the attribute varies or not. NaN where it has no value."""
    table = active(network, kind)
    constant = table[attribute].to_numpy(float) if attribute in table else np.full(len(table), np.nan)
    values = np.repeat(constant[:, None], len(network.snapshots), axis=1)
    series = network.components[kind].dynamic.get(attribute, pd.DataFrame())
    if (varies := table.index.isin(series.columns)).any():
        values[varies] = series.reindex(index=network.snapshots, columns=table.index[varies]).to_numpy().T
    return values


def components_of(pypsa: Any, network: Any, kind: str) -> list[Component]:
    """The active components. A constant series becomes a plain value, and types become impedances."""
    table = active(network, kind).copy()
    if table.empty:
        return []
    for attribute in CONSTANT[kind].split():
        if attribute in network.components[kind].dynamic or attribute not in table:
            table[attribute] = by_snapshot(network, kind, attribute)[:, 0]
    if kind in ("Line", "Transformer"):
        table = _with_impedances(pypsa, network, kind, table)
    if kind == "Store":
        of_bus = table["bus"].map(network.components["Bus"].static["carrier"])
        table["carrier"] = table["carrier"].where(table["carrier"] != "", of_bus)
    series = {attribute: by_snapshot(network, kind, attribute) for attribute in VARYING[kind].split()}
    components = []
    for place, (label, row) in enumerate(zip(table.index, table.to_dict("records"), strict=True)):
        attributes = {str(column): value for column, value in row.items()}
        attributes |= {attribute: values[place] for attribute, values in series.items()}
        components.append(Component(**attributes | {"kind": kind, "label": label}))
    return components


def _with_impedances(pypsa: Any, network: Any, kind: str, table: pd.DataFrame) -> pd.DataFrame:
    grid = pypsa.Network()
    for own in ("Bus", "LineType", "TransformerType"):
        grid.components[own].static = network.components[own].static.copy()
    grid.components[kind].static = table
    grid.calculate_dependent_values()
    return pd.DataFrame(grid.components[kind].static)


def named(kind: str, labels: Any) -> str:
    return f"{kind} {first_few([repr(label) for label in labels], 3)}"


def refuse(records: Records, place: str, cause: str) -> None:
    """Add a fault. Reading goes on, so that one message has them all."""
    with records.at(place):
        raise ValueError(cause)
