"""The speed and memory targets of the European auction, on real days and on generated coupled books.

    python benchmarks/european.py [italy] [iberia] [coupled]

The real days need `make data`. Each measurement has a process of its own. Run it on an otherwise idle
machine.
"""

import contextlib
import json
import statistics
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from measure import print_targets, run

Row = tuple[str, str, str, str, str, bool]
GME, OMIE = "gme-2025-04", "omie-2025-06-21"
# Each coupled book's zones, periods, blocks and steps, and the best welfare that a prototype found for it.
BEST_KNOWN = {
    (5, 24, 400, 60): 892_667_461.10,
    (20, 24, 1500, 60): 3_588_447_615.38,
    (60, 96, 4000, 40): 14_318_710_008.63,
}
DECOUPLED_SECONDS, COUPLED_SECONDS, BASELINE_ROUNDS = 30, 45, 100


def folder_of(name: str) -> Path:
    from clearprice.compendium import external_folder

    if not (folder := external_folder() / name).is_dir():
        sys.exit(f"{name} is absent: run make data")
    return folder


def real_days(name: str, rule: str, borders: str = "") -> list[dict[str, Any]]:
    """Each day's time with reading and without, and whether every step was proven. Imports come first."""
    import clearprice as cp
    from clearprice.compendium import exchange_days

    cp.prices(cp.order_book(524, crowding=0), "uniform")
    found, folder, options = [], folder_of(name), {"borders": borders} if borders else {}
    for day in exchange_days(folder):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            began = time.perf_counter()
            outcome: Any = cp.prices(
                cp.read(folder, day=day, **options), rule, time_limit=2 * DECOUPLED_SECONDS
            )
        proven = outcome.unproven <= 0.01 and not any(
            "stopped at a limit" in str(own.message) for own in caught
        )
        found.append({"seconds": time.perf_counter() - began, "clearing": outcome.seconds})
        found[-1] |= {"proven": proven, "welfare": outcome.welfare}
    return found


def iberian_baseline() -> dict[str, Any]:
    """The other simulator, on HiGHS with both cores, and with France's exchange fixed as it is for us."""
    import pandas as pd
    from iberian_day_ahead_market_simulator.clearing_process import run_iberian_day_ahead_market_simulator

    import clearprice as cp

    folder = folder_of(OMIE)
    firm = cp.read(folder).bids.query("price.isna()")
    exports = (
        (firm["quantity"] * firm["side"].map({"buy": 1, "sell": -1}))
        .groupby(firm["period"].astype(int))
        .sum()
    )
    periods = pd.RangeIndex(1, 25)
    files = (str(next(folder.glob(f"{kind}_*"))) for kind in ("DET", "CAB", "capacidad_inter_pbc"))
    began = time.perf_counter()
    with contextlib.redirect_stdout(sys.stderr):
        results = run_iberian_day_ahead_market_simulator(
            *files,
            pd.DataFrame({"int_period": periods, "float_price_fr": 0.0}),
            iterations_count=BASELINE_ROUNDS,
            france_fixed_exchange=exports.reindex(periods, fill_value=0.0),
            spain_as_default_bidding_zone=True,
            n_jobs=2,
            solver_factory_type="highs",
        )
    rounds = results["iterations_df"]
    valid = rounds["float_objective_value"][rounds["bool_is_expected_income_respected"].astype(bool)]
    return {"seconds": time.perf_counter() - began, "welfare": float(valid.max())}


def italy() -> Iterator[Row]:
    for borders in ("exchanges", "prices"):
        days = run(__file__, "real_days", GME, "uniform", borders).result
        times, proven = [day["clearing"] for day in days], sum(day["proven"] for day in days)
        whole = [day["seconds"] for day in days]
        median, worst = statistics.median(times), max(times)
        measured, met = f"median {median:.2f} s, worst {worst:.2f} s", median <= 1 and worst <= 5
        work = f"Italy, borders at their {borders}"
        yield (
            f"{work}: `uniform`",
            measured,
            f"{proven} of {len(days)} proven; with reading: median {statistics.median(whole):.2f} s",
            "",
            "1 s and 5 s",
            met and proven == len(days),
        )

        days = run(__file__, "real_days", GME, "decoupled", borders).result
        times = [day["seconds"] for day in days]
        proven = sum(day["proven"] and day["seconds"] <= DECOUPLED_SECONDS for day in days)
        beside = f"median {statistics.median(times):.1f} s, worst {max(times):.0f} s"
        yield (
            f"{work}: `decoupled`",
            f"{proven} of {len(days)} proven in {DECOUPLED_SECONDS} s",
            beside,
            "",
            "27",
            proven >= 27,
        )


