"""The cells of a CSV file's rows, parsed by pandas in blocks that several threads share."""

import io
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clearprice.arrays import Ints
from clearprice.errors import InputError
from clearprice.formats.csv_lines import Lines
from clearprice.formats.formulas import unguarded
from clearprice.threads import in_threads

_BLOCK_CELLS = 400_000
# Before version 3.1, pandas reads a number's last digit exactly only on request.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}
# A block of one column: its numbers, or else its distinct cells and the place of each row's cell among them.
_Part = tuple[NDArray[Any], NDArray[Any] | None]


def cells_of(lines: Lines, rows: Ints, width: int, numeric: Collection[int], mark: str) -> pd.DataFrame:
    """The first `width` cells of the `rows`, indexed by row number.

    The columns at the places `numeric` are numbers with the decimal `mark` where all their cells are. Any
    other column is categorical.
    """
    names = [str(place) for place in range(width)]
    # A first row of text keeps pandas from turning categories such as 001 into numbers.
    first_row = ["0" if place in numeric else "text" for place in range(width)]
    header = f"{lines.delimiter.join(names)}\n{lines.delimiter.join(first_row)}\n".encode()
    size = max(1000, _BLOCK_CELLS // width)

    def parsed(first: int) -> list[_Part]:
        own = rows[first : first + size]
        end = lines.starts[rows[first + size]] if first + size < len(rows) else len(lines.data)
        data = header + memoryview(lines.data)[lines.starts[own[0]] : end]
        try:
            block = pd.read_csv(
                io.BytesIO(data),
                sep=lines.delimiter,
                usecols=range(width),
                index_col=False,
                dtype={name: "category" for place, name in enumerate(names) if place not in numeric},
                decimal=mark,
                keep_default_na=False,
                na_values={names[place]: [""] for place in numeric},
                skip_blank_lines=False,
                # This is slow, and matters only before a quote, since cells are trimmed later.
                skipinitialspace=b'"' in data and b' "' in data,
                low_memory=False,
                **_EXACT,
            )
        except pd.errors.ParserError:
            block = None
        if block is None or len(block) != 1 + len(own):
            raise InputError(f"{lines.source}, row {own[0] + 1} or below: not CSV; is a quote left open?")
        has_apostrophe = b"'" in data
        return [_part(column, has_apostrophe) for _, column in block.items()]

    blocks = in_threads(parsed, range(0, len(rows), size))
    in_one_run = len(rows) and rows[-1] - rows[0] < len(rows)
    index = pd.RangeIndex(rows[0] + 1, rows[-1] + 2) if in_one_run else pd.Index(rows + 1)
    # Each column's blocks are let go as soon as they are joined.
    columns = {name: _joined([block.pop(0) for block in blocks]) for name in names}
    return pd.DataFrame(columns, index=index, copy=False)


def _part(column: pd.Series, has_apostrophe: bool) -> _Part:
    if column.dtype.kind in "if":
        return column.to_numpy()[1:], None
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, distinct = column.cat.codes.to_numpy(), column.cat.categories
    else:
        codes, distinct = pd.factorize(column)
    cells = [unguarded(cell) for cell in distinct.astype(str)] if has_apostrophe else distinct.tolist()
    # The code -1 is for an empty cell.
    return np.array([*cells, ""], object), codes[1:]


def _joined(parts: Sequence[_Part]) -> Any:
    if all(codes is None for _, codes in parts):
        return np.concatenate([values for values, _ in parts] or [np.zeros(0)])
    places, distinct = pd.factorize(np.concatenate([values.astype(object) for values, _ in parts]))
    places = places.astype(np.min_scalar_type(-len(distinct) - 1))
    by_part = np.split(places, np.cumsum([len(values) for values, _ in parts])[:-1])
    joined = np.concatenate(
        [own if codes is None else own.take(codes) for own, (_, codes) in zip(by_part, parts, strict=True)]
    )
    return pd.Categorical.from_codes(joined, pd.Index(distinct, dtype=object), validate=False)
