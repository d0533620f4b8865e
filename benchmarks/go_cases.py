"""The markup mechanism on the day-ahead stand-in of go-2312, and of every pglib GO case up to 19,402 buses.

    python benchmarks/go_cases.py [CASE ...]

A CASE is go-2312, or the number of buses of a pglib GO case.
Each case is run with each of two roundings, in a process of its own, and its dispatch is audited.
Run it on an otherwise idle machine.
"""

import re
import sys
from itertools import product

from clearprice.compendium.external import external_folder
from clearprice.formats.catalogue import catalogue
from measure import fill_the_cache, run

MOST_BUSES, MOST_LOSS, MOST_SECONDS, MOST_GIGABYTES = 19402, 5e-4, 120, 3
SCENARIO, SCENARIO_SECONDS = "go-2312", 30
COLUMNS = "Case, Binding limits, Fractional, Rounding, Time, Memory, Alpha, Delta, Surplus, Loss, Met"


def main(cases: list[str]) -> None:
    fill_the_cache()
    # This has numba compile the rounding of congested grids too.
    warming = "--day-ahead", "--periods", "1", "--rules", "markup", "--rounding", "iterative", "--json"
    run("-m", "clearprice", "compare", "pglib:opf/case2312_goc", *warming)
    print("|", COLUMNS.replace(",", " |"), "|")
    print("|---" * len(COLUMNS.split(",")) + "|")
    for case, rounding in product(cases, ("threshold", "iterative")):
        is_real = case == SCENARIO
        name = str(external_folder() / case) if is_real else f"pglib:opf/case{case}_goc"
        if is_real and not (external_folder() / case).is_dir():
            print(f"Skipped {case}, since `make data` has not fetched it", file=sys.stderr)
            continue
        options = "--day-ahead", "--rules", "markup", "--rounding", rounding, "--json"
        whole = run("-m", "clearprice", "compare", name, *options)
        found = whole.result[0]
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


if __name__ == "__main__":
    sizes = [int(found[1]) for name in catalogue() if (found := re.search(r"case(\d+)_goc$", name))]
    main(sys.argv[1:] or [SCENARIO, *(str(size) for size in sorted(sizes) if size <= MOST_BUSES)])
