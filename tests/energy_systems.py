"""Random markets with costs by period, reservoirs and converters. Each addition keeps a market feasible."""

import numpy as np
import pandas as pd

from markets import random_grid, random_market, steps, with_extras, with_storage, without_ramps


def _some_periods(rng, case, column, names, chance=0.6):
    index = pd.MultiIndex.from_product([names, range(1, case.periods + 1)], names=[column, "period"])
    rows = index.to_frame(index=False)
    return rows[rng.random(len(rows)) < chance]


def _cells(rng, rows, low, high):
    """Some are empty, and some are at the lower end."""
    count = len(rows)
    return np.choose(rng.choice(3, count, p=[0.3, 0.15, 0.55]), [np.nan, low, rng.uniform(low, high, count)])


def with_commitment_costs(case, seed):
    rng = np.random.default_rng(seed)
    rows = _some_periods(rng, case, "unit", case.units["unit"])
    costs = {"no_load_cost": _cells(rng, rows, -100, 400), "startup_cost": _cells(rng, rows, 0, 700)}
    if seed % 2:
        costs["shutdown_cost"] = _cells(rng, rows, 0, 300)
    return case.replace(commitment_costs=rows.assign(**costs))


def with_reservoirs(case, seed, count=3):
    """Stores with limits by period, inflows and costs. The first may be lossless, and the last one-way."""
    rng = np.random.default_rng(seed + 1000)
    storage = with_storage(case, seed, count).storage
    storage["charging_cost"] = rng.choice([0, 2, -3, -12], count)
    storage["spill_cost"] = rng.choice([0, 4], count)
    storage["holding_cost"] = rng.choice([0, 0, 0, 1.5, -0.5], count)
    if rng.random() < 0.5:
        lossless = {
            "charging_efficiency": 1,
            "discharging_efficiency": 1,
            "discharging_cost": 3,
            "charging_cost": -3,
        }
        storage.loc[0, list(lossless)] = list(lossless.values())
    limits = _some_periods(rng, case, "storage", storage["storage"][:-1], rng.choice([0, 0.5, 1]))
    capacity = limits["storage"].map(storage.set_index("storage")["capacity"]).to_numpy(float)
    limits = limits.assign(
        min_charge=_cells(rng, limits, 0, 2),
        capacity=capacity * _cells(rng, limits, 0.6, 1.5),
        power=_cells(rng, limits, 0, 40),
        charging_power=_cells(rng, limits, 8, 40),
    )
    storage["final_charge"] = storage["final_charge"].where(storage["standing_loss"] == 0)
    if rng.random() < 0.5:
        storage.loc[count - 1, ["charging_power", "standing_loss"]] = 0
    inflows = _some_periods(rng, case, "storage", storage["storage"][rng.random(count) < 0.5], 0.8)
    inflows = inflows.assign(quantity=rng.uniform(0, 40, len(inflows)))
    return case.replace(storage=storage, storage_limits=limits, inflows=inflows)


def with_converters(case, seed, count=3):
    """They join the market's nodes to each other, and to one more that has a buyer and a seller."""
    rng, rows = np.random.default_rng(seed + 2000), []
    for name in (f"C{i}" for i in range(count)):
        ends = rng.choice([*case.nodes, "gas"], 2, replace=False)
        for period in [np.nan, *range(1, case.periods + 1)]:
            if rng.random() < (0.85 if np.isnan(period) else 0.4):
                terms = (
                    rng.choice([0, 0, -10, 1]),
                    rng.choice([0, 0.5, 0.9, 1, 1, 2.5]),
                    rng.choice([0, 4, -2]),
                )
                rows.append((name, *ends, period, rng.uniform(1, 20), *terms))
    columns = ["converter", "from", "to", "period", "capacity", "minimum", "efficiency", "marginal_cost"]
    bids = [
        steps(f"gas {side}er", side, [60] * case.periods, rng.uniform(low, low + 40, case.periods), "gas")
        for side, low in (("buy", 0), ("sell", 40))
    ]
    return case.replace(converters=pd.DataFrame(rows, columns=columns), bids=pd.concat([case.bids, *bids]))


def energy_system(seed, units=3, periods=3):
    case = random_grid(seed, units, periods) if seed % 3 == 2 else random_market(seed, units, periods)
    case = with_extras(without_ramps(case) if seed % 4 == 2 else case, seed * 7 % 16 & 11)
    return with_converters(with_reservoirs(with_commitment_costs(case, seed), seed), seed)
