"""The numbers of a table, in the units of the schema."""

import re
from fractions import Fraction
from functools import cached_property

import numpy as np

from clearprice.arrays import Bools, Floats
from clearprice.market.parsing.cells import Cells
from clearprice.market.parsing.decimals import Reading, marks_in, reading_of
from clearprice.market.parsing.draft import Draft, Given
from clearprice.market.parsing.measures import factor, measure_of
from clearprice.market.schema import Column

_UNCLEAR = "{} may be a decimal or thousands: add a 0 to a decimal, or drop the separator"


def plain_numbers(cells: Cells, mark: str = ".") -> Floats:
    """Each cell's number, or NaN, with no regard to units. In doubt, `mark` is the decimal mark."""
    if cells.codes is None:
        return cells.values.astype(float)
    usual, other = _both_values(cells, _readings(cells))[:: 1 if mark == "." else -1]
    return np.where(np.isnan(usual), other, usual)[cells.codes]


def _readings(cells: Cells) -> dict[int, Reading]:
    """The readings of the distinct cells that are text, by their place."""
    return {place: reading_of(cells.values[place]) for place in cells.text_places}


def _both_values(cells: Cells, readings: dict[int, Reading]) -> tuple[Floats, Floats]:
    """Each distinct cell's value with a decimal point, and with a decimal comma."""
    point, comma = cells.values.copy(), cells.values.copy()
    point[list(readings)] = [reading.point for reading in readings.values()]
    comma[list(readings)] = [reading.comma for reading in readings.values()]
    return point.astype(float), comma.astype(float)


