"""The value of a MATLAB expression, found by recursive descent with MATLAB's order of operations."""

import re
from contextlib import suppress

import numpy as np

from clearprice.formats import matpower_arithmetic as arithmetic
from clearprice.formats.case_limits import MAX_CELLS_COMPUTED, MAX_OPERATIONS, MAX_ROW_LENGTH, check_count
from clearprice.formats.matpower_arithmetic import Matrix, scalar
from clearprice.formats.matpower_source import SPACE, NotUnderstoodError, Source

# A variable or a field of a struct, such as mpc.bus.
NAME = r"[A-Za-z]\w*+(?:\.[A-Za-z]\w*+){0,9}+"

# Operators, from those that bind most loosely. Signs, powers and transposes bind more tightly than all.
_LEVELS = (r"\|\|", "&&", r"\|(?!\|)", "&(?!&)", "[=~!]=|[<>]=?", ":", "[-+]", r"\.?[*/]")
_OPERATORS = [re.compile(f"{SPACE}({level})") for level in _LEVELS]
_POWER = re.compile(rf"{SPACE}(\.?\^)")
_TRANSPOSE = re.compile(r"\.?'")
_SIGN = re.compile(f"{SPACE}([-+~!])")
_NAME = re.compile(f"{SPACE}({NAME})")
_NUMBER = re.compile(rf"{SPACE}((?:\d++(?:\.(?![*/^])\d*+)?+|\.\d++)(?:[eE][-+]?\d++)?+)(?!\w)")
_COLON = re.compile(f"{SPACE}:(?={SPACE}[,)])")
_BRACKET_OR_COMMA = re.compile(r"[][(),]")
# Between square brackets, a space can part two elements: [a -b] and [a (b)] have two, and [a - b] has one.
_NEXT_ELEMENT = re.compile(r"[^\S\n]++(?:[-+]\S|\()")
_SEPARATOR = re.compile(rf"{SPACE},|[^\S\n]++")
_ROW_END = re.compile(rf"{SPACE}(?=[;\n\]])")
_BETWEEN_ROWS = re.compile(r"[\s;]*+")
_PLAIN_ROW = re.compile(r"(?:[-+\d.eE, \t\r\xa0]++|[Ii]nf|NaN|nan)++(?=[;\n\]])")


