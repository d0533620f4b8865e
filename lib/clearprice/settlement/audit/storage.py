"""The audit of storage. Like the rest of the audit, it shares no code with the model."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from clearprice.market import Market, hours_by_period


def audit_storage(
    market: Market, dispatch: pd.DataFrame, tolerance: float
) -> Iterator[tuple[str, float, list[tuple[int, str]]]]:
    """Each store's name, cost and broken limits. Charging while discharging would show in the charge."""
    hours, weights = hours_by_period(market, "storage_hours"), hours_by_period(market)
    dispatch = dispatch[dispatch["participant"].isin(market.storage["storage"])]
    store: Any
    for store in market.storage.itertuples():
        rows, output = dispatch[dispatch["participant"] == store.storage], np.zeros(market.periods)
        output[rows["period"] - 1] = rows["quantity"]
        gain = hours * np.where(
            output > 0, -output / store.discharging_efficiency, -output * store.charging_efficiency
        )
        stored = _stored(store, gain, (1 - store.standing_loss) ** hours)
        slack = tolerance * (1 + hours.sum() / store.discharging_efficiency)
        last = np.arange(market.periods) == market.periods - 1
        charging_power = np.nan_to_num(store.charging_power, nan=store.power)
        final_charge = stored[0] if store.cyclic else store.final_charge
        breaches = {
            "above its power": output > store.power + tolerance,
            "above its charging power": -output > charging_power + tolerance,
            "above its capacity": stored[1:] > store.capacity + slack,
            "below its minimum charge": stored[1:] < store.min_charge - slack,
            "not at its final charge": last & (abs(stored[-1] - final_charge) > slack),
        }
        found = [(int(t), cause) for cause, wrong in breaches.items() for t in np.flatnonzero(wrong)]
        found += [(t - 1, "it is not at that node") for t in rows["period"][rows["node"] != store.node]]
        yield store.storage, store.discharging_cost * float(np.maximum(output, 0) @ weights), found


def _stored(store: Any, gain: Any, kept: Any) -> Any:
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
        (limit - from_empty)[lasting] / remaining[lasting] for limit in (store.min_charge, store.capacity)
    )
    closing = from_empty[-1] / (1 - remaining[-1]) if remaining[-1] < 1 else 0.0
    return levels(closing if remaining[-1] < 0.5 else min(max(closing, low.max()), high.min()))