class Numbers:
    """Reads the numeric columns of one table. `hours` is the length of all periods, if they have one."""

    def __init__(self, draft: Draft, hours: float | None) -> None:
        self._draft, self._hours = draft, hours
        self._given = draft.numeric | draft.nodes
        self._readings = {name: _readings(given.cells) for name, given in self._given.items()}
        # Each currency that is named, and a column that names it.
        self.currencies: dict[str, str] = {}

    @cached_property
    def _marks(self) -> set[str]:
        marks = marks_in(reading for readings in self._readings.values() for reading in readings.values())
        return marks | set(self._draft.notation.seen_mark)

    def of(self, column: Column, checked: Bools | bool = True) -> Floats:
        """The column's values. A faulty cell is NaN, or infinity in a row that is not `checked`."""
        given, faulty = self._given[column.name], np.zeros(len(self._draft), bool)

        def reject(wrong: Bools, cause: str) -> None:
            if wrong.any():
                self._draft.reject(column.name, wrong & ~faulty & checked, cause)
                faulty[wrong] = True

        empty = given.cells.blank(marks=True)
        if given.cells.codes is None:
            values = given.cells.values.astype(float)
        else:
            distinct, unclear = self._decided(*_both_values(given.cells, self._readings[column.name]))
            values = distinct[given.cells.codes]
            reject(unclear[given.cells.codes], _UNCLEAR)
            reject(np.isnan(values) & ~empty, "{} is not a number")
            if column.name == "capacity" and column.default == np.inf:
                reject(empty & ~given.cells.blank(), "{} may mean 0 or no limit: write 0, or empty the cell")
        units = self._units(column.name, given)
        if column.unit == "MWh" and "soc" in given.header.lower() and not units:
            cause = "{} may be a share or an energy: give it in MWh, and say so in the header"
            reject((values > 0) & (values <= 100), cause)
        if column.unit == "MW" and all(in_cell for _, _, in_cell in units):
            self._warn_of_title_in_mwh()
        for unit, rows, in_cell in units:
            scale, cause = self._scale(column, unit, values[rows], in_cell)
            if scale is None:
                reject(rows & ~empty, cause)
            elif scale != 1:
                # 15 digits are what a spreadsheet holds. They make 0.6402 GW exactly 640.2 MW.
                values[rows] = _to_15_digits(values[rows] * float(scale))
        too_low = "{} is negative" if column.least == 0 else f"{{}} is below {column.least:g}"
        reject(values < column.least, too_low)
        remedy = "; write a percentage as in 90%" * column.unit.startswith("share")
        reject((values > column.most) & (values != column.default), f"{{}} is above {column.most:g}{remedy}")
        if column.default is None:
            reject(given.cells.blank(), "the cell is empty")
            reject(empty, "{} stands for an empty cell, but this one needs a number")
        else:
            values[empty] = column.default
        if faulty.any():
            values = np.where(faulty, np.where(checked, np.nan, np.inf), values)
        return values

    def _warn_of_title_in_mwh(self) -> None:
        """A title is not read, and a period's MWh differ from its MW unless it lasts one hour."""
        table, faults = self._draft.table, self._draft.faults
        row = faults.titles_in_mwh.get(faults.source(table))
        if row is not None and self._hours != 1 and "period" in self._draft.known:
            cause = "'MWh' is not read above the header, so the numbers are taken as MW"
            remedy = "put MWh or MW into the header or a row below it"
            faults.warn(table, f"{cause}, though periods are not one hour long: {remedy}", row)

    def _decided(self, point: Floats, comma: Floats) -> tuple[Floats, Bools]:
        """The value of each distinct cell, and whether it is unclear.

        1,234 and 1.234 can be read in two ways. The table's other numbers decide. Where they do not, such a
        number is a decimal if it has the file's usual mark, unless it fits its column better as thousands.
        """
        values = np.where(np.isnan(point), comma, point)
        twofold = ~np.isnan(point) & ~np.isnan(comma) & (point != comma)
        if not twofold.any():
            return values, twofold
        if len(self._marks) == 1:
            return np.where(twofold, point if "." in self._marks else comma, values), np.zeros_like(twofold)
        if self._marks or self._draft.notation.usual_mark is None:
            return values, twofold
        usual, other = (point, comma) if self._draft.notation.usual_mark == "." else (comma, point)
        largest = np.abs(values[~twofold & np.isfinite(values)]).max(initial=0)
        like_thousands = largest < 1000 and largest**2 > np.abs(usual * other)[twofold].min()
        return np.where(twofold, usual, values), twofold & ((np.abs(usual) > np.abs(other)) | like_thousands)

    def _units(self, name: str, given: Given) -> list[tuple[str, Bools, bool]]:
        """Each unit, its rows, and whether it stands in the cells, where it overrides the header."""
        readings, found = self._readings[name], []
        bare = np.ones(len(given.cells), bool)
        for unit in sorted({reading.unit for reading in readings.values()} - {""}):
            with_unit = np.zeros(len(given.cells.values), bool)
            with_unit[[place for place, reading in readings.items() if reading.unit == unit]] = True
            rows, stated = with_unit[given.cells.codes], _stated_units(given)
            # '4 €' under 'Price (EUR/kWh)' is per kWh. Under 'Price (ct/kWh)' it has no clear meaning.
            if (currency := _whole_currency(unit)) and any(map(_is_price_unit, stated)):
                if all(_whole_currency(re.split("/|per|_", own.lower())[0] or unit) for own in stated):
                    self.currencies.setdefault(currency, name)
                    continue
                unit = f"{unit} under {stated[0]}"
            found.append((unit, rows, True))
            bare &= ~rows
        if isinstance(given.unit, Cells):
            return found + [(unit, given.unit.where(unit.__eq__) & bare, False) for unit in given.unit.texts]
        unit = given.unit.strip("-") or "MWh" * (name == "quantity" and given.header.lower() == "energy")
        return found + ([(unit, bare, False)] if unit else [])

    def _scale(self, column: Column, unit: str, values: Floats, in_cell: bool) -> tuple[Fraction | None, str]:
        """The factor to the schema's unit, or None and the cause."""
        if (measure := measure_of(unit)) is None:
            return None, f"{unit!r} is no unit that is known: give the column in {_spoken(column)}"
        each_period = "period" in self._draft.known
        scale = factor(measure, column.unit, self._hours, each_period)
        if scale is None:
            hourly = factor(measure, column.unit, 1, each_period)
            doubt = "is unclear where periods are not one hour long" if hourly else "does not fit this column"
            return None, f"the unit {unit!r} {doubt}: give it in {_spoken(column)}"
        if column.unit == "share" and scale != 1 and not in_cell and 0 < np.nanmax(values, initial=0) <= 1:
            remedy = "write 90 or 90%, or remove the unit"
            return None, f"the column is in %, but nothing in it is above 1: {remedy}"
        if column.unit == "per MWh" and measure.dimension[1:] == (0, 0) and self._scaled_quantity():
            return None, f"{unit!r} does not say per what: give the column in {_spoken(column)}"
        if measure.currency:
            self.currencies.setdefault(measure.currency, column.name)
        return scale, ""

    def _scaled_quantity(self) -> bool:
        stated = _stated_units(self._given["quantity"]) if "quantity" in self._given else []
        return any((measure := measure_of(unit)) and measure.scale != 1 for unit in stated)


def _stated_units(given: Given) -> list[str]:
    return [given.unit] if isinstance(given.unit, str) else given.unit.texts


def _whole_currency(unit: str) -> str | None:
    """The currency, if the unit is one of it and nothing more."""
    measure = measure_of(unit)
    return measure.currency if measure and measure.dimension == (1, 0, 0) and measure.scale == 1 else None


def _is_price_unit(unit: str) -> bool:
    return (measure := measure_of(unit)) is not None and measure.dimension[1] < 0


def _spoken(column: Column) -> str:
    if column.unit.startswith("per ") and column.unit != "per unit":
        return f"money {column.unit}, as in EUR/{column.unit[4:].replace(' and ', '/')}"
    return column.unit.replace("share", "% or as a share")


def _to_15_digits(values: Floats) -> Floats:
    with np.errstate(all="ignore"):
        power = 10.0 ** np.clip(14 - np.floor(np.log10(np.abs(values))), 0, 22)
        return np.where(np.isfinite(values), np.round(values * power) / power, values)
