"""The markup mechanism on the day-ahead stand-in of go-2312, and of every pglib GO case up to 19,402 buses.

    python benchmarks/go_cases.py [CASE ...]

A CASE is go-2312, or the number of buses of a pglib GO case.
Each case is run with each of two roundings, in a process of its own, and its dispatch is audited.
Run it on an otherwise idle machine.

The scorecard counts these cases, which take too long for `make all`. So each one's loss under the paper's
thresholds goes to its row of figures/markup_go_cases_stand_in.csv, and the other rows stay. The optimum lies
between the better dispatch of the two roundings and the bound of the relaxation.
"""

import re
import sys
from pathlib import Path
from typing import Any

import pandas as pd

from clearprice.compendium import external_folder, save_table
from clearprice.formats.catalogue import catalogue
from measure import Run, fill_the_cache, run

MOST_BUSES, MOST_LOSS, MOST_SECONDS, MOST_GIGABYTES = 19402, 5e-4, 120, 3
SCENARIO, SCENARIO_SECONDS = "go-2312", 30
COLUMNS = "Case, Binding limits, Fractional, Rounding, Time, Memory, Alpha, Delta, Surplus, Loss, Met"
LOSSES = Path(__file__).parents[1] / "figures/markup_go_cases_stand_in.csv"


def print_row(case: str, rounding: str, whole: Run) -> None:
    found, is_real = whole.result[0], case == SCENARIO
    loss, surplus = found["welfare_bound"] / found["welfare"] - 1, found["budget_surplus"]
    targets = {
        "loss": loss <= MOST_LOSS,
        "deficit": surplus > -0.01,
        "time": whole.seconds <= (SCENARIO_SECONDS if is_real else MOST_SECONDS),
        "memory": whole.gigabytes <= MOST_GIGABYTES,
    }
    missed = ", ".join(name for name, met in targets.items() if not met)
    cells = [
        f"`{case}`" if is_real else f"{int(case):,} buses",
        *(f"{found[name]:,g}" for name in ("binding_lines", "fractional_commitments")),
        rounding,
        f"{whole.seconds:.0f} s",
        f"{whole.gigabytes:.1f} GB",
        *("" if found[name] is None else f"{found[name]:g}" for name in ("alpha", "delta")),
        f"{round(surplus):,}",
        f"{loss:.5%}",
        f"no: {missed}" if missed else "yes",
    ]
    print("|", " | ".join(cells), "|", flush=True)


def save_loss(case: str, results: dict[str, dict[str, Any]]) -> None:
    own = results["threshold"]
    best = max(found["welfare"] for found in results.values())
    bound = min(found["welfare_bound"] for found in results.values())
    row = {name: own[name] for name in ("binding_lines", "fractional_commitments", "alpha")}
    row["loss_at_least_percent"] = round(100 * (1 - own["welfare"] / best), 4)
    row["loss_at_most_percent"] = round(100 * (1 - own["welfare"] / bound), 4)

    rows = pd.read_csv(LOSSES, index_col="grid").to_dict("index") if LOSSES.exists() else {}
    rows[f"{case} physical" if case == SCENARIO else f"pglib {case} own costs"] = row
    save_table(pd.DataFrame.from_dict(rows, "index").rename_axis("grid"), LOSSES.parent, LOSSES.stem)


def main(cases: list[str]) -> None:
    fill_the_cache()
    # This has numba compile the rounding of congested grids too.
    warming = "--day-ahead", "--periods", "1", "--rules", "markup", "--rounding", "iterative", "--json"
    run("-m", "clearprice", "compare", "pglib:opf/case2312_goc", *warming)
    print("|", COLUMNS.replace(",", " |"), "|")
    print("|---" * len(COLUMNS.split(",")) + "|")
    for case in cases:
        is_real = case == SCENARIO
        name = str(external_folder() / case) if is_real else f"pglib:opf/case{case}_goc"
        if is_real and not (external_folder() / case).is_dir():
            print(f"Skipped {case}, since `make data` has not fetched it", file=sys.stderr)
            continue
        compare, results = ("-m", "clearprice", "compare", name, "--day-ahead", "--json"), {}
        for rounding in ("threshold", "iterative"):
            whole = run(*compare, "--rules", "markup", "--rounding", rounding)
            print_row(case, rounding, whole)
            results[rounding] = whole.result[0]
        save_loss(case, results)


if __name__ == "__main__":
    sizes = [int(found[1]) for name in catalogue() if (found := re.search(r"case(\d+)_goc$", name))]
    main(sys.argv[1:] or [SCENARIO, *(str(size) for size in sorted(sizes) if size <= MOST_BUSES)])
