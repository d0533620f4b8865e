"""What holds for a whole block or complex order, though it may be given in only some of its rows."""

import math
import re
from collections.abc import Collection
from decimal import Decimal

import pandas as pd

from clearprice.market.faults import Faults
from clearprice.market.parsing.cells import EMPTY_MARKS

# What people and programs write where a block has no parent or group.
_NO_NAME = EMPTY_MARKS | {"nan", "<na>", "#n/a"}
_NUMBER = re.compile(r"\d{1,30}(?:\.\d{1,30})?", re.ASCII)
_WHOLE_AS_DECIMAL = re.compile(r"^(\d+)[.,]0$")
# The columns of `complex_orders` that hold for several rows: the value of an empty cell, and which rows.
_SHARED = {
    "fixed_term": (0, ["order"]),
    "ramp_up": (math.inf, ["order"]),
    "ramp_down": (math.inf, ["order"]),
    "min_quantity": (0, ["order", "period"]),
}


def with_links_filled(blocks: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    """The blocks with their parent and group in every row, and each parent spelled as in its own rows."""
    if "block" not in blocks:
        return blocks
    for column in ("parent", "group"):
        if texts := set(blocks[column].unique().tolist()) - {""}:
            meant = (
                _parents(texts, set(blocks["block"].unique().tolist()))
                if column == "parent"
                else {text: _plain(text) for text in texts}
            )
            blocks = blocks.assign(**{column: blocks[column].map(meant | {"": ""}).array})
            cause = f"block {{block!r}} has the {column} {{cell!r}} here and {{first!r}} in an earlier row"
            blocks = _filled("blocks", blocks, column, "", ["block"], cause, faults)
    return blocks


def with_conditions_filled(orders: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    """The complex orders with each condition in every row that it holds for."""
    for column, (empty, keys) in _SHARED.items():
        if len(orders) and set(keys) <= set(orders):
            scope = "period {period}" if "period" in keys else "the whole order"
            cause = "order {order!r} has {cell:.12g} here and {first:.12g} in an earlier row"
            cause += f": give one value for {scope}"
            orders = _filled("complex_orders", orders, column, empty, keys, cause, faults)
    return orders


def _filled(
    name: str, table: pd.DataFrame, column: str, empty: object, keys: list[str], cause: str, faults: Faults
) -> pd.DataFrame:
    """Give the rows that agree in `keys` their first value that is not `empty`. Another value is a fault."""
    rows = table.reset_index(drop=True)
    given = rows[column].where(rows[column] != empty)
    first = given.groupby([rows[key] for key in keys]).transform("first")
    differs = (given.notna() & first.notna() & (given != first) & (rows[keys[0]] != "")).to_numpy()
    faults.add_where(name, table.assign(first=first.array), differs, column, cause)
    return table.assign(**{column: first.fillna(rows[column]).array})


def _plain(text: str) -> str:
    """A column of whole numbers that has gaps is saved by pandas as 1.0, 2.0 and so on."""
    return "" if text.lower() in _NO_NAME else _WHOLE_AS_DECIMAL.sub(r"\1", text)


def _parents(texts: set[str], blocks: Collection[str]) -> dict[str, str]:
    """The block that each text means: the one of that name, or else the only one that is the same number."""
    meant = {text: text if text in blocks else _plain(text) for text in texts}
    if unknown := [text for text, name in meant.items() if name not in blocks and _NUMBER.fullmatch(name)]:
        by_number: dict[Decimal, str | None] = {}
        for block in blocks:
            if _NUMBER.fullmatch(plain := _plain(block)):
                by_number[Decimal(plain)] = None if Decimal(plain) in by_number else block
        meant |= {text: by_number.get(Decimal(meant[text])) or text for text in unknown}
    return meant
