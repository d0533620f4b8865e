"""Check and convert the rows of an exchange's files.

Rows are a DataFrame whose index holds their line numbers, so that each fault can name its file and line.
"""

import csv
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from clearprice.errors import InputError
from clearprice.market.schema import MAX_MAGNITUDE


def refuse(source: object, rows: pd.DataFrame, wrong: Any, cause: str) -> None:
    """Stop at the first row that the mask `wrong` selects. `cause` is a format string of its columns."""
    if len(found := rows[wrong]):
        others = f" ({len(found):,} lines in all)" if len(found) > 1 else ""
        cells = {str(name): cell for name, cell in found.head(1).to_dict("records")[0].items()}
        raise InputError(f"{source}, line {found.index[0]}: {cause.format_map(cells)}{others}")


def cells_in(source: object, number: int, line: str, delimiter: str) -> list[str]:
    try:
        quoted = '"' in line
        cells = (
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            if quoted
            else line.split(delimiter)
        )
        return list(map(str.strip, cells))
    except csv.Error as error:
        raise InputError(f"{source}, line {number}: not CSV: {error}") from None


def delimited_rows(
    source: object, header: Sequence[str], lines: Iterable[tuple[int, str]], delimiter: str
) -> pd.DataFrame:
    """The cells of numbered lines, as text. Lines with nothing in any cell are skipped."""
    rows = {}
    for number, line in lines:
        if any(cells := cells_in(source, number, line, delimiter)):
            if len(cells) < len(header) or any(cells[len(header) :]):
                raise InputError(
                    f"{source}, line {number}: has {len(cells)} cells, where {len(header)} are expected; "
                    "is the file cut short or damaged?"
                )
            rows[number] = cells[: len(header)]
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=list(header), dtype=str)


def columns_of(source: object, rows: pd.DataFrame, names: Mapping[str, str]) -> pd.DataFrame:
    """The columns that are the keys of `names`, under their new names."""
    for name in names:
        if (count := list(rows.columns).count(name)) != 1:
            fault = "has more than one" if count else "lacks the"
            raise InputError(f"{source}: its header {fault} column {name!r}")
    return rows[list(names)].rename(columns=names)


def with_numbers(
    source: object, rows: pd.DataFrame, whole: Collection[str] = (), real: Collection[str] = ()
) -> pd.DataFrame:
    """The rows with the columns `whole` as integers from 0 up, and the columns `real` as floats."""
    converted = {}
    for name in (*whole, *real):
        codes, texts = pd.factorize(rows[name])
        values = pd.to_numeric(pd.Series(texts), errors="coerce").to_numpy(float)[codes]
        wrong = ~(np.abs(values) <= MAX_MAGNITUDE)
        if name in whole:
            wrong |= (values < 0) | (values != np.round(values))
        kind = "a whole number" if name in whole else "a number"
        refuse(source, rows, wrong, f"the {name.replace('_', ' ')} is {{{name}!r}}, not {kind}")
        converted[name] = values.astype(int) if name in whole else values
    return rows.assign(**converted)


def with_sides(source: object, rows: pd.DataFrame, buy: str, sell: str) -> pd.DataFrame:
    """The rows with the exchange's two words in the column `side` replaced by a market's."""
    sides = rows["side"].str.lower().map({buy.lower(): "buy", sell.lower(): "sell"})
    refuse(source, rows, sides.isna(), f"the side is {{side!r}}, not {buy} or {sell}")
    return rows.assign(side=sides)


def check_periods(source: object, rows: pd.DataFrame, last: int) -> None:
    cause = f"the period is {{period}}, not one from 1 to {last}"
    refuse(source, rows, ~rows["period"].between(1, last), cause)


def check_complete(source: object, rows: pd.DataFrame, periods: int, what: str) -> None:
    """Refuse rows that leave out a period of the day. `what` says what they are."""
    if missing := sorted(set(range(1, periods + 1)) - set(rows["period"].unique())):
        raise InputError(
            f"{source}: has no {what} in period {missing[0]} of the day's {periods}; is the file cut short?"
        )


def check_one_a_period(source: object, rows: pd.DataFrame, periods: int, what: str) -> None:
    check_periods(source, rows, periods)
    refuse(source, rows, rows["period"].duplicated(), "period {period} has a second row of this kind")
    check_complete(source, rows, periods, what)


def at_lines(rows: pd.DataFrame, columns: Iterable[str], file: str) -> pd.DataFrame:
    """These columns as a market's table, with an index by which its own checks name the file and line."""
    return rows[list(columns)].set_axis([f"{file}, line {number}" for number in rows.index])


def border_bids(rows: pd.DataFrame, imports: pd.Series, exports: pd.Series) -> pd.DataFrame:
    """A seller for what each `node` may import from its `neighbour`, and a buyer for what it may export."""
    node, neighbour = rows["node"], rows["neighbour"]
    sellers = rows.assign(participant=neighbour + " to " + node, side="sell", quantity=imports)
    buyers = rows.assign(participant=node + " to " + neighbour, side="buy", quantity=exports)
    return pd.concat([sellers[imports > 0], buyers[exports > 0]])
