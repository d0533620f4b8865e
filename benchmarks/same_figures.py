"""Check that the tables in figures/ have the committed numbers, timings aside.

make clean all verify
"""

import io
import subprocess
import sys
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parents[1]


def without_timings(text: bytes) -> pd.DataFrame:
    table = pd.read_csv(io.BytesIO(text), dtype=str, keep_default_na=False)
    if {"ours", "reason"} <= set(table):  # In the scorecard, a row that rests on times mentions hardware.
        table.loc[table["reason"].str.contains("hardware"), ["ours", "verdict", "reason"]] = ""
    return table.drop(columns="seconds", errors="ignore")


def difference(path: Path) -> str | None:
    committed = subprocess.run(
        ["git", "show", f"HEAD:figures/{path.name}"], cwd=ROOT, capture_output=True, check=False
    )
    if committed.returncode:
        return "is not committed"
    old, new = without_timings(committed.stdout), without_timings(path.read_bytes())
    if old.shape != new.shape or not old.columns.equals(new.columns):
        return "has other rows or columns"
    changed = (old != new).sum()
    return f"differs in {changed[changed > 0].to_dict()}" if changed.any() else None


def main() -> None:
    tables = [path for path in sorted(ROOT.glob("figures/*.csv")) if "_seconds" not in path.name]
    found = [f"{path.name} {how}" for path in tables if (how := difference(path))]
    print(*found, f"{len(tables) - len(found)} of {len(tables)} tables have the committed numbers.", sep="\n")
    sys.exit(bool(found))


if __name__ == "__main__":
    main()
