"""The markup mechanism on the day-ahead stand-in of every pglib GO case up to 19,402 buses.

    python benchmarks/go_cases.py [BUSES ...]

Each case has a process of its own, whose dispatch is audited. Run it on an otherwise idle machine.
"""

import re
import sys

from clearprice.formats.catalogue import catalogue
from markup import marked_up
from measure import fill_the_cache

MOST_BUSES, MOST_LOSS = 19402, 5e-4


def main(cases: list[int]) -> None:
    fill_the_cache()
    print("| Buses | Time | Memory | Binding limits | Fractional | Alpha | Delta | Surplus | Loss | Met |")
    print("|---" * 10 + "|")
    for buses in cases:
        whole = marked_up(buses)
        found = whole.result[0]
        loss, surplus = found["welfare_bound"] / found["welfare"] - 1, found["budget_surplus"]
        cells = [
            f"{buses:,}",
            f"{whole.seconds:.0f} s",
            f"{whole.gigabytes:.1f} GB",
            *(f"{found[name]:,g}" for name in ("binding_lines", "fractional_commitments", "alpha", "delta")),
            f"{round(surplus):,}",
            f"{loss:.5%}",
            "yes" if loss <= MOST_LOSS and surplus > -0.01 else "no",
        ]
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    sizes = [int(found[1]) for name in catalogue() if (found := re.search(r"case(\d+)_goc$", name))]
    main([*map(int, sys.argv[1:])] or sorted(size for size in sizes if size <= MOST_BUSES))
