"""What a PyPSA network may hold.

An input that is neither read nor known to be harmless must be at its default, so that a feature of a later
PyPSA is refused too.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from clearprice.formats.pypsa_values import is_close
from clearprice.formats.records import first_few

_COMMITMENT = (
    "start_up_cost shut_down_cost stand_by_cost min_up_time min_down_time up_time_before down_time_before"
)
_RAMPS = "ramp_limit_up ramp_limit_down ramp_limit_start_up ramp_limit_shut_down p_init"
_BRANCH = "bus0 bus1 type x r s_nom length num_parallel"
# The inputs that are read as one value, and those that may vary by snapshot.
CONSTANT = {
    "Generator": f"bus p_nom sign committable {_COMMITMENT} {_RAMPS}",
    "Load": "bus sign",
    "StorageUnit": "bus p_nom p_min_pu p_max_pu marginal_cost max_hours efficiency_store efficiency_dispatch "
    "standing_loss state_of_charge_initial cyclic_state_of_charge",
    "Line": _BRANCH,
    "Transformer": f"{_BRANCH} tap_ratio tap_side tap_position phase_shift",
    "Link": "bus0 bus1 p_nom",
}
VARYING = {
    "Generator": "p_min_pu p_max_pu p_set marginal_cost",
    "Load": "p_set",
    "StorageUnit": "state_of_charge_set",
    "Line": "s_max_pu",
    "Transformer": "s_max_pu",
    "Link": "p_min_pu p_max_pu",
}
# These matter only to power flows and statistics, or together with something that is refused.
_HARMLESS = (
    "name active type carrier control weight q_set g b length terrain_factor build_year lifetime "
    "capital_cost overnight_cost discount_rate fom_cost "
    "p_nom_min p_nom_max p_nom_set s_nom_min s_nom_max s_nom_set s_nom_mod "
    "maintenance_duration maintenance_pu maintenance_events cyclic_delay spill_cost v_ang_min "
    f"state_of_charge_initial_per_period cyclic_state_of_charge_per_period p_init {_COMMITMENT}"
)
_HARMLESS_COMPONENTS = "Bus Carrier LineType TransformerType ShuntImpedance Shape SubNetwork"


def active(network: Any, component: str) -> pd.DataFrame:
    table: pd.DataFrame = network.components[component].static
    return table[table["active"]] if "active" in table else table


def by_snapshot(network: Any, component: str, attribute: str) -> pd.DataFrame:
    """Snapshots by active components, whether the attribute varies or not."""
    table: pd.DataFrame = network.get_switchable_as_dense(component, attribute)
    return table[active(network, component).index].astype(float)


def refusals(network: Any) -> Iterator[str]:
    """Each thing that would change the optimum and has no place in a market."""
    if network.has_scenarios or network.has_investment_periods:
        yield "scenarios" if network.has_scenarios else "investment periods"
        return
    for component in network.components.values():
        kind, table = component.name, active(network, component.name)
        if table.empty or kind in _HARMLESS_COMPONENTS.split():
            continue
        if kind not in CONSTANT:
            yield _named(kind, table.index)
            continue
        for attribute, curves in component.piecewise.items():
            if not curves.empty:
                yield f"{kind}: a piecewise {attribute}"
        inputs = component.defaults[component.defaults["status"].str.startswith("Input")]
        for attribute, default in inputs["default"].items():
            if attribute in table and (fault := _fault(network, kind, attribute, default)):
                yield fault
        for port in table.filter(regex=r"^bus([2-9]|\d\d+)$") if kind == "Link" else ():
            if len(names := table.index[table[port].fillna("") != ""]):
                yield f"{_named(kind, names)}: {port}"


def _fault(network: Any, kind: str, attribute: str, default: Any) -> str | None:
    """Which components of this kind use `attribute` in a way that is not read, if any do."""
    if attribute in VARYING.get(kind, "").split():
        return None
    table, series = active(network, kind), network.components[kind].dynamic.get(attribute, pd.DataFrame())
    series = series[series.columns.intersection(table.index)]
    if attribute in CONSTANT[kind].split():
        if series.empty:
            return None
        names = series.columns[_differs(series, series.iloc[:1].to_numpy()).any()]
        return f"{_named(kind, names)}: {attribute} that varies by snapshot" if len(names) else None
    if attribute in _HARMLESS.split() or (kind, attribute) == ("Generator", "efficiency"):
        return None

    def is_set(values: Any) -> Any:
        return values.notna() & _differs(values, default)

    static = is_set(table[attribute].drop(series.columns))
    names = static.index[static].append(series.columns[is_set(series).any()])
    return f"{_named(kind, names)}: {attribute} other than {default!r}" if len(names) else None


def _differs(values: Any, other: Any) -> Any:
    """Where a Series or a DataFrame differs from `other`, in numbers by more than a rounding error."""
    differs = (values != other) & ~(values.isna() & pd.isna(other))
    if values.to_numpy().dtype.kind == "f" and np.asarray(other).dtype.kind in "fi":
        return differs & ~is_close(values.to_numpy(), other)
    return differs


def _named(kind: str, names: pd.Index) -> str:
    return f"{kind} {first_few([repr(name) for name in names], 3)}"
