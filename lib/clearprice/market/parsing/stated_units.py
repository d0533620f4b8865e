"""Units that a table states apart from its headers: in a first row, or in a column of their own."""

import re
from dataclasses import replace

import numpy as np

from clearprice.market.parsing.cells import EMPTY_MARKS
from clearprice.market.parsing.draft import Draft, Given
from clearprice.market.parsing.measures import measure_of

_COLUMN_OF_UNITS = re.compile("unit|uom|currency|ccy", re.IGNORECASE)


def take_columns_of_units(draft: Draft) -> None:
    """A column such as 'Unit' or 'Currency' that holds kW or EUR is that of the quantity or of the price."""
    for other in [given for given in draft.others if _COLUMN_OF_UNITS.search(given.header)]:
        measures = [measure_of(text) for text in other.cells.texts]
        kinds = {
            m and ("price" if m.dimension[0] else "quantity" if m.dimension[1] else None) for m in measures
        }
        if len(kinds) == 1 and (name := kinds.pop()) in draft.known and name and not draft.known[name].unit:
            draft.known[name] = replace(draft.known[name], unit=other.cells)
            draft.take_out([other])


def take_unit_in_corner(draft: Draft) -> None:
    """In a wide table, the unit in a header such as 'Zone (GW)' or 'Hour (kW)' is that of the cells."""
    for name, key in draft.known.items():
        if name not in draft.numeric and (measure := measure_of(str(key.unit))) and measure.dimension[1]:
            draft.others = [replace(given, unit=given.unit or key.unit) for given in draft.others]


def take_row_of_units(draft: Draft) -> None:
    """A first row with units and no number says the same as units in the headers."""
    if not len(draft):
        return
    kinds = draft.kinds
    texts = [text for given in draft.numeric.values() or draft.others if (text := _unit_in(given))]
    first = [given.cells.text(0) for given in draft.givens]
    only_dashes = first.count("-") > 1 and set(first) <= {"-", ""}
    has_number = any(re.match(r"\W*\d", text) and not measure_of(text) for text in texts)
    names = [given for name, given in draft.known.items() if kinds.get(name) == "name"]
    if has_number or any(map(_starts_with_name, names)) or not (only_dashes or any(map(measure_of, texts))):
        return
    for name, given in draft.known.items():
        if kinds.get(name) in ("number", "period") and (unit := _unit_in(given)):
            if kinds[name] == "number" and given.unit and measure_of(str(given.unit)) != measure_of(unit):
                draft.reject(name, np.arange(len(draft)) == 0, f"{{}} is not the unit in {given.header!r}")
            draft.known[name] = replace(given, unit=unit)
    draft.others = [replace(given, unit=_unit_in(given)) for given in draft.others]
    draft.keep(np.arange(1, len(draft)))


def _starts_with_name(given: Given) -> bool:
    """Whether the first cell is a real name: neither empty, nor in brackets, nor a word such as 'text'."""
    describes = _unit_in(given).lower() in ("", "text", "name", "id", "unit", "units", "string")
    return not describes and not given.cells.text(0).startswith(("(", "["))


def _unit_in(given: Given) -> str:
    text = given.cells.text(0).strip("()[] ")
    return "" if text.lower() in EMPTY_MARKS else text.removeprefix("in ")
