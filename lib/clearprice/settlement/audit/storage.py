"""The audit of storage. Like the rest of the audit, it shares no code with the model."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from clearprice.market import Market, hours_by_period
from clearprice.settlement.audit.findings import by_period


def audit_storage(
    market: Market, dispatch: pd.DataFrame, tolerance: float
) -> Iterator[tuple[str, float, list[tuple[int, str]]]]:
    """Each store's name, cost and broken limits. Charging while discharging would show in the charge."""
    if (storage := market.storage).empty:
        return
    hours, weights = hours_by_period(market, "storage_hours"), hours_by_period(market)
    storage, names = storage.fillna({"charging_power": storage["power"]}), storage["storage"]
    rows, limits = dispatch[dispatch["participant"].isin(names)], market.storage_limits
    columns: list[Any] = [(rows, "quantity", 0), (rows, "stored", np.nan), (market.inflows, "quantity", 0)]
    columns += [
        (limits, name, storage[name]) for name in ("min_charge", "capacity", "power", "charging_power")
    ]
    series = [
        by_period(table, names, column, otherwise, market.periods) for table, column, otherwise in columns
    ]
    nodes = storage.set_index("storage")["node"][rows["participant"]].to_numpy()
    elsewhere = rows.loc[rows["node"] != nodes, ["participant", "period"]].to_numpy()
    store: Any
    for place, store in enumerate(storage.itertuples()):
        output, stated, inflow, least, most, power, charging_power = (own[place] for own in series)
        sold, bought, kept = np.maximum(output, 0), np.maximum(-output, 0), (1 - store.standing_loss) ** hours
        gain = hours * (bought * store.charging_efficiency - sold / store.discharging_efficiency + inflow)
        slack = tolerance * (1 + hours.sum() / store.discharging_efficiency)
        if inflow.any() or (store.cyclic and store.holding_cost):  # Its trades do not tell its charge.
            if len(unknown := np.flatnonzero(np.isnan(stated))):
                yield store.storage, 0.0, [(int(unknown[0]), "its charge must be given, in a column stored")]
                continue
            stored, lost = _as_stated(store, stated, gain, kept)
        else:
            stored, lost = _stored(store, gain, kept, least, most), np.zeros(market.periods)
        margin = tolerance * (1 + hours / store.discharging_efficiency) + 1e-14 * abs(stored[1:])
        last = np.arange(market.periods) == market.periods - 1
        final_charge = stored[0] if store.cyclic else store.final_charge
        breaches = {
            "above its power": sold > power + tolerance,
            "above its charging power": bought > charging_power + tolerance,
            "above its capacity": stored[1:] > most + slack,
            "below its minimum charge": stored[1:] < least - slack,
            "not at its final charge": last & (abs(stored[-1] - final_charge) > slack),
            "it stores more than it gets": lost < -margin,
            "it loses more than its inflow": lost > hours * inflow + margin,
        }
        found = [(int(t), cause) for cause, wrong in breaches.items() for t in np.flatnonzero(wrong)]
        found += [(t - 1, "it is not at that node") for name, t in elsewhere if name == store.storage]
        spilled = np.divide(lost, hours, np.zeros(market.periods), where=hours > 0)
        cost = store.discharging_cost * sold + store.charging_cost * bought
        cost += store.spill_cost * spilled + store.holding_cost * stored[1:]
        yield store.storage, float(cost @ weights), found


def _as_stated(store: Any, stated: Any, gain: Any, kept: Any) -> tuple[Any, Any]:
    """The MWh at the outset and after each period, and the MWh that must have been spilled to get there."""
    start = stated[-1] if store.cyclic else np.nan_to_num(store.initial_charge, nan=store.min_charge)
    stored = np.append(start, stated)
    carried = stored[:-1] * np.append(kept[0] if store.cyclic else 1, kept[1:])
    return stored, carried + gain - stated


def _stored(store: Any, gain: Any, kept: Any, least: Any, most: Any) -> Any:
    """The MWh at the outset and after each period. A cyclic store starts with what suits its cycle best."""

    def levels(start: float) -> Any:
        found = [start]
        for t in range(len(gain)):
            found.append(found[-1] * (kept[t] if t or store.cyclic else 1) + gain[t])
        return np.array(found)

    if not store.cyclic:
        return levels(np.nan_to_num(store.initial_charge, nan=store.min_charge))
    from_empty, remaining = levels(0.0), np.append(1, np.cumprod(kept))
    # The start that closes the cycle is ill-determined if little is lost, so it is held within the limits.
    lasting = remaining > 0
    low, high = (
        (np.append(limit[-1], limit) - from_empty)[lasting] / remaining[lasting] for limit in (least, most)
    )
    closing = from_empty[-1] / (1 - remaining[-1]) if remaining[-1] < 1 else 0.0
    return levels(closing if remaining[-1] < 0.5 else min(max(closing, low.max()), high.min()))
