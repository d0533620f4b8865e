"""MATLAB's operators, functions and subscripts, as far as case files need them to convert and edit matrices.

Every value is a two-dimensional array of floats or of booleans. Where MATLAB would do something that is not
done here, such as a matrix product or a complex root, the operation is refused.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clearprice.formats.case_limits import MAX_CELLS
from clearprice.formats.matpower_source import NotUnderstoodError

Matrix = NDArray[Any]
# None stands for a colon, which takes a whole row or column.
Subscripts = Sequence[Matrix | None]

_OPERATORS: dict[str, Callable[[Matrix, Matrix], Matrix]] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power},
    **{"==": np.equal, "~=": np.not_equal, "!=": np.not_equal},
    **{"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
    **{"&": np.logical_and, "&&": np.logical_and, "|": np.logical_or, "||": np.logical_or},
}
_ELEMENTWISE: dict[str, Callable[[Matrix], Matrix]] = {
    **{"abs": np.abs, "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "isinf": np.isinf, "isnan": np.isnan},
    **{"sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan},
}
_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
# MATPOWER calls a case's function with no arguments, so nargin is 0.
_CONSTANTS |= {"true": True, "false": False, "nargin": 0.0}
FUNCTIONS = {*_ELEMENTWISE, *_CONSTANTS, "find", "size", "zeros", "ones", "struct"}


def scalar(value: float) -> Matrix:
    return np.array([[value]])


def check_shape(*lengths: int) -> None:
    if max(math.prod(lengths), *lengths) > MAX_CELLS:
        raise NotUnderstoodError(f"it makes a matrix of more than {MAX_CELLS:,} numbers, which is the limit")


def truth(value: Matrix) -> Matrix:
    if np.isnan(value).any():
        raise NotUnderstoodError("NaN is neither true nor false")
    return value.astype(bool)


def combine(operator: str, left: Matrix, right: Matrix) -> Matrix:
    one_left, one_right = left.size == 1, right.size == 1
    needs = {"*": one_left or one_right, "/": one_right} | dict.fromkeys(
        ("^", "&&", "||"), one_left and one_right
    )
    if not needs.get(operator, True):
        raise NotUnderstoodError(f"{operator} between matrices is not read, unlike .*, ./, .^, & and |")
    try:
        shape = np.broadcast_shapes(left.shape, right.shape)
    except ValueError:
        raise _mismatch(left.shape, right.shape) from None
    check_shape(*shape)
    if operator[0] in "&|":
        left, right = truth(left), truth(right)
    result = _OPERATORS[operator.removeprefix(".")](left.astype(float), right.astype(float))
    return _real(result, left, right) if operator.endswith("^") else result


def call(name: str, arguments: Sequence[Matrix]) -> Matrix:
    match name, arguments:
        case _, [] if name in _CONSTANTS:
            return scalar(_CONSTANTS[name])
        case _, [value] if name in _ELEMENTWISE:
            return _real(_ELEMENTWISE[name](value.astype(float)), value)
        case "struct", []:
            return np.empty((0, 0))
        case "find", [value]:
            places = np.flatnonzero(value.ravel("F"))[:, None] + 1.0
            if value.size <= 1 and not places.size:
                return np.empty((0, 0))
            return places.T if len(value) == 1 else places
        case "size", [value, axis] if _whole(axis) in (1, 2):
            return scalar(float(value.shape[_whole(axis) - 1]))
        case "zeros" | "ones", [rows, columns]:
            shape = max(_whole(rows), 0), max(_whole(columns), 0)
            check_shape(*shape)
            return np.full(shape, float(name == "ones"))
    raise NotUnderstoodError(f"{name} is not read with these arguments")


def span(first: Matrix, step: Matrix, last: Matrix) -> Matrix:
    """The row first:step:last, of whole numbers."""
    start, stride, stop = map(_whole, (first, step, last))
    count = max((stop - start) // stride + 1, 0) if stride else 0
    check_shape(count)
    return start + stride * np.arange(count, dtype=float)[None, :]


def joined(parts: Sequence[Matrix], axis: int) -> Matrix:
    """The parts below (axis 0) or beside (axis 1) each other. Empty ones do not count."""
    filled = [part for part in parts if part.size]
    for part in filled:
        if part.shape[1 - axis] != filled[0].shape[1 - axis]:
            raise _mismatch(filled[0].shape, part.shape)
    check_shape(sum(part.size for part in filled))
    kind = bool if all(part.dtype == bool for part in parts) else float
    return np.concatenate(filled, axis, dtype=kind) if filled else np.empty((0, 0))


def extents(matrix: Matrix, count: int) -> tuple[int, ...]:
    """What `end` stands for in each of `count` subscripts."""
    if count not in (1, 2):
        raise NotUnderstoodError("a matrix takes one or two subscripts")
    return matrix.shape if count == 2 else (matrix.size,)


def select(matrix: Matrix, subscripts: Subscripts) -> Matrix:
    places = _places(matrix, subscripts)
    if len(places) == 2:
        return matrix[np.ix_(*places)]
    # A single subscript counts down the columns. The result lies as a vector does, or else as the subscript.
    values, (subscript,) = matrix.ravel("F")[places[0]], subscripts
    if subscript is None:
        return values[:, None]
    if 1 in matrix.shape and matrix.size != 1 and (subscript.dtype == bool or 1 in subscript.shape):
        return values[None, :] if len(matrix) == 1 else values[:, None]
    if subscript.dtype == bool:
        return values[None, :] if len(subscript) == 1 else values[:, None]
    return values.reshape(subscript.shape, order="F")


def assigned(matrix: Matrix, subscripts: Subscripts, value: Matrix) -> Matrix:
    """The matrix after matrix(subscripts) = value. It is changed in place where it can be.

    A row or column past the end makes the matrix grow, with zeros.
    """
    if matrix.size == 0 and any(subscript is None for subscript in subscripts):
        raise NotUnderstoodError("a colon is not read in an empty matrix")
    places = _places(matrix, subscripts, may_grow=len(subscripts) == 2)
    shape = tuple(map(len, places))
    lengths = [[length for length in own if length != 1] for own in (shape, value.shape)]
    if value.size != 1 and (lengths[0] != lengths[1] if len(places) == 2 else value.size != shape[0]):
        raise _mismatch(shape, value.shape)
    matrix = matrix.astype(np.result_type(matrix, value), copy=False)
    new = value.item() if value.size == 1 else value.reshape(shape, order="F").copy()
    if len(places) == 1:
        matrix.T.flat[places[0]] = new
        return matrix
    rows, columns = (
        max(int(own.max(initial=-1)) + 1, old) for own, old in zip(places, matrix.shape, strict=True)
    )
    if (rows, columns) != matrix.shape:
        check_shape(rows, columns)
        matrix = np.pad(matrix, [(0, rows - matrix.shape[0]), (0, columns - matrix.shape[1])])
    matrix[np.ix_(*places)] = new
    return matrix


def without(matrix: Matrix, subscripts: Subscripts) -> Matrix:
    """The matrix after matrix(subscripts) = []."""
    if len(subscripts) != 2 or sum(subscript is None for subscript in subscripts) != 1:
        raise NotUnderstoodError("only whole rows or columns can be deleted")
    axis = int(subscripts[0] is None)
    return np.delete(matrix, _places(matrix, subscripts)[axis], axis)


def _places(matrix: Matrix, subscripts: Subscripts, may_grow: bool = False) -> list[NDArray[np.intp]]:
    """The places that each subscript names, counted from 0."""
    places = []
    for subscript, extent in zip(subscripts, extents(matrix, len(subscripts)), strict=True):
        numbers = np.arange(1, extent + 1) if subscript is None else subscript.ravel("F")
        if numbers.dtype == bool:
            numbers = np.flatnonzero(numbers) + 1
        most = MAX_CELLS if may_grow else extent
        if (wrong := numbers[(numbers < 1) | (numbers > most) | (numbers != np.floor(numbers))]).size:
            raise NotUnderstoodError(f"the subscript {wrong[0]:g} is not a whole number from 1 to {most:,}")
        places.append(numbers.astype(np.intp) - 1)
    check_shape(*map(len, places))
    return places


def _whole(value: Matrix) -> int:
    if value.size != 1 or not float(value.item()).is_integer() or abs(value.item()) > 2**53:
        raise NotUnderstoodError("a size or a range is read only with whole numbers")
    return int(value.item())


def _real(result: Matrix, *arguments: Matrix) -> Matrix:
    """NumPy gives NaN where MATLAB gives a complex number."""
    if (np.isnan(result) & (sum(np.isnan(argument) for argument in arguments) == 0)).any():
        raise NotUnderstoodError("its result is not a real number")
    return result


def _mismatch(*shapes: tuple[int, ...]) -> NotUnderstoodError:
    first, second = (" by ".join(map(str, shape)) for shape in shapes)
    return NotUnderstoodError(f"the sizes {first} and {second} do not agree")
