"""Check the certificate of convex hull prices on every pglib-uc case, as published and cut to a day.

A balanced mixture of schedules gives an upper bound on the cost of the convex market. The dual
function at the prices, worked out afresh here, gives a lower one. Prices are exact when the two meet.
"""

import sys
import time

import pandas as pd

import clearprice as cp
from clearprice.engine.hull import convex_hull, equilibrium
from clearprice.engine.participants import Auction
from clearprice.engine.response import best_response
from clearprice.engine.solver import solver_named
from clearprice.formats.catalogue import catalogue

EXACT = 1e-9
# Dual values, as costs, from an independent prototype: the first 24 periods, without reserves.
REFERENCE = {
    "02-01_hw": 20489410.559,
    "04-01_hw": 12404864.431,
    "05-01_hw": 21418178.213,
    "06-01_hw": 27036894.659,
    "07-01_lw": 38444843.145,
    "07-01_hw": 28769519.060,
    "08-01_hw": 30526833.727,
    "09-01_lw": 55342863.653,
    "09-01_hw": 44499578.092,
    "10-01_lw": 31308865.878,
    "12-01_hw": 17360806.487,
}
AGREES = 1e-7


def certify(case: str, periods: int, reserves: bool) -> dict[str, object]:
    auction, highs = Auction(cp.read(case, periods=periods, reserves=reserves)), solver_named("highs")
    began = time.perf_counter()
    found = equilibrium(auction, [convex_hull(group) for group in auction.groups], highs)
    seconds = time.perf_counter() - began
    profits = [
        best_response(group, found.prices, highs).profit(found.prices).sum() for group in auction.groups
    ]
    dual = found.prices @ auction.demand - sum(profits)
    family, _, name = case.removeprefix("pglib:").partition("/")
    is_known = (family, periods, reserves) == ("ferc", 24, False)
    reference = REFERENCE.get(name.removeprefix("2015-")) if is_known else None
    gap = abs(found.cost - dual) / dual
    print(f"{case} {periods}: dual value {dual:,.3f}, gap {gap:.1e}, {seconds:.2f} s", file=sys.stderr)
    difference = reference and abs(dual - reference) / reference
    kind = {"family": family, "periods": periods, "reserves": reserves}
    return kind | {"gap": gap, "seconds": seconds, "difference": difference}


def main() -> None:
    cp.prices(cp.read("example:stevens-3"), "chp")  # loads the compiled code
    cases = [case for case, path in catalogue().items() if path.suffix == ".json"]
    runs = pd.DataFrame(
        [certify(case, *cut) for case in cases for cut in ((24, False), (24, True), (48, True))]
    )
    table = runs.groupby(["family", "periods", "reserves"]).agg(
        cases=("gap", "size"),
        worst_gap=("gap", "max"),
        median_s=("seconds", "median"),
        worst_s=("seconds", "max"),
    )
    print(table.to_string(float_format="{:.2g}".format))
    differences = runs["difference"].dropna()
    print(f"{len(differences)} reference values, largest relative difference {differences.max():.1e}")
    if not (
        runs["gap"].le(EXACT).all() and differences.le(AGREES).all() and len(differences) == len(REFERENCE)
    ):
        sys.exit("a certificate or a reference value fails")


if __name__ == "__main__":
    main()
