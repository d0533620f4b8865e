"""The storage units of a UnitCommitment.jl case."""

import numpy as np

from clearprice.formats.unit_commitment_jl_entries import Case, Entry, first_step


def read_storage(case: Case, name: str, store: Entry) -> None:
    lowest = store.series("Minimum level (MWh)", 0, least=0).copy()
    highest = store.series("Maximum level (MWh)", least=0).copy()
    lowest[-1] = max(lowest[-1], store.number("Last period minimum level (MWh)", lowest[-1]))
    highest[-1] = min(highest[-1], store.number("Last period maximum level (MWh)", highest[-1]))
    if (wrong := lowest > highest).any():
        raise ValueError(f"in time step {first_step(wrong)}, its minimum level is above its maximum")
    limits = {
        "min_charge": lowest,
        "capacity": highest,
        "power": store.series("Maximum discharge rate (MW)", least=0),
        "charging_power": store.series("Maximum charge rate (MW)", least=0),
    }
    # The loss is per time step. It also applies to the initial level, as a market's standing loss does not.
    kept = 1 - _share(store, "Loss factor", 0)
    initial = kept * store.number("Initial level (MWh)", 0, least=0)
    widest = {column: values.max() for column, values in limits.items()}
    widest |= {"min_charge": min(lowest.min(), initial), "capacity": max(highest.max(), initial)}
    case.records.add_other_periods("storage_limits", name, limits, widest)

    charging, discharging = (_share(store, f"{way} efficiency", 1) for way in ("Charge", "Discharge"))
    cost_in, cost_out = (store.constant(f"{way} cost ($/MW)") for way in ("Charge", "Discharge"))
    case.records.add(
        "storage",
        storage=name,
        node=case.node(store),
        **widest,
        initial_charge=initial,
        standing_loss=1 - kept ** (1 / case.hours),
        charging_efficiency=charging,
        discharging_efficiency=discharging,
        charging_cost=cost_in / case.hours,
        discharging_cost=cost_out / case.hours,
    )

    # Doing both at once can gain something only if it wastes energy or is paid for.
    may_do_both = store.flags("Allow simultaneous charging and discharging", True).any()
    if may_do_both and (charging * discharging < 1 or cost_in + cost_out < 0):
        case.records.note("Storage never charges and discharges at once, though the file allows it", name)
    if np.any([store.series(f"Minimum {way} rate (MW)", 0, least=0) for way in ("charge", "discharge")]):
        case.records.note("Minimum charge and discharge rates are left out", name)


def _share(store: Entry, field: str, default: float) -> float:
    if (share := store.constant(field, default, least=0)) > 1:
        raise ValueError(f"{field!r} is {share:g}, not a share from 0 to 1")
    return share