class Expressions:
    """`variables` has the value of each name so far, or None if it is not a matrix of numbers."""

    def __init__(self, source: Source, variables: dict[str, Matrix | None]) -> None:
        self._source, self._variables = source, variables
        self._operations = self._cells = 0

    def value(self) -> Matrix:
        return self._binary(0, False, None)

    def matrix(self, name: str) -> Matrix:
        if (value := self._variables.get(name)) is None:
            raise NotUnderstoodError(
                f"{name} is not a matrix that the file has set, or a function that is read"
            )
        return value

    def subscripts(self, matrix: Matrix) -> list[Matrix | None]:
        """What follows an opening parenthesis, up to the closing one."""
        found: list[Matrix | None] = []
        for end in arithmetic.extents(matrix, self._count_subscripts()):
            if found:
                self._source.expect(",")
            found.append(None if self._source.take(_COLON) else self._binary(0, False, end))
        self._source.expect(")")
        return found

    def counted(self, value: Matrix) -> Matrix:
        """Count one operation, so that no file can keep the reader busy for long."""
        self._operations, self._cells = self._operations + 1, self._cells + value.size
        check_count(self._source.path, self._operations, "operations", MAX_OPERATIONS)
        check_count(self._source.path, self._cells, "computed numbers", MAX_CELLS_COMPUTED)
        return value

    def _count_subscripts(self) -> int:
        depth, count = 0, 1
        for mark in _BRACKET_OR_COMMA.finditer(self._source.text, self._source.place):
            depth += (mark[0] in "([") - (mark[0] in ")]")
            if depth < 0:
                break
            count += depth == 0 and mark[0] == ","
        return count

    def _parts_elements(self, in_row: bool) -> bool:
        return in_row and bool(_NEXT_ELEMENT.match(self._source.text, self._source.place))

    def _binary(self, level: int, in_row: bool, end: int | None) -> Matrix:
        """`in_row` says that this is an element between square brackets. `end` is what that word means."""
        if level == len(_LEVELS):
            return self._signed(in_row, end)
        left = self._binary(level + 1, in_row, end)
        while not self._parts_elements(in_row) and (operator := self._source.take(_OPERATORS[level])):
            right = self._binary(level + 1, in_row, end)
            if operator[1] != ":":
                left = arithmetic.combine(operator[1], left, right)
            elif self._source.skip(":"):
                left = arithmetic.span(left, right, self._binary(level + 1, in_row, end))
            else:
                left = arithmetic.span(left, scalar(1.0), right)
            self.counted(left)
        return left

    def _signed(self, in_row: bool, end: int | None) -> Matrix:
        if sign := self._source.take(_SIGN):
            return self._with_sign(sign[1], self._signed(in_row, end))
        value = self._operand(in_row, end)
        while True:
            if self._source.take(_TRANSPOSE):
                value = self.counted(value.T)
            elif power := self._source.take(_POWER):
                sign, exponent = self._source.take(_SIGN), self._operand(in_row, end)
                exponent = self._with_sign(sign[1], exponent) if sign else exponent
                value = self.counted(arithmetic.combine(power[1], value, exponent))
                if sign:  # MATLAB and Octave disagree about a^-b^c, so nothing may follow
                    return value
            else:
                return value

    def _with_sign(self, sign: str, value: Matrix) -> Matrix:
        return self.counted(~arithmetic.truth(value) if sign in "~!" else value * float(f"{sign}1"))

    def _operand(self, in_row: bool, end: int | None) -> Matrix:
        if number := self._source.take(_NUMBER):
            value = scalar(float(number[1]))
        elif name := self._source.take(_NAME):
            value = self._named(name[1], in_row, end)
        elif self._source.skip("["):
            value = self._rows(end)
        else:
            self._source.expect("(")
            value = self._binary(0, False, end)
            self._source.expect(")")
        return self.counted(value)

    def _named(self, name: str, in_row: bool, end: int | None) -> Matrix:
        if name == "end" and end is not None:
            return scalar(float(end))
        opens = not self._parts_elements(in_row) and self._source.skip("(")
        if name in self._variables or name not in arithmetic.FUNCTIONS:
            matrix = self.matrix(name)
            return arithmetic.select(matrix, self.subscripts(matrix)) if opens else matrix
        arguments: list[Matrix] = []
        while opens and not self._source.skip(")"):
            if arguments:
                self._source.expect(",")
            arguments.append(self._binary(0, False, end))
        return arithmetic.call(name, arguments)

    def _rows(self, end: int | None) -> Matrix:
        """What follows an opening square bracket, up to the closing one."""
        rows: list[Matrix] = []
        while self._source.take(_BETWEEN_ROWS) and not self._source.skip("]"):
            start, row = self._source.place, self._row(end)
            if rows and rows[0].size and row.size and row.shape[1] != rows[0].shape[1]:
                self._source.place = start
                raise NotUnderstoodError(
                    f"row {len(rows) + 1} has {row.shape[1]} numbers, and the first row {rows[0].shape[1]}"
                )
            rows.append(row)
        return arithmetic.joined(rows, axis=0)

    def _row(self, end: int | None) -> Matrix:
        # Nearly every row holds plain numbers, which need no parsing. float refuses the minus of "1 - 2".
        if plain := _PLAIN_ROW.match(self._source.text, self._source.place):
            cells = plain[0].replace(",", " ").split(maxsplit=MAX_ROW_LENGTH)
            check_count(self._source.path, len(cells), "numbers in a row", MAX_ROW_LENGTH)
            with suppress(ValueError):
                row = np.array([list(map(float, cells))])
                self._source.place = plain.end()
                return row
        elements: list[Matrix] = []
        while not self._source.take(_ROW_END):
            if elements and not self._source.take(_SEPARATOR):
                raise self._source.unexpected()
            if not self._source.take(_ROW_END):
                elements.append(self._binary(0, True, end))
        return arithmetic.joined(elements, axis=1)
