"""Numbers as text, with a decimal point or a decimal comma, and with or without grouped thousands."""

import re

import pandas as pd

from clearprice.market.cells import header_key
from clearprice.market.faults import Faults
from clearprice.market.schema import TABLES

_SPACES = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{RIGHT SINGLE QUOTATION MARK}"


def _reading(text: str, mark: str) -> str | None:
    """`text` as Python writes numbers, if it is a number whose decimal mark is `mark`."""
    groups = _SPACES + ("," if mark == "." else ".")
    whole = rf"(?:\d*|[1-9]\d{{0,2}}(?:[{groups}]\d{{3}})+)"
    if re.fullmatch(rf"[-+\N{{MINUS SIGN}}]?{whole}(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?", text):
        return re.sub(f"[{groups}]", "", text).replace(",", ".")
    return None


def with_plain_numbers(table: str, frame: pd.DataFrame, usual_mark: str, faults: Faults) -> pd.DataFrame:
    """The frame with each number in its numeric columns as Python writes it.

    1,234 and 1.234 can be read in two ways. The table's other numbers decide. Where they do not, such
    a number is a decimal if it has the `usual_mark` of this kind of file, and a fault otherwise.
    """
    numeric = {header_key(c.name) for c in TABLES[table] if c.kind in ("number", "period")}
    places = [place for place, header in enumerate(frame.columns) if header_key(header) in numeric]
    texts = {cell for place in places for cell in frame.iloc[:, place].unique() if isinstance(cell, str)}
    readings = {text: {mark: _reading(text.strip(), mark) for mark in ".,"} for text in texts}
    marks = {mark for ways in readings.values() if None in ways.values() for mark in ways if ways[mark]}

    plain, unclear = {}, set()
    for text, ways in readings.items():
        found = {way for way in ways.values() if way}
        if len(found) == 2 and len(marks) == 1:
            found = {way for mark in marks if (way := ways[mark])}
        elif len(found) == 2 and not marks and usual_mark in text:
            found = {text.replace(",", ".")}
        if len(found) == 2:
            unclear.add(text)
        plain[text] = min(found, default=text)

    frame = frame.copy()
    for place in places:
        cells = frame.iloc[:, place]
        faults.add_rows(
            table,
            cells[cells.isin(unclear)].to_frame("cell"),
            frame.columns[place],
            lambda r: (
                f"{r.cell!r} may be a decimal or thousands: add a 0 to a decimal, or drop the separator"
            ),
        )
        frame.isetitem(place, pd.Series([plain.get(cell, cell) for cell in cells], cells.index, object))  # type: ignore[arg-type]
    return frame
