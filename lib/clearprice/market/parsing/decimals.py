"""Numbers as text: with a decimal point or comma, with grouped thousands, and with a sign for their unit."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from clearprice.market.parsing.cells import half_width
from clearprice.market.parsing.measures import measure_of

_SPACES = " '\N{RIGHT SINGLE QUOTATION MARK}"
_PLAIN = re.compile(r"-?(?:\d+|(?:0|\d{4,})\.\d+|\d+\.(?:\d\d?|\d{4,}))", re.ASCII)
_PARTS = re.compile(
    rf"([-+]?) ?([^-+\d.,]*?) ?([-+]?)([.,]?\d(?:[\d.,{_SPACES}]*\d)?[.,]?(?:[eE][-+]?\d+)?) ?(\D.*)?"
)
_FORMS = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:[{_SPACES}{other}]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}})"
        rf"(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_INFINITE = re.compile(r"([-+]?)(?:inf|infinity|∞|unlimited|no limit)", re.IGNORECASE)
_MINUSES = str.maketrans("\N{MINUS SIGN}\N{EN DASH}", "--")
_LONGEST = 400


# The key in a raw table's `attrs` under which its reader leaves a Notation.
NOTATION = "clearprice_notation"


class Notation(NamedTuple):
    """The decimal mark that is usual in a kind of file, if any, and one that its reader has already met."""

    usual_mark: str | None = "."
    seen_mark: str = ""


class Reading(NamedTuple):
    """A text's value if the decimal mark is a point, and if it is a comma. It is NaN where it has none."""

    point: float
    comma: float
    unit: str = ""

    @property
    def mark(self) -> str | None:
        """The decimal mark that the text must have, if only one makes it a number."""
        if math.isnan(self.point) == math.isnan(self.comma):
            return None
        return "," if math.isnan(self.point) else "."


NO_NUMBER = Reading(math.nan, math.nan)


def reading_of(text: str) -> Reading:
    if len(text) > _LONGEST:
        return NO_NUMBER
    if _PLAIN.fullmatch(text):
        return Reading(value := float(text), math.nan if "." in text else value)
    text = half_width(text).translate(_MINUSES)
    if found := _INFINITE.fullmatch(text):
        return Reading(value := float(f"{found[1]}inf"), value)
    # Accountants write a negative number as (45) or 45-.
    text = re.sub(r"^\((.*)\)$|^(.*\d)-$", r"-\1\2", text)
    if not (found := _PARTS.fullmatch(text)):
        return NO_NUMBER
    sign, digits, unit = found[1] + found[3], found[4], f"{found[2]} {found[5] or ''}".strip()
    before = measure_of(found[2])
    if len(sign) > 1 or (unit and not measure_of(unit)) or (found[2] and not (before and before.currency)):
        return NO_NUMBER
    point, comma = (
        float(sign + re.sub(rf"[^-+\deE{mark}]", "", digits).replace(",", "."))
        if form.fullmatch(digits)
        else math.nan
        for mark, form in _FORMS.items()
    )
    return Reading(point, comma, unit)


def marks_in(readings: Iterable[Reading]) -> set[str]:
    """The decimal marks that some of the numbers must have."""
    return {mark for reading in readings if (mark := reading.mark)}
