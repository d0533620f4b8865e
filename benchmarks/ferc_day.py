"""The speed and memory targets on a FERC day as Stevens et al. cut it, each beside its baseline, in one run.

    python benchmarks/ferc_day.py [DAY]

Each measurement has a process of its own. Run it on an otherwise idle machine.
"""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

from measure import fill_the_cache, print_targets, run

PERIODS, GAP, COPIES, REPEATS = 24, 1e-6, 10, 3


def read_day(day: str) -> Any:
    import clearprice as cp

    return cp.read(f"pglib:ferc/{day}", periods=PERIODS, reserves=False)


def tight_lp(day: str) -> dict[str, float]:
    """HiGHS on the tight LP relaxation: the solver's time alone."""
    from clearprice.engine.participants import Auction
    from clearprice.engine.solver import solver_named

    auction = Auction(read_day(day))
    session = solver_named("highs")(
        auction.assemble([group.form().relaxed() for group in auction.groups]).without_grid()
    )
    began = time.perf_counter()
    session.optimise()
    return {"seconds": time.perf_counter() - began}


def scaling(day: str) -> dict[str, float]:
    """`chp` in a warm process, on the day and on copies of its units with costs changed by up to 5%."""
    import numpy as np
    import pandas as pd

    import clearprice as cp

    market, rng = read_day(day), np.random.default_rng(0)
    copies: dict[str, list[pd.DataFrame]] = {"units": [], "offers": [], "startup_costs": []}
    money = {"units": ["no_load_cost", "startup_cost"], "offers": ["price"], "startup_costs": ["cost"]}
    for copy in range(COPIES):
        factor = pd.Series(rng.uniform(0.95, 1.05, len(market.units)), market.units["unit"])
        for name, tables in copies.items():
            table = getattr(market, name)
            table[money[name]] = table[money[name]].mul(table["unit"].map(factor), axis=0)
            tables.append(table.assign(unit=table["unit"] + f"/{copy}"))
    larger = market.replace(
        bids=market.bids.assign(quantity=market.bids["quantity"] * COPIES),
        **{name: pd.concat(tables) for name, tables in copies.items()},
    )
    cp.prices(market, "chp")
    return {
        name: float(np.median([cp.prices(case, "chp").seconds for _ in range(REPEATS)]))
        for name, case in (("day", market), ("larger", larger))
    }


def reserves(day: str) -> dict[str, float]:
    """`chp` in a warm process, on the day as published and without its reserves."""
    import numpy as np

    import clearprice as cp

    markets = {"with": cp.read(f"pglib:ferc/{day}", periods=PERIODS), "without": read_day(day)}
    cp.prices(markets["with"], "chp")
    return {
        name: float(np.median([cp.prices(market, "chp").seconds for _ in range(REPEATS)]))
        for name, market in markets.items()
    }


JOBS: dict[str, Callable[[str], dict[str, float]]] = {
    job.__name__: job for job in (tight_lp, scaling, reserves)
}


def main(day: str = "2015-08-01_hw") -> None:
    case = [f"pglib:ferc/{day}", "--periods", str(PERIODS), "--no-reserves", "--gap", str(GAP), "--json"]
    fill_the_cache()
    chp = [run("-m", "clearprice", "prices", *case, "--rule", "chp") for _ in range(2)][-1]
    lp = run(__file__, "--job", "tight_lp", day).result["seconds"]
    ours = run("-m", "clearprice", "compare", *case, "--rules", "ip,chp")
    everything = run("-m", "clearprice", "compare", *case, "--rules", "ip,elmp,chp")
    sizes = run(__file__, "--job", "scaling", day).result
    held = run(__file__, "--job", "reserves", day).result
    growth = sizes["larger"] / sizes["day"]
    peak = max(chp.gigabytes, ours.gigabytes, everything.gigabytes)

    rows = [
        (
            "`prices --rule chp`, whole process, second run",
            f"{chp.seconds:.1f} s",
            f"HiGHS on the tight LP, solver alone: {lp:.1f} s",
            f"{chp.seconds / lp:.2f} of its time",
            "at most 1/3",
            chp.seconds <= lp / 3,
        ),
        (
            "`compare --rules ip,elmp,chp`, whole process",
            f"{everything.seconds:.1f} s, {peak:.2f} GB",
            f"`ip,chp` alone: {ours.seconds:.1f} s",
            "",
            "under 2 GB",
            peak < 2,
        ),
        (
            f"`chp` on {COPIES} times the units, median of {REPEATS}",
            f"{sizes['larger']:.2f} s",
            f"on the day itself: {sizes['day']:.2f} s",
            f"{growth:.1f} times the time",
            "at most 12",
            growth <= 12,
        ),
        (
            f"`chp` with reserves, median of {REPEATS}",
            f"{held['with']:.2f} s",
            f"without: {held['without']:.2f} s",
            f"{held['with'] / held['without']:.1f} times the time",
            "at most 3",
            held["with"] <= 3 * held["without"],
        ),
    ]
    print_targets(day, rows)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--job"]:
        print(json.dumps(JOBS[sys.argv[2]](sys.argv[3])))
    else:
        main(*sys.argv[1:])
