"""The capacities that a PyPSA network leaves open: those that are extendable, and those that are infinite."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from clearprice.arrays import Floats
from clearprice.formats.pypsa_components import Component, named, refuse
from clearprice.formats.records import Records
from clearprice.market.schema import MAX_MAGNITUDE

_NOMINAL = dict.fromkeys(["Generator", "StorageUnit", "Link"], "p_nom")
_NOMINAL |= {"Store": "e_nom", "Line": "s_nom", "Transformer": "s_nom"}
# A solver may leave a capacity outside its bounds by this much, both relative and in MW or MWh.
_SOLVER_TOLERANCE = 1e-4
# How many times the stand-in for an infinite capacity exceeds the finite ones. It leaves room for losses.
_MARGIN = 10

_OPTIMAL = (
    "Extendable components are read at their optimal capacities. Costs leave out investment, and prices "
    "need not recover it, as those of PyPSA's expansion do"
)
_OUT_OF_BOUNDS = (
    "Some optimal capacities are outside their own bounds, so the optimisation failed or the network has "
    "changed since. Optimise it again before you rely on the results"
)
_NOT_OPTIMISED = (
    "{} is set, but the network has not been optimised. Run n.optimize() first, and the optimal capacities "
    "are read. To read the capacities as they stand, set it to False"
)


def is_optimised(network: Any) -> bool:
    """An optimisation gives every component an optimal capacity, and most a dispatch."""
    has_capacities = any(
        network.components[kind].static[f"{nominal}_opt"].fillna(0).any()
        for kind, nominal in _NOMINAL.items()
    )
    has_dispatch = not network.components["Generator"].dynamic["p"].empty
    return has_capacities and (network.is_solved or has_dispatch)


def take_optimal_capacities(
    records: Records, components: Sequence[Component], optimised: bool
) -> list[Component]:
    """Give each extendable component the capacity that PyPSA chose, and return all whose size is known.

    A transformer keeps the impedance that it had in that optimisation, which goes by its earlier s_nom.
    """
    unknown = defaultdict(list)
    for own in components:
        if not (nominal := _NOMINAL.get(own.kind)) or not getattr(own, f"{nominal}_extendable"):
            continue
        if not optimised:
            unknown[own.kind].append(own.label)
            continue
        optimal, least, most = (getattr(own, f"{nominal}_{end}") for end in ("opt", "min", "max"))
        setattr(own, nominal, 0.0 if -_SOLVER_TOLERANCE < optimal < 0 else optimal)
        records.note(_OPTIMAL, repr(own.label))
        slack = _SOLVER_TOLERANCE * max(1, abs(optimal))
        if optimal < least - slack or optimal > most + slack:
            records.doubt(_OUT_OF_BOUNDS, f"{own.label!r} ({optimal:,.6g})")
    if unknown:
        place = "; ".join(named(kind, labels) for kind, labels in unknown.items())
        flags = " or ".join(dict.fromkeys(f"{_NOMINAL[kind]}_extendable" for kind in unknown))
        refuse(records, place, _NOT_OPTIMISED.format(flags))
    left_out = {(kind, label) for kind, labels in unknown.items() for label in labels}
    return [own for own in components if (own.kind, own.label) not in left_out]


def ample_power(components: Sequence[Component], storage_hours: Floats) -> float:
    """The MW that stand in for an infinite capacity: a power of ten, well above all that is finite.

    The only infinite capacities are often those of load shedding. It can sell no more than the others can
    take, so lines and the other sellers then do not count.
    An infinite store, however, can take in one snapshot what is traded in all of them.
    """
    shortest, gathering = storage_hours.min() or 1, 1.0
    takes, others, gain, only_sellers = [1.0], [], 1.0, True
    for own in components:
        nominal = getattr(own, _NOMINAL[own.kind]) if own.kind in _NOMINAL else 1.0
        if math.isinf(nominal):
            if own.kind == "Generator":
                only_sellers &= bool(own.sign > 0 and own.p_min_pu.min() >= 0)
            elif own.kind == "Link":
                only_sellers &= bool(np.all(own.efficiency == 1))
                gain = max(
                    gain, _greatest(own.efficiency), _greatest(1 / own.efficiency[own.efficiency != 0])
                )
            elif own.kind == "Store":
                only_sellers, gathering = False, max(storage_hours.sum() / shortest, 1)
                takes.append(_greatest(own.e_initial) / shortest)
            else:
                only_sellers &= own.kind in ("Line", "Transformer")
        elif own.kind == "Load":
            takes.append(_greatest(own.sign * own.p_set))
        elif own.kind == "Generator":
            limits = own.sign * nominal * np.append(own.p_min_pu, own.p_max_pu)
            takes.append(_greatest(limits[limits < 0]))
            others.append(_greatest(limits))
        elif own.kind == "Store":
            takes.append(nominal * (_greatest(own.e_min_pu) + _greatest(own.e_max_pu)) / shortest)
        elif own.kind in ("StorageUnit", "Link"):
            share = _greatest(np.append(own.p_min_pu, own.p_max_pu))
            takes.append(nominal * share * max(1, _greatest(getattr(own, "efficiency", 1))))
        else:
            others.append(nominal * _greatest(own.s_max_pu))
    total = np.nansum(np.abs(takes if only_sellers else takes + others))
    return float(min(10 ** np.ceil(np.log10(_MARGIN * gain * gathering * total)), MAX_MAGNITUDE))


def note_ample(records: Records, ample: float, name: str) -> None:
    sentence = f"An infinite capacity is read as {ample:,.0f} MW, which is far above all that is traded"
    records.note(sentence, repr(name))


def _greatest(values: Any) -> float:
    sizes = np.abs(np.asarray(values, float))
    return float(sizes.max(initial=0, where=np.isfinite(sizes)))
