"""Keep a spreadsheet from running a name in a CSV file as a formula.

Such a name is written with an apostrophe before it. So is one that has apostrophes there already, so that
taking one away always gives the name back.
"""

import re
from typing import Any

import pandas as pd

_FORMULA = re.compile(r"'*[=+\-@]")


def guarded_csv(table: pd.DataFrame, index: bool = False, **options: Any) -> str:
    table = table.rename(index=_guarded if index else None, columns=_guarded)
    for place, dtype in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            cells = table.iloc[:, place]
            if risky := {cell: own for cell in cells.dropna().unique() if (own := _guarded(cell)) != cell}:
                table.isetitem(place, cells.replace(risky))  # type: ignore[arg-type]
    return str(table.to_csv(index=index, lineterminator="\n", **options))


def _guarded(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
