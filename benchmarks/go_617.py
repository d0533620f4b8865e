"""The seven rules of Table 5 of Ahunbay et al. (2022) on the 617-bus case, and the join beside `ip`.

It needs `make data`. Run it on an otherwise idle machine.
"""

import statistics
import warnings

import clearprice as cp
from clearprice.compendium.external import GO_617, external_folder
from measure import fill_the_cache, print_targets, run

RULES = "chp,ip,min_mwp,0.9*ip+0.1*min_mwp,0.9*chp+0.1*min_mwp,0.5*ip+0.5*chp,join"
REPEATS = 21


def main() -> None:
    case = external_folder() / GO_617
    if not case.is_dir():
        print("The 617-bus benchmark was not run: `make data` has not fetched the case.")
        return
    warnings.simplefilter("ignore", cp.ClearpriceWarning)
    fill_the_cache()
    rows = []
    for limits in ("physical", "blocks"):
        whole = run("-m", "clearprice", "compare", str(case), "--limits", limits, "--rules", RULES, "--json")
        allocation = cp.clear(cp.read(case, limits=limits))
        times = [[cp.price(allocation, rule).seconds for rule in ("ip", "join")] for _ in range(REPEATS)]
        ip, join = map(statistics.median, zip(*times, strict=True))
        rows += [
            (
                f"`{limits}`: clearing and seven rules, whole process",
                f"{whole.seconds:.1f} s, {whole.gigabytes:.2f} GB",
                "",
                "",
                "at most 10 s and 1 GB",
                whole.seconds <= 10 and whole.gigabytes <= 1,
            ),
            (
                f"`{limits}`: `join` with settlement, median of {REPEATS}",
                f"{1000 * join:.0f} ms",
                f"`ip`: {1000 * ip:.0f} ms",
                f"{join / ip:.2f} times the time",
                "at most 2",
                join <= 2 * ip,
            ),
        ]
    print_targets("the 617-bus case", rows)


if __name__ == "__main__":
    main()
