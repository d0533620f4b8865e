"""The markup mechanism against exact clearing, on three real GO scenarios and on grids made non-convex.

    python benchmarks/non_convex.py [CASE ...] [--gap G] [--time-limit S] [--seed N] [--periods N]

A CASE is a scenario, such as go-617, or the number of buses of a pglib GO case, such as 2000. Scenarios are
read with --limits blocks, and pglib's cases with --non-convex. All are extended with --day-ahead.

Each row is a whole process, which reads the case, finds a dispatch, audits it, prices it and settles it. The
exact dispatch has ip prices. Run it on an otherwise idle machine.
"""

import argparse
from collections.abc import Iterator

from clearprice.cases.non_convex import SCENARIOS
from clearprice.clearing import DEFAULT_GAP, DEFAULT_TIME_LIMIT
from clearprice.compendium.external import external_folder
from clearprice.engine.clearing.incumbent import is_within
from measure import Run, fill_the_cache, run

BUSES = ("2000", "9591", "10000", "10480", "19402")  # those of the markup notebook
ROUNDINGS = ("threshold", "iterative")
COLUMNS = (
    *("Case", "Method", "Time", "Memory", "Exact time over this", "Markup", "Fractional"),
    *("Loss against the exact dispatch", "Loss against the bound", "Note"),
)


def compared(*arguments: str) -> Run | None:
    """A process that fails has said why on standard error, and the other measurements go on."""
    try:
        return run("-m", "clearprice", "compare", *arguments, "--json")
    except SystemExit:
        return None


def loss(welfare: float, against: float) -> str:
    return f"{round(against - welfare):,} ({(against - welfare) / abs(against):.5%})"


def costs(whole: Run) -> dict[str, str]:
    return {"Time": f"{whole.seconds:.1f} s", "Memory": f"{whole.gigabytes:.1f} GB"}


def rows(reading: list[str], gap: float, time_limit: float) -> Iterator[dict[str, str]]:
    """The cells of the exact search, and then those of the mechanism under each rounding."""
    exact = compared(*reading, "--rules", "ip", "--gap", str(gap), "--time-limit", str(time_limit))
    if exact is None:
        yield {"Method": "exact", "Note": "failed"}
    else:
        best, bound = exact.result[0]["welfare"], exact.result[0]["welfare_bound"]
        reached, proven = (bound - best) / abs(best), is_within(gap, -best, -bound)
        ending = "stopped at the limit" if exact.seconds >= time_limit else "stopped short"
        note = f"{'proven' if proven else ending}, with a gap of {reached:.1e}"
        yield {"Method": "exact", **costs(exact), "Loss against the bound": loss(best, bound), "Note": note}

    for rounding in ROUNDINGS:
        whole = compared(*reading, "--rules", "markup", "--rounding", rounding)
        if whole is None:
            yield {"Method": rounding, "Note": "failed"}
            continue
        found = whole.result[0]
        least_bound = min(found["welfare_bound"], bound) if exact else found["welfare_bound"]
        cells = {
            "Method": rounding,
            **costs(whole),
            "Markup": f"{found['alpha']:g}",
            "Fractional": f"{found['fractional_commitments']:,}",
            "Loss against the bound": loss(found["welfare"], least_bound),
        }
        if exact:
            cells["Exact time over this"] = "over " * (not proven) + f"{exact.seconds / whole.seconds:.1f}"
            cells["Loss against the exact dispatch"] = loss(found["welfare"], best)
        yield cells


def print_row(cells: dict[str, str]) -> None:
    print("|", " | ".join(cells.get(column, "") for column in COLUMNS), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", default=[*SCENARIOS, *BUSES], metavar="CASE")
    parser.add_argument("--gap", type=float, default=DEFAULT_GAP, help="of the exact search")
    parser.add_argument("--time-limit", type=float, default=DEFAULT_TIME_LIMIT, help="of the exact search")
    parser.add_argument("--seed", type=int, default=0, help="of both recipes")
    parser.add_argument("--periods", type=int, default=24, help="the hours to keep")
    given = parser.parse_args()
    if unknown := [case for case in given.cases if case not in SCENARIOS and not case.isdigit()]:
        parser.error(f"{unknown[0]} is neither a number of buses nor one of {', '.join(SCENARIOS)}")

    fill_the_cache()
    print(
        f"Stand-in days of {given.periods} hours, with the seed {given.seed}. The exact search is asked for "
        f"a gap of {given.gap:g} within {given.time_limit:g} s.\nA loss is in money, and as a share of "
        "welfare. The bound is the least that the method or the exact search proved.\n"
    )
    print("|", " | ".join(COLUMNS), "|\n" + "|---" * len(COLUMNS) + "|")
    day = ["--day-ahead", "--seed", str(given.seed), "--periods", str(given.periods)]
    for case in given.cases:
        if case not in SCENARIOS:
            name, reading = f"`case{case}_goc`, non-convex", [f"pglib:opf/case{case}_goc", "--non-convex"]
        elif (external_folder() / case).is_dir():
            name, reading = f"`{case}`", [str(external_folder() / case), "--limits", "blocks"]
        else:
            print_row({"Case": f"`{case}`", "Note": "not run, since `make data` has not fetched it"})
            continue
        for cells in rows([*reading, *day], given.gap, given.time_limit):
            print_row({"Case": name} | cells)


if __name__ == "__main__":
    main()
