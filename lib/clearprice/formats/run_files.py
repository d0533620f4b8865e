"""The files of a saved run, by which it is told from a market and from a user's own files."""

import json
from pathlib import Path

RECORD, REPORT = "run.json", "report.html"
# None of them is a market table.
RESULT_TABLES = (
    *("prices", "reserve_prices", "dispatch", "settlement", "paradoxically_rejected"),
    *("flows", "net_exports", "summary"),
)
RUN_FILES = (*(f"{table}.csv" for table in RESULT_TABLES), RECORD, REPORT)


def holds_a_run(folder: Path) -> bool:
    record = folder / RECORD
    try:
        return record.is_file() and "clearprice" in json.loads(record.read_bytes())["versions"]
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return False
