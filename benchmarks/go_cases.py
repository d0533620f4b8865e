"""The markup mechanism on the day-ahead stand-in of every pglib GO case up to 19,402 buses.

    python benchmarks/go_cases.py [BUSES ...]

Each case is run with each of two roundings, in a process of its own, and its dispatch is audited.
Run it on an otherwise idle machine.
"""

import re
import sys
from itertools import product

from clearprice.formats.catalogue import catalogue
from markup import marked_up
from measure import fill_the_cache

MOST_BUSES, MOST_LOSS, MOST_SECONDS, MOST_GIGABYTES = 19402, 5e-4, 120, 3
COLUMNS = "Buses, Binding limits, Fractional, Rounding, Time, Memory, Alpha, Delta, Surplus, Loss, Met"


def main(cases: list[int]) -> None:
    fill_the_cache()
    print("|", COLUMNS.replace(",", " |"), "|")
    print("|---" * len(COLUMNS.split(",")) + "|")
    for buses, rounding in product(cases, ("threshold", "iterative")):
        whole = marked_up(buses, rounding)
        found = whole.result[0]
        loss, surplus = found["welfare_bound"] / found["welfare"] - 1, found["budget_surplus"]
        targets = {
            "loss": loss <= MOST_LOSS,
            "deficit": surplus > -0.01,
            "time": whole.seconds <= MOST_SECONDS,
            "memory": whole.gigabytes <= MOST_GIGABYTES,
        }
        missed = ", ".join(name for name, met in targets.items() if not met)
        cells = [
            f"{buses:,}",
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
    main([*map(int, sys.argv[1:])] or sorted(size for size in sizes if size <= MOST_BUSES))
