"""Table 1 of Stevens et al. from a cold cache: 11 FERC days under six rules, on two workers and on one.

Run it on an otherwise idle machine.
"""

import json
import sys
import tempfile
from pathlib import Path

from measure import fill_the_cache, print_targets, run

DAYS = Path(__file__).parents[1] / "data/published/stevens2024_table_c1.csv"
RULES = "ip,chp,elmp,mmwp,mmwp_min_norm,mmwp_elmp"


def table_1(workers: int) -> dict[str, float]:
    """The mean cost, and the mean lost opportunity under each rule, with the notebook's options."""
    import pandas as pd

    import clearprice as cp

    def figures(day: str) -> pd.Series:
        market = cp.read(f"pglib:ferc/{day}", periods=24, reserves=False)
        comparison = cp.compare(market, RULES, formulation="plain", node_limit=5000, time_limit=1e6)
        return pd.Series({"cost": -comparison.allocation.welfare, **comparison.summary["gloc"]})

    cases = {day: {"day": day} for day in pd.read_csv(DAYS, comment="#")["day"]}
    with tempfile.TemporaryDirectory() as cache:
        return pd.DataFrame(cp.sweep(figures, cases, cache=cache, workers=workers)).mean(axis=1).to_dict()


def main() -> None:
    fill_the_cache()
    two, one = (run(__file__, "--job", str(workers)) for workers in (2, 1))
    if two.result != one.result:
        sys.exit(f"the results depend on the number of workers: {two.result} and {one.result}")
    speed = one.seconds / two.seconds
    rows = [
        ("two workers, whole process", f"{two.seconds:.0f} s", "", "", "at most 600 s", two.seconds <= 600),
        (
            "the same",
            f"{two.seconds:.0f} s",
            f"one worker: {one.seconds:.0f} s",
            f"{speed:.2f} times faster",
            "at least 1.7",
            speed >= 1.7,
        ),
    ]
    print_targets("Table 1", rows)
    print("\nMeans:", ", ".join(f"{name} {mean:,.0f}" for name, mean in two.result.items()))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--job"]:
        print(json.dumps(table_1(int(sys.argv[2]))))
    else:
        main()
