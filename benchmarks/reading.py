"""The speed and memory targets of reading a large table, beside `pandas.read_csv` on the same file.

Each measurement has a process of its own. Its time and memory are counted from the end of its imports.
Run it on an otherwise idle machine.
"""

import json
import resource
import statistics
import sys
import tempfile
import time
from pathlib import Path

from measure import print_targets, run

SIZES, REPEATS, TARGET = (500_000, 5_000_000), 3, 3


def write_bids(folder: str, rows: str) -> None:
    """A day of quarter-hours with ten steps for each bidder in each, at 30 nodes that lines join."""
    import numpy as np
    import pandas as pd

    random, row = np.random.default_rng(0), np.arange(int(rows))
    bidder = row // 960
    bids = {
        "participant": pd.Series(bidder).map("bidder {}".format),
        "side": np.where(bidder % 2, "buy", "sell"),
        "node": pd.Series(bidder % 30).map("node {}".format),
        "period": row // 10 % 96 + 1,
        "quantity": random.uniform(0, 100, len(row)),
        "price": random.uniform(0, 300, len(row)).round(2),
    }
    pd.DataFrame(bids).to_csv(Path(folder) / "bids.csv", index=False)
    lines = "".join(f"line {node},node 0,node {node},100,\n" for node in range(1, 30))
    (Path(folder) / "lines.csv").write_text(f"line,from,to,capacity,reactance\n{lines}")


def measured(reader: str, folder: str) -> dict[str, float]:
    import pandas as pd

    import clearprice as cp

    def gigabytes() -> float:
        return (
            resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
            * (1 if sys.platform == "darwin" else 1024)
            / 1e9
        )

    before, began = gigabytes(), time.perf_counter()
    if reader == "ours":
        cp.read(folder)
    else:
        pd.read_csv(Path(folder) / "bids.csv")
    return {"seconds": time.perf_counter() - began, "gigabytes": gigabytes() - before}


def main() -> None:
    rows = []
    for size in SIZES:
        with tempfile.TemporaryDirectory() as folder:
            run(__file__, "write", folder, str(size))
            pairs = [
                [run(__file__, "read", who, folder).result for who in ("ours", "pandas")]
                for _ in range(REPEATS)
            ]
        for name, figure, unit in (("time", "seconds", "s"), ("memory", "gigabytes", "GB")):
            ours, theirs = (statistics.median(pair[who][figure] for pair in pairs) for who in (0, 1))
            rows.append(
                (
                    f"{size:,} rows: {name}, median of {REPEATS}",
                    f"{ours:.2f} {unit}",
                    f"pandas.read_csv: {theirs:.2f} {unit}",
                    f"{ours / theirs:.1f} times",
                    f"at most {TARGET}",
                    ours <= TARGET * theirs,
                )
            )
    print_targets("a table of bids", rows)


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps({"write": write_bids, "read": measured}[sys.argv[1]](*sys.argv[2:])))
    else:
        main()
