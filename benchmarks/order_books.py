"""The speed and memory targets of `decoupled`, on generated stand-ins with 1,048 blocks.

Each measurement has a process of its own. Run it on an otherwise idle machine.
"""

import json
import math
import statistics
import sys

from measure import print_targets, run

BOOKS, BASELINE_BOOKS, BASELINE_SECONDS = 21, 3, 60


def ours(seed: int, calibrated: int) -> dict[str, float]:
    import clearprice as cp

    outcome = cp.prices(cp.order_book(1048, seed, None if calibrated else 0), "decoupled")
    return {
        "seconds": outcome.seconds,
        "rejected": outcome.conventional.paradoxically_rejected,
        "unproven": max(outcome.unproven, outcome.conventional.unproven),
        "uniform": outcome.conventional.welfare,
        "decoupled": outcome.welfare,
    }


def baseline(seed: int, calibrated: int) -> dict[str, float]:
    import clearprice as cp
    from big_m import solve

    book = cp.order_book(1048, seed, None if calibrated else 0)
    first = solve(book, BASELINE_SECONDS)
    steps = [first] if math.isnan(first.welfare) else [first, solve(book, BASELINE_SECONDS, first)]
    return {
        "seconds": sum(step.seconds for step in steps),
        "proven": all(step.proven for step in steps),
        "uniform": first.welfare,
        "decoupled": steps[-1].welfare,
    }


def main() -> None:
    rows = []
    for calibrated, name in enumerate(("no crowding", "calibrated")):
        runs = [run(__file__, "ours", str(seed), str(calibrated)) for seed in range(BOOKS)]
        if any(own.result["unproven"] > 0.01 for own in runs):
            sys.exit(f"{name}: a book was not solved to 0.01")
        times, peak = [own.result["seconds"] for own in runs], max(own.gigabytes for own in runs)
        median, worst = statistics.median(times), max(runs, key=lambda own: own.result["seconds"])
        beside = f"worst: {max(times):.1f} s, with {worst.result['rejected']} rejections"
        work = f"{name}: all three steps, median of {BOOKS}"
        rows.append(
            (
                work,
                f"{median:.1f} s, {peak:.2f} GB",
                beside,
                "",
                "at most 5 s, under 1 GB",
                median <= 5 and peak < 1,
            )
        )

    theirs = [run(__file__, "baseline", str(seed), "1").result for seed in range(BASELINE_BOOKS)]
    own, other = sum(times[:BASELINE_BOOKS]), sum(found["seconds"] for found in theirs)
    proven = sum(found["proven"] for found in theirs)
    rows.append(
        (
            f"calibrated: all three steps, sum of the first {BASELINE_BOOKS}",
            f"{own:.1f} s",
            f"big-M, steps 1 and 2: {other:.0f} s, with {proven} proven",
            f"{'' if proven == BASELINE_BOOKS else 'over '}{other / own:.0f} times faster",
            "at least 5",
            other >= 5 * own,
        )
    )
    print_targets("1,048 blocks", rows)
    for seed, (found, mine) in enumerate(zip(theirs, runs, strict=False)):
        more = (f"{rule} {mine.result[rule] - found[rule]:,.2f}" for rule in ("uniform", "decoupled"))
        print(f"Book {seed}, our welfare less that of big-M:", ", ".join(more))


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps({"ours": ours, "baseline": baseline}[sys.argv[1]](*map(int, sys.argv[2:]))))
    else:
        main()
