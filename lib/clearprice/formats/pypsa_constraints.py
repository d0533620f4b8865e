"""PyPSA's global constraints, each replaced by its shadow price (Lagrangian relaxation).

A market has no constraint that binds several participants together. But if each pays the shadow price for
its part in such a constraint, as under a carbon price, PyPSA's dispatch and prices stay optimal.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from clearprice.formats.pypsa_components import Component, active, by_snapshot
from clearprice.formats.records import Records

_OF_EXPANSION = (
    *("tech_capacity_expansion_limit", "transmission_volume_expansion_limit"),
    "transmission_expansion_cost_limit",
)
# The attributes of each kind of storage: whether it is cyclic, its initial charge, and its solved charge.
_STORAGE = {
    "StorageUnit": ("cyclic_state_of_charge", "state_of_charge_initial", "state_of_charge"),
    "Store": ("e_cyclic", "e_initial", "e"),
}
# A solved dispatch may miss a limit by this share of the terms that add up to it.
_SOLVER_TOLERANCE = 1e-4

_PRICED = (
    "A global constraint enters at its shadow price. Costs include that price, and a dispatch that is just "
    "as cheap may miss the limit"
)
_STALE = (
    "The solved dispatch is not at the limit of a global constraint, so its price was found for other "
    "snapshots or an earlier version of the network. Unless that is intended, optimise it again"
)
_TO_DO = "or remove the constraint and add a price of your own to marginal_cost"


def price_constraints(
    records: Records, network: Any, components: Sequence[Component], optimised: bool
) -> None:
    """Add each constraint's price to the generators' `marginal_cost`, and to the storage's `charge_value`.

    That is what a MWh is worth if it is still stored after the last snapshot. Storage that has such a value
    also gets its `solved_charge` at that time.
    """
    weightings = network.snapshot_weightings
    counted, paid = (weightings[use].to_numpy(float) for use in ("generators", "objective"))
    for label, limit in active(network, "GlobalConstraint").iterrows():
        if limit["type"] in _OF_EXPANSION or math.isinf(limit["constant"]):
            continue
        with records.at(f"GlobalConstraint {label!r}"):
            if not (parts := _parts(network, limit, components, counted)):
                continue
            solved = _solved(network, {own.kind for own, _ in parts})
            uses = [_use(*part, solved) for part in parts]
            excess = sum(uses) - limit["constant"]
            excess *= abs(excess) > _SOLVER_TOLERANCE * (1 + np.abs(uses).sum())
            if (price := _shadow_price(network, limit, optimised, excess)) and excess:
                records.doubt(_STALE, repr(label))
            per = "unit" if limit["type"] == "primary_energy" else "MWh"
            records.note(_PRICED, f"{label!r} at {price:,.6g} per {per} of {limit['carrier_attribute']}")
            for own, rate in parts if price else ():
                if own.kind == "Generator":
                    own.marginal_cost = own.marginal_cost + price * rate / np.where(paid, paid, 1)
                else:
                    own.charge_value = getattr(own, "charge_value", 0) + price * rate
                    own.solved_charge = solved[own.kind, own.label][-1]


def _parts(
    network: Any, limit: Any, components: Sequence[Component], counted: Any
) -> list[tuple[Component, Any]]:
    """The components that count toward the limit, each with its rate.

    A generator's rate is by snapshot, per MW of output. Storage counts by how far its charge has fallen at
    the end, so a cyclic one does not count, and its rate is per MWh.
    """
    attribute, is_primary = limit["carrier_attribute"], limit["type"] == "primary_energy"
    if not is_primary and limit["type"] != "operational_limit":
        raise ValueError(f"its type, {limit['type']!r}, is none that PyPSA itself defines: remove it")
    if not math.isnan(limit.get("investment_period", math.nan)):
        raise ValueError("it has an investment_period, and the network has none")
    carriers = network.components["Carrier"].static
    if is_primary and attribute not in carriers:
        raise ValueError(f"the carriers have no attribute {attribute!r}")
    rates = carriers[attribute].astype(float).fillna(0).to_dict() if is_primary else {attribute: 1.0}
    parts = []
    for own in components:
        if not (rate := rates.get(getattr(own, "carrier", None))):
            continue
        if own.kind == "Generator":
            if is_primary and not np.all(np.abs(own.efficiency) > 0):
                raise ValueError(f"the efficiency of Generator {own.label!r} is 0 or missing")
            parts.append((own, rate * counted / (own.efficiency if is_primary else 1)))
        elif own.kind in _STORAGE and not getattr(own, _STORAGE[own.kind][0]):
            parts.append((own, rate))
    return parts


def _solved(network: Any, kinds: set[str]) -> dict[tuple[str, str], Any]:
    """Each generator's output and each store's charge in PyPSA's solution. A file omits those that are 0."""
    solved: dict[tuple[str, str], Any] = {}
    for kind in kinds:
        values = np.nan_to_num(by_snapshot(network, kind, _STORAGE[kind][2] if kind in _STORAGE else "p"))
        solved |= {(kind, label): own for label, own in zip(active(network, kind).index, values, strict=True)}
    return solved


def _use(own: Component, rate: Any, solved: dict[tuple[str, str], Any]) -> float:
    """How much of the limit the component used in PyPSA's solution."""
    values = solved[own.kind, own.label]
    if own.kind == "Generator":
        return float(rate @ values)
    return float(rate * (getattr(own, _STORAGE[own.kind][1]) - values[-1]))


def _shadow_price(network: Any, limit: Any, optimised: bool, excess: float) -> float:
    """What one more unit of use costs, where PyPSA's dispatch passes the limit by `excess`.

    PyPSA leaves `mu` as it was, which is 0 at first, where it has not found it.
    """
    mu, sense = limit["mu"], limit["sense"]
    if not optimised:
        cause = "the network has not been optimised, so its shadow price is unknown"
        raise ValueError(f"{cause}. Run n.optimize() first, {_TO_DO}")
    if mu and math.isfinite(mu):
        # Releases of PyPSA have differed in the sign of mu, but the sense of an inequality settles it.
        return float({"<=": abs(mu), ">=": -abs(mu)}.get(sense, -mu))
    if mu or not network.components["Bus"].dynamic["marginal_price"].fillna(0).to_numpy().any():
        raise ValueError(
            "its shadow price is unknown, since an optimisation with integer variables gives none. "
            f"Run n.optimize(linearized_unit_commitment=True) first, {_TO_DO}"
        )
    if {"<=": excess, ">=": -excess}.get(sense, abs(excess)) > 0:
        cause = "the solved dispatch does not meet it, so its shadow price is out of date"
        raise ValueError(f"{cause}. Run n.optimize() again, {_TO_DO}")
    return 0.0
