"""The speed targets on storage, each beside its baseline, in one run.

    python benchmarks/batteries.py [DAY]

The batteries and the windy days are stand-ins: their figures are drawn or made up, and describe no real
plant. Each measurement has a process of its own. Run it on an otherwise idle machine.
"""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

from measure import print_targets, run

BATTERIES, PUBLISHED_GAP = 100, 1e-3
NEGATIVE_PRICE, MILP_TIME_LIMIT = -20.0, 60
# The days and the period's hours of each spell of one negative price.
SPELLS = ((2, 1), (7, 1), (2, 0.25), (7, 0.25))


def batteries(count: int, node: str) -> Any:
    """Stand-ins of 10 to 100 MW and 1 to 6 hours, which begin and end half full."""
    import numpy as np
    import pandas as pd

    power, hours, efficiency = np.random.default_rng(0).uniform((10, 1, 0.9), (100, 6, 0.96), (count, 3)).T
    half = power * hours / 2
    return pd.DataFrame(
        {
            "storage": [f"battery {i}" for i in range(count)],
            "node": node,
            "power": power,
            "capacity": 2 * half,
        }
        | {"charging_efficiency": efficiency, "discharging_efficiency": efficiency}
        | {"initial_charge": half, "final_charge": half}
    )


def windy_days(days: float, hours: float) -> Any:
    """One battery in a town whose demand never exceeds the wind, which is offered at a negative price."""
    import numpy as np
    import pandas as pd

    import clearprice as cp

    period = np.arange(1, round(24 * days / hours) + 1)
    demand = 500 + 200 * np.sin(2 * np.pi * period * hours / 24)
    steps = ("town", "buy", demand, 300), ("wind", "sell", 1000, NEGATIVE_PRICE), ("gas", "sell", 1000, 60)
    bids = pd.concat(
        pd.DataFrame(
            {"bidder": who, "side": side, "node": "n", "period": period, "quantity": mw, "price": price}
        )
        for who, side, mw, price in steps
    )
    return cp.Market(bids=bids, storage=batteries(1, "n"), period_hours=hours)


def ferc_day(day: str, count: str, periods: str) -> dict[str, float]:
    """`ip` and `chp` on 24 periods without reserves at the default gap, or on the day as published."""
    import clearprice as cp

    cut: dict[str, Any] = {"periods": 24, "reserves": False} if periods == "24" else {}
    market = cp.read(f"pglib:ferc/{day}", **cut)
    if int(count):
        market = market.replace(storage=batteries(int(count), market.nodes[0]))
    limits: dict[str, Any] = {} if cut else {"gap": PUBLISHED_GAP}
    return {"gap": cp.compare(market, "ip,chp", **limits).outcomes["ip"].allocation.gap}


def negative_spell(days: str, hours: str) -> dict[str, float]:
    """`ip`, `elmp` and `chp` in a warm process."""
    import clearprice as cp

    cp.compare(windy_days(0.5, 1), "ip,elmp,chp")
    market, began = windy_days(float(days), float(hours)), time.perf_counter()
    cp.compare(market, "ip,elmp,chp")
    return {"seconds": time.perf_counter() - began}


def own_milp(days: str, hours: str) -> dict[str, float]:
    """HiGHS on one best response to the negative price, branching on running totals of the binaries."""
    from dataclasses import replace

    from clearprice.engine.participants import Auction
    from clearprice.engine.solver import Limits, solver_named

    form = Auction(windy_days(float(days), float(hours))).groups[-1].form()
    own = replace(form.programme, cost=form.programme.cost - NEGATIVE_PRICE * form.injection.sum(axis=0))
    began = time.perf_counter()
    found = solver_named("highs")(own.in_running_totals()[0]).search(Limits(seconds=MILP_TIME_LIMIT))
    return {"seconds": time.perf_counter() - began, "complete": found.complete}


JOBS: dict[str, Callable[..., dict[str, float]]] = {
    job.__name__: job for job in (ferc_day, negative_spell, own_milp)
}


def main(day: str = "2015-08-01_hw") -> None:
    def job(*arguments: object) -> Any:
        return run(__file__, "--job", *map(str, arguments))

    job("ferc_day", day, 1, 24)  # This has numba compile, so that no measurement includes it.
    rows = []
    for periods, case in ((24, "24 periods, no reserves"), (48, f"as published, to {PUBLISHED_GAP:.1%}")):
        ours, without = (job("ferc_day", day, count, periods).seconds for count in (BATTERIES, 0))
        work = f"`ip,chp` on {day} with {BATTERIES} batteries, {case}, whole process"
        beside, ratio = f"without batteries: {without:.1f} s", f"{ours / without:.1f} times the time"
        rows.append((work, f"{ours:.1f} s", beside, ratio, "15 s", ours <= 15))
    for days, hours in SPELLS:
        ours, milp = job("negative_spell", days, hours).result["seconds"], job("own_milp", days, hours).result
        work = (
            f"`ip,elmp,chp` on one battery, {days} days of one negative price in periods of {hours} h, warm"
        )
        over = "" if milp["complete"] else "over "
        beside = f"one best response by its MILP: {over}{milp['seconds']:.1f} s"
        ratio = f"{over}{milp['seconds'] / ours:.1f} times faster"
        rows.append((work, f"{ours:.2f} s", beside, ratio, "1 s", ours <= 1))
    print_targets("stand-in batteries", rows)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--job"]:
        print(json.dumps(JOBS[sys.argv[2]](*sys.argv[3:])))
    else:
        main(*sys.argv[1:])