def iberia() -> Iterator[Row]:
    (ours,), theirs = (
        run(__file__, "real_days", OMIE, "uniform").result,
        run(__file__, "iberian_baseline").result,
    )
    more = theirs["welfare"] - ours["welfare"]
    yield (
        "Iberia: `uniform`",
        f"{ours['seconds']:.1f} s, {'proven' if ours['proven'] else 'not proven'}",
        f"the other simulator: {theirs['seconds']:.0f} s, with {more:,.2f} more welfare",
        f"{theirs['seconds'] / ours['seconds']:.0f} times faster",
        "5 s, and faster",
        ours["proven"] and ours["seconds"] <= min(5, theirs["seconds"]),
    )


def coupled() -> Iterator[Row]:
    """Whole processes of the command line, with reading, on generated stand-ins."""

    def command(folder: str, rule: str) -> tuple[Any, dict[str, Any], str]:
        own = run(
            "-m",
            "clearprice",
            "prices",
            folder,
            "--rule",
            rule,
            "--time-limit",
            str(COUPLED_SECONDS),
            "--json",
        )
        return own, own.result, f"{own.seconds:.0f} s, {own.gigabytes:.1f} GB"

    def written(*recipe: Any) -> str:
        run(str(Path(__file__).with_name("continent.py")), folder, *map(str, recipe))
        return "{} zones, {} periods, {:,} blocks".format(*recipe)

    with tempfile.TemporaryDirectory() as folder:
        for place, (size, best) in enumerate(BEST_KNOWN.items()):
            work = written(*size)
            own, result, measured = command(folder, "uniform")
            more, unproven = round(result["welfare"] - best, 2) + 0.0, result["unproven"]
            met = more >= 0 and own.seconds <= 60 and own.gigabytes <= 2 and (place > 0 or unproven <= 0.01)
            target = "the best known, 60 s" + (", proven", "", ", 2 GB")[place]
            beside = f"{more:,.2f} above the best known, {unproven:,.2f} unproven"
            yield f"{work}: `uniform`", measured, beside, "", target, met
        hull, _, measured = command(folder, "chp")
        yield "the same: `chp`", measured, "", "", "15 s", hull.seconds <= 15

        written(*size[:3], 10 * size[3])
        more_steps, _, measured = command(folder, "chp")
        ratio = more_steps.seconds / hull.seconds
        yield (
            "ten times the steps: `chp`",
            measured,
            "",
            f"{ratio:.1f} times as long",
            "at most 10 times",
            ratio <= 10,
        )
        larger, result, measured = command(folder, "uniform")
        beside, ratio = f"{result['unproven']:,.2f} unproven", larger.seconds / own.seconds
        yield (
            "ten times the steps: `uniform`",
            measured,
            beside,
            f"{ratio:.1f} times as long",
            "60 s",
            larger.seconds <= 60,
        )

        written(*size, "crowded")
        own, result, measured = command(folder, "uniform")
        work = "crowded, with families and groups: `uniform`"
        yield work, measured, f"{result['unproven']:,.2f} unproven", "", "60 s", own.seconds <= 60


if __name__ == "__main__":
    workers: dict[str, Any] = {"real_days": real_days, "iberian_baseline": iberian_baseline}
    parts = {"italy": italy, "iberia": iberia, "coupled": coupled}
    if sys.argv[1:2] and sys.argv[1] in workers:
        print(json.dumps(workers[sys.argv[1]](*sys.argv[2:])))
    else:
        print_targets("European books", [row for name in sys.argv[1:] or parts for row in parts[name]()])
