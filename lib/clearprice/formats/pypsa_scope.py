"""What a PyPSA network may hold.

An input that is neither read nor known to be harmless must be at its default, so that a feature of a later
PyPSA is refused too.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from clearprice.formats.pypsa_components import COMMITMENT, CONSTANT, VARYING, active, named
from clearprice.formats.pypsa_values import is_close
from clearprice.formats.records import Records
from clearprice.market.parsing import header_key
from clearprice.market.schema import MAX_PERIODS

NO_PLACE = "has no place in a market"
# These matter only to power flows and statistics, or together with something that is refused.
_HARMLESS = (
    "name active type carrier control weight q_set g b length terrain_factor build_year lifetime "
    "capital_cost overnight_cost discount_rate fom_cost "
    "maintenance_duration maintenance_pu maintenance_events cyclic_delay v_ang_min "
    "state_of_charge_initial_per_period cyclic_state_of_charge_per_period "
    f"e_initial_per_period e_cyclic_per_period {COMMITMENT}"
)
# These bear on the choice of a capacity, which is made before the market.
_OF_EXPANSION = r"[pse]_nom_(extendable|min|max|set|mod)"
# A link's further ports matter only if they have a bus, which is refused.
_PORT = r"([2-9]|\d\d+)"
_OF_PORT = rf"(bus|efficiency|delay|cyclic_delay){_PORT}"
_OTHER_COMPONENTS = "Bus Carrier GlobalConstraint LineType TransformerType ShuntImpedance Shape SubNetwork"
_NO_SUCH_COMPONENT = "These series name no component, so they are not read, here or by PyPSA"
_NO_SUCH_ATTRIBUTE = "These attributes seem to be misspelt, so they are not read, here or by PyPSA"

# The components that are refused, and why.
Refusal = tuple[str, str]


def refusals_of_shape(network: Any) -> Iterator[Refusal]:
    """What keeps the network from being one run of snapshots, and so from being read at all."""
    if network.has_scenarios:
        yield "scenarios", "a market has only one: choose it with n.get_scenario(name)"
    if isinstance(network.snapshots, pd.MultiIndex):
        yield "investment periods", "a market has only one: make a network of its snapshots and its assets"
    if not 1 <= (count := len(network.snapshots)) <= MAX_PERIODS:
        yield "snapshots", f"there are {count:,}, and a market has 1 to {MAX_PERIODS:,}: use n.set_snapshots"


def refusals(network: Any) -> Iterator[Refusal]:
    """Each thing that would change the optimum and has no place in a market."""
    for component in network.components.values():
        kind, table = component.name, active(network, component.name)
        if table.empty or kind in _OTHER_COMPONENTS.split():
            continue
        if kind not in CONSTANT:
            yield named(kind, table.index), f"this kind of component {NO_PLACE}"
            continue
        for attribute, curves in getattr(component, "piecewise", {}).items():
            if not curves.empty and attribute != "capital_cost":
                yield named(kind, curves.columns.unique(0)), f"a piecewise {attribute} {NO_PLACE}"
        inputs = component.defaults[component.defaults["status"].str.startswith("Input")]
        for attribute, default in inputs["default"].items():
            if attribute in table:
                yield from _unread(network, kind, attribute, default)
        for port in table.filter(regex=f"^bus{_PORT}$") if kind == "Link" else ():
            if len(names := table.index[table[port].fillna("") != ""]):
                yield named(kind, names), f"{port} {NO_PLACE}, where a link has two ends"


def doubt_strays(records: Records, network: Any) -> None:
    """PyPSA keeps data under a name that it does not know, and then uses the default in their place."""
    for kind in CONSTANT:
        component = network.components[kind]
        read = {header_key(name): name for name in f"{CONSTANT[kind]} {VARYING[kind]}".split()}
        for attribute in dict.fromkeys([*component.static, *component.dynamic]):
            if (meant := read.get(header_key(str(attribute)), attribute)) != attribute:
                records.doubt(_NO_SUCH_ATTRIBUTE, f"{attribute!r} of {kind}, for {meant}")
        for attribute in read.values():
            series = component.dynamic.get(attribute, pd.DataFrame())
            for label in series.columns.difference(component.static.index, sort=False):
                records.doubt(_NO_SUCH_COMPONENT, f"{attribute} of {kind} {label!r}")


def _unread(network: Any, kind: str, attribute: str, default: Any) -> Iterator[Refusal]:
    """The components of this kind that use `attribute` in a way that is not read, if any do."""
    if attribute in VARYING[kind].split():
        return
    table, series = active(network, kind), network.components[kind].dynamic.get(attribute, pd.DataFrame())
    series = series[series.columns.intersection(table.index)]
    if attribute in CONSTANT[kind].split():
        if not series.empty and (varies := _differs(series, series.iloc[:1].to_numpy()).any()).any():
            yield named(kind, series.columns[varies]), f"{attribute} that varies by snapshot {NO_PLACE}"
        return
    if attribute in _HARMLESS.split() or re.fullmatch(f"{_OF_EXPANSION}|{_OF_PORT}", attribute):
        return

    def is_set(values: Any) -> Any:
        return values.notna() & _differs(values, default)

    static = is_set(table[attribute].drop(series.columns))
    if len(names := static.index[static].append(series.columns[is_set(series).any()])):
        other = "" if pd.isna(default) else f" other than {default!r}"
        yield named(kind, names), f"{attribute}{other} {NO_PLACE}"


def _differs(values: Any, other: Any) -> Any:
    """Where a Series or a DataFrame differs from `other`, in numbers by more than a rounding error."""
    differs = (values != other) & ~(values.isna() & pd.isna(other))
    if values.to_numpy().dtype.kind == "f" and np.asarray(other).dtype.kind in "fi":
        return differs & ~is_close(values.to_numpy(), other)
    return differs
